"""Relating the vehicles' frames to each other. Points of the plane are complex numbers."""

import cmath
import math
from typing import NamedTuple

from risk_monitor.records import GEODETIC, Transform

MAX_FRAMES = 50_000
_FARTHEST = 1e9
_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


class Placement(NamedTuple):
    """Where a frame lies in `root`, the outermost frame that it is known in."""

    root: str
    shift: complex = 0j
    yaw: float = 0.0


class Frames:
    """The latest transforms, and the plane that latitudes and longitudes are mapped to."""

    def __init__(self) -> None:
        self._parents: dict[str, Placement] = {}
        self._placements: dict[str, Placement] = {}
        self._map: LocalMap | None = None

    def add(self, transform: Transform) -> bool:
        """False if the transform is unusable."""
        child = transform.child.lstrip("/")
        full = len(self._parents) >= MAX_FRAMES and child not in self._parents
        if full or not abs(transform.x) + abs(transform.y) + abs(transform.yaw) < _FARTHEST:
            return False
        shift = complex(transform.x, transform.y)
        self._parents[child] = Placement(transform.parent.lstrip("/"), shift, transform.yaw)
        self._placements.clear()
        return True

    def place(self, frame: str) -> Placement:
        placement = self._placements.get(frame)
        if placement is None:
            if len(self._placements) >= MAX_FRAMES:
                self._placements.clear()
            placement = self._placements[frame] = self._resolve(frame.lstrip("/"))
        return placement

    def _resolve(self, frame: str) -> Placement:
        shift, yaw, visited = 0j, 0.0, set()
        while frame in self._parents and frame not in visited:
            visited.add(frame)
            frame, parent_shift, parent_yaw = self._parents[frame]
            shift, yaw = parent_shift + shift * cmath.rect(1, parent_yaw), yaw + parent_yaw
        return Placement(frame, shift, yaw)

    def point(self, x: float, y: float, frame: str) -> complex | None:
        """A position in metres within its own frame, or None if it cannot be one."""
        if frame != GEODETIC:
            return complex(x, y) if abs(x) + abs(y) < _FARTHEST else None
        # Receivers without a fix report exactly (0, 0).
        if not (abs(x) <= 360 and abs(y) <= 90) or x == y == 0:
            return None
        if self._map is None:
            self._map = LocalMap(longitude=x, latitude=y)
        return self._map.project(x, y)


class LocalMap:
    """A stereographic map, east and north of a point; its scale is 0.15% off at 500 km."""

    def __init__(self, longitude: float, latitude: float) -> None:
        self._origin = _earth_centred(longitude, latitude)
        east, north = math.radians(longitude), math.radians(latitude)
        sin_e, cos_e, sin_n, cos_n = (
            math.sin(east),
            math.cos(east),
            math.sin(north),
            math.cos(north),
        )
        self._axes = (
            (-sin_e, cos_e, 0.0),
            (-sin_n * cos_e, -sin_n * sin_e, cos_n),
            (cos_n * cos_e, cos_n * sin_e, sin_n),
        )

    def project(self, longitude: float, latitude: float) -> complex:
        point = _earth_centred(longitude, latitude)
        dx, dy, dz = (a - b for a, b in zip(point, self._origin, strict=True))
        east, north, up = (x * dx + y * dy + z * dz for x, y, z in self._axes)
        return complex(east, north) / max(1 + up / (2 * _EQUATOR_RADIUS), 1e-3)


def _earth_centred(longitude: float, latitude: float) -> tuple[float, float, float]:
    east, north = math.radians(longitude), math.radians(latitude)
    radius = _EQUATOR_RADIUS / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(north) ** 2)
    return (
        radius * math.cos(north) * math.cos(east),
        radius * math.cos(north) * math.sin(east),
        radius * (1 - _ECCENTRICITY_SQUARED) * math.sin(north),
    )
