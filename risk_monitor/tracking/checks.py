"""The checks stage: one table of what can be wrong with a sample, and what is then done.

A row of CHECKS gives a check's counter, its reason for UNKNOWN and its row in the manual.
CONTRIBUTING.md says how to add one.
"""

from collections.abc import Callable
from enum import Enum
from math import isnan, sqrt
from typing import NamedTuple

from risk_monitor.tracking.source import Source

SHOCK = 4.0
"""Times full braking: a change of speed that only a crash or a faulty sensor gives."""
GATE_SIGMAS = 6.0
_HARDEST_STOP = 1.5
"""Times full braking."""
_FROZEN_AFTER = 0.2
"""Seconds. A single repeat is not a frozen pose."""


class Action(Enum):
    """What is done when a check fails, in the manual's words."""

    DROP_SPEED = "The speed is dropped"
    DROP_POSITION = "The position is dropped"
    DISTRUST = "UNKNOWN until it recovers"


class Check(NamedTuple):
    """One fault: how it is named, found and handled."""

    name: str
    """Also its counter in the vehicle's status."""
    symptom: str
    """Follows the vehicle's name in a sentence."""
    action: Action | str
    """Plain text where another stage finds and handles the fault."""
    remedy: str = ""
    fails: Callable[[Source], bool] | None = None
    every_sample: bool = False
    """Otherwise it sees only unusual samples: see `is_suspect`, and `take_speed` for speeds."""


def false_speed(source: Source) -> bool:
    """The reported speed has disagreed with the positions for several segments."""
    return not source.segments.speed_agrees.value


def repeated_speed(source: Source) -> bool:
    """The speed is a slow or stuck sensor's last value, sent again."""
    hold = source.speed.hold
    return hold.stuck or bool(hold.repeats and hold.period)


def wild_speed(source: Source) -> bool:
    """Only the first outlier is dropped: two in a row mean an impact, which must be tracked."""
    return source.speed.outlier and not source.speed.dropped


def odometry_restart(source: Source) -> bool:
    """The position jumps to about zero. Only a jump back, or a new transform, ends the fault."""
    stale_after, here = source.settings.stale_after, abs(source.point)
    before, speed = abs(source.last_point), abs(source.motion.along.speed)
    if source.distrusted == "odometry_restart":
        jump = abs(source.point - source.last_point) - 2 * speed * source.interval
        return jump < source.jump / 2 or source.interval > stale_after
    near = source.length / 2 + speed * min(source.interval, stale_after)
    return (
        source.dead_reckoned
        and (source.position.outlier or source.interval > stale_after / 4)
        and here < min(near, before / 2)
        and abs(source.position.innovation) > max(before / 2, source.length / 4)
    )


def zero_pose(source: Source) -> bool:
    """The position is exactly zero, and the vehicle jumped there or reports nothing else."""
    if source.point:
        return False
    sample = source.sample
    empty = sample.z == 0 and isnan(sample.yaw) and isnan(sample.speed)
    unseen = source.interval > source.settings.stale_after and abs(source.last_point) > 0
    return empty or unseen or source.position.outlier or source.distrusted == "zero_pose"


def out_of_plane(source: Source) -> bool:
    """The height changes more steeply than on any road or ramp."""
    return source.slope.steep


def frozen_pose(source: Source) -> bool:
    """The position has repeated for longer than the sensor's period, without a stop."""
    hold = source.position.hold
    waited = source.time - hold.changed > max(1.25 * hold.period, _FROZEN_AFTER)
    return bool(hold.repeats) and waited and _cannot_have_stopped(source)


def repeated_position(source: Source) -> bool:
    """The position is a slow or stuck sensor's last value, sent again."""
    hold = source.position.hold
    slow = hold.duration < 2 * source.settings.stale_after
    held = slow and source.time - hold.changed < 1.25 * hold.period
    return bool(hold.repeats) and (held or _cannot_have_stopped(source))


def _cannot_have_stopped(source: Source) -> bool:
    """A reported speed decides, if there is one: simulated robots do stop at once."""
    motion, speed, hold = source.motion, source.speed, source.position.hold
    step = max(hold.period, speed.hold.period, min(source.interval, source.settings.stale_after))
    limit = _HARDEST_STOP * source.settings.braking * step
    if motion.speed_measured or not (isnan(speed.value) or speed.hold.repeats):
        return abs(speed.value) > limit + 3 * speed.noise.std
    if source.distrusted == "frozen_pose":
        return True
    if not motion.aligned or source.position.accepted > hold.changed:
        return False
    if hold.repeats > 1 and not hold.period:
        # The first repeat was judged when the estimate was at its best.
        return True
    return abs(motion.along.speed) > limit + 3 * sqrt(abs(motion.along.vv))


def stalled_position(source: Source) -> bool:
    """The speeds add up to over a vehicle length, but the position has hardly moved."""
    speed, segments = source.speed.value, source.segments
    driving = source.motion.speed_measured and abs(speed) > source.settings.standstill_speed
    return driving and abs(segments.driven) > max(4 * segments.length, source.settings.length)


def wild_position(source: Source) -> bool:
    """The position is an outlier, unless its innovation grows steadily at a drivable speed."""
    position, settings = source.position, source.settings
    if not (position.outlier and position.dropped == 1):
        return position.outlier
    age, speed = source.time - position.accepted, abs(source.motion.along.speed)
    reach = settings.length / 2 + age * (2 * speed + age * settings.braking)
    growth = position.innovation / position.last_innovation
    return not (
        1.4 < growth.real < 4.5 and abs(growth.imag) < 1 and abs(position.innovation) < reach
    )


_BY_ARRIVAL = "The time of arrival is used"
_DROPPED = "The sample is dropped"

# The first row that fails decides, among those for the speed and among those for the position.
CHECKS = (
    Check("missing_stamp", "has a stamp of zero or NaN", _BY_ARRIVAL, "fill in header.stamp"),
    Check("frozen_stamp", "sends new content under an old stamp",
          _BY_ARRIVAL, "renew header.stamp"),
    Check("duplicate", "repeats a whole message", _DROPPED),
    Check("out_of_order", "has a stamp before its last", _DROPPED),
    Check("invalid_time", "has no usable time", _DROPPED),
    Check("foreign_clock", "stamps over 0.15 s ahead or 60 s behind, or its clock jumps back",
          "The stamps are shifted; its status is WARNING", "synchronise the clocks"),

    Check("invalid_speed", "reports over twice `top_speed`", Action.DROP_SPEED),
    Check("false_speed", "reports a speed that its positions contradict",
          Action.DROP_SPEED, "fill in the twist, in m/s", false_speed),
    Check("repeated_speed", "repeats a slow speed sensor's last value",
          Action.DROP_SPEED, fails=repeated_speed),
    Check("wild_speed", "changes speed once by over four times `braking`",
          Action.DROP_SPEED, fails=wild_speed),

    Check("no_fix", "has no satellite fix", Action.DISTRUST,
          "check the receiver, and that its driver sets NavSatStatus to 0 or more"),
    Check("invalid_position", "reports NaN, over 10⁹ m, or latitude and longitude both 0",
          Action.DROP_POSITION),
    Check("odometry_restart", "has restarted its odometry from zero", Action.DISTRUST,
          "publish its transform anew, or return it to its origin and reset the monitor",
          odometry_restart),
    Check("zero_pose", "reports a pose of all zeros",
          Action.DISTRUST, "check that motion capture sees it", zero_pose),
    Check("out_of_plane", "does not move in the x-y plane", Action.DISTRUST,
          "publish its poses with z up, or a transform to such a frame", out_of_plane),
    Check("frozen_pose", "repeats one position, though it cannot have stopped",
          Action.DISTRUST, "check its receiver or driver", frozen_pose),
    Check("repeated_position", "repeats a slow position sensor's last value",
          Action.DROP_POSITION, fails=repeated_position),
    Check("stalled_position", "reports a speed, but its position does not change",
          Action.DISTRUST, "check its localisation, and for wheel slip", stalled_position),
    Check("wild_position", "reports a position out of its reach",
          Action.DROP_POSITION, fails=wild_position),
    Check("position_jump", "does so three times in a row, as on relocalising",
          "The track moves there, and settles anew if that is far"),
    Check("invalid_covariance", "states a variance of zero, or a placeholder", "It is ignored"),

    Check("no_target", "has a range of 0, infinity or `max_range`", "The gap comes from positions"),
    Check("too_close", "has a range of minus infinity", "The gap is at most `min_range`"),
)  # fmt: skip

BY_NAME = {check.name: check for check in CHECKS}
OF_SPEED = [check for check in CHECKS if check.fails and check.action is Action.DROP_SPEED]
OF_POSITION = [check for check in CHECKS if check.fails and check not in OF_SPEED]
EVERY_SAMPLE = any(check.every_sample for check in CHECKS)
"""Then every sample is a suspect, and none may use the filter's fixed gains."""


def is_shock(source: Source) -> bool:
    """Whether the speed has changed by more than brakes or engine can."""
    motion, speed = source.motion, source.speed
    noise = GATE_SIGMAS * sqrt(speed.noise.std**2 + abs(motion.along.vv))
    # The time of a dropped speed is not added, or an impact would pass for long braking.
    since = source.interval if speed.dropped else source.time - motion.speed_time
    possible = SHOCK * source.settings.braking * since
    return abs(speed.innovation) > noise + possible


def is_suspect(source: Source) -> bool:
    """Whether there is anything unusual about the position, or about its source."""
    position = source.position
    return (
        position.outlier
        or position.hold.repeats > 0
        or not source.point
        or source.slope.steep
        or source.distrusted != ""
        or source.time - position.accepted > 2.5 * source.period
        or abs(source.segments.driven) > source.settings.length
        or EVERY_SAMPLE
    )


def first_failed(source: Source, rows: list[Check]) -> str:
    """Run the checks until one fails. Returns its name, or "" if none does."""
    for check in rows:
        if check.fails and check.fails(source):
            fail(source, check.name)
            return check.name
    return ""


def fail(source: Source, name: str) -> None:
    """Count the fault, and distrust the source if its row says so."""
    source.faults[name] += 1
    if BY_NAME[name].action is Action.DISTRUST and source.distrusted != name:
        source.distrusted, source.jump = name, abs(source.position.innovation)
