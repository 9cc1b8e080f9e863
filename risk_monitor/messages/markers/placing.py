"""Placing labels so that they hide neither each other nor the vehicles."""

import cmath
import math
from collections.abc import Hashable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from risk_monitor.messages.markers.layout import Layout, Pose
from risk_monitor.messages.markers.shapes import CHARACTER_WIDTH, FAINT, Colour, Shape, lines, text

LEFT, RIGHT = 1j, -1j
_LINE_PITCH = 1.15
_LEADER_LINE = 1.0
"""How far a label stands from the road, in text sizes, like the next."""
_DISTANCES = (1.0, 2.0, 3.5, 5.0)
_DIRECTIONS = (1j, -1j, 1, -1, 1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j)


class TextLine(NamedTuple):
    """One line of a label."""

    namespace: str
    words: str
    size: float
    """In text sizes."""
    colour: Colour


class Label(NamedTuple):
    """Text about the thing at `spot`."""

    owner: Hashable
    spot: Pose
    lines: list[TextLine]
    """The most important first."""


def beside_road(group: list[Label], side: complex, layout: Layout, road: float) -> Iterator[Shape]:
    """Labels of one row, front to back, on its LEFT or RIGHT."""
    size = layout.text_size
    widths = [size * _extent(label.lines, layout.upright).real for label in group]
    # On the inside of a bend the labels have less room than the vehicles.
    out = road / 2 + 4 * size
    spots = [Pose(point + out * side * ahead, ahead) for _, (point, ahead), _ in group]
    leaders: list[complex] = []
    for label, place, width in zip(group, spread(spots, widths, layout.reach), widths, strict=True):
        outwards = side * label.spot.direction
        edge = place + (road / 2 + _LEADER_LINE * size - out) * outwards
        leaders += label.spot.point + road / 2 * outwards, edge
        if layout.upright:
            yield from _stacked(label, edge, outwards, size)
        else:
            depth = max(0.35 * width, size * len(label.lines) / 2)
            yield _single_marker(label, edge + depth * outwards, size)
    yield lines("label_lines", (group[0].owner, side), leaders, size / 16, FAINT)


def spread(spots: Sequence[Pose], widths: Sequence[float], reach: float) -> list[complex]:
    """Slide labels, listed front to back, along the road until none overlaps the next.

    This is isotonic regression in the maximum norm: the mean of the running maximum and the
    reversed running minimum keeps the order with the smallest largest shift.
    """
    points, directions = np.array(spots).T
    width = np.array(widths)
    room = np.cumsum(width) - width / 2
    wanted = np.append(0.0, np.cumsum(np.abs(np.diff(points)))) - room
    placed = (np.maximum.accumulate(wanted) + np.minimum.accumulate(wanted[::-1])[::-1]) / 2
    front = points[0].real
    placed = np.clip(placed, front - reach, front + reach - width.sum())
    return list((points - (placed - wanted) * directions).tolist())


class FreeSpace:
    """Gives each label in turn the nearest free place, on a grid of half a text size."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._cell = layout, layout.text_size / 2
        self._taken: set[tuple[int, int]] = set()

    def occupy(self, spot: Pose, length: float, width: float) -> None:
        """Keep labels off a rectangle that is centred on `spot`."""
        steps = min(max(round(abs(length) / width), 1), 60)
        for step in range(steps):
            centre = spot.point + ((step + 0.5) / steps - 0.5) * length * spot.direction
            self._taken.update(self._cells(centre, complex(width, width)))

    def place(self, label: Label, side: complex) -> Iterator[Shape]:
        """It tries `side` first. With no room the label is cut to one line, then left out."""
        size, anchor = self._layout.text_size, label.spot.point
        for rows in (label.lines, label.lines[:1])[: len(label.lines)]:
            extent = size * _extent(rows, self._layout.upright)
            for distance, towards in product(_DISTANCES, (side, *_DIRECTIONS)):
                edge = anchor + distance * size * towards
                centre = edge + complex(towards.real * extent.real, towards.imag * extent.imag) / 2
                hidden = abs(centre.real) + extent.real / 2 > self._layout.reach
                if hidden or not self._taken.isdisjoint(self._cells(centre, extent)):
                    continue
                self._taken.update(self._cells(centre, extent))
                end = edge - 0.3 * size * towards
                shown = label._replace(lines=rows)
                if self._layout.upright:
                    yield from _stacked(shown, centre + 0.5j * extent.imag, -1j, size)
                else:
                    yield _single_marker(shown, centre, size)
                yield lines("label_lines", label.owner, (anchor, end), size / 16, FAINT)
                return

    def _cells(self, centre: complex, extent: complex) -> Iterator[tuple[int, int]]:
        low, high = (centre - extent / 2) / self._cell, (centre + extent / 2) / self._cell
        if not cmath.isfinite(low + high):
            return iter(())
        columns = range(round(low.real), math.floor(high.real + 0.5))
        return product(columns, range(round(low.imag), math.floor(high.imag + 0.5)))


def _extent(rows: list[TextLine], sized: bool) -> complex:
    """Width + i height, in text sizes, with a space."""
    sizes = [row.size if sized else 1 for row in rows]
    widest = max(len(row.words) * size for row, size in zip(rows, sizes, strict=True))
    return complex(0.8 + CHARACTER_WIDTH * widest, _LINE_PITCH * sum(sizes))


def _stacked(label: Label, edge: complex, outwards: complex, size: float) -> Iterator[Shape]:
    # Text floats above the ground, and so seems further up the screen than it is.
    edge -= 0.15j * size
    for row, (namespace, words, share, colour) in enumerate(label.lines):
        height = _LINE_PITCH * share * size
        centre = edge + height / 2 * outwards
        yield text(namespace, (label.owner, row), centre, words, share * size, colour)
        edge += height * outwards


def _single_marker(label: Label, centre: complex, size: float) -> Shape:
    """As one marker: the camera may be anywhere, so RViz must stack the lines."""
    first, words = label.lines[0], "\n".join(line.words for line in label.lines)
    return text(first.namespace, label.owner, centre, words, size, first.colour)
