"""Successive drawings as visualization_msgs/MarkerArray: when to draw, ids, and deletions."""

import itertools
from collections.abc import Hashable, Iterable
from functools import lru_cache
from math import ceil, cos, inf, isfinite, sin
from typing import Any, Protocol

from risk_monitor.messages.markers.shapes import Shape, Vector
from risk_monitor.messages.types import MessageTypes
from risk_monitor.records import Assessment, Level

_ADD, _DELETE = 0, 2
_MOST_DRAWINGS = 20
"""A second."""
_MOST_VEHICLES = 200
"""Drawn a second: a long platoon is drawn less often, so that looking at it costs no more."""
_SHORTEST_LIFETIME = 2


class View(Protocol):
    """Gives the shapes of one topic."""

    follows_transforms: bool
    frame: str
    """Of the last drawing."""

    def draw(self, assessment: Assessment) -> Iterable[Shape]:
        """The shapes that show this tick."""


class MarkerStream:
    """Every message holds the whole drawing, which expires: a dead monitor must not look clear."""

    def __init__(self, view: View, types: MessageTypes, rate: float) -> None:
        self._view, self._types, self._tick = view, types, 1 / rate
        self._ids: dict[tuple[str, Hashable], int] = {}
        self._unused_ids = itertools.count()
        self._drawn: tuple[float, Level | None] = (-inf, None)
        self._marker = types["visualization_msgs/msg/Marker"]
        self._pose, self._point = types["geometry_msgs/msg/Pose"], types["geometry_msgs/msg/Point"]
        # Most markers share these parts, and each costs microseconds to make.
        colour, vector = types["std_msgs/msg/ColorRGBA"], types["geometry_msgs/msg/Vector3"]
        quaternion = types["geometry_msgs/msg/Quaternion"]
        self._colour = lru_cache(64)(lambda r, g, b, a: colour(r=r, g=g, b=b, a=a))
        self._scale = lru_cache(64)(lambda x, y, z: vector(x=float(x), y=float(y), z=float(z)))
        self._orientation = lru_cache(64)(lambda yaw: quaternion(z=sin(yaw / 2), w=cos(yaw / 2)))

    def due(self, assessment: Assessment) -> bool:
        """Whether to draw this tick: the level has changed, or the last drawing is old."""
        time, level = self._drawn
        recent = 0 <= assessment.time - time < self._period(assessment) - self._tick / 2
        return assessment.level != level or not recent

    def message(self, assessment: Assessment) -> Any:
        """The drawing as a MarkerArray, with a deletion for each marker that has gone."""
        self._drawn = assessment.time, assessment.level
        shapes = {shape[:2]: shape for shape in self._view.draw(assessment) if _finite(shape)}
        earlier = self._ids
        self._ids = {
            key: earlier.pop(key) if key in earlier else next(self._unused_ids) % 2**31
            for key in shapes
        }
        header = self._types.header(assessment.time, self._view.frame)
        seconds = max(_SHORTEST_LIFETIME, ceil(3 * self._period(assessment)))
        lifetime = self._types["builtin_interfaces/msg/Duration"](sec=seconds)
        markers = [
            self._added(shape, self._ids[key], header, lifetime) for key, shape in shapes.items()
        ]
        markers += [
            self._marker(header=header, ns=namespace, id=number, action=_DELETE)
            for (namespace, _), number in earlier.items()
        ]
        return self._types["visualization_msgs/msg/MarkerArray"](markers=markers)

    def _period(self, assessment: Assessment) -> float:
        return max(self._tick, 1 / _MOST_DRAWINGS, len(assessment.vehicles) / _MOST_VEHICLES)

    def _added(self, shape: Shape, number: int, header: Any, lifetime: Any) -> Any:
        position, orientation = self._new_point(shape.position), self._orientation(shape.yaw)
        return self._marker(
            header=header,
            ns=shape.namespace,
            id=number,
            type=shape.type,
            action=_ADD,
            pose=self._pose(position=position, orientation=orientation),
            scale=self._scale(*shape.scale),
            color=self._colour(*shape.colour),
            lifetime=lifetime,
            # RViz then takes the latest transform; one for this very tick may not have come yet.
            frame_locked=self._view.follows_transforms,
            points=[self._new_point(point) for point in shape.points],
            text=shape.text,
        )

    def _new_point(self, point: Vector) -> Any:
        return self._point(x=float(point[0]), y=float(point[1]), z=float(point[2]))


def _finite(shape: Shape) -> bool:
    numbers = itertools.chain(shape.position, shape.scale, *shape.points)
    return isfinite(sum(numbers, shape.yaw))
