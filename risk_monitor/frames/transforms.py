"""The tree of transforms, each with its stamp and its age.

REP 105 has two kinds. A localiser's map→odom is a correction: it holds until the next one, and its
stamp is often in the future. Any other link may move, so it is interpolated at a stamp, as tf2
does. A vehicle's own transforms (/NAME/tf) come before the shared ones (/tf).
"""

from collections import deque
from math import cos, isnan, nan, remainder, sin, tau

import numpy as np

from risk_monitor.records import Floats, Transform

MAX_FRAMES = 50_000
FARTHEST = 1e9
_HISTORY = 100
"""Transforms kept of each link."""
_REGULAR = 4
"""A link that has come this often, under new stamps, is expected to go on."""
_MISSED = 3.0
"""It is stale after this many of its longest recent intervals, if that is over `stale_after`."""

_BASES = ("base_link", "base_footprint")

_Key = tuple[str, str]
"""The vehicle whose own tree a frame is in (empty for the shared tree), and the frame."""


class Link:
    """The recent transforms from one frame's parent to that frame."""

    def __init__(self, transform: Transform) -> None:
        self.parent, self.child = transform.parent.lstrip("/"), transform.child.lstrip("/")
        self.is_correction = is_fixed(self.child)
        self.moves = False
        """It is no correction, and has been seen to change."""
        self.changes = 0
        self._history = deque([(_stamp(transform), _pose(transform))], maxlen=_HISTORY)
        self._arrived, self._longest = transform.time, 0.0

    def add(self, transform: Transform) -> None:
        """Take the next transform."""
        history, stamp, pose = self._history, _stamp(transform), _pose(transform)
        last_stamp, last_pose = history[-1]
        if stamp > last_stamp:
            self._longest = max(transform.time - self._arrived, 0.9 * self._longest)
        elif last_stamp - 1.0 < stamp < last_stamp and not self.is_correction:
            return  # A straggler.
        elif stamp != last_stamp:
            history.clear()
        elif pose == last_pose:
            return  # A static transform is sent again to each new listener, under its old stamp.
        else:
            history.pop()
        history.append((stamp, pose))
        self._arrived = transform.time
        if pose != last_pose:
            self.changes, self.moves = self.changes + 1, not self.is_correction

    def is_stale(self, now: float, stale_after: float) -> bool:
        """Whether it came regularly, and has stopped."""
        age = now - self._arrived
        return (
            age > stale_after and age > _MISSED * self._longest and len(self._history) >= _REGULAR
        )

    def matrix(self, stamp: float = nan) -> Floats:
        """(4, 4) At `stamp`, if the link moves and was known about then; else the latest.

        Unlike tf2, it does not wait for the next transform, but carries the last motion on.
        """
        history = self._history
        (oldest, _), (newest, pose) = history[0], history[-1]
        reach = _MISSED * self._longest
        if self.moves and oldest < newest and oldest - reach <= stamp <= newest + reach:
            later = len(history) - 1
            while later > 1 and history[later - 1][0] > stamp:
                later -= 1
            (start, first), (end, second) = history[later - 1], history[later]
            change = [b - a for a, b in zip(first, second, strict=True)]
            change[3:] = [remainder(angle, tau) for angle in change[3:]]
            share = (stamp - start) / (end - start)
            pose = tuple(a + share * b for a, b in zip(first, change, strict=True))
        return _matrix(*pose)


