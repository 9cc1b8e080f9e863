"""The words beside the road: vehicles on its left, gaps on its right."""

from collections.abc import Iterator
from typing import NamedTuple

from risk_monitor.messages.markers.shapes import (
    CHARACTER_WIDTH,
    FAINT,
    GREY,
    LEVEL_COLOURS,
    WHITE,
    Colour,
    Shape,
    lines,
    metres,
    percent,
    text,
)
from risk_monitor.messages.markers.stage import Spot, Stage, spread
from risk_monitor.records import Assessment, Level

_LEFT, _RIGHT = 1j, -1j
_SMALL = 0.72
_LONGEST_NAME = 24
_LEADER_LINE = 1.0
"""How far a label stands from the road, in text sizes."""


class _Line(NamedTuple):
    namespace: str
    words: str
    size: float
    """In text sizes."""
    colour: Colour


class _Label(NamedTuple):
    owner: str
    spot: Spot
    lines: list[_Line]
    """From the road outwards."""


def labels(assessment: Assessment, stage: Stage, road: float) -> Iterator[Shape]:
    for row in stage.rows:
        vehicles = [
            _Label(assessment.vehicles[i], stage.vehicles[i], _of_vehicle(assessment, i))
            for i in row
            if i in stage.vehicles
        ]
        gaps = [
            _Label(assessment.vehicles[i], stage.gaps[i - 1].middle, _of_gap(assessment, i - 1))
            for i in row
            if i - 1 in stage.gaps
        ]
        for side, group in ((_LEFT, vehicles), (_RIGHT, gaps)):
            if group:
                yield from _beside_road(group, side, stage, road)


def _beside_road(group: list[_Label], side: complex, stage: Stage, road: float) -> Iterator[Shape]:
    size = stage.text_size
    widths = [size * _width(label.lines, stage.upright) for label in group]
    # On the inside of a bend the labels have less room than the vehicles.
    out = road / 2 + 4 * size
    spots = [Spot(point + out * side * ahead, ahead) for _, (point, ahead), _ in group]
    places = spread(spots, widths, stage.reach)
    leaders: list[complex] = []
    for label, place, width in zip(group, places, widths, strict=True):
        outwards = side * label.spot.direction
        edge = place + (road / 2 + _LEADER_LINE * size - out) * outwards
        leaders += label.spot.point + road / 2 * outwards, edge
        if stage.upright:
            yield from _stacked(label, edge, outwards, size)
        else:
            # The camera may be anywhere, so RViz must stack the lines, with room to turn them.
            first, words = label.lines[0], "\n".join(line.words for line in label.lines)
            centre = edge + max(0.35 * width, size * len(label.lines) / 2) * outwards
            yield text(first.namespace, label.owner, centre, words, size, first.colour)
    yield lines("label_lines", (group[0].owner, side), leaders, size / 16, FAINT)


def _width(rows: list[_Line], sized: bool) -> float:
    """In text sizes, with a space."""
    return 0.8 + CHARACTER_WIDTH * max(len(row.words) * (row.size if sized else 1) for row in rows)


def _stacked(label: _Label, edge: complex, outwards: complex, size: float) -> Iterator[Shape]:
    # Text floats, and so seems further up the screen than it is.
    edge -= 0.15j * size
    for namespace, words, share, colour in label.lines:
        height = 1.15 * share * size
        yield text(
            namespace, label.owner, edge + height / 2 * outwards, words, share * size, colour
        )
        edge += height * outwards


def _of_vehicle(assessment: Assessment, index: int) -> list[_Line]:
    name = assessment.vehicles[index]
    name = name if len(name) <= _LONGEST_NAME else f"...{name[3 - _LONGEST_NAME :]}"
    if not assessment.snapshot.tracked[index]:
        colour = LEVEL_COLOURS[Level.UNKNOWN]
        return [_Line("names", name, 1.0, colour), _Line("beliefs", "not tracked", _SMALL, colour)]
    rows = [_Line("names", name, 1.0, WHITE)]
    belief = assessment.beliefs.probability[index]
    leading = belief.argmax()
    if belief[leading] > 0:
        words = f"{assessment.beliefs.models[leading]} {percent(belief[leading])}"
        rows.append(_Line("beliefs", words, _SMALL, GREY))
    return rows


def _of_gap(assessment: Assessment, pair: int) -> list[_Line]:
    level, gap = Level(assessment.levels[pair]), float(assessment.snapshot.gap[pair])
    if level == Level.OK and not assessment.snapshot.usable[pair]:
        return [_Line("gap_labels", "other lane", _SMALL, GREY)]
    colour = LEVEL_COLOURS[level]
    chance = percent(assessment.column("collision_probability")[pair])
    figures = f"{metres(gap)}, {chance}" if gap == gap else "?"
    rows = [_Line("gap_labels", figures, 0.92, colour)]
    if level != Level.OK:
        rows.append(_Line("levels", level.name, _SMALL, colour))
    cascade = assessment.cascade
    if gap <= 0:
        rows.append(_Line("cascade_labels", "in contact", _SMALL, colour))
    elif cascade and pair in cascade.failed:
        rows.append(_Line("cascade_labels", "failed", _SMALL, LEVEL_COLOURS[Level.CRITICAL]))
    elif cascade and any(concern.pair == pair for concern in cascade.concerns):
        rows.append(_Line("cascade_labels", "endangered", _SMALL, colour))
    return rows
