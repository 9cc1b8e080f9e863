"""Decoding just the fields we need from serialised ROS 2 messages, for bags and for the node."""

import struct
from collections.abc import Callable
from math import atan2, nan, sqrt

from risk_monitor.records import Message, Sample

Decoder = Callable[[bytes, str, float], list[Message]]
"""(data, vehicle, time of arrival) -> messages. Raises DecodeError."""


class DecodeError(ValueError):
    """The bytes are not a message of the expected type."""


def _odometry(data: bytes, vehicle: str, received: float) -> list[Message]:
    try:
        order = "<" if data[1] & 1 else ">"
        seconds, nanoseconds, size = struct.unpack_from(f"{order}iII", data, 4)
        frame = data[16 : 15 + size].decode()
        at = 16 + size + -size % 4
        at += 4 + struct.unpack_from(f"{order}I", data, at)[0]
        at += -(at - 4) % 8
        x, y, _, qx, qy, qz, qw, variance, vx, vy = struct.unpack_from(f"{order}8d280x2d", data, at)
    except (struct.error, IndexError, UnicodeDecodeError) as error:
        raise DecodeError(str(error)) from None
    cos, sin = qw * qw + qx * qx - qy * qy - qz * qz, 2 * (qw * qz + qx * qy)
    yaw = atan2(sin, cos) if sin or cos else nan
    std = sqrt(variance) if variance >= 0 else -1.0
    stamp = seconds + nanoseconds / 1e9
    return [Sample(vehicle, stamp, x, y, vx, yaw, nan, nan, vy, std, frame, received)]


DECODERS: dict[str, Decoder] = {"nav_msgs/msg/Odometry": _odometry}
