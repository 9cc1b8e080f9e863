"""One vehicle's samples, taken through the four stages: time, place, checks and filter."""

from cmath import rect
from collections import Counter
from math import copysign, inf, isnan, nan, sqrt

from risk_monitor.records import GEODETIC, Sample
from risk_monitor.settings import Settings
from risk_monitor.tracking import checks
from risk_monitor.tracking.checks import GATE_SIGMAS, Action, Check
from risk_monitor.tracking.frames import FARTHEST, Frames, Placement, is_odometry
from risk_monitor.tracking.motion import MotionFilter
from risk_monitor.tracking.ranges import LARGEST_GAP, RangeSensor
from risk_monitor.tracking.signals import StatedError
from risk_monitor.tracking.source import Source
from risk_monitor.tracking.stamps import StampClock

MAX_DROPPED_POSITIONS = 3
_RATE_MEMORY = 0.05
_ORIGIN_RADIUS = 1.0
_TIMING_SLACK = 0.1
"""The share of the distance since the last position that jitter in the stamps may add."""
_SETTLED_SPEED = 0.15
"""Times full braking, for a second: the error of a speed found from positions, once settled."""
_LEAST_STAIR = 0.02
"""Times full braking, for a second: smaller steps between repeated speeds are mere rounding."""
_PLACEHOLDER_LENGTHS = 10.0
_LARGEST_STD = 1e4
_PROGRESS_KEPT = 10.0
"""Lengths. Further than this in reverse, a vehicle without a yaw is taken to drive forwards."""
_NOWHERE = Placement("")


