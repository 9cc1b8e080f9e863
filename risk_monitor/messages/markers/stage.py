"""Where things are drawn, and how crowded labels make room for each other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from risk_monitor.records import Snapshot


class Spot(NamedTuple):
    point: complex
    direction: complex
    """Of length 1."""


class Span(NamedTuple):
    """A gap: from the follower's bumper, `length` along `direction`; negative on overlap."""

    start: complex
    direction: complex
    length: float

    def at(self, distance: float) -> complex:
        return self.start + distance * self.direction

    @property
    def middle(self) -> Spot:
        return Spot(self.at(self.length / 2), self.direction)


@dataclass(frozen=True)
class Stage:
    """The places of one drawing, in drawn units. What has no place is left out."""

    scale: float
    """Drawn units per metre."""
    text_size: float
    vehicles: dict[int, Spot]
    gaps: dict[int, Span]
    rows: Sequence[range]
    """Vehicles whose labels share a line. A gap is in its follower's row."""
    crossing: Spot | None
    crossing_label: complex
    reach: float = math.inf
    """Labels stay within this distance of x = 0."""
    least_width: float = 0.0
    """Of a vehicle."""
    upright: bool = False
    """The road runs across the screen, so what lies to its left is above it."""


class GapMemory:
    """Each pair's last known gap, at which it is drawn while it is unknown."""

    def __init__(self) -> None:
        self._gaps: dict[tuple[str, str], float] = {}

    def update(self, snapshot: Snapshot) -> list[float]:
        pairs = zip(
            snapshot.pairs, snapshot.gap.tolist(), snapshot.length[1:].tolist(), strict=True
        )
        self._gaps = {
            pair: gap if math.isfinite(gap) else self._gaps.get(pair, 2 * length)
            for pair, gap, length in pairs
        }
        return list(self._gaps.values())


def spread(spots: Sequence[Spot], widths: Sequence[float], reach: float) -> list[complex]:
    """Slide labels, listed front to back, along the road until none overlaps the next.

    Less the room that those before it need, each label's distance from the front must not fall
    from one to the next. The mean of the running maximum and the reversed running minimum is the
    sequence that does so with the smallest largest shift.
    """
    points, directions = np.array(spots).T
    width = np.array(widths)
    room = np.cumsum(width) - width / 2
    wanted = np.append(0.0, np.cumsum(np.abs(np.diff(points)))) - room
    placed = (np.maximum.accumulate(wanted) + np.minimum.accumulate(wanted[::-1])[::-1]) / 2
    front = points[0].real
    placed = np.clip(placed, front - reach, front + reach - width.sum())
    return list((points - (placed - wanted) * directions).tolist())
