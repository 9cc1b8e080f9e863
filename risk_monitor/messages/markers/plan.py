"""The scene from above, moved, turned and scaled to stay in front of the fixed camera."""

import math

import numpy as np

from risk_monitor.messages.markers.camera import CENTRE, HALF_HEIGHT, HALF_WIDTH, TEXT_SIZE, Zoom
from risk_monitor.messages.markers.shapes import ASPHALT, Shape, lines
from risk_monitor.messages.markers.stage import Span, Spot, Stage
from risk_monitor.settings import Settings

_ROOM = np.array([1.8 * HALF_WIDTH, 1.65 * HALF_HEIGHT])
_LONGEST_VEHICLE, _WIDEST_VEHICLE = 12.0, 5.0
"""In drawn units, as is the next."""
_LEAST_GRID = 9.0
_BOUNDS_MEMORY = 8.0
"""How long ground that the vehicles have left stays in view, s."""


class Plan:
    """It travels with vehicles that all head one way, and draws them driving to the right."""

    def __init__(self, settings: Settings) -> None:
        self._closest = min(_LONGEST_VEHICLE / settings.length, _WIDEST_VEHICLE / settings.width)
        self._zoom = Zoom()
        self._travelling = False
        self._bounds: tuple[np.ndarray, np.ndarray] | None = None

    def stage(self, world: Stage, elapsed: float) -> tuple[Stage, list[Shape]]:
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

        def moved(spot: Spot) -> Spot:
            return Spot(place(spot.point), spot.direction * turn)

        size = TEXT_SIZE * min(max(3.2 / math.sqrt(len(points)), 0.55), 0.95)
        crossing = moved(world.crossing) if world.crossing else None
        stage = Stage(
            scale=scale,
            text_size=size,
            vehicles={index: moved(spot) for index, spot in world.vehicles.items()},
            gaps={
                pair: Span(*moved(span.at(0)), scale * span.length, span.curvature / scale)
                for pair, span in world.gaps.items()
            },
            rows=(),
            crossing=crossing if crossing and _in_view(crossing.point) else None,
            crossing_label=CENTRE - 1j * (HALF_HEIGHT + 0.7 * TEXT_SIZE),
            place=place,
            reach=HALF_WIDTH,
            least_width=0.45 * size,
            upright=True,
        )
        return stage, [_grid(place(0j), scale)]


def _in_view(point: complex) -> bool:
    return abs(point.real) < HALF_WIDTH and abs((point - CENTRE).imag) < HALF_HEIGHT


def _grid(origin: complex, scale: float) -> Shape:
    """It is fixed to the ground, so it shows the motion of a camera that travels."""
    step = scale * 2.0 ** math.ceil(math.log2(_LEAST_GRID / scale))
    corner, width, height = (
        CENTRE - complex(HALF_WIDTH, HALF_HEIGHT),
        2 * HALF_WIDTH,
        2 * HALF_HEIGHT,
    )
    offset = origin - corner
    ends = [x + 1j * y for x in np.arange(offset.real % step, width, step) for y in (0, height)]
    ends += [x + 1j * y for y in np.arange(offset.imag % step, height, step) for x in (0, width)]
    return lines("road", "grid", (corner + end for end in ends), 0.2, ASPHALT, -0.3)
