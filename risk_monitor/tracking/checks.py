"""The checks stage: one table of what can be wrong with a sample, and what is then done.

A row of CHECKS gives a check's counter, its reason for UNKNOWN and its row in the manual. Every
check sees every reading, and changes nothing. CONTRIBUTING.md says how to add one.
"""

from collections.abc import Callable
from enum import Enum
from math import inf, isnan, sqrt
from typing import NamedTuple

from risk_monitor.tracking.source import Source
from risk_monitor.tracking.yaws import LARGE_TURN


class Action(Enum):
    """What is done when a check fails, in the manual's words."""

    DROP_SPEED = "The speed is dropped"
    DROP_YAW = "The yaw is dropped"
    DROP_POSITION = "The pose is dropped"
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


def false_speed(source: Source) -> bool:
    """The reported speed has disagreed with the positions for several segments."""
    return not source.travel.speed_agrees.holds


def repeated_speed(source: Source) -> bool:
    """The speed is a slow or stuck sensor's last value, sent again."""
    hold = source.speed.hold
    return hold.repeats > 0 and (hold.stuck or hold.period > 0)


def wild_speed(source: Source) -> bool:
    """Only the first outlier is dropped: two in a row mean an impact, which must be tracked."""
    speed = source.speed
    return (speed.outlier or speed.contradicted) and not speed.dropped


def no_fix(source: Source) -> bool:
    """The receiver says so."""
    return source.reading.sample.fix_status < 0


def stale_transform(source: Source) -> bool:
    """As when a localiser dies. The odometry goes on, and drifts unseen."""
    return source.reading.stale_transform


def odometry_restart(source: Source) -> bool:
    """The position jumps to about zero. Only a jump back, or a new transform, ends the fault."""
    position, stale_after = source.position, source.settings.stale_after
    if source.distrusted == "odometry_restart":
        driven = 2 * abs(source.predicted.speed) * source.interval
        jump = abs(position.point - position.last_point) - driven
        return jump < source.jump / 2 or source.interval > stale_after
    if not (source.dead_reckoned and (position.outlier or source.interval > stale_after / 4)):
        return False
    before = abs(position.last_point)
    near = source.length / 2 + abs(source.predicted.speed) * min(source.interval, stale_after)
    far_off = abs(position.innovation) > max(before / 2, source.length / 4)
    return far_off and abs(position.point) < min(near, before / 2)


def zero_pose(source: Source) -> bool:
    """The position is exactly zero, and the vehicle jumped there or reports nothing else."""
    position = source.position
    if position.point:
        return False
    sample = source.reading.sample
    empty = sample.z == 0 and isnan(sample.yaw) and isnan(sample.speed)
    unseen = source.interval > source.settings.stale_after and abs(position.last_point) > 0
    return empty or unseen or position.outlier or source.distrusted == "zero_pose"


def out_of_plane(source: Source) -> bool:
    """The height changes more steeply than on any road or ramp."""
    return source.height.steep


def frozen_pose(source: Source) -> bool:
    """The position has repeated for longer than the sensor's period, without a stop."""
    hold = source.position.hold
    if not hold.repeats:
        return False
    waited = source.time - hold.changed > max(1.25 * hold.period, 0.2)
    return waited and _cannot_have_stopped(source)


def repeated_position(source: Source) -> bool:
    """The position is a slow or stuck sensor's last value, sent again."""
    hold = source.position.hold
    if not hold.repeats:
        return False
    slow = hold.duration < 2 * source.settings.stale_after
    held = slow and source.time - hold.changed < 1.25 * hold.period
    return held or _cannot_have_stopped(source)


def _cannot_have_stopped(source: Source) -> bool:
    """A reported speed decides, if there is one: simulated robots do stop at once."""
    speed, hold, predicted = source.speed, source.position.hold, source.predicted
    step = max(hold.period, speed.hold.period, min(source.interval, source.settings.stale_after))
    limit = 1.5 * source.settings.braking * step
    if speed.measured or (speed.time == source.time and not speed.hold.repeats):
        return abs(speed.value) > limit + 3 * speed.noise.std
    if source.distrusted == "frozen_pose":
        return True
    if not source.travel.aligned or source.position.accepted > hold.changed:
        return False
    if hold.repeats > 1 and not hold.period:
        # The first repeat was judged when the estimate was at its best.
        return True
    return abs(predicted.speed) > limit + 3 * sqrt(abs(predicted.speed_variance))


