"""Samples as the messages that vehicles send, for the simulator and for `play`."""

import math
from typing import Any

from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, Range

from risk_monitor.records import GEODETIC, Sample, Transform
from risk_monitor.ros.interfaces import TYPES

_LONGEST_RANGE = 1e5


def odometry(sample: Sample, stamp: float) -> Odometry:
    message = Odometry(header=TYPES.header(stamp, sample.frame), child_frame_id=sample.vehicle)
    _place(message.pose.pose, sample)
    if sample.position_std > 0:
        message.pose.covariance[[0, 7]] = sample.position_std**2
    velocity = message.twist.twist.linear
    velocity.x, velocity.y = float(sample.speed), float(sample.lateral_speed)
    return message


def pose(sample: Sample, stamp: float) -> PoseStamped:
    message = PoseStamped(header=TYPES.header(stamp, sample.frame))
    _place(message.pose, sample)
    return message


def fix(sample: Sample, stamp: float) -> NavSatFix:
    message = NavSatFix(header=TYPES.header(stamp, sample.vehicle))
    message.longitude, message.latitude = float(sample.x), float(sample.y)
    status = message.status
    status.status = status.STATUS_FIX if sample.x == sample.x else status.STATUS_NO_FIX
    if sample.position_std > 0:
        message.position_covariance[[0, 4]] = sample.position_std**2
        message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN
    return message


def state_builder(sample: Sample) -> Any:
    """The function among the three above that suits what this vehicle measures."""
    if sample.frame == GEODETIC:
        return fix
    return odometry if sample.speed == sample.speed else pose


def forward_range(sample: Sample, stamp: float) -> Range:
    # Past its limits a Range means "no target", and a measured gap may be negative.
    gap = sample.gap if abs(sample.gap) < _LONGEST_RANGE else math.inf
    header = TYPES.header(stamp, sample.vehicle)
    return Range(header=header, min_range=-_LONGEST_RANGE, max_range=_LONGEST_RANGE, range=gap)


def transform_stamped(transform: Transform, stamp: float) -> TransformStamped:
    header = TYPES.header(stamp, transform.parent)
    message = TransformStamped(header=header, child_frame_id=transform.child)
    message.transform.translation.x, message.transform.translation.y = transform.x, transform.y
    _turn(message.transform.rotation, transform.yaw)
    return message


def _place(target: Any, sample: Sample) -> None:
    target.position.x, target.position.y = float(sample.x), float(sample.y)
    _turn(target.orientation, sample.yaw)


def _turn(quaternion: Any, yaw: float) -> None:
    """An unknown yaw gives the zero quaternion: the identity would claim that it points east."""
    known = math.isfinite(yaw)
    quaternion.z, quaternion.w = (math.sin(yaw / 2), math.cos(yaw / 2)) if known else (0.0, 0.0)