class Tree:
    """Every link, by the frame that it places."""

    def __init__(self) -> None:
        self._links: dict[_Key, Link] = {}
        self._own_parents: set[_Key] = set()
        self._chains: dict[_Key, tuple[list[Link], str]] = {}

    def add(self, transform: Transform) -> bool:
        """False if the transform is unusable."""
        key = transform.vehicle, transform.child.lstrip("/")
        link = self._links.get(key)
        full = link is None and len(self._links) >= MAX_FRAMES
        if full or not sum(map(abs, _pose(transform))) < FARTHEST:
            return False
        if link and link.parent == transform.parent.lstrip("/"):
            link.add(transform)
            return True
        link = self._links[key] = Link(transform)
        if transform.vehicle and len(self._own_parents) < MAX_FRAMES:
            self._own_parents.add((transform.vehicle, link.parent))
        self._chains.clear()
        return True

    def chain(self, frame: str, vehicle: str) -> tuple[list[Link], str]:
        """The links from `frame` outwards as `vehicle` means it, and the outermost frame.

        It is the same object until a link is added.
        """
        if (found := self._chains.get((vehicle, frame))) is None:
            if len(self._chains) >= MAX_FRAMES:
                self._chains.clear()
            found = self._chains[vehicle, frame] = self._walk(frame.lstrip("/"), vehicle)
        return found

    def _walk(self, frame: str, vehicle: str) -> tuple[list[Link], str]:
        links: list[Link] = []
        visited = set()
        while frame not in visited:
            visited.add(frame)
            link = self._links.get(own := (vehicle, frame))
            if not link and own in self._own_parents and is_odometry(frame) and "/" not in frame:
                # REP 105 gives each robot its own odom. Only the maps above them are shared.
                frame = f"{vehicle}/{frame}"
            link = link or self._links.get(("", frame))
            owner, _, name = frame.partition("/")
            if not link and name and owner != vehicle:
                # Another vehicle's frame, which may be in that vehicle's own tree.
                link = self._links.get((owner, frame)) or self._links.get((owner, name))
                vehicle = owner
            if not link:
                break
            links.append(link)
            frame = link.parent
        return links, frame

    def mounting(self, sensor: str, vehicle: str) -> tuple[list[Link], list[Link]]:
        """The links from `sensor`, and from its vehicle's base, up to where they join.

        Both are empty if the two are not joined on the vehicle.
        """
        if sensor.endswith(_BASES):
            return [], []
        prefix, slash, _ = (sensor := sensor.lstrip("/")).rpartition("/")
        up = self.chain(sensor, vehicle)[0]
        frames = [sensor, *(link.parent for link in up)]
        for depth, frame in enumerate(frames):
            if is_fixed(frame):
                break
            if frame.endswith(_BASES):
                return up[:depth], []
        # A tracking camera's tree has the base below the sensor.
        for base in _BASES:
            down = self.chain(prefix + slash + base, vehicle)[0][:1]
            if down and down[0].parent == sensor and not is_fixed(sensor):
                return [], down
        return [], []


def compose(links: list[Link], stamp: float = nan) -> Floats:
    """(4, 4) The pose of the first link's frame in the last link's parent."""
    pose = np.eye(4)
    for link in links:
        pose = link.matrix(stamp) @ pose
    return pose


def is_odometry(frame: str) -> bool:
    """Whether the name is that of a frame for dead reckoning, as odom or robot1/odom_combined."""
    return "odom" in frame.rpartition("/")[2]


def is_fixed(frame: str) -> bool:
    """Whether the name is that of a frame that is fixed to the world."""
    name = frame.rpartition("/")[2]
    return any(word in name for word in ("odom", "map", "world", "earth", "utm"))


def _stamp(transform: Transform) -> float:
    return transform.time if isnan(transform.stamp) else transform.stamp


def _pose(each: Transform) -> tuple[float, ...]:
    return each.x, each.y, each.z, each.yaw, each.pitch, each.roll


def _matrix(x: float, y: float, z: float, yaw: float, pitch: float, roll: float) -> Floats:
    """(4, 4) The rotation is Rz(yaw) Ry(pitch) Rx(roll), as in REP 103."""
    (cy, sy), (cp, sp), (cr, sr) = ((cos(a), sin(a)) for a in (yaw, pitch, roll))
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, x],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, y],
            [-sp, cp * sr, cp * cr, z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )
