"""One vehicle's position, heading, speed and acceleration, from samples at any rate."""

from collections import Counter, deque
from math import copysign, inf, nan, sqrt

from risk_monitor.settings import Settings
from risk_monitor.tracking.filters import NoiseLevel, PathFilter
from risk_monitor.tracking.heading import Heading
from risk_monitor.tracking.strides import Stride, Strides

_GATE_SIGMAS = 8.0
_DOUBTS_BEFORE_RESTART = 3
_SLIP = 0.01
_PARKED_GAIN = 0.2
_EARLY_POSITIONS = 200
_SETTLED_SPEED = 0.15
"""Times full braking, for a second: the error of a speed found from positions, once settled."""
_SHOCK = 4.0
"""Times full braking: a change of speed that only a crash or a faulty sensor gives."""


class Motion:
    """Points and directions are complex numbers; a `nose` of 0 means that no yaw is reported."""

    def __init__(self, settings: Settings, faults: Counter[str]) -> None:
        self._settings, self._faults = settings, faults
        self.position_noise = NoiseLevel(settings.position_noise, settings.position_noise / 5)
        self.speed_noise = NoiseLevel(settings.speed_noise, settings.speed_noise / 20)
        self._memory = 2 * settings.stale_after
        """A track outlasts a silence this long, so that a slow source need not settle anew."""
        self.strides = Strides()
        self.jumps = 0
        self.restart()

    def restart(self) -> None:
        self.path = self._new_filter(0.0, self._settings.top_speed)
        self.position = complex(nan, nan)
        self.heading = Heading()
        self.time = self.position_time = self.speed_time = self._reported_time = -inf
        self.position_since = self.speed_since = inf
        self._polarity = 1.0
        """The sign that turns the reported speed into one along the heading."""
        self._early: deque[tuple[float, complex]] = deque(maxlen=_EARLY_POSITIONS)
        """The positions before the first stride, which shows the axis to filter them along."""
        self._miss = 0j
        """How far off the last position was, if it was doubted."""
        self._has_moved = self._reports_speed = False
        self._position_doubts = self._speed_doubts = 0
        self._progress = 0.0
        self._claimed = 0.0
        """The distance driven since the last stride, by the reported speed."""
        self.stalled = False
        """The speed says that it drives, but the position stays."""

    def _new_filter(self, speed: float, speed_std: float) -> PathFilter:
        return PathFilter(self._settings.braking, speed, speed_std, self.position_noise.std)

    def update(
        self, time: float, position: complex | None, nose: complex, velocity: complex | None
    ) -> None:
        """Take one sample, later than the last. `velocity` is in the vehicle's own frame."""
        if time - self.time > self._memory:
            self.restart()
            dt = 0.0
        else:
            dt = time - self.time
        self.time = time

        heading, speed = self.heading, self.path.speed
        before = heading.direction
        if nose:
            heading.direction = nose * heading.from_nose
        moved = self.path.predict(dt, _SLIP if self._reports_speed else 0.0)
        if velocity is not None:
            held = time - self._reported_time
            self.strides.report(velocity, nose, held if held < self._memory else self._memory)
            self._reported_time = time
            if self.strides.speed_agrees.value:
                moved += self._take_speed(velocity, dt)
        reports_speed = (
            self.strides.speed_agrees.value and time - self._reported_time <= self._memory
        )
        if self._reports_speed and not self.strides.speed_agrees.value:
            # What the filter holds came from the false speed.
            self.position_time = -inf
        self._reports_speed = reports_speed
        driving = reports_speed and abs(self.path.speed) > self._settings.standstill_speed
        self._claimed = self._claimed + moved if driving else 0.0
        self.position += moved * (before + heading.direction) / 2
        if position is not None:
            self._take_position(position, nose, dt)
        if not reports_speed and speed * self.path.speed < 0:
            self.path.halt(self._settings.braking / 4)

    def _take_speed(self, velocity: complex, dt: float) -> float:
        settings, path = self._settings, self.path
        larger = velocity.real if abs(velocity.real) >= abs(velocity.imag) else velocity.imag
        speed = copysign(abs(velocity), larger) * self._polarity
        limit = _SHOCK * settings.braking * dt + _GATE_SIGMAS * self.speed_noise.std
        if abs(speed + path.speed) < limit < abs(speed - path.speed) and self._has_moved:
            # No vehicle reverses in an instant: the sign of this source means something else.
            speed, self._polarity = -speed, -self._polarity
        self.speed_noise.observe(self.time, speed)

        moved = 0.0
        if self.time - self.speed_time > self._memory:
            self.path, self.speed_since = self._new_filter(speed, self.speed_noise.std), self.time
        elif abs(speed - path.speed) < limit + 3 * sqrt(abs(path.vv)):
            moved = path.correct_speed(speed - path.speed, self.speed_noise.std)
        elif self._speed_doubts < 1:
            self._speed_doubts += 1
            self._faults["wild_speed"] += 1
            # If it was an impact, the position will show it.
            path.doubt_position((speed - path.speed) * dt)
            return 0.0
        else:
            # Twice in a row is an impact, and that is no time to go blind.
            self.path = self._new_filter(speed, self.speed_noise.std)
            moved = (speed - path.speed) * dt
            self.path.doubt_position(moved)
        self.speed_time, self._speed_doubts = self.time, 0
        return moved

    def _take_position(self, position: complex, nose: complex, dt: float) -> None:
        settings, noise = self._settings, self.position_noise
        age = self.time - self.position_time
        surprise = noise.observe(self.time, position)
        revised = noise.on_trial and noise.revise(surprise, settings.length)
        if revised and not (self._reports_speed and abs(self.path.speed) * dt > 2 * noise.std):
            # What was made of the positions so far was made of their noise.
            self.heading, self.strides = Heading(nose), Strides()
            age, self._claimed = inf, 0.0
        miss = position - self.position
        size = abs(miss)
        # The reach grows with time, but a miss that stays as it was is still a jump.
        trusted = (
            age > self._memory
            or size < _GATE_SIGMAS * noise.std
            or (size < self._reach(age) and size <= 3 * abs(miss - self._miss))
        )
        if not trusted:
            self._position_doubts, self._miss = self._position_doubts + 1, miss
            self._faults["wild_position"] += 1
        jumped = self._position_doubts >= _DOUBTS_BEFORE_RESTART
        if jumped or age > self._memory or self.stalled:
            self._faults["position_jump"] += jumped
            self.jumps += jumped
            self._relocate(position, dt)
        elif trusted:
            self._follow(position, dt)

        self._take_stride(position, nose, trusted)

    def _take_stride(self, position: complex, nose: complex, trusted: bool) -> None:
        settings, noise = self._settings, self.position_noise
        if self._has_moved:
            length = max(15 * noise.std, settings.length / 2)
        else:
            length = max(_GATE_SIGMAS * noise.std, settings.length / 20)
        stride = self.strides.advance(self.time, position, nose, trusted, length)
        if stride is None:
            claimed = abs(self._claimed)
            self.stalled = claimed > 2 * length and claimed > settings.length
            return
        self._claimed, self.stalled = 0.0, False
        # Satellite fixes drift while a vehicle is parked.
        if stride.clean and not self._is_parked() and stride.start >= self.position_since:
            self._steer(stride, nose)

    def _is_parked(self) -> bool:
        return self._reports_speed and abs(self.path.speed) < self._settings.standstill_speed / 2

    def _reach(self, age: float) -> float:
        """How far from its prediction a true position can lie, `age` after the last one."""
        settings = self._settings
        if self._has_moved:
            speed_error = abs(self.path.speed) * (1 if self._speed_doubts else 1 / 3)
        elif self._reports_speed:
            speed_error = 2 * abs(self.path.speed)
        elif len(self._early) > 1:
            (start, first), (end, last) = self._early[0], self._early[-1]
            speed_error = 2 * abs(last - first) / (end - start)
        else:
            speed_error = settings.top_speed
        noise = _GATE_SIGMAS * self.position_noise.std
        return noise + settings.length / 4 + age * (speed_error + age * settings.braking)

    def _relocate(self, position: complex, dt: float) -> None:
        self.position, self.position_time, self.position_since = position, self.time, self.time
        self._position_doubts, self._miss, self._has_moved = 0, 0j, False
        self.heading.baseline = 0.0
        self._early.clear()
        self._early.append((self.time, position))
        std = self.position_noise.std
        if self._reports_speed:
            self.path.move_to(std)
        else:
            self.path = self._new_filter(0.0, self._settings.top_speed)
            # The slope of a line fitted over a time T has the variance 12 std² dt / T³.
            wait = (12 * dt * (std / (_SETTLED_SPEED * self._settings.braking)) ** 2) ** (1 / 3)
            self.speed_time, self.speed_since = self.time, self.time + wait

    def _follow(self, position: complex, dt: float) -> None:
        self.position_time, self._position_doubts, self._miss = self.time, 0, 0j
        if not self._reports_speed:
            self.speed_time = self.time
            if not self._has_moved:
                self._early.append((self.time, position))
            if not self.position_noise.checked:
                self.speed_since = self.time
        if self.heading.direction and (self._has_moved or not self._reports_speed):
            self._correct(position, dt)
        elif self._is_parked():
            self.position += _PARKED_GAIN * (position - self.position)
        else:
            self.position = position

    def _correct(self, position: complex, dt: float) -> None:
        direction = self.heading.direction
        error = (position - self.position) / direction
        std, alone = self.position_noise.std, not self._reports_speed
        along = self.path.correct_position(error.real, std, alone)
        # Sideways, average over a few times the noise of travel: the heading cannot stray far.
        travel = abs(self.path.speed) * dt + std
        self.position += complex(along, error.imag * travel / (travel + 4 * std)) * direction

    def _steer(self, stride: Stride, nose: complex) -> None:
        claims_forwards = self._reports_speed and self.path.speed > 0
        distance = self.heading.steer(stride, nose, self.position_noise.std, claims_forwards)
        speed = distance / (self.time - stride.start)
        if not self._reports_speed:
            if not self._has_moved:
                self._filter_early_positions()
        elif speed * self.path.speed < 0 and abs(self.path.speed) > abs(speed) / 2:
            # The source reports a speed without its sign, or with another sign than ours.
            self.path.turn_round()
            self._polarity = -self._polarity
        self._has_moved = True

        self._progress += distance
        if not nose and self._progress < -self._settings.length:
            # Without a yaw, forwards is the way that it has mostly driven.
            self.heading.direction *= -1
            self._progress, self.position_since = 0.0, self.time
            self.path.turn_round()
            self._polarity = -self._polarity

    def _filter_early_positions(self) -> None:
        self.path = path = self._new_filter(0.0, self._settings.top_speed)
        last, self.position = self._early.popleft()
        for time, position in self._early:
            self.position += path.predict(time - last, 0.0) * self.heading.direction
            self._correct(position, time - last)
            last = time
