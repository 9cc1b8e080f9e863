"""What only a view of the true places can show: outlines, plans, and who waits for whom."""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from risk_monitor.messages.markers.camera import in_view
from risk_monitor.messages.markers.layout import Layout
from risk_monitor.messages.markers.shapes import GLASS, WHITE, Shape, lines, strip
from risk_monitor.records import Assessment, Bodies, Points, Snapshot

_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 16, endpoint=False))
_PLAN_LENGTH = 12.0
"""How much of a plan is drawn, in lengths of its vehicle."""
_PLAN_POINTS = 25


def drawn_outline(bodies: Bodies, index: int, layout: Layout) -> list[complex]:
    """The body's corners in drawn units; empty if the view or the data do not give them."""
    position, nose = complex(bodies.position[index]), complex(bodies.nose[index])
    if not (layout.place and nose and cmath.isfinite(position + nose)):
        return []
    corners = bodies.outline[index]
    if radius := bodies.radius[index]:
        corners = corners[0] + radius * _CIRCLE
    return [layout.place(position + nose * corner) for corner in dict.fromkeys(corners.tolist())]


def block(bodies: Bodies, index: int, layout: Layout) -> tuple[complex, complex, float, float]:
    """The centre, direction, length and width of the box that stands for a body with an outline.

    It fills a rectangle, and leaves any other outline to be seen around it.
    """
    assert layout.place
    position, nose = complex(bodies.position[index]), complex(bodies.nose[index])
    corners = set(bodies.outline[index].tolist())
    xs, ys = {corner.real for corner in corners}, {corner.imag for corner in corners}
    middle = complex(max(xs) + min(xs), max(ys) + min(ys)) / 2
    scale = layout.scale if (len(corners), len(xs), len(ys)) == (4, 2, 2) else layout.scale / 2
    length, width = (max(each) - min(each) + 2 * bodies.radius.item(index) for each in (xs, ys))
    direction = (layout.place(nose) - layout.place(0j)) / layout.scale
    return layout.place(position + nose * middle), direction, scale * length, scale * width


def plans(snapshot: Snapshot, layout: Layout) -> Iterator[Shape]:
    """The start of each plan that the monitor believes."""
    if not layout.place:
        return
    for index, intent in snapshot.intents.items():
        if intent.path is not None and len(intent.path) > 1:
            start = _start_of(intent.path, _PLAN_LENGTH * float(snapshot.length[index]))
            points = [layout.place(point) for point in start.tolist()]
            points = [point for point in points if not layout.upright or in_view(point)]
            if len(points) > 1:
                yield strip("plans", snapshot.vehicles[index], points, layout.text_size / 5, GLASS)


def _start_of(path: Points, length: float) -> Points:
    along = np.append(0.0, np.cumsum(np.abs(np.diff(path))))
    start: Points = np.interp(np.linspace(0, min(length, along[-1]), _PLAN_POINTS), along, path)
    return start


def waits(assessment: Assessment, layout: Layout, road: float) -> Iterator[Shape]:
    """An arrow from each vehicle that is held back towards the one that it waits for."""
    if not layout.place:
        return
    points = {assessment.vehicles[index]: spot.point for index, spot in layout.vehicles.items()}
    for name, limits in assessment.limits.items():
        if name in points and (way := points.get(limits.waits_for, points[name]) - points[name]):
            tail, tip = points[name] + 0.3 * way, points[name] + 0.7 * way
            barb = min(layout.text_size / 2, abs(way) / 6) * way / abs(way)
            ends = tail, tip, tip, tip - barb * (1 + 0.6j), tip, tip - barb * (1 - 0.6j)
            yield lines("waits", name, ends, layout.text_size / 7, WHITE, road / 3)
