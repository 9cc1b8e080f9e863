"""Each line of vehicles laid out along straight roads. It needs gaps, and no positions."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from risk_monitor.messages.markers.camera import CENTRE, HALF_WIDTH, TEXT_SIZE, Zoom
from risk_monitor.messages.markers.drawing import road_width
from risk_monitor.messages.markers.layout import Arc, LastGaps, Layout, Pose, Row
from risk_monitor.messages.markers.shapes import ASPHALT, FAINT, Shape, box, lines
from risk_monitor.records import Floats, Snapshot, Topology
from risk_monitor.settings import Settings

_ROW_PITCH = 12.0
"""In text sizes, like the next two."""
_WIDEST_VEHICLE = 1.6
_DASH_PERIOD = 4.0
_LONGEST_GAP = 25.0
"""In lengths of the follower. A straggler must not shrink all the others to dots."""
_BETWEEN_LINES = 6.0
"""In vehicle lengths."""
_MOST_OWN_ROWS = 4
"""With more lines than this, they share rows."""
_CROSSING_IN_VIEW = 8
"""In cells."""


class _Slot(NamedTuple):
    vehicle: int
    pair: int
    """The pair in which it follows, or -1."""


class Straightened:
    """Lays the lines out in rows, with the front at the top right."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._gaps, self._zoom = LastGaps(), Zoom()
        self._travelled = 0.0

    def layout(self, snapshot: Snapshot, elapsed: float) -> tuple[Layout, list[Shape]]:
        """The places, and the roads under them."""
        rows = _rows(snapshot.topology)
        size = TEXT_SIZE / max(0.85, len(rows) / 2.15, max(map(len, rows), default=0) / 6)
        pitch = _ROW_PITCH * size
        heights = [CENTRE.imag + pitch * ((len(rows) - 1) / 2 - row) for row in range(len(rows))]

        # All rows end to end, on an axis that points forwards from the first vehicle's nose.
        slots = [slot for row in rows for slot in row]
        order = [slot.vehicle for slot in slots]
        known, length = self._gaps.update(snapshot), snapshot.length[order]
        ahead = [known.get(pair, _BETWEEN_LINES * self._settings.length) for _, pair in slots]
        gaps = np.clip(ahead, -length, _LONGEST_GAP * length)
        starts = np.cumsum([0, *map(len, rows)]).tolist()
        gaps[[start for start in starts[:-1] if slots[start].pair < 0]] = 0.0
        # A line that shares a row must not seem to follow the line before it.
        leaders = snapshot.topology.leader.tolist()
        apart = [pair >= 0 and leaders[pair] != order[at - 1] for at, (_, pair) in enumerate(slots)]
        breaks = _BETWEEN_LINES * self._settings.length * np.array(apart)
        breaks[starts[:-1]] = 0.0
        tail = -np.cumsum(length + gaps + breaks)
        centre, nose = tail + length / 2, tail + length
        crossing = self._crossing_along(snapshot, order, centre)
        cell = self._settings.crossing.cell_length
        front = max(crossing + cell / 2, 0.0) if crossing < _CROSSING_IN_VIEW * cell else 0.0
        edges = [front, *(float(tail[end - 1]) for end in starts[1:])]
        fitting = 1.94 * HALF_WIDTH / max(*-np.diff(edges), 1e-6, 0.0)
        widest = float(snapshot.width.max(initial=self._settings.width))
        scale = self._zoom.update(float(fitting), _WIDEST_VEHICLE * size / widest, elapsed)

        vehicles, spans, crossing_pose = {}, {}, None
        for row, (first, last) in enumerate(pairwise(edges)):
            origin = complex(-scale * (first + last) / 2, heights[row])
            for at in range(*starts[row : row + 2]):
                vehicles[order[at]] = Pose(origin + scale * float(centre[at]), 1)
                if slots[at].pair >= 0:
                    start = origin + scale * float(nose[at])
                    spans[slots[at].pair] = Arc(start, 1, scale * float(gaps[at]))
            in_view = abs(origin.real + scale * crossing) < HALF_WIDTH - scale * cell / 4
            if in_view and not crossing_pose and (crossing >= last or row == len(rows) - 1):
                crossing_pose = Pose(origin + scale * crossing, 1)
        layout = Layout(
            *(scale, size, vehicles, spans),
            rows=[Row(*zip(*row, strict=True)) for row in rows],
            crossing=crossing_pose,
            crossing_label=1j * (min(heights, default=0.0) - pitch / 2 - 0.7 * TEXT_SIZE),
            reach=HALF_WIDTH,
            least_width=0.65 * size,
            upright=True,
        )
        return layout, list(self._roads(snapshot, layout, heights, elapsed))

    def _crossing_along(self, snapshot: Snapshot, order: list[int], centre: Floats) -> float:
        """Its place on the straightened road, going by the nearest vehicle; NaN if it has none."""
        if self._settings.crossing.position is None:
            return math.nan
        offset = complex(*self._settings.crossing.position) - (snapshot.x + 1j * snapshot.y)[order]
        if not np.isfinite(offset).any():
            return math.nan
        nearest = np.nanargmin(np.abs(offset))
        seen = offset[nearest] * np.exp(-1j * snapshot.heading[order[nearest]])
        if abs(seen.imag) > max(abs(seen.real), self._settings.crossing.cell_length):
            return math.nan
        return float(centre[nearest] + seen.real)

    def _roads(
        self, snapshot: Snapshot, layout: Layout, heights: list[float], elapsed: float
    ) -> Iterator[Shape]:
        """Their markings pass by at the vehicles' mean speed."""
        period, width = _DASH_PERIOD * layout.text_size, road_width(snapshot, layout)
        speeds = snapshot.speed[np.isfinite(snapshot.speed)]
        if len(speeds) and math.isfinite(elapsed):
            moved = layout.scale * float(speeds.mean()) * elapsed
            self._travelled = (self._travelled + moved) % period
        starts = np.arange(-HALF_WIDTH - self._travelled, HALF_WIDTH, period)
        dashes = np.clip(np.add.outer(starts, (0, period / 2)), -HALF_WIDTH, HALF_WIDTH)
        ends = dashes[dashes[:, 0] < dashes[:, 1]].ravel().tolist()
        depth = layout.text_size / 10
        for row, height in enumerate(heights):
            size = 2 * HALF_WIDTH, width, depth
            yield box("road", ("asphalt", row), 1j * height, 1, size, ASPHALT, base=-1.2 * depth)
            sides = height - 0.45 * width, height + 0.45 * width
            markings = (complex(x, y) for y in sides for x in ends)
            yield lines("road", ("markings", row), markings, 0.8 * depth, FAINT, depth / 2)


def _rows(topology: Topology) -> list[list[_Slot]]:
    """Every vehicle once, in a block shaped like the screen. Those in no line come last."""
    followers = set(topology.follower[topology.follows].tolist())
    heads = dict.fromkeys(at for at in range(len(topology.vehicles)) if at not in followers)
    groups = []
    for pairs, _ in topology.lines:
        groups.append([_Slot(int(topology.follower[pair]), pair) for pair in pairs])
        if (leader := int(topology.leader[pairs[0]])) in heads:
            del heads[leader]
            groups[-1].insert(0, _Slot(leader, -1))
    if heads:
        groups.append([_Slot(vehicle, -1) for vehicle in heads])
    if len(groups) > _MOST_OWN_ROWS:
        groups = [[slot for group in groups for slot in group]]
    count = len(topology.vehicles)
    wanted = 1 if count <= 6 else max(2, round(math.sqrt(count / 2.7)))
    rows = []
    for group in groups:
        parts = max(round(wanted * len(group) / count), 1)
        # The first row has one more vehicle, so that all have equally many gaps.
        ends = (1 + math.ceil((len(group) - 1) * part / parts) for part in range(1, parts + 1))
        rows += [group[first:last] for first, last in pairwise([0, *ends]) if first < last]
    return rows
