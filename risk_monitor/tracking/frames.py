"""The place stage: a pose in some frame becomes a pose in the plane that all vehicles share.

A pose is placed by the vehicle's `origin`, or else by transforms, composed in three dimensions.
Latitudes and longitudes, and maps under an Earth-centred frame, share one local plane. A
localiser's correction moves a track without changing its speed.
"""

from cmath import phase, rect
from collections import defaultdict
from math import atan2, cos, hypot, isfinite, isnan, nan, sin
from typing import NamedTuple

import numpy as np

from risk_monitor.records import GEODETIC, Floats, Transform
from risk_monitor.tracking.earth import LocalMap, geodetic, is_earth_centred

MAX_FRAMES = 50_000
FARTHEST = 1e9

_Key = tuple[str, str]
"""The vehicle whose own tree a frame is in (empty for the shared tree), and the frame."""


class Placement(NamedTuple):
    """Where a frame lies in `root`, the outermost frame that it is known in."""

    root: str
    shift: complex = 0j
    yaw: float = 0.0
    height: float = 0.0
    rotation: tuple[tuple[float, ...], ...] | None = None
    """The (3, 3) matrix, if it is more than the turn by `yaw`."""
    earth_centred: bool = False
    """The outermost frame is at the Earth's centre. Poses then go on the map of GEODETIC."""


class Frames:
    """The latest transforms, and the plane that latitudes and longitudes are mapped to.

    A vehicle's own transforms (/NAME/tf) come before the shared ones (/tf).
    """

    def __init__(self) -> None:
        self._links: dict[_Key, Transform] = {}
        self._own_parents: set[_Key] = set()
        self._placements: dict[_Key, Placement] = {}
        self._dependants: defaultdict[_Key, set[_Key]] = defaultdict(set)
        """The placements that a link from each frame would change."""
        self._map: LocalMap | None = None

    def add(self, transform: Transform) -> bool:
        """False if the transform is unusable."""
        parent, child, _, x, y, yaw, z, roll, pitch, vehicle = transform
        key, above = (vehicle, child.lstrip("/")), (vehicle, parent.lstrip("/"))
        known = self._links.get(key)
        full = known is None and len(self._links) >= MAX_FRAMES
        if full or not sum(map(abs, (x, y, z, yaw, pitch, roll))) < FARTHEST:
            return False
        self._links[key] = transform
        if known is None or known.parent != parent or known[3:] != transform[3:]:
            self._forget(key)
        if vehicle and above not in self._own_parents and len(self._own_parents) < MAX_FRAMES:
            self._own_parents.add(above)
            self._forget(above)
        return True

    def _forget(self, key: _Key) -> None:
        for dependant in self._dependants.pop(key, ()):
            self._placements.pop(dependant, None)

    def place(self, frame: str, vehicle: str = "") -> Placement:
        """Where `frame` lies, as `vehicle` means it. The same object until that changes."""
        placement = self._placements.get((vehicle, frame))
        if placement is None:
            if len(self._placements) >= MAX_FRAMES:
                self._placements.clear()
                self._dependants.clear()
            placement = self._placements[vehicle, frame] = self._resolve(frame, vehicle)
        return placement

    def _resolve(self, start: str, vehicle: str) -> Placement:
        frame, pose, visited = start.lstrip("/"), np.eye(4), set()
        while frame not in visited:
            visited.add(frame)
            own = vehicle, frame
            link = self._links.get(own)
            if not link and own in self._own_parents and is_odometry(frame) and "/" not in frame:
                # REP 105 gives each robot its own odom. Only the maps above them are shared.
                frame = f"{vehicle}/{frame}"
            for key in (own, ("", frame)):
                self._dependants[key].add((vehicle, start))
            if not (link := link or self._links.get(("", frame))):
                break
            frame, pose = link.parent.lstrip("/"), _matrix(link) @ pose
        x, y, z = pose[:3, 3].tolist()
        on_earth = is_earth_centred(frame, x, y, z)
        level = pose[2, 2] == 1 and not on_earth
        rotation = None if level else tuple(map(tuple, pose[:3, :3].tolist()))
        root, yaw = GEODETIC if on_earth else frame, atan2(pose[1, 0], pose[0, 0])
        return Placement(root, complex(x, y), yaw, z, rotation, on_earth)

    def point(self, x: float, y: float, frame: str) -> complex | None:
        """A position in metres within its own frame, or None if it cannot be one."""
        if frame != GEODETIC:
            return complex(x, y) if abs(x) + abs(y) < FARTHEST else None
        # Receivers without a fix report exactly (0, 0).
        return self._project(x, y) if abs(x) <= 360 and abs(y) <= 90 and (x or y) else None

    def locate(
        self, placement: Placement, point: complex, z: float, yaw: float, pitch: float
    ) -> tuple[complex, float, float]:
        """A pose's position, height and yaw in the root's plane. What was NaN stays NaN."""
        _, shift, turn, height, rotation, on_earth = placement
        z = z if abs(z) < FARTHEST else nan
        if rotation is None:
            return shift + point * rect(1, turn), height + z, turn + yaw
        own = point.real, point.imag, 0.0 if isnan(z) else z
        x, y, up = (a * own[0] + b * own[1] + c * own[2] for a, b, c in rotation)
        x, y, up = x + shift.real, y + shift.imag, up + height
        pitch = pitch if isfinite(pitch) else 0.0
        nose = (cos(pitch) * cos(yaw), cos(pitch) * sin(yaw), -sin(pitch))
        dx, dy, dz = (a * nose[0] + b * nose[1] + c * nose[2] for a, b, c in rotation)
        if not on_earth:
            return complex(x, y), up, atan2(dy, dx) if hypot(dx, dy) > abs(dz) else nan
        longitude, latitude, altitude = geodetic(x, y, up)
        position = self._project(longitude, latitude)
        if isnan(yaw):
            return position, altitude, nan
        ahead = self._project(*geodetic(x + dx, y + dy, up + dz)[:2])
        return position, altitude, phase(ahead - position)

    def _project(self, longitude: float, latitude: float) -> complex:
        if self._map is None:
            self._map = LocalMap(longitude, latitude)
        return self._map.project(longitude, latitude)


def is_odometry(frame: str) -> bool:
    """Whether the name is that of a frame for dead reckoning, as odom or robot1/odom_combined."""
    return "odom" in frame.rpartition("/")[2]


def _matrix(link: Transform) -> Floats:
    """(4, 4) The rotation is Rz(yaw) Ry(pitch) Rx(roll), as in REP 103."""
    (cy, sy), (cp, sp), (cr, sr) = ((cos(a), sin(a)) for a in (link.yaw, link.pitch, link.roll))
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, link.x],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, link.y],
            [-sp, cp * sr, cp * cr, link.z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )
