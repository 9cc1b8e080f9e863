"""One vehicle's position, heading, speed and acceleration, from samples at any rate."""

from collections import Counter
from math import copysign, inf, nan, sqrt

from risk_monitor.settings import Settings
from risk_monitor.tracking.filters import NoiseLevel, PathFilter
from risk_monitor.tracking.strides import Stride, Strides

_GATE_SIGMAS = 8.0
_DOUBTS_BEFORE_RESTART = 3
_SLIP = 0.01
_SHOCK = 4.0
"""Times full braking: a change of speed that only a crash or a faulty sensor gives."""


class Motion:
    """Points and directions are complex numbers; a `nose` of 0 means that no yaw is reported.

    The heading is the axis of travel, found from the positions and carried along by the yaw. It
    does not turn round when the vehicle reverses: the speed goes negative.
    """

    def __init__(self, settings: Settings, faults: Counter[str]) -> None:
        self._settings, self._faults = settings, faults
        self.position_noise = NoiseLevel(settings.position_noise, settings.position_noise / 5)
        self.speed_noise = NoiseLevel(settings.speed_noise, settings.speed_noise / 20)
        self.strides = Strides()
        self.restart()

    def restart(self) -> None:
        self.path = self._new_filter(0.0, self._settings.top_speed)
        self.position = complex(nan, nan)
        self.heading, self.heading_std = 0j, 0.0
        self.time = self.position_time = self.speed_time = self._reported_time = -inf
        self.position_since = self.speed_since = inf
        self._heading_from_nose, self._polarity = 1 + 0j, 1.0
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
        stale_after = self._settings.stale_after
        if time - self.time > stale_after:
            self.restart()
            dt = 0.0
        else:
            dt = time - self.time
        self.time = time

        before = self.heading
        if nose:
            self.heading = nose * self._heading_from_nose
        moved = self.path.predict(dt, _SLIP if self._reports_speed else 0.0)
        if velocity is not None:
            self.strides.report(velocity, nose, min(time - self._reported_time, stale_after))
            self._reported_time = time
            if self.strides.speed_agrees.value:
                moved += self._take_speed(velocity, dt)
        reports_speed = (
            self.strides.speed_agrees.value and time - self._reported_time <= stale_after
        )
        if self._reports_speed and not self.strides.speed_agrees.value:
            # What the filter holds came from the false speed.
            self.position_time = -inf
        self._reports_speed = reports_speed
        driving = reports_speed and abs(self.path.speed) > self._settings.standstill_speed
        self._claimed = self._claimed + moved if driving else 0.0
        self.position += moved * (before + self.heading) / 2
        if position is not None:
            self._take_position(position, nose)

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
        if self.time - self.speed_time > settings.stale_after:
            self.path, self.speed_since = self._new_filter(speed, self.speed_noise.std), self.time
        elif abs(speed - path.speed) < limit + 3 * sqrt(abs(path.vv)):
            moved = path.correct_speed(speed - path.speed, self.speed_noise.std)
        elif self._speed_doubts < 1:
            self._speed_doubts += 1
            self._faults["wild_speed"] += 1
            return 0.0
        else:
            # Twice in a row is an impact, and that is no time to go blind.
            self.path = self._new_filter(speed, self.speed_noise.std)
        self.speed_time, self._speed_doubts = self.time, 0
        return moved

    def _take_position(self, position: complex, nose: complex) -> None:
        settings, noise = self._settings, self.position_noise
        noise.observe(self.time, position)
        age = self.time - self.position_time
        trusted = age > settings.stale_after or abs(position - self.position) < self._reach(age)
        if not trusted:
            self._position_doubts += 1
            self._faults["wild_position"] += 1
        jumped = self._position_doubts >= _DOUBTS_BEFORE_RESTART
        if jumped or age > settings.stale_after or self.stalled:
            self._faults["position_jump"] += jumped
            self._relocate(position)
        elif trusted:
            self._follow(position)

        if self._has_moved:
            length = max(15 * noise.std, settings.length / 2)
        else:
            length = max(_GATE_SIGMAS * noise.std, settings.length / 20)
        stride = self.strides.advance(self.time, position, nose, trusted, length)
        if stride:
            self._claimed = 0.0
        self.stalled = abs(self._claimed) > max(2 * length, settings.length)
        # Satellite fixes drift while a vehicle is parked.
        parked = self._reports_speed and abs(self.path.speed) < settings.standstill_speed / 2
        if stride and stride.clean and not parked and stride.start >= self.position_since:
            self._steer(stride, nose)

    def _reach(self, age: float) -> float:
        """How far from its prediction a true position can lie, `age` after the last one."""
        settings = self._settings
        speed_error = abs(self.path.speed) / 3 if self._has_moved else settings.top_speed
        noise = _GATE_SIGMAS * self.position_noise.std
        return noise + settings.length / 4 + age * (speed_error + age * settings.braking)

    def _relocate(self, position: complex) -> None:
        self.position, self.position_time, self.position_since = position, self.time, self.time
        self._position_doubts, self._has_moved = 0, False
        if self._reports_speed:
            self.path.move_to(self.position_noise.std)
        else:
            self.path = self._new_filter(0.0, self._settings.top_speed)
            self.speed_time = self.speed_since = self.time

    def _follow(self, position: complex) -> None:
        self.position_time, self._position_doubts = self.time, 0
        if not self._reports_speed:
            self.speed_time = self.time
        if self.heading and (self._has_moved or not self._reports_speed):
            error = (position - self.position) / self.heading
            along = self.path.correct_position(
                error.real, self.position_noise.std, alone=not self._reports_speed
            )
            self.position += complex(along, error.imag) * self.heading
        else:
            self.position = position

    def _steer(self, stride: Stride, nose: complex) -> None:
        distance = abs(stride.chord)
        heading = stride.chord / distance
        by_nose = bool(nose and stride.nose)
        forwards = (heading / (stride.nose if by_nose else self.heading or heading)).real >= 0
        if not forwards:
            heading, distance = -heading, -distance
        if by_nose:
            self._heading_from_nose = heading * abs(stride.nose) / stride.nose
            heading = nose * self._heading_from_nose
        std = self.position_noise.std
        self.heading, self.heading_std = heading, 1.4 * std / abs(distance)

        duration = self.time - stride.start
        speed = distance / duration
        if not self._reports_speed:
            if not self._has_moved:
                spread = 1.4 * std / duration + self._settings.braking * duration / 4
                self.path = self._new_filter(speed, min(spread, abs(speed)))
        elif speed * self.path.speed < 0 and abs(self.path.speed) > abs(speed) / 2:
            # The source reports a speed without its sign, or with another sign than ours.
            self.path.turn_round()
            self._polarity = -self._polarity
        self._has_moved = True

        self._progress += distance
        if not nose and self._progress < -self._settings.length:
            # Without a yaw, forwards is the way that it has mostly driven.
            self.heading, self._progress, self.position_since = -heading, 0.0, self.time
            self.path.turn_round()
            self._polarity = -self._polarity
