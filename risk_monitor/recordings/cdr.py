"""Decoding just the fields we need from serialised messages, for bags and for the node.

Values pass through as they are: tracking judges and counts NaNs, covariances and stamps.
A new type of state message needs a method of `_Layout`, and a row in `_STATE_METHODS`.
"""

import struct
from collections.abc import Callable
from math import atan2, hypot, inf, isnan, nan, pi, remainder, sqrt

from risk_monitor.records import GEODETIC, HazardReport, Message, Sample, Transform

Decoder = Callable[[bytes, str, float], list[Message]]
"""(data, vehicle, time of arrival) -> messages. Raises DecodeError."""

ODOMETRY = "nav_msgs/msg/Odometry"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TRANSFORM = "geometry_msgs/msg/TransformStamped"
FIX = "sensor_msgs/msg/NavSatFix"
RANGE = "sensor_msgs/msg/Range"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
HAZARD = "std_msgs/msg/UInt8"

_UNKNOWN_COVARIANCE = 0
_MALFORMED = (struct.error, UnicodeDecodeError)


class DecodeError(ValueError):
    """The bytes are not a message of the expected type."""


def _yaw_and_pitch(x: float, y: float, z: float, w: float) -> tuple[float, float]:
    """The yaw and pitch of a quaternion of any length. The yaw is NaN if the length is zero."""
    cos, sin = w * w + x * x - y * y - z * z, 2.0 * (w * z + x * y)
    pitch = atan2(2.0 * (w * y - x * z), hypot(cos, sin)) if x or y else 0.0
    return atan2(sin, cos) if sin or cos else nan, pitch


def _angles(x: float, y: float, z: float, w: float) -> tuple[float, float, float]:
    """Yaw, pitch and roll, from half angles, which stay exact where the pitch is a right angle."""
    if not (x or y or z or w):
        return nan, nan, nan
    total, difference = atan2(z + x, w - y), atan2(z - x, w + y)
    pitch = 2 * atan2(hypot(w + y, z - x), hypot(w - y, z + x)) - pi / 2 if x or y else 0.0
    return remainder(total + difference, 2 * pi), pitch, remainder(total - difference, 2 * pi)


def _std(variance_x: float, variance_y: float) -> float:
    """A covariance that cannot be one gives -1, since NaN would mean that none was sent."""
    return sqrt(0.5 * variance_x + 0.5 * variance_y) if variance_x >= 0.0 <= variance_y else -1.0


