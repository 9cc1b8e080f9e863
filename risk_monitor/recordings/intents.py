"""Decoding what vehicles mean to do: Twist and TwistStamped as commands, and Path as a plan.

Both are timed by their arrival, since a Twist has no stamp. cdr.py decodes where vehicles are.
"""

import struct
from collections.abc import Callable

from risk_monitor.recordings.cdr import DecodeError, Decoder
from risk_monitor.records import Command, Message, Plan

TWIST = "geometry_msgs/msg/Twist"
TWIST_STAMPED = "geometry_msgs/msg/TwistStamped"
PATH = "nav_msgs/msg/Path"
COMMAND_TYPES = (TWIST, TWIST_STAMPED)

_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}


class _Cursor:
    """Reads one message's fields in turn.

    CDR starts with 4 bytes that name the byte order, and aligns each field to its size from
    there. ROS 1 does neither, and has a sequence number in its header.
    """

    def __init__(self, data: bytes, cdr: bool) -> None:
        if cdr and data[:2] not in _BYTE_ORDERS:
            raise ValueError("it does not start as plain CDR does")
        self._data, self._cdr = data, cdr
        self._order, self._at = (_BYTE_ORDERS[data[:2]], 4) if cdr else ("<", 0)

    def doubles(self, count: int) -> tuple[float, ...]:
        return struct.unpack_from(f"{self._order}{count}d", self._data, self._advance(8, count))

    def count(self) -> int:
        return int(struct.unpack_from(f"{self._order}I", self._data, self._advance(4, 1))[0])

    def frame(self) -> str:
        """Read a std_msgs/Header, and return its frame_id."""
        self._advance(4, 2 if self._cdr else 3)
        size = self.count()
        start = self._advance(1, size)
        return self._data[start : start + size].decode().removesuffix("\0")

    def poses(self, count: int) -> list[tuple[float, float]]:
        """The x and y of each PoseStamped from here on. The cursor stays where it is.

        A plan has hundreds, so this loop calls no method.
        """
        size_at = struct.Struct(f"{self._order}{8 if self._cdr else 12}xI").unpack_from
        point_at = struct.Struct(f"{self._order}2d40x").unpack_from
        data, at, points = self._data, self._at, []
        before_frame, padding = (12, 7) if self._cdr else (16, 0)
        for _ in range(count):
            at += before_frame + size_at(data, at)[0]
            at += (4 - at) & padding
            points.append(point_at(data, at))
            at += 56
        return points

    def _advance(self, size: int, count: int) -> int:
        """Pass `count` fields of `size` bytes, and return where the first one starts."""
        start = self._at + ((4 - self._at) % size if self._cdr else 0)
        self._at = start + size * count
        return start


def _twist(fields: _Cursor, vehicle: str, received: float) -> Message:
    forward, left, _, _, _, yaw_rate = fields.doubles(6)
    return Command(vehicle, received, speed=forward, yaw_rate=yaw_rate, lateral_speed=left)


def _twist_stamped(fields: _Cursor, vehicle: str, received: float) -> Message:
    fields.frame()
    return _twist(fields, vehicle, received)


def _path(fields: _Cursor, vehicle: str, received: float) -> Message:
    frame, count = fields.frame(), fields.count()
    points = fields.poses(count)
    # Some planners name the frame only in the path, and others only in its poses.
    if count and not frame:
        frame = fields.frame()
    return Plan(vehicle, received, points=points, frame=frame)


_READERS: dict[str, Callable[[_Cursor, str, float], Message]] = {
    TWIST: _twist,
    TWIST_STAMPED: _twist_stamped,
    PATH: _path,
}


def _decoder(kind: str, cdr: bool) -> Decoder:
    def decode(data: bytes, vehicle: str, received: float) -> list[Message]:
        try:
            return [_READERS[kind](_Cursor(data, cdr), vehicle, received)]
        except (struct.error, ValueError) as error:
            raise DecodeError(f"not a {kind}: {error}") from None

    return decode


INTENT_DECODERS = {kind: _decoder(kind, cdr=True) for kind in _READERS}
ROS1_INTENT_DECODERS = {kind: _decoder(kind, cdr=False) for kind in _READERS}
