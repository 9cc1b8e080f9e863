"""A position on its way through the checks into the filter."""

from cmath import rect
from math import copysign, inf, isnan, sqrt

from risk_monitor.records import GEODETIC
from risk_monitor.tracking import checks
from risk_monitor.tracking.checks import GATE_SIGMAS
from risk_monitor.tracking.signals import ANY_AXIS
from risk_monitor.tracking.source import Source

MAX_DROPPED_POSITIONS = 3
_TIMING_SLACK = 0.1
"""The share of the distance since the last position that jitter in the stamps may add."""
_SETTLED_SPEED = 0.15
"""Times full braking, for a second: the error of a speed found from positions, once settled."""
_PLACEHOLDER_LENGTHS = 10.0
_LARGEST_STD = 1e4
_PROGRESS_KEPT = 10.0
"""Lengths. Further than this in reverse, a vehicle without a yaw is taken to drive forwards."""


class Positions:
    """Takes one vehicle's positions in the shared plane, and the errors stated with them."""

    __slots__ = ("_progress", "_source", "relocations", "top_speed")

    def __init__(self, source: Source) -> None:
        self._source = source
        self._progress = 0.0
        self.relocations = 0
        self.top_speed = 0.0
        """The highest speed at the end of a stride, m/s."""

    def take(self, value: complex, twist: complex, yaw: float) -> None:
        """`twist` and `yaw` are those of the same sample, to compare with the positions."""
        source = self._source
        position, motion, strides, time = (
            source.position,
            source.motion,
            source.strides,
            source.time,
        )
        noise, hold, along = position.noise, position.hold, motion.along
        if not isnan(source.sample.position_std) or position.stated.std:
            self._take_stated_error(value)
        hold.observe(time, source.point, 0.0)
        bend = along.acceleration * motion.direction if motion.speed_measured else 0.0
        axis = motion.direction if motion.aligned else ANY_AXIS
        if not hold.repeats and noise.observe(time, value, axis, bend):
            self._revise_noise()

        age = time - position.accepted
        position.value, position.innovation = value, value - motion.position
        size = abs(position.innovation)
        position.outlier = size > GATE_SIGMAS * noise.std and age < inf and size > self._gate(age)
        stride = 0j if hold.repeats else strides.advance(time, value, noise.std, twist, yaw)
        if failed := checks.first_failed(source, checks.OF_POSITION, checks.is_suspect(source)):
            if failed == "wild_position":
                self._drop_wild()
        elif age > 2.0 * source.settings.stale_after or (source.distrusted and position.outlier):
            self._start()
        else:
            if position.outlier:
                motion.admit_swerve(position.innovation, age)
                source.speed.hold.stuck = source.speed.hold.repeats > 1
            elif position.dropped == 1:
                # The last position was an outlier, so strides through it say nothing of the speed.
                strides.speed_error, strides.speed_agrees.against = 0.0, 0
                strides.interrupt()
            motion.correct_position(value, noise.std * noise.std, noise.across * noise.across)
            self._accept()
        if stride and motion.aligned and not source.distrusted:
            self._find_forwards(stride, yaw)

    def _gate(self, age: float) -> float:
        """How far from its prediction a position may lie, `age` after the last accepted one."""
        source = self._source
        motion, noise = source.motion, source.position.noise
        variance = max(noise.std, noise.across) ** 2 + max(motion.along.ss, motion.across.ss, 0.0)
        driving = _TIMING_SLACK * abs(motion.along.speed) + age * source.settings.braking
        return GATE_SIGMAS * sqrt(variance) + age * driving

    def _accept(self) -> None:
        source, position = self._source, self._source.position
        position.accepted, position.dropped, source.distrusted = source.time, 0, ""
        if not source.motion.speed_measured or source.speed.hold.stuck:
            source.speed.accepted = source.time
            if not (position.noise.checked or position.hold.repeats):
                source.speed.since = max(source.speed.since, source.time)

    def _start(self) -> None:
        source, position = self._source, self._source.position
        source.motion.start_position(position.value, position.noise.std**2)
        position.since, self._progress = source.time, 0.0
        self._wait_for_speed()
        self._accept()

    def _wait_for_speed(self) -> None:
        """The slope of a line fitted over a time T has the variance 12 std² dt / T³."""
        source, position = self._source, self._source.position
        if not source.motion.speed_measured:
            dt = min(source.interval, source.period) if source.interval < inf else 0.0
            ratio = position.noise.std / (_SETTLED_SPEED * source.settings.braking)
            source.speed.since = position.since + (12 * dt * ratio**2) ** (1 / 3)

    def _revise_noise(self) -> None:
        """The first guess of the noise was far off, so refit a new track with the learned noise."""
        source, position = self._source, self._source.position
        source.strides.interrupt()
        new = source.time - position.since < (position.noise.TRIAL + 3) * source.period
        if new and position.accepted > -inf and not position.dropped:
            source.motion.refit(position.noise.std**2)
            self._wait_for_speed()

    def _drop_wild(self) -> None:
        """After several in a row, the source has jumped, and the track follows it."""
        source, position, motion = self._source, self._source.position, self._source.motion
        size = abs(position.innovation)
        steady = abs(position.innovation - position.last_innovation) < size / 4
        position.dropped, position.last_innovation = position.dropped + 1, position.innovation
        if position.dropped < MAX_DROPPED_POSITIONS and not source.distrusted:
            return
        source.faults["position_jump"] += 1
        small = size < source.length / 4 + 3 * position.stated.std
        if not (small and (motion.speed_measured or steady)):
            self.relocations += 1
            position.since = source.time
            if not (steady and motion.aligned) or source.distrusted:
                self._start()
                return
        motion.shift_position(position.value, position.noise.std**2)
        self._accept()

    def _take_stated_error(self, value: complex) -> None:
        source, position = self._source, self._source.position
        std, stated, noise = source.sample.position_std, position.stated, position.noise
        in_full, first = not source.dead_reckoned, isnan(stated.last)
        # A huge variance is a placeholder, unless a receiver states it, or a modest one came first.
        believable = source.sample.frame == GEODETIC or (in_full and not first)
        if not (std > 0 and (believable or std < _PLACEHOLDER_LENGTHS * source.length)):
            source.faults["invalid_covariance"] += not isnan(std)
            stated.fade(source.time)
            return
        if first and position.accepted > -inf:
            stated.observe(source.time, noise.std, in_full)
        before, std = stated.last, min(std, _LARGEST_STD)
        sudden = stated.observe(source.time, std, in_full)
        if isnan(before):
            noise.restart(min(stated.std, source.length / 2))
        elif sudden and abs(std - before) > 3 * noise.std:
            # The kind of fix has changed. Its position may step, and its noise is another.
            noise.restart(min(stated.std, source.length / 2) if std > before else noise.std)
            if abs(value - source.motion.position) < 4 * max(std, before):
                source.motion.shift_position(value, noise.std**2)
                source.strides.interrupt()

    def _find_forwards(self, stride: complex, yaw: float) -> None:
        """Correct the signs of the speed and the direction by a stride's mean velocity."""
        source, motion = self._source, self._source.motion
        travelled, speed = (stride / motion.direction).real, motion.along.speed
        self._progress += copysign(source.strides.last_length, travelled)
        if travelled > 0.0 < speed:
            if speed > self.top_speed:
                self.top_speed = speed
            if self._progress > _PROGRESS_KEPT * source.length:
                self._progress = _PROGRESS_KEPT * source.length
            return
        if motion.speed_measured and travelled * speed < 0 and abs(speed) > abs(travelled) / 2:
            # The source reports a speed without its sign, or with another sign than ours.
            motion.turn_round(with_direction=False)
            source.polarity = -source.polarity
            motion.along.ss += abs(source.position.innovation) ** 2
        nose = 0.0 if isnan(yaw) else (motion.direction / rect(1.0, yaw)).real
        # A yaw of exactly 0 may never have been filled in.
        nose_first = travelled < 0 and nose < -0.5 and yaw != 0
        if nose_first or (self._progress < -source.length and nose < 0.5):
            # Unless the yaw says otherwise, forwards is the way that it has mostly driven.
            motion.turn_round(with_direction=True)
            source.polarity = -source.polarity
            self._progress = 0.0
            if not nose_first:
                source.position.since = source.time