class _Layout:
    """One wire format. `at` is an offset into the data.

    CDR starts with 4 bytes that name the byte order, aligns each field to its size from there,
    and ends strings with a NUL. ROS 1 does none of that, and has a sequence number in its header.
    So `-at & self._by_4` is the padding before a 4-byte field, and `(4 - at) & self._by_8` that
    before a double.
    """

    def __init__(self, order: str, *, cdr: bool) -> None:
        self._order = order
        self._start, self._nul = (4, 1) if cdr else (0, 0)
        self._by_2, self._by_4, self._by_8 = (1, 3, 7) if cdr else (0, 0, 0)
        header = struct.Struct(order + ("iII" if cdr else "4xIII"))
        self._header_fields, self._header_size = header.unpack_from, header.size
        self._count = struct.Struct(order + "I").unpack_from
        self._pose = self._fields("7d")
        self._pose_and_variances = self._fields("7d d48xd224x")
        self._odometry = self._fields("7d d48xd224x 2d24xd d280x")
        self._status = self._fields("b")
        self._fix = self._fields("2d8x d24xd32x B")
        self._range = self._fields("4x3f")
        self._variance = self._fields("16xf")
        self._byte = struct.Struct("B").unpack_from

    def _fields(self, codes: str) -> Callable[[bytes, int], tuple[float, ...]]:
        """A reader of the fields that the `struct` codes describe."""
        return struct.Struct(self._order + codes).unpack_from

    def _header(self, data: bytes, at: int) -> tuple[float, str, int]:
        seconds, nanoseconds, size = self._header_fields(data, at)
        at += self._header_size
        return seconds + nanoseconds / 1e9, data[at : at + size - self._nul].decode(), at + size

    def _string(self, data: bytes, at: int) -> tuple[str, int]:
        at += (-at & self._by_4) + 4
        size: int = self._count(data, at - 4)[0]
        return data[at : at + size - self._nul].decode(), at + size

    def odometry(self, data: bytes, vehicle: str, received: float) -> list[Message]:
        stamp, frame, at = self._header(data, self._start)
        child, at = self._string(data, at)
        at += (4 - at) & self._by_8
        x, y, z, qx, qy, qz, qw, xx, yy, vx, vy, turn, vv = self._odometry(data, at)
        yaw, pitch = _yaw_and_pitch(qx, qy, qz, qw)
        sample = Sample(
            vehicle, stamp, x, y, speed=vx, lateral_speed=vy, yaw_rate=turn, yaw=yaw, z=z,
            pitch=pitch, position_std=_std(xx, yy), speed_std=sqrt(vv) if vv > 0.0 else nan,
            frame=frame, sensor_frame=child, received=received,
        )  # fmt: skip
        return [sample]

    def pose(
        self, data: bytes, vehicle: str, received: float, has_child: bool = False
    ) -> list[Message]:
        stamp, frame, at = self._header(data, self._start)
        at = self._string(data, at)[1] if has_child else at
        x, y, z, qx, qy, qz, qw = self._pose(data, at + ((4 - at) & self._by_8))
        yaw, pitch = _yaw_and_pitch(qx, qy, qz, qw)
        sample = Sample(
            vehicle, stamp, x, y, z=z, yaw=yaw, pitch=pitch, frame=frame, received=received
        )
        return [sample]

    def transform(self, data: bytes, vehicle: str, received: float) -> list[Message]:
        """A vehicle's pose, as Vicon's bridges send it."""
        return self.pose(data, vehicle, received, has_child=True)

    def pose_with_covariance(self, data: bytes, vehicle: str, received: float) -> list[Message]:
        stamp, frame, at = self._header(data, self._start)
        at += (4 - at) & self._by_8
        x, y, z, qx, qy, qz, qw, xx, yy = self._pose_and_variances(data, at)
        yaw, pitch = _yaw_and_pitch(qx, qy, qz, qw)
        sample = Sample(
            vehicle, stamp, x, y, z=z, yaw=yaw, pitch=pitch, position_std=_std(xx, yy),
            frame=frame, received=received,
        )  # fmt: skip
        return [sample]

    def fix(self, data: bytes, vehicle: str, received: float) -> list[Message]:
        stamp, antenna, at = self._header(data, self._start)
        (status,) = self._status(data, at)
        at += 1
        at += (-at & self._by_2) + 2
        y, x, xx, yy, covariance_type = self._fix(data, at + ((4 - at) & self._by_8))
        if status < 0:
            x = y = nan
        std = nan if covariance_type == _UNKNOWN_COVARIANCE else _std(xx, yy)
        sample = Sample(
            vehicle, stamp, x, y, position_std=std, fix_status=int(status), frame=GEODETIC,
            sensor_frame=antenna, received=received,
        )  # fmt: skip
        return [sample]

    def gap(self, data: bytes, vehicle: str, received: float) -> list[Message]:
        stamp, sensor, at = self._header(data, self._start)
        at += 1
        at += -at & self._by_4
        shortest, longest, gap = self._range(data, at)
        # Some drivers leave the limits at 0, and many report exactly 0 for no echo.
        if gap >= (longest or inf) or gap == 0:
            gap = inf
        elif gap < shortest:
            # A negative distance is a driver's code for an error.
            gap = nan if -inf < gap < 0 else -inf
        # Humble's message ends before the variance.
        (variance,) = self._variance(data, at) if len(data) > at + 16 else (0.0,)
        sample = Sample(
            vehicle, stamp, gap=gap, gap_std=sqrt(variance) if variance > 0 else nan,
            min_range=shortest if shortest > 0 else 0.0, sensor_frame=sensor, received=received,
        )  # fmt: skip
        return [sample]

    def transforms(self, data: bytes, vehicle: str, received: float) -> list[Message]:
        found: list[Message] = []
        at = self._start + 4
        for _ in range(self._count(data, self._start)[0]):
            stamp, parent, at = self._header(data, at)
            child, at = self._string(data, at)
            at += (4 - at) & self._by_8
            x, y, z, qx, qy, qz, qw = self._pose(data, at)
            at += 56
            # Timed by arrival, since a static transform's stamp is often 0 or long past.
            time = stamp if isnan(received) else received
            yaw, pitch, roll = _angles(qx, qy, qz, qw)
            found.append(Transform(parent, child, time, x, y, yaw, z, roll, pitch, vehicle, stamp))
        return found

    def hazard(self, data: bytes, vehicle: str, received: float) -> list[Message]:
        return [HazardReport(vehicle, received, self._byte(data, self._start)[0])]


_Method = Callable[[_Layout, bytes, str, float], list[Message]]
_STATE_METHODS: dict[str, _Method] = {
    ODOMETRY: _Layout.odometry,
    POSE: _Layout.pose,
    POSE_WITH_COVARIANCE: _Layout.pose_with_covariance,
    FIX: _Layout.fix,
    TRANSFORM: _Layout.transform,
}
STATE_TYPES = tuple(_STATE_METHODS)
"""The types that can give a vehicle's state. Where a bag offers several, the first is preferred."""

_METHODS: dict[str, _Method] = {
    **_STATE_METHODS,
    RANGE: _Layout.gap,
    TRANSFORMS: _Layout.transforms,
    HAZARD: _Layout.hazard,
}
_CDR = {b"\0\0": _Layout(">", cdr=True), b"\0\1": _Layout("<", cdr=True)}
_ROS1 = _Layout("<", cdr=False)


def _decoder(kind: str, fixed: _Layout | None = None) -> Decoder:
    method = _METHODS[kind]

    def decode(data: bytes, vehicle: str, received: float) -> list[Message]:
        layout = fixed or _CDR.get(data[:2])
        if layout is None:
            raise DecodeError(f"not a {kind}: it does not start as plain CDR does")
        try:
            return method(layout, data, vehicle, received)
        except _MALFORMED as error:
            raise DecodeError(f"not a {kind}: {error}") from None

    return decode


DECODERS: dict[str, Decoder] = {kind: _decoder(kind) for kind in _METHODS}
"""For ROS 2, by message type."""

ROS1_DECODERS: dict[str, Decoder] = {kind: _decoder(kind, _ROS1) for kind in _METHODS}
"""For ROS 1, by the name that the type has in ROS 2."""
