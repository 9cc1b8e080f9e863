"""The whole scene in front of a fixed camera. Its frame is its own, so it needs no transform."""

import math
from collections.abc import Iterator

import numpy as np

from risk_monitor.messages.markers.camera import (
    CENTRE,
    HALF_HEIGHT,
    HALF_WIDTH,
    TEXT_SIZE,
    Zoom,
    in_view,
)
from risk_monitor.messages.markers.drawing import headline, scene
from risk_monitor.messages.markers.layout import Arc, Layout, Pose, is_one_line
from risk_monitor.messages.markers.on_map import MapView
from risk_monitor.messages.markers.shapes import ASPHALT, GREY, Shape, lines, text
from risk_monitor.messages.markers.straightened import Straightened
from risk_monitor.records import Assessment, Snapshot
from risk_monitor.settings import Settings

_TOP_VIEW_HOLD = 5.0
"""The view from above outlasts its cause by this long (s), so that the layout does not flicker."""
_SHORTEST_VEHICLE = 2.0
"""In drawn units. Lines that would be smaller than this from above are straightened."""
_ROOM = np.array([1.8 * HALF_WIDTH, 1.65 * HALF_HEIGHT])
_LONGEST_VEHICLE, _WIDEST_VEHICLE = 12.0, 5.0
"""In drawn units, as is the next."""
_LEAST_GRID = 9.0
_BOUNDS_MEMORY = 8.0
"""How long ground that the vehicles have left stays in view, s."""


class Overview:
    """One open line is straightened. Any other scene is seen from above, if it can be made out."""

    follows_transforms = False
    frame = "risk_monitor"

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._world, self._top_view = MapView(settings), TopView(settings)
        self._straightened = Straightened(settings)
        self._time, self._top_view_left = -math.inf, 0.0

    def draw(self, assessment: Assessment) -> Iterator[Shape]:
        """Every shape of one tick."""
        snapshot, settings = assessment.snapshot, self._settings
        elapsed, self._time = abs(snapshot.time - self._time), snapshot.time
        from_above = self._from_above(snapshot, elapsed)
        layout, ground = from_above or self._straightened.layout(snapshot, elapsed)
        yield from ground
        yield from scene(assessment, layout, settings)
        above = CENTRE + 1j * (HALF_HEIGHT + 4.6 * TEXT_SIZE)
        yield from headline(assessment, above, TEXT_SIZE, reasons=3)
        legend = (
            f"Gap, and estimated chance of contact within {settings.horizon:g} s. "
            f"White bar: the gap at risk ({100 * settings.epsilon:g}% quantile).",
            f"Margin: what is left if the leader brakes at {settings.leader_braking:g} m/s2 now. "
            "Safe: the forward limit.",
        )
        for row, words in enumerate(legend):
            below = CENTRE - 1j * (HALF_HEIGHT + (2.0 + 0.85 * row) * TEXT_SIZE)
            yield text("legend", row, below, words, 0.62 * TEXT_SIZE, GREY)

    def _from_above(self, snapshot: Snapshot, elapsed: float) -> tuple[Layout, list[Shape]] | None:
        self._top_view_left -= elapsed
        if is_one_line(snapshot) and self._top_view_left <= 0:
            return None
        world, count = self._world.layout(snapshot), len(snapshot.vehicles)
        if 2 * len(world.vehicles) <= count:
            return None
        layout, ground = self._top_view.layout(world, elapsed)
        legible = layout.scale * self._settings.length >= _SHORTEST_VEHICLE
        mostly_lines = 2 * snapshot.topology.follows.sum() >= count
        judged = len(snapshot.blind) < len(snapshot.gap)
        if judged and not is_one_line(snapshot) and (legible or not mostly_lines):
            self._top_view_left = _TOP_VIEW_HOLD
        return (layout, ground) if self._top_view_left > 0 else None


class TopView:
    """The scene from above, moved, turned and scaled to stay in front of the fixed camera.

    If the vehicles all head one way, it travels with them, and draws them driving to the right.
    """

    def __init__(self, settings: Settings) -> None:
        self._closest = min(_LONGEST_VEHICLE / settings.length, _WIDEST_VEHICLE / settings.width)
        self._zoom = Zoom()
        self._travelling = False
        self._bounds: tuple[np.ndarray, np.ndarray] | None = None

    def layout(self, world: Layout, elapsed: float) -> tuple[Layout, list[Shape]]:
        """`world` is in metres, and has a vehicle. Returns the places, and a grid under them."""
        points, directions = np.array(list(world.vehicles.values())).T
        self._travelling = abs(directions.mean()) > (0.8 if self._travelling else 0.95)
        # The median, so that one change of lane does not tilt the picture.
        heading = complex(np.median(directions.real), np.median(directions.imag))
        turn = abs(heading) / heading if self._travelling else 1 + 0j
        bends = [span.middle.point for span in world.gaps.values() if span.curvature]
        turned = np.append(points, bends) * turn
        corners = np.column_stack((turned.real, turned.imag))
        low, high = corners.min(axis=0), corners.max(axis=0)
        if self._bounds and not self._travelling:
            kept = math.exp(-elapsed / _BOUNDS_MEMORY)
            low = low + kept * np.minimum(self._bounds[0] - low, 0)
            high = high + kept * np.maximum(self._bounds[1] - high, 0)
        self._bounds = None if self._travelling else (low, high)
        fitting = float(np.min(_ROOM / np.maximum(high - low, 1e-6)))
        scale = self._zoom.update(fitting, self._closest, elapsed)
        middle = complex(*(low + high) / 2)

        def place(point: complex) -> complex:
            return CENTRE + scale * (point * turn - middle)

        def moved(spot: Pose) -> Pose:
            return Pose(place(spot.point), spot.direction * turn)

        size = TEXT_SIZE * min(max(3.2 / math.sqrt(len(points)), 0.55), 0.95)
        crossing = moved(world.crossing) if world.crossing else None
        layout = Layout(
            scale=scale,
            text_size=size,
            vehicles={index: moved(spot) for index, spot in world.vehicles.items()},
            gaps={
                pair: Arc(*moved(span.at(0)), scale * span.length, span.curvature / scale)
                for pair, span in world.gaps.items()
            },
            rows=(),
            crossing=crossing if crossing and in_view(crossing.point) else None,
            crossing_label=CENTRE - 1j * (HALF_HEIGHT + 0.7 * TEXT_SIZE),
            place=place,
            reach=HALF_WIDTH,
            least_width=0.45 * size,
            upright=True,
        )
        return layout, [_grid(place(0j), scale)]


def _grid(origin: complex, scale: float) -> Shape:
    """It is fixed to the ground, so it shows the motion of a camera that travels."""
    step = scale * 2.0 ** math.ceil(math.log2(_LEAST_GRID / scale))
    corner = CENTRE - complex(HALF_WIDTH, HALF_HEIGHT)
    width, height = 2 * HALF_WIDTH, 2 * HALF_HEIGHT
    offset = origin - corner
    ends = [x + 1j * y for x in np.arange(offset.real % step, width, step) for y in (0, height)]
    ends += [x + 1j * y for y in np.arange(offset.imag % step, height, step) for x in (0, width)]
    return lines("road", "grid", (corner + end for end in ends), 0.2, ASPHALT, -0.3)
