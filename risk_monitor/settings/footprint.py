"""The setting `footprint`: a polygon as Nav2 writes it, or a radius."""

import json
import math
import reprlib
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from risk_monitor.settings.schema import SettingError

_MOST_CORNERS = 64
_FORMS = "a radius above 0, or 3 to 64 corners in order, as [[x, y], [x, y], [x, y]]"


class Footprint(NamedTuple):
    """A polygon, and how far the body reaches beyond it. A circle is one corner and a radius."""

    corners: tuple[complex, ...]
    """Ahead + i left of the vehicle's origin, m."""
    radius: float = 0.0

    @property
    def length(self) -> float:
        return float(np.ptp(np.real(self.corners))) + 2 * self.radius

    @property
    def front(self) -> float:
        return max(corner.real for corner in self.corners) + self.radius

    @property
    def width(self) -> float:
        return float(np.ptp(np.imag(self.corners))) + 2 * self.radius


def as_text(value: Any) -> str:
    """Any accepted form as checked text, since a ROS parameter cannot hold a list of lists."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    try:
        text = value.strip() if isinstance(value, str) else json.dumps(value, default=float)
    except (TypeError, ValueError):
        text = repr(value)
    # Nav2 writes "[]" for no footprint.
    if text in ("", "[]", "null"):
        return ""
    parse(text)
    return text


@lru_cache(maxsize=1024)
def parse(text: str) -> Footprint:
    """Raises SettingError unless the text is a radius, or a polygon whose edges do not cross."""
    refusal = SettingError("footprint", f"got {reprlib.repr(text)}, but it must be {_FORMS}")
    try:
        # Unlike JSON, Nav2 takes numbers such as .5 and +1.
        words = text.replace("[", " ").replace("]", " ").split(",")
        numbers = [float(word.strip(' "')) for word in words]
    except ValueError:
        raise refusal from None
    if not all(map(math.isfinite, numbers)):
        raise refusal
    if len(numbers) == 1 and numbers[0] > 0 and "[" not in text:
        return Footprint((0j,), numbers[0])
    points = [part for part in text.split("]") if part.strip(" ,\n")]
    pairs = all(part.strip(" ,\n").count(",") == 1 for part in points)
    if len(numbers) % 2 or not (pairs or text.count("[") == 1):
        raise refusal
    corners = [complex(x, y) for x, y in zip(numbers[::2], numbers[1::2], strict=True)]
    corners = [corner for k, corner in enumerate(corners) if corner != corners[k - 1]]
    if not 3 <= len(corners) <= _MOST_CORNERS:
        raise refusal
    if not _is_simple(np.array(corners)):
        raise SettingError("footprint", "has no area, or edges that cross: list corners in order")
    return Footprint(tuple(corners))


def _is_simple(corners: Any) -> bool:
    edges = np.roll(corners, -1) - corners
    sides = ((corners - corners[:, None]) * edges[:, None].conj()).imag
    straddles = sides * np.roll(sides, -1, axis=1) < -1e-18
    area = (corners.conj() * edges).imag.sum() / 2
    return bool(abs(area) > 1e-9 and not (straddles & straddles.T).any())