def stalled_position(source: Source) -> bool:
    """The speeds add up to over a vehicle length, but the position has hardly moved."""
    travel, settings = source.travel, source.settings
    return (
        abs(travel.driven) > settings.length
        and abs(travel.driven) > 4 * travel.least_length
        and abs(source.reading.position - travel.start) < travel.least_length
        and source.speed.measured
        and not source.position.steps.drift(source.time)
        and abs(source.speed.value) > settings.standstill_speed
    )


def wild_position(source: Source) -> bool:
    """An outlier that is too large for a localiser's step, and does not go on as motion would."""
    position, settings = source.position, source.settings
    if not position.outlier or position.dropped > 1 or source.distrusted:
        return False
    if position.goes_on:
        age, speed = source.time - position.accepted, abs(source.predicted.speed)
        reach = settings.length / 2 + age * (2 * speed + age * settings.braking)
        return abs(position.innovation) > reach
    return abs(position.innovation) > source.length / 4 + 4 * position.steps.std


def wandering_yaw(source: Source) -> bool:
    """As a course over ground does at rest. A new yaw is believed once it is steady."""
    return source.yaw.wanders


def wild_yaw(source: Source) -> bool:
    """As when motion capture takes a vehicle's markers the wrong way round."""
    yaw = source.yaw
    return 0 < yaw.outliers < 3 and abs(yaw.innovation) > LARGE_TURN and yaw.accepted > -inf


_BY_ARRIVAL = "The time of arrival is used"
_DROPPED = "The sample is dropped"

# The first row that fails decides, among those for the speed, the position or the yaw.
CHECKS = (
    Check("missing_stamp", "has a stamp of zero or NaN", _BY_ARRIVAL, "fill in header.stamp"),
    Check("frozen_stamp", "sends new content under an old stamp",
          _BY_ARRIVAL, "renew header.stamp"),
    Check("duplicate", "repeats a whole message", _DROPPED),
    Check("out_of_order", "has a stamp before its last", _DROPPED),
    Check("burst", "sends samples in bursts, stamped on arrival", "Only the last of each is used",
          "stamp them when they are measured"),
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
          "check the receiver, and that its driver sets NavSatStatus to 0 or more", no_fix),
    Check("stale_transform", "is placed by a transform that has stopped coming", Action.DISTRUST,
          "check its localiser, or publish a fixed transform on /tf_static", stale_transform),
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
    Check("position_step", "steps by less than a quarter of its length, as a localiser does",
          "The track moves there, and keeps its speed"),
    Check("invalid_covariance", "states a variance of zero, or a placeholder", "It is ignored"),

    Check("wandering_yaw", "reports a yaw that wanders, but no turning",
          Action.DROP_YAW, fails=wandering_yaw),
    Check("wild_yaw", "turns by over half a radian in one sample, once or twice",
          Action.DROP_YAW, fails=wild_yaw),

    Check("no_target", "has a range of 0, infinity or `max_range`", "The gap comes from positions"),
    Check("too_close", "has a range of minus infinity, or below `min_range`",
          "The gap is at most `min_range`"),
    Check("invalid_range", "has a range of NaN", "It is dropped, so the range goes stale"),
    Check("range_not_forward", "has a range sensor that does not face forwards", "The same"),
)  # fmt: skip


class Checks:
    """The rows of CHECKS that end in one of these actions."""

    def __init__(self, *actions: Action) -> None:
        self._rows = [(row.fails, row) for row in CHECKS if row.fails and row.action in actions]

    def first_failed(self, source: Source) -> Check | None:
        """Run them in order until one fails, and count that fault."""
        for fails, check in self._rows:
            if fails(source):
                source.faults[check.name] += 1
                return check
        return None
