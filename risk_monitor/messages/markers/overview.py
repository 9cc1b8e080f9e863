"""The platoon straightened, and scaled to stay in front of a fixed camera.

Its frame is its own, so it needs no transform and no positions. config/platoon.rviz looks at the
area that the constants here give, in drawn units.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from risk_monitor.messages.markers.drawing import headline, platoon, road_width
from risk_monitor.messages.markers.shapes import FAINT, GREY, Colour, Shape, box, lines, text
from risk_monitor.messages.markers.stage import GapMemory, Span, Spot, Stage
from risk_monitor.records import Assessment, Floats, Snapshot
from risk_monitor.settings import Settings

FRAME = "risk_monitor"
HALF_WIDTH = 88.0
_TEXT_SIZE = 3.2
"""A space in older releases of RViz 2 is 0.6 units wide whatever the size, which suits this one."""
_ROW_PITCH = 10.0
"""In text sizes, like the next two."""
_WIDEST_VEHICLE = 1.6
_DASH_PERIOD = 4.0
_LONGEST_GAP = 25.0
"""In lengths of the follower. A straggler must not shrink all the others to dots."""
_CROSSING_IN_VIEW = 8
"""In cells."""
_ZOOM_TIME = 2.5
_ASPHALT: Colour = (0.17, 0.185, 0.22, 1.0)


class Overview:
    follows_transforms = False
    frame = FRAME

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._gaps = GapMemory()
        self._time = -math.inf
        self._scale = math.inf
        self._travelled = 0.0

    def draw(self, assessment: Assessment) -> Iterator[Shape]:
        snapshot, settings = assessment.snapshot, self._settings
        elapsed, self._time = abs(snapshot.time - self._time), snapshot.time
        rows = _rows(len(snapshot.vehicles))
        size = _TEXT_SIZE / max(0.8, len(rows) / 2.45, max(map(len, rows), default=0) / 7)
        pitch = _ROW_PITCH * size
        heights = [pitch * ((len(rows) - 1) / 2 - row) - 3 for row in range(len(rows))]
        top, bottom = (len(rows) * pitch / 2 * side - 3 for side in (1, -1))

        stage = self._stage(snapshot, rows, heights, size, elapsed)
        yield from self._roads(snapshot, stage, heights, elapsed)
        yield from platoon(assessment, stage, settings)
        yield from headline(assessment, 1j * (top + 5.0 * _TEXT_SIZE), _TEXT_SIZE, reasons=3)
        legend = (
            f"Gap, and estimated chance of contact within {settings.horizon:g} s. "
            f"White bar: the gap at risk ({100 * settings.epsilon:g}% quantile)."
        )
        yield text("legend", "", 1j * (bottom - 2.4 * _TEXT_SIZE), legend, 0.62 * _TEXT_SIZE, GREY)

    def _stage(
        self, snapshot: Snapshot, rows: list[range], heights: list[float], size: float, dt: float
    ) -> Stage:
        length = snapshot.length
        gaps = np.clip(self._gaps.update(snapshot), -length[1:], _LONGEST_GAP * length[1:])
        tail = -np.cumsum(length + np.append(0.0, gaps))
        centre, nose = tail + length / 2, tail + length
        crossing = self._crossing_along(snapshot, centre)
        cell = self._settings.crossing.cell_length
        front = max(crossing + cell / 2, 0.0) if crossing < _CROSSING_IN_VIEW * cell else 0.0
        # Each row starts at the tail of the vehicle that ends the row above.
        edges = [front, *(float(tail[row[-1]]) for row in rows)]
        scale = self._zoom(snapshot, max(-np.diff(edges), default=1.0), size, dt)

        vehicles, spans, zebra = {}, {}, None
        for row, height, (first, last) in zip(rows, heights, pairwise(edges), strict=True):
            origin = complex(-scale * (first + last) / 2, height)
            for index in row:
                vehicles[index] = Spot(origin + scale * float(centre[index]), 1)
                if index:
                    start = origin + scale * float(nose[index])
                    spans[index - 1] = Span(start, 1, scale * float(gaps[index - 1]))
            in_view = abs(origin.real + scale * crossing) < HALF_WIDTH - scale * cell / 4
            if in_view and not zebra and (crossing >= last or row is rows[-1]):
                zebra = Spot(origin + scale * crossing, 1)
        label = 1j * (min(heights, default=0.0) - _ROW_PITCH * size / 2 - 0.9 * _TEXT_SIZE)
        return Stage(
            scale, size, vehicles, spans, rows, zebra, label, HALF_WIDTH, 0.65 * size, upright=True
        )

    def _zoom(self, snapshot: Snapshot, extent: float, size: float, dt: float) -> float:
        """Hold still while the platoon fits, or a closing gap would not look it; zoom in slowly."""
        closest = _WIDEST_VEHICLE * size / float(snapshot.width.max(initial=self._settings.width))
        fitting = 1.94 * HALF_WIDTH / max(float(extent), 1e-6)
        if self._scale > min(fitting, closest):
            self._scale = min(0.95 * fitting if dt > _ZOOM_TIME else fitting, closest)
        elif self._scale < (wanted := min(0.8 * fitting, closest)):
            self._scale = wanted + (self._scale - wanted) * math.exp(-dt / _ZOOM_TIME)
        return self._scale

    def _crossing_along(self, snapshot: Snapshot, centre: Floats) -> float:
        """Its place on the straightened road, going by the nearest vehicle; NaN if it has none."""
        if self._settings.crossing.position is None:
            return math.nan
        offset = complex(*self._settings.crossing.position) - (snapshot.x + 1j * snapshot.y)
        if not np.isfinite(offset).any():
            return math.nan
        nearest = np.nanargmin(np.abs(offset))
        seen = offset[nearest] * np.exp(-1j * snapshot.heading[nearest])
        if abs(seen.imag) > max(abs(seen.real), self._settings.crossing.cell_length):
            return math.nan
        return float(centre[nearest] + seen.real)

    def _roads(
        self, snapshot: Snapshot, stage: Stage, heights: list[float], dt: float
    ) -> Iterator[Shape]:
        """Their markings pass by at the platoon's mean speed."""
        period, width = _DASH_PERIOD * stage.text_size, road_width(snapshot, stage)
        speeds = snapshot.speed[np.isfinite(snapshot.speed)]
        if len(speeds) and math.isfinite(dt):
            self._travelled = (self._travelled + stage.scale * float(speeds.mean()) * dt) % period
        starts = np.arange(-HALF_WIDTH - self._travelled, HALF_WIDTH, period)
        dashes = np.clip(np.add.outer(starts, (0, period / 2)), -HALF_WIDTH, HALF_WIDTH)
        ends = dashes[dashes[:, 0] < dashes[:, 1]].ravel().tolist()
        depth = stage.text_size / 10
        for row, height in enumerate(heights):
            size = 2 * HALF_WIDTH, width, depth
            yield box("road", ("asphalt", row), 1j * height, 1, size, _ASPHALT, base=-1.2 * depth)
            sides = height - 0.45 * width, height + 0.45 * width
            markings = (complex(x, y) for y in sides for x in ends)
            yield lines("road", ("markings", row), markings, 0.8 * depth, FAINT, depth / 2)


def _rows(count: int) -> list[range]:
    """Rows with equally many gaps, in a block shaped like the screen."""
    rows = 1 if count <= 6 else max(2, round(math.sqrt(count / 2.7)))
    edges = [0, *(1 + math.ceil((count - 1) * row / rows) for row in range(1, rows + 1))]
    return [range(first, last) for first, last in pairwise(edges) if first < last]
