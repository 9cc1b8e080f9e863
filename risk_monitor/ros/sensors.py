"""Our records as the messages that vehicles send, for the simulator and for `play`."""

import math
from typing import Any

from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import NavSatFix, Range

from risk_monitor.records import Command, Plan, Sample
from risk_monitor.ros.interfaces import TYPES

_LONGEST_RANGE = 1e5
_JUST_ABOVE_ZERO = 1e-9


def odometry(sample: Sample) -> Odometry:
    """The pose in `sample.frame`, and the twist in the vehicle's frame."""
    message = Odometry(
        header=TYPES.header(sample.time, sample.frame), child_frame_id=sample.vehicle
    )
    _place(message.pose.pose, sample)
    if sample.position_std > 0:
        message.pose.covariance[[0, 7]] = sample.position_std**2
    if sample.speed_std > 0:
        message.twist.covariance[0] = sample.speed_std**2
    velocity = message.twist.twist.linear
    velocity.x, velocity.y = float(sample.speed), float(sample.lateral_speed)
    if math.isfinite(sample.yaw_rate):
        message.twist.twist.angular.z = float(sample.yaw_rate)
    return message


def pose(sample: Sample) -> PoseStamped:
    """The pose in `sample.frame`."""
    message = PoseStamped(header=TYPES.header(sample.time, sample.frame))
    _place(message.pose, sample)
    return message


def fix(sample: Sample) -> NavSatFix:
    """For a sample whose x and y are longitude and latitude, in degrees."""
    message = NavSatFix(header=TYPES.header(sample.time, sample.vehicle))
    message.longitude, message.latitude = float(sample.x), float(sample.y)
    status = message.status
    status.status = status.STATUS_NO_FIX if math.isnan(sample.x) else status.STATUS_FIX
    if sample.position_std > 0:
        message.position_covariance[[0, 4]] = sample.position_std**2
        message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN
    return message


STATE_BUILDERS = {Odometry: odometry, PoseStamped: pose, NavSatFix: fix}


def state_type(has_speed: bool, is_geodetic: bool) -> Any:
    """The message that holds what a vehicle measures."""
    return Odometry if has_speed else NavSatFix if is_geodetic else PoseStamped


def forward_range(sample: Sample) -> Range:
    """The measured gap to the vehicle ahead, m."""
    # Past its limits a Range means "no target", and a measured gap may be negative.
    gap = sample.gap if abs(sample.gap) < _LONGEST_RANGE else math.inf
    shortest = -_LONGEST_RANGE
    if sample.gap == -math.inf:
        gap, shortest = sample.gap, sample.min_range if sample.min_range > 0 else 0.0
    header = TYPES.header(sample.time, sample.vehicle)
    return Range(header=header, min_range=shortest, max_range=_LONGEST_RANGE, range=gap)


def twist(command: Command) -> Twist:
    """What a controller asks of its base."""
    message = Twist()
    message.linear.x, message.linear.y = float(command.speed), float(command.lateral_speed)
    message.angular.z = float(command.yaw_rate)
    return message


def path(plan: Plan) -> Path:
    """The plan's points, with no orientations."""
    header = TYPES.header(plan.time, plan.frame)
    poses = [PoseStamped(header=header) for _ in plan.points]
    for each, (x, y) in zip(poses, plan.points, strict=True):
        each.pose.position.x, each.pose.position.y = float(x), float(y)
    return Path(header=header, poses=poses)


def _place(target: Any, sample: Sample) -> None:
    target.position.x, target.position.y = float(sample.x), float(sample.y)
    if math.isfinite(sample.z):
        target.position.z = float(sample.z)
    elif not (sample.x or sample.y):
        # A pose of all zeros would say that motion capture has lost the vehicle.
        target.position.z = _JUST_ABOVE_ZERO
    # An unknown yaw gives the zero quaternion: the identity would claim that it points east.
    half, turn = sample.yaw / 2, target.orientation
    turn.z, turn.w = (math.sin(half), math.cos(half)) if math.isfinite(half) else (0.0, 0.0)
