"""What a marker shows, as plain data. A point on the ground is a complex number, x + iy."""

import cmath
import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from risk_monitor.messages.names import ascii_text
from risk_monitor.records import Level

CUBE, CYLINDER, LINE_STRIP, LINE_LIST, TEXT = 1, 3, 4, 5, 9
"""Types of visualization_msgs/Marker."""

Colour = tuple[float, float, float, float]
Vector = tuple[float, float, float]

LEVEL_COLOURS: dict[Level, Colour] = {
    Level.OK: (0.15, 0.72, 0.56, 1.0),
    Level.WARNING: (1.0, 0.78, 0.16, 1.0),
    Level.CRITICAL: (1.0, 0.33, 0.27, 1.0),
    Level.UNKNOWN: (0.76, 0.66, 1.0, 1.0),
}
WHITE: Colour = (1.0, 1.0, 1.0, 1.0)
GREY: Colour = (0.66, 0.7, 0.76, 1.0)
FAINT: Colour = (0.36, 0.39, 0.45, 1.0)
BODY: Colour = (0.88, 0.92, 1.0, 1.0)
GLASS: Colour = (0.25, 0.42, 0.66, 1.0)
ASPHALT: Colour = (0.17, 0.185, 0.22, 1.0)

CHARACTER_WIDTH = 0.5
"""A generous mean width in RViz's font, as a share of the height."""
_SPACE_WIDTH = 0.55
"""RViz 2 reads scale.x as twice the width of a space, which is otherwise about 0.6 m."""


class Shape(NamedTuple):
    """One marker, in drawn units."""

    namespace: str
    owner: Hashable
    """Unique in its namespace, and the same in every drawing, such as a vehicle's name."""
    type: int
    position: Vector
    scale: Vector
    colour: Colour
    yaw: float = 0.0
    text: str = ""
    points: tuple[Vector, ...] = ()
    """From `position`: RViz keeps points in single precision, too coarse for UTM."""


def lifted(point: complex, height: float = 0.0) -> Vector:
    """(x, y, z) of a point at `height`."""
    return point.real, point.imag, height


def box(
    namespace: str,
    owner: Hashable,
    centre: complex,
    direction: complex,
    size: Vector,
    colour: Colour,
    base: float = 0.0,
) -> Shape:
    """Its length lies along `direction`, and its underside at the height `base`."""
    position = lifted(centre, base + size[2] / 2)
    return Shape(namespace, owner, CUBE, position, size, colour, cmath.phase(direction))


def lines(
    namespace: str,
    owner: Hashable,
    ends: Iterable[complex],
    width: float,
    colour: Colour,
    height: float = 0.0,
) -> Shape:
    """Level segments, each from one of `ends` to the next."""
    first, *others = ends
    points = tuple(lifted(end - first) for end in (first, *others))
    position = lifted(first, height)
    return Shape(namespace, owner, LINE_LIST, position, (width, 0.0, 0.0), colour, points=points)


def strip(
    namespace: str, owner: Hashable, points: Iterable[complex], width: float, colour: Colour
) -> Shape:
    """One line through `points`, on the ground."""
    return lines(namespace, owner, points, width, colour)._replace(type=LINE_STRIP)


def arc(
    namespace: str, owner: Hashable, start: complex, end: complex, road: float, colour: Colour
) -> Shape:
    """A raised parabola, sized for a road of that width."""
    rise = min(max(abs(end - start) / 3, road), 2 * road)
    shares = [step / 16 for step in range(17)]
    points = tuple(
        lifted(share * (end - start), 4 * rise * share * (1 - share)) for share in shares
    )
    scale = road / 18, 0.0, 0.0
    return Shape(namespace, owner, LINE_STRIP, lifted(start), scale, colour, points=points)


def text(
    namespace: str, owner: Hashable, centre: complex, words: str, size: float, colour: Colour
) -> Shape:
    """It turns to face the camera, so it floats high enough to stay out of the ground."""
    position = lifted(centre, size * (words.count("\n") + 1) / 2)
    scale = _SPACE_WIDTH * size, size, size
    return Shape(namespace, owner, TEXT, position, scale, colour, text=ascii_text(words))


def percent(probability: float) -> str:
    """An estimate is never rounded to impossible or to certain."""
    if math.isnan(probability):
        return "?"
    return "<1%" if probability < 0.01 else ">99%" if probability > 0.99 else f"{probability:.0%}"