class Track:
    """A vehicle's filter, its source, and the times from which its freshness is judged."""

    __slots__ = (
        *("_frames", "_height", "_last_stated", "_memory", "_origin", "_own", "_placement"),
        *("_polarity", "_position_checks", "_progress", "_reported_time", "_settings"),
        *("_speed_checks", "_stated_speed", "_transformed", "_world_twist", "at_own_origin"),
        *("clock", "faults", "frame", "heard", "interval", "length", "name", "offset"),
        *("position_since", "position_time", "ranges", "relocations", "samples", "source"),
        *("speed_since", "speed_time", "stated_position", "top_speed", "width"),
    )

    def __init__(self, name: str, settings: Settings, frames: Frames) -> None:
        self.name, self._settings, self._frames = name, settings, frames
        own = self._own = settings.of(name)
        self.length, self.width = own.length or settings.length, own.width or settings.width
        self.offset = settings.offset if own.offset is None else own.offset
        self._world_twist = (own.twist_frame or settings.twist_frame) == "world"
        self._origin = own.origin and Placement("", complex(*own.origin[:2]), own.origin[2])
        self._memory = 2 * settings.stale_after
        """A track outlasts a silence this long, so that a slow source need not settle anew."""
        self._speed_checks = checks.select(True, False), checks.select(True, True)
        self._position_checks = checks.select(False, False), checks.select(False, True)

        self.faults: Counter[str] = Counter()
        self.clock = StampClock(self.faults)
        self.ranges = RangeSensor(settings, self.faults)
        self.source = Source(settings, MotionFilter(settings, -inf), Sample(name, nan))
        self.stated_position, self._stated_speed = StatedError(), StatedError()
        self._placement, self._transformed = _NOWHERE, False
        self._height = self._last_stated = nan
        self.frame = ""
        """The outermost frame that the position is known in; empty for the shared one."""
        self.at_own_origin = False
        """It began about where wheel odometry does, in a frame that nothing places."""
        self.samples = self.relocations = 0
        self.heard = -inf
        """When the last sample arrived, usable or not."""
        self.interval = nan
        self.top_speed = 0.0
        self._restart(-inf)

    def _restart(self, time: float) -> None:
        self.source.motion = MotionFilter(self._settings, time)
        self.position_time = self.speed_time = self._reported_time = -inf
        self.position_since = self.speed_since = inf
        self._polarity = 1.0
        """The sign that turns the reported speed into one along the filter's direction."""
        self._progress = 0.0

    def update(self, sample: Sample) -> None:
        """Take one sample. What is unusable in it is dropped, and counted in `faults`."""
        _, stamp, x, y, speed, yaw, length, gap, lateral, std, frame, received = sample[:12]
        source = self.source
        self.samples += 1
        heard = stamp if isnan(received) else received
        if self.heard < heard < inf:
            self.heard = heard
        if not isnan(gap):
            self.ranges.update(sample)
            if isnan(x) and isnan(speed):
                return
        if 0.0 < length < LARGEST_GAP and not self._own.length:
            self.length = length

        point = self._frames.point(x, y, frame)
        twist = complex(speed, lateral)
        if not abs(speed) + abs(lateral) < 2.0 * self._settings.top_speed:
            if not isnan(speed):
                self.faults["invalid_speed"] += 1
            speed, twist = nan, 0j
        if sample.fix_status < 0:
            self._fail(checks.BY_NAME["no_fix"])
            point = None
        elif point is None:
            self.faults["invalid_position"] += 1
        if point is None and isnan(speed):
            return

        time = self.clock.place(stamp, received, (point, twist))
        if time is None or (interval := time - source.time) < 1e-6:
            return
        source.sample, source.time, source.interval = sample, time, interval
        if self.interval < inf:
            self.interval += _RATE_MEMORY * (interval - self.interval)
        else:
            self.interval = interval

        if not -inf < yaw < inf:
            yaw = nan
        if self._world_twist:
            twist = complex(abs(twist)) if isnan(yaw) else twist / rect(1.0, yaw)
        position, yaw = (None, nan) if point is None else self._place(point, yaw, sample)

        if time - self.speed_time > self._memory:
            self._restart_after_silence(position)
        source.motion.predict(time, yaw)
        if not isnan(speed):
            self._take_speed(twist, yaw)
        elif time - self._reported_time > 3.0 * self.interval:
            if source.motion.speed_measured and not source.motion.aligned:
                self.position_time = -inf
            source.motion.speed_measured, source.speed = False, nan
        if position is not None:
            if std != self._last_stated and not isnan(std):
                self._take_stated_error(std, position, frame)
            self._take_position(position, twist, yaw)

    def _restart_after_silence(self, position: complex | None) -> None:
        """Keep only where it would be by now, by which the checks judge the next position."""
        source = self.source
        old, silence = source.motion, source.time - source.motion.time
        self._restart(source.time)
        if position is not None and silence < inf:
            source.motion.position = old.position + old.direction * old.along.speed * silence

    def _place(self, point: complex, yaw: float, sample: Sample) -> tuple[complex, float]:
        """The position and yaw in the shared plane."""
        source, position, height = self.source, point, sample.z
        source.last_point, source.point = source.point, point
        placement = self._origin or self._frames.place(sample.frame, self.name)
        if placement is not self._placement:
            self._change_placement(placement, sample)
        if self._transformed:
            height = height if abs(height) < FARTHEST else nan
            pitch = sample.pitch if abs(sample.pitch) < inf else 0.0
            position, height, yaw = self._frames.locate(placement, point, height, yaw, pitch)
        if (height != self._height or source.climb.steep) and abs(height) < FARTHEST:
            self._height = height
            source.climb.observe(source.time, position, height)
        return position, yaw

    def _change_placement(self, placement: Placement, sample: Sample) -> None:
        source, before, frame = self.source, self._placement, sample.frame.lstrip("/")
        self._placement, self._transformed = placement, any(placement[1:])
        source.dead_reckoned = frame != GEODETIC and (bool(self._origin) or is_odometry(frame))
        if placement.root != self.frame:
            self.frame = placement.root
            near = abs(source.point) < min(3 * self.length, _ORIGIN_RADIUS)
            self.at_own_origin = near and placement.root == frame == "odom"
            self.relocations += source.motion.time > -inf and self.position_time > -inf
            source.distrusted, source.last_point = "", complex(nan, nan)
            self._restart(source.time)
        elif placement != before and self.position_time > -inf:
            # A localiser's correction moves the frame under the vehicle, which is not motion.
            (old, _, old_yaw), (new, _, new_yaw) = (
                self._frames.locate(each, source.point, nan, 0.0, 0.0)
                for each in (before, placement)
            )
            if source.distrusted == "odometry_restart":
                source.distrusted, source.last_point = "", complex(nan, nan)
                self.position_time = -inf
            elif abs(new - old) < self.length and not isnan(new_yaw - old_yaw):
                source.motion.move_frame(new - old, new_yaw - old_yaw)
                source.position_noise.skip()
                source.strides.begin(-inf, complex(nan, nan))

    def _fail(self, check: Check) -> None:
        source = self.source
        self.faults[check.name] += 1
        if check.action is Action.DISTRUST and source.distrusted != check.name:
            source.distrusted, source.lost_by = check.name, abs(source.innovation)

    def _take_speed(self, twist: complex, yaw: float) -> None:
        source, settings = self.source, self._settings
        motion, time, noise, hold = (
            source.motion,
            source.time,
            source.speed_noise,
            source.speed_hold,
        )
        speed, lateral = twist.real, twist.imag
        if lateral:
            speed = copysign(abs(twist), speed if abs(speed) >= abs(lateral) else lateral)
        stairs = hold.observe(time, speed, _LEAST_STAIR * settings.braking)
        source.speed = speed = speed * self._polarity
        innovation = source.speed_innovation = speed - motion.along.speed
        strides, since = source.strides, time - self._reported_time
        self._reported_time = time
        if since < self._memory and not hold.period:
            strides.driven += speed * since
            strides.timed += since

        overturned = not hold.repeats and noise.observe(time, speed)
        std, stated = noise.std, source.sample.speed_std
        if 0.0 < stated < _LARGEST_STD:
            self._stated_speed.observe(time, stated, in_full=False)
            std = max(std, self._stated_speed.std)
        surprising = abs(innovation) > GATE_SIGMAS * std
        if surprising and motion.aligned and self._is_sign_flipped():
            self._polarity, strides.driven = -self._polarity, -strides.driven
            speed = source.speed = -speed
            source.speed_innovation = speed - motion.along.speed

        suspect = surprising or hold.repeats > 0 or not strides.speed_agrees.value
        for fails, check in self._speed_checks[suspect]:
            if fails(source):
                self._fail(check)
                self._drop_speed(check, std, stairs)
                return
        if not motion.speed_measured or overturned or (surprising and checks.is_shock(source)):
            motion.start_speed(speed, std * std)
            self.speed_since = min(self.speed_since, time)
        else:
            motion.correct_speed(speed, std * std)
        self.speed_time, source.dropped_speeds = time, 0
        sliding = not motion.moving and abs(lateral) > settings.standstill_speed
        if sliding and not isnan(yaw) and strides.direction_agrees.value:
            motion.aim(rect(1.0, yaw) * twist / speed)

    def _is_sign_flipped(self) -> bool:
        """No vehicle reverses in an instant: the sign of this source means something else."""
        source = self.source
        flipped = abs(source.speed + source.motion.along.speed) < abs(source.speed) / 2
        return flipped and checks.is_shock(source)

    def _drop_speed(self, check: Check, std: float, stairs: bool) -> None:
        source = self.source
        motion, hold = source.motion, source.speed_hold
        if check.name == "false_speed":
            if motion.speed_measured:
                # What the filter holds came from the false speed.
                motion.forget_velocity()
                self.position_time = -inf
        elif check.name == "repeated_speed":
            self.speed_time, source.dropped_speeds = source.time, 0
            if stairs or not motion.speed_measured:
                # The step that came just before was the change over a whole tread.
                slope = hold.step.real * self._polarity / hold.tread
                possible = abs(slope) < 2 * self._settings.braking and hold.tread < self._memory
                motion.start_speed(source.speed, std * std, slope if possible else 0.0)
                self.speed_since = min(self.speed_since, source.time)
        else:
            source.dropped_speeds += 1
            # If it was an impact, the position will show it.
            motion.along.ss += (source.speed_innovation * source.interval) ** 2

    def _take_stated_error(self, std: float, position: complex, frame: str) -> None:
        source, stated = self.source, self.stated_position
        # A huge variance is a placeholder, unless a receiver states it, or a modest one came first.
        believable = frame == GEODETIC or (stated.last > 0 and not source.dead_reckoned)
        if not 0 < std < (_LARGEST_STD if believable else _PLACEHOLDER_LENGTHS * self.length):
            self.faults["invalid_covariance"] += 1
            return
        before = stated.last
        sudden = stated.observe(source.time, std, in_full=not source.dead_reckoned)
        self._last_stated = nan if source.dead_reckoned and stated.std else std
        noise = source.position_noise
        if isnan(before) and self.position_time == -inf:
            noise.restart(min(stated.std, self.length / 2))
        elif sudden and abs(std - before) > 3 * noise.std:
            # The kind of fix has changed. Its position may step, and its noise is another.
            noise.restart(min(stated.std, self.length / 2) if std > before else noise.std)
            if abs(position - source.motion.position) < 4 * max(std, before):
                source.motion.shift_position(position, noise.std**2)
                source.strides.begin(source.time, position)

    def _take_position(self, position: complex, twist: complex, yaw: float) -> None:
        source, settings = self.source, self._settings
        motion, time, noise = source.motion, source.time, source.position_noise
        hold, strides = source.position_hold, source.strides
        hold.observe(time, source.point, 0.0)
        age = source.position_age = time - self.position_time
        along, direction = motion.along, motion.direction
        bend = along.acceleration * direction if motion.speed_measured else 0.0
        if not hold.repeats and noise.observe(time, position, direction, bend):
            self._revise_noise()
        variance, across = noise.std * noise.std, noise.across * noise.across

        innovation = source.innovation = position - motion.position
        size, gate = abs(innovation), GATE_SIGMAS * noise.std
        source.outlier = size > gate and age < inf and size > self._gate(age, max(variance, across))
        suspect = (
            source.outlier
            or hold.repeats > 0
            or source.climb.steep
            or source.distrusted != ""
            or age > 2.5 * self.interval
            or abs(strides.driven) > settings.length
        )
        stride = strides.advance(time, position, noise.std, twist, yaw) if not hold.repeats else 0j
        for fails, check in self._position_checks[suspect]:
            if fails(source):
                self._fail(check)
                if check.name == "wild_position":
                    self._drop_wild_position(position, variance)
                break
        else:
            if age > self._memory or (source.distrusted and source.outlier):
                self._start_position(position, variance)
            else:
                if source.outlier:
                    motion.admit_swerve(innovation, age)
                    source.speed_hold.stuck = source.speed_hold.repeats > 1
                motion.correct_position(position, variance, across)
            self.position_time, source.dropped_positions, source.distrusted = time, 0, ""
            if not motion.speed_measured:
                self.speed_time = time
                if not (noise.checked or hold.repeats):
                    self.speed_since = max(self.speed_since, time)
        if stride and motion.aligned and not source.distrusted:
            if (stride / motion.direction).real * along.speed < 0.0 or along.speed < 0.0:
                self._find_forwards(stride, yaw)
            else:
                self._progress = min(self._progress + strides.length, _PROGRESS_KEPT * self.length)
                if along.speed > self.top_speed:
                    self.top_speed = along.speed

    def _gate(self, age: float, variance: float) -> float:
        """How far from its prediction a position may lie, `age` after the last accepted one."""
        motion, braking = self.source.motion, self._settings.braking
        noise = GATE_SIGMAS * sqrt(variance + max(motion.along.ss, motion.across.ss, 0.0))
        return noise + age * (_TIMING_SLACK * abs(motion.along.speed) + age * braking)

    def _revise_noise(self) -> None:
        """What was made of the first positions was made of their noise."""
        source = self.source
        source.strides.begin(-inf, complex(nan, nan))
        if source.time - self.position_since < 20 * self.interval and not source.dropped_positions:
            source.motion.refit(source.position_noise.std**2)
            self._wait_for_speed(self.position_since)

    def _drop_wild_position(self, position: complex, variance: float) -> None:
        """After several in a row, the source has jumped, and the track follows it."""
        source, motion = self.source, self.source.motion
        source.dropped_positions += 1
        steady = abs(source.innovation - source.last_innovation) < abs(source.innovation) / 4
        source.last_innovation = source.innovation
        if source.dropped_positions < MAX_DROPPED_POSITIONS and not source.distrusted:
            return
        self.faults["position_jump"] += 1
        small = abs(source.innovation) < self.length / 4 + 3 * self.stated_position.std
        if small and (motion.speed_measured or steady):
            motion.shift_position(position, variance)
        elif steady and motion.aligned and not source.distrusted:
            motion.shift_position(position, variance)
            self.position_since = source.time
            self.relocations += 1
        else:
            self._start_position(position, variance)
            self.relocations += 1
        self.position_time, source.dropped_positions, source.distrusted = source.time, 0, ""
        if not motion.speed_measured:
            self.speed_time = source.time

    def _start_position(self, position: complex, variance: float) -> None:
        source = self.source
        source.motion.start_position(position, variance)
        self.position_since = source.time
        self._wait_for_speed(source.time)

    def _wait_for_speed(self, start: float) -> None:
        """The slope of a line fitted over a time T has the variance 12 std² dt / T³."""
        source = self.source
        if not source.motion.speed_measured:
            wanted = _SETTLED_SPEED * self._settings.braking
            dt = min(source.interval, self.interval) if source.interval < inf else 0.0
            self.speed_since = start + (12 * dt * (source.position_noise.std / wanted) ** 2) ** (
                1 / 3
            )

    def _find_forwards(self, stride: complex, yaw: float) -> None:
        """Mend the speed's sign, and the direction's, by a stride's mean velocity."""
        motion = self.source.motion
        travelled, speed = (stride / motion.direction).real, motion.along.speed
        if motion.speed_measured and travelled * speed < 0 and abs(speed) > abs(travelled) / 2:
            # The source reports a speed without its sign, or with another sign than ours.
            motion.turn_round(with_direction=False)
            self._polarity = -self._polarity
            motion.along.ss += abs(self.source.innovation) ** 2
        self._progress += copysign(self.source.strides.length, travelled)
        reversing = not isnan(yaw) and (motion.direction / rect(1.0, yaw)).real > 0.5
        if self._progress < -self.length and not reversing:
            # Unless the yaw says otherwise, forwards is the way that it has mostly driven.
            motion.turn_round(with_direction=True)
            self._polarity = -self._polarity
            self._progress, self.position_since = 0.0, self.source.time
