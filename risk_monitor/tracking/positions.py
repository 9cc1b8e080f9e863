"""A position on its way through the checks into the filter. Start at `take_position`."""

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


def take_position(source: Source, value: complex, twist: complex | None, yaw: float) -> None:
    """`value` is in the shared plane. `twist` and `yaw` are the sample's, to compare with it."""
    position, motion, segments, time = source.position, source.motion, source.segments, source.time
    noise, hold, stated = position.noise, position.hold, source.sample.position_std
    if stated > 0.0 or position.stated.std:
        _take_stated_error(source, value)
    elif stated <= 0.0:
        source.faults["invalid_covariance"] += 1
    hold.observe(time, source.point)
    if not hold.repeats:
        axis = motion.direction if motion.aligned else ANY_AXIS
        acceleration = motion.along.acceleration if motion.speed_measured else 0.0
        if noise.observe(time, value, axis, acceleration * motion.direction):
            _revise_noise(source)

    age, std = time - position.accepted, noise.std
    position.value, position.innovation = value, value - motion.position
    size = abs(position.innovation)
    position.outlier = size > GATE_SIGMAS * std and age < inf and size > _gate(source, age)
    velocity = 0j if hold.repeats else segments.advance(time, value, std, twist, yaw)
    if checks.is_suspect(source) and (fault := checks.first_failed(source, checks.OF_POSITION)):
        if fault == "wild_position":
            _drop_wild(source)
    elif age > 2.0 * source.settings.stale_after or (source.distrusted and position.outlier):
        _start(source)
    else:
        if position.outlier:
            motion.allow_impact(position.innovation, age)
            source.speed.hold.stuck = source.speed.hold.repeats > 1
        elif position.dropped == 1:
            # The last position was an outlier, so segments through it say nothing of the speed.
            segments.speed_error, segments.speed_agrees.votes_against = 0.0, 0
            segments.interrupt()
        motion.correct_position(value, std * std, noise.across * noise.across)
        _accept(source)
    if velocity and motion.aligned and not source.distrusted:
        _correct_signs(source, velocity, yaw)


def _gate(source: Source, age: float) -> float:
    """How far from its prediction a position may lie, `age` after the last accepted one."""
    motion, noise = source.motion, source.position.noise
    variance = max(noise.std, noise.across) ** 2 + max(motion.along.ss, motion.across.ss, 0.0)
    driving = _TIMING_SLACK * abs(motion.along.speed) + age * source.settings.braking
    return GATE_SIGMAS * sqrt(variance) + age * driving


def _accept(source: Source) -> None:
    position = source.position
    position.accepted, position.dropped, source.distrusted = source.time, 0, ""
    if not source.motion.speed_measured or source.speed.hold.stuck:
        source.speed.accepted = source.time
        if not (position.noise.checked or position.hold.repeats):
            source.speed.since = max(source.speed.since, source.time)


def _start(source: Source) -> None:
    source.motion.start_position(source.position.value, source.position.noise.std**2)
    source.position.since, source.progress = source.time, 0.0
    _wait_for_speed(source)
    _accept(source)


def _wait_for_speed(source: Source) -> None:
    """The slope of a line fitted over a time T has the variance 12 std² dt / T³."""
    if not source.motion.speed_measured:
        dt = min(source.interval, source.period) if source.interval < inf else 0.0
        ratio = source.position.noise.std / (_SETTLED_SPEED * source.settings.braking)
        source.speed.since = source.position.since + (12 * dt * ratio**2) ** (1 / 3)


def _revise_noise(source: Source) -> None:
    """The first guess of the noise was far off, so refit a new track with the learned noise."""
    position = source.position
    source.segments.interrupt()
    new = source.time - position.since < (position.noise.TRIAL + 3) * source.period
    if new and position.accepted > -inf and not position.dropped:
        source.motion.refit(position.noise.std**2)
        _wait_for_speed(source)


def _drop_wild(source: Source) -> None:
    """After several in a row, the source has jumped, and the track follows it."""
    position, motion, size = source.position, source.motion, abs(source.position.innovation)
    steady = abs(position.innovation - position.last_innovation) < size / 4
    position.dropped, position.last_innovation = position.dropped + 1, position.innovation
    if position.dropped < MAX_DROPPED_POSITIONS and not source.distrusted:
        return
    source.faults["position_jump"] += 1
    small = size < source.length / 4 + 3 * position.stated.std
    if not (small and (motion.speed_measured or steady)):
        source.relocations += 1
        position.since = source.time
        if not (steady and motion.aligned) or source.distrusted:
            _start(source)
            return
    motion.shift_position(position.value, position.noise.std**2)
    _accept(source)


def _take_stated_error(source: Source, value: complex) -> None:
    std, stated, noise = source.sample.position_std, source.position.stated, source.position.noise
    in_full, first = not source.dead_reckoned, isnan(stated.last)
    # A huge variance is a placeholder, unless a receiver states it, or a modest one came first.
    believable = source.sample.frame == GEODETIC or (in_full and not first)
    if not (std > 0.0 and (believable or std < _PLACEHOLDER_LENGTHS * source.length)):
        source.faults["invalid_covariance"] += not isnan(std)
        stated.fade(source.time)
        return
    if first and source.position.accepted > -inf:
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
            source.segments.interrupt()


def _correct_signs(source: Source, velocity: complex, yaw: float) -> None:
    """Correct the signs of the speed and the direction by a segment's mean velocity."""
    motion = source.motion
    travelled, speed = (velocity / motion.direction).real, motion.along.speed
    source.progress += copysign(source.segments.last_length, travelled)
    if travelled > 0.0 < speed:
        source.top_speed = max(source.top_speed, speed)
        source.progress = min(source.progress, _PROGRESS_KEPT * source.length)
        return
    if motion.speed_measured and travelled * speed < 0 and abs(speed) > abs(travelled) / 2:
        # The source reports a speed without its sign, or with another sign than ours.
        motion.reverse(with_direction=False)
        source.polarity = -source.polarity
        motion.along.ss += abs(source.position.innovation) ** 2
    nose = 0.0 if isnan(yaw) else (motion.direction / rect(1.0, yaw)).real
    # A yaw of exactly 0 may never have been filled in.
    nose_first = travelled < 0 and nose < -0.5 and yaw != 0
    if nose_first or (source.progress < -source.length and nose < 0.5):
        # Unless the yaw says otherwise, forwards is the way that it has mostly driven.
        motion.reverse(with_direction=True)
        source.polarity, source.progress = -source.polarity, 0.0
        if not nose_first:
            source.position.since = source.time
