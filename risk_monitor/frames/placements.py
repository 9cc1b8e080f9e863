"""A pose in some frame becomes a pose in the plane that all vehicles share.

A pose is placed by the vehicle's `origin`, or else by transforms, composed in three dimensions.
Latitudes and longitudes, and maps under an Earth-centred frame, share one local plane.
"""

from cmath import phase, rect
from math import atan2, cos, hypot, isfinite, isnan, nan, sin
from typing import NamedTuple

import numpy as np

from risk_monitor.frames.earth import LocalMap, geodetic, is_earth_centred
from risk_monitor.frames.transforms import FARTHEST, MAX_FRAMES, Link, Tree, compose
from risk_monitor.records import GEODETIC, Transform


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
    links: tuple[Link, ...] = ()
    moves: bool = False
    """The frame rides on a vehicle, so a change of placement is motion and no correction."""


class Mount(NamedTuple):
    """Where a sensor sits in its vehicle's base_link."""

    position: complex
    height: float
    forwards: complex
    """Its x axis, seen from above: shorter than 1 if it is tilted."""
    upright: float
    """The upward part of its z axis: -1 if it hangs upside down."""


class Frames:
    """The transforms, and the plane that latitudes and longitudes are mapped to."""

    def __init__(self) -> None:
        self._tree = Tree()
        self._placements: dict[tuple[str, str], tuple[list[Link], int, Placement]] = {}
        """For each vehicle and frame: the links, their count of changes, and the result."""
        self._map: LocalMap | None = None

    def add(self, transform: Transform) -> bool:
        """False if the transform is unusable."""
        return self._tree.add(transform)

    def place(self, frame: str, vehicle: str = "", stamp: float = nan) -> Placement:
        """Where `frame` lies at `stamp`, as `vehicle` means it. The same object until it moves."""
        links, root = self._tree.chain(frame, vehicle)
        changes = sum([link.changes for link in links]) if links else 0
        known = self._placements.get((vehicle, frame))
        if known and known[0] is links and known[1] == changes and not known[2].moves:
            return known[2]
        pose = compose(links, stamp)
        x, y, z = pose[:3, 3].tolist()
        on_earth = is_earth_centred(root, x, y, z)
        level = pose[2, 2] == 1 and not on_earth
        placement = Placement(
            root=GEODETIC if on_earth else root,
            shift=complex(x, y),
            yaw=atan2(pose[1, 0], pose[0, 0]),
            height=z,
            rotation=None if level else tuple(map(tuple, pose[:3, :3].tolist())),
            earth_centred=on_earth,
            links=tuple(links),
            moves=any(link.moves for link in links),
        )
        if len(self._placements) >= MAX_FRAMES:
            self._placements.clear()
        self._placements[vehicle, frame] = links, changes, placement
        return placement

    def mount(self, sensor: str, vehicle: str) -> Mount | None:
        """None if `sensor` is the base itself, or no transform joins the two."""
        up, down = self._tree.mounting(sensor, vehicle) if sensor else ([], [])
        if not (up or down):
            return None
        pose = compose(up) if up else np.linalg.inv(compose(down))
        (xx, _, _, x), (yx, _, _, y), (_, _, zz, z), _ = pose.tolist()
        return Mount(complex(x, y), z, complex(xx, yx), zz)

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
        shift, turn, height = placement.shift, placement.yaw, placement.height
        rotation = placement.rotation
        z = z if abs(z) < FARTHEST else nan
        if rotation is None:
            return shift + point * rect(1, turn), height + z, turn + yaw
        own = point.real, point.imag, 0.0 if isnan(z) else z
        x, y, up = (a * own[0] + b * own[1] + c * own[2] for a, b, c in rotation)
        x, y, up = x + shift.real, y + shift.imag, up + height
        pitch = pitch if isfinite(pitch) else 0.0
        nose = (cos(pitch) * cos(yaw), cos(pitch) * sin(yaw), -sin(pitch))
        dx, dy, dz = (a * nose[0] + b * nose[1] + c * nose[2] for a, b, c in rotation)
        if not placement.earth_centred:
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
