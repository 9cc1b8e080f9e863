"""Where vehicles and gaps are drawn. A point on the ground is a complex number, x + iy."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from risk_monitor.records import Snapshot


class Pose(NamedTuple):
    """A pose on the ground."""

    point: complex
    direction: complex
    """Of length 1."""


class Arc(NamedTuple):
    """A gap: an arc from the follower's bumper. Its `length` is negative on overlap."""

    start: complex
    direction: complex
    length: float
    curvature: float = 0.0

    def at(self, distance: float) -> Pose:
        """The pose at `distance` along it."""
        if not self.curvature:
            return Pose(self.start + distance * self.direction, self.direction)
        ahead = self.direction * cmath.rect(1, self.curvature * distance)
        return Pose(self.start + (ahead - self.direction) / (1j * self.curvature), ahead)

    @property
    def middle(self) -> Pose:
        """The pose halfway along it."""
        return self.at(self.length / 2)

    def pieces(self) -> list[tuple[Pose, float]]:
        """The middle and length of each of the straight pieces that approximate it."""
        count = 1 + int(abs(self.curvature * self.length) / 0.15)
        length = self.length / count
        return [(self.at((piece + 0.5) * length), length) for piece in range(count)]


class Row(NamedTuple):
    """The vehicles and pairs, front to back, whose labels stand along one road."""

    vehicles: Sequence[int]
    pairs: Sequence[int]


@dataclass(frozen=True)
class Layout:
    """The places of one drawing, in drawn units. What has no place is left out."""

    scale: float
    """Drawn units per metre."""
    text_size: float
    vehicles: dict[int, Pose]
    gaps: dict[int, Arc]
    rows: Sequence[Row]
    """Without any, each label goes wherever there is room."""
    crossing: Pose | None
    crossing_label: complex
    place: Callable[[complex], complex] | None = None
    """Where a point of the vehicles' frame is drawn; None if the road was straightened."""
    reach: float = math.inf
    """Labels stay within this distance of x = 0."""
    least_width: float = 0.0
    """Of a vehicle."""
    upright: bool = False
    """The camera is known: x runs across the screen, and y up it."""


def is_one_line(snapshot: Snapshot) -> bool:
    """All of the vehicles are in one line, and it is no ring."""
    topology = snapshot.topology
    lines = topology.lines
    return (
        len(lines) == 1
        and len(lines[0].pairs) == len(topology.vehicles) - 1
        and not lines[0].closed
    )


class LastGaps:
    """Each following pair's last known gap, at which it is drawn while it is unknown."""

    def __init__(self) -> None:
        self._gaps: dict[tuple[str, str], float] = {}

    def update(self, snapshot: Snapshot) -> dict[int, float]:
        """By the pair's index, m."""
        topology, known = snapshot.topology, snapshot.gap.tolist()
        names, lengths = topology.pairs, snapshot.length[topology.follower].tolist()
        gaps = {
            pair: known[pair]
            if math.isfinite(known[pair])
            else self._gaps.get(names[pair], 2 * lengths[pair])
            for pair in topology.follows.nonzero()[0].tolist()
        }
        self._gaps = {names[pair]: gap for pair, gap in gaps.items()}
        return gaps
