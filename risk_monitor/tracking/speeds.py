"""A reported speed on its way through the checks into the filter. Start at `take_speed`."""

from cmath import rect
from math import copysign, inf, isnan, nan

from risk_monitor.tracking import checks
from risk_monitor.tracking.source import Source

_CONTRADICTION_SIGMAS = 8.0
_LONGEST_STEP = 0.4
"""Seconds. A longer step in position cannot contradict a speed."""


def signed_size(twist: complex) -> float:
    """The size of a velocity in the vehicle's own frame, with the sign of its larger part."""
    return copysign(abs(twist), twist.real if abs(twist.real) >= abs(twist.imag) else twist.imag)


def take_speed(source: Source, twist: complex, reported: float, yaw: float) -> None:
    """`twist` is the velocity in the vehicle's own frame, and `reported` its `signed_size`."""
    speed, motion, segments, time = source.speed, source.motion, source.segments, source.time
    settings, hold = source.settings, speed.hold
    hold_found = hold.observe(time, reported)
    value = speed.value = reported * source.polarity
    since, source.speed_reported = time - source.speed_reported, time
    if since < 2.0 * settings.stale_after and not hold.period:
        segments.driven += value * since
        segments.timed += since

    noise_revised = not (hold.repeats or hold.period) and speed.noise.observe(time, value)
    std, stated = speed.noise.std, source.sample.speed_std
    if 0.0 < stated < inf:
        speed.stated.observe(time, min(stated, settings.top_speed), False)
        std = max(std, speed.stated.std)
    source.speed_variance = std * std
    speed.innovation, speed.outlier = value - motion.along.speed, False
    size = abs(speed.innovation)
    if size > checks.GATE_SIGMAS * std or size > 2.0 * settings.braking * source.interval:
        _judge_change(source, std)

    suspect = speed.outlier or hold.repeats or not segments.speed_agrees.value
    if (suspect or checks.EVERY_SAMPLE) and (fault := checks.first_failed(source, checks.OF_SPEED)):
        _drop(source, fault, hold_found)
        return
    if not motion.speed_measured or noise_revised or speed.outlier:
        _start(source, 0.0)
    else:
        motion.correct_speed(speed.value, source.speed_variance)
    speed.accepted, speed.dropped = time, 0
    sliding = not motion.moving and abs(twist.imag) > settings.standstill_speed
    if sliding and not isnan(yaw) and segments.direction_agrees.value:
        motion.assume_direction(rect(1.0, yaw) * twist / speed.value)


def miss_speed(source: Source) -> None:
    """A sample came without a speed. After a few, the positions take over."""
    if source.time - source.speed_reported > 3.0 * source.period:
        if source.motion.speed_measured and not source.motion.aligned:
            source.position.accepted = -inf
        source.motion.speed_measured, source.speed.value = False, nan


def _judge_change(source: Source, std: float) -> None:
    """Decide whether a large innovation is an outlier, or only a change of sign."""
    speed, motion = source.speed, source.motion
    value, predicted = speed.value, motion.along.speed
    speed.outlier = abs(speed.innovation) > checks.GATE_SIGMAS * std and checks.is_shock(source)
    if speed.outlier and motion.aligned and abs(value + predicted) < abs(value) / 2:
        # No vehicle reverses in an instant: the sign of this source means something else.
        source.polarity, source.segments.driven = -source.polarity, -source.segments.driven
        speed.value, speed.innovation = -value, -value - predicted
        speed.outlier = checks.is_shock(source)
    if _positions_contradict(source):
        speed.outlier = True
        if speed.dropped:
            # No impact, as the positions go on. The filter has taken none of it.
            source.segments.speed_agrees.overrule(False)
            motion.speed_measured = False


def _positions_contradict(source: Source) -> bool:
    """Whether the last step in position clearly fits the old speed, and not the new."""
    change, dt = abs(source.speed.innovation), source.interval
    stepped = abs(source.point - source.last_point) / dt
    return (
        change > 2.0 * source.settings.braking * dt
        and source.motion.speed_measured
        and source.time - source.position.accepted < 1.5 * dt < _LONGEST_STEP
        and change * dt > _CONTRADICTION_SIGMAS * source.position.noise.std
        and abs(stepped - abs(source.motion.along.speed)) < change / 4
        and not isnan(source.sample.x)
    )


def _start(source: Source, acceleration: float) -> None:
    source.motion.start_speed(source.speed.value, source.speed_variance, acceleration)
    source.speed.since = min(source.speed.since, source.time)


def _drop(source: Source, fault: str, hold_found: bool) -> None:
    speed, motion, settings = source.speed, source.motion, source.settings
    if fault == "false_speed" and motion.speed_measured:
        # What the filter holds came from the false speed.
        motion.forget_velocity()
        source.position.accepted = -inf
    elif fault == "repeated_speed" and not speed.hold.stuck:
        speed.accepted, speed.dropped = source.time, 0
        if hold_found or not motion.speed_measured:
            # The step that came just before was the change over a whole hold.
            duration = speed.hold.duration
            slope = speed.hold.step.real * source.polarity / duration
            possible = abs(slope) < 2 * settings.braking and duration < 2 * settings.stale_after
            _start(source, slope if possible else 0.0)
    elif fault == "wild_speed":
        speed.dropped += 1
        # If it was an impact, the position will show it.
        motion.along.ss += (speed.innovation * source.interval) ** 2
