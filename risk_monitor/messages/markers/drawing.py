"""Vehicles, gaps, meetings, failures and the crossing as shapes, wherever a layout puts them."""

import math
import textwrap
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from risk_monitor.messages.diagnostics import worst_first
from risk_monitor.messages.markers import shapes
from risk_monitor.messages.markers.floor import block, drawn_outline, plans, waits
from risk_monitor.messages.markers.labels import all_labels
from risk_monitor.messages.markers.layout import Arc, Layout
from risk_monitor.messages.markers.meetings import (
    gap_and_meeting_levels,
    meeting_shapes,
    placed_meetings,
)
from risk_monitor.messages.markers.shapes import LEVEL_COLOURS, Colour, Shape, box, lines, text
from risk_monitor.records import Assessment, Level, Snapshot, worst
from risk_monitor.settings import Settings

_UNTRACKED: Colour = (*LEVEL_COLOURS[Level.UNKNOWN][:3], 0.55)

# The body's height in widths, then the cabin's length and how far ahead it sits, in lengths.
_BODY_SHAPES = {"car": (0.5, 0.48, -0.06), "truck": (1.1, 0.12, 0.42), "robot": (0.4, 0.25, 0.3)}
# In vehicle widths, so that the levels differ without colour too.
_BAND_WIDTHS = {Level.OK: 0.6, Level.WARNING: 1.05, Level.CRITICAL: 1.5, Level.UNKNOWN: 1.1}
_MOST_STRIPES = 24
_LINE_LENGTH = 120


def scene(assessment: Assessment, layout: Layout, settings: Settings) -> Iterator[Shape]:
    """Everything but the ground and the headline."""
    road = road_width(assessment.snapshot, layout)
    meetings = placed_meetings(assessment, layout)
    assessment, alerted = gap_and_meeting_levels(assessment)
    yield from _vehicles(assessment.snapshot, layout, settings, alerted)
    lane = road / 2 if layout.rows else min(road / 2, layout.text_size)
    widest = layout.scale * float(assessment.snapshot.width.max(initial=0.0))
    yield from _gaps(assessment, layout, lane, _BODY_SHAPES[settings.profile][0] * widest)
    yield from _failures(assessment, layout, road)
    yield from _crossing(assessment, layout, road, settings)
    yield from meeting_shapes(meetings, layout, road)
    yield from plans(assessment.snapshot, layout)
    yield from waits(assessment, layout, road)
    yield from all_labels(assessment, layout, road, meetings, settings)


def headline(assessment: Assessment, at: complex, size: float, reasons: int) -> Iterator[Shape]:
    """The platoon's level, and below it at most `reasons` lines on the worst alerts."""
    level = assessment.level
    yield text("status", "level", at, level.name, 2 * size, LEVEL_COLOURS[level])
    alerts = worst_first(assessment.alerts)
    # Both pairs of a silent vehicle give its cause; say it once.
    causes = list(
        dict.fromkeys(
            (reason, alert.level)
            for alert in alerts
            for reason in (alert.reason.split("; ") if alert.source == "input" else [alert.reason])
        )
    )
    rows = [
        (line, LEVEL_COLOURS[level])
        for reason, level in causes[:reasons]
        for line in textwrap.wrap(reason, _LINE_LENGTH, max_lines=2)
    ]
    if rows and (len(rows) > reasons or len(causes) > reasons):
        rows[reasons - 1 :] = [(f"... {len(alerts)} alerts are open", shapes.WHITE)]
    for row, (line, colour) in enumerate(rows):
        yield text("status", row, at - 1j * size * (1.7 + 1.1 * row), line, 0.85 * size, colour)


def road_width(snapshot: Snapshot, layout: Layout) -> float:
    """In drawn units: twice the widest vehicle, or more to be seen."""
    least = 1.6 * layout.text_size if layout.rows else 2 * layout.least_width
    return max(2 * layout.scale * float(snapshot.width.max(initial=0.0)), least) or layout.text_size


def _vehicles(
    snapshot: Snapshot, layout: Layout, settings: Settings, alerted: dict[str, Level]
) -> Iterator[Shape]:
    tallness, cabin_length, cabin_ahead = _BODY_SHAPES[settings.profile]
    for index, (centre, direction) in layout.vehicles.items():
        name = snapshot.vehicles[index]
        colour = LEVEL_COLOURS[alerted[name]] if name in alerted else shapes.BODY
        colour = colour if snapshot.tracked[index] else _UNTRACKED
        length = layout.scale * float(snapshot.length[index])
        true_width = layout.scale * float(snapshot.width[index])
        if corners := drawn_outline(snapshot.bodies, index, layout):
            yield shapes.strip("outlines", name, [*corners, corners[0]], true_width / 25, colour)
            centre, direction, length, true_width = block(snapshot.bodies, index, layout)
        length, width = max(length, layout.least_width), max(true_width, layout.least_width)
        size = length, width, tallness * true_width
        yield box("vehicles", name, centre, direction, size, colour)
        if not snapshot.tracked[index]:
            continue
        cabin = cabin_length * length, 0.8 * width, 0.18 * true_width
        at = centre + cabin_ahead * length * direction
        yield box("cabins", name, at, direction, cabin, shapes.GLASS, base=size[2])


def _gaps(assessment: Assessment, layout: Layout, lane: float, tallest: float) -> Iterator[Shape]:
    gaps, at_risk = assessment.snapshot.gap.tolist(), assessment.column("gap_at_risk").tolist()
    for pair, span in layout.gaps.items():
        _, follower = assessment.snapshot.topology.pairs[pair]
        level = Level(assessment.levels[pair])
        width, colour = _BAND_WIDTHS[level] * lane, LEVEL_COLOURS[level]
        if level == Level.UNKNOWN:
            yield lines("gaps", follower, _hatching(span, width), lane / 8, colour, lane / 16)
        elif level != Level.OK or assessment.snapshot.usable[pair]:
            # A contact is inside the vehicles, so it stands up between them.
            height = tallest + lane / 10 if gaps[pair] <= 0 else lane / 20
            for piece, (middle, length) in enumerate(span.pieces()):
                # Pieces overlap enough to close the outside of a bend.
                length = abs(length) * (1 + abs(span.curvature) * width / 2)
                size = max(length, lane / 6), width, height
                yield box("gaps", (follower, piece), *middle, size, colour)
        if level != Level.UNKNOWN and gaps[pair] > 0 and not math.isnan(at_risk[pair]):
            # As a share, because a very long gap is drawn shorter.
            share = min(max(at_risk[pair] / gaps[pair], 0.0), 1.0)
            steps = len(span.pieces()) if share else 0
            points = [
                span.at(span.length * share * step / (steps or 1)) for step in range(steps + 1)
            ]
            bar = [spot.point for piece in pairwise(points) for spot in piece]
            end, across = points[-1].point, 0.6j * lane * points[-1].direction
            bar += end - across, end + across
            yield lines("gaps_at_risk", follower, bar, lane / 12, shapes.WHITE, lane / 8)


def _hatching(span: Arc, width: float) -> Iterator[complex]:
    count = min(max(round(abs(span.length) / width / 0.6), 1), _MOST_STRIPES)
    for stripe in range(count):
        centre, direction = span.at(span.length * (stripe + 0.5) / count)
        slant = complex(0.2, 0.5) * width * direction
        yield from (centre - slant, centre + slant)


def _failures(assessment: Assessment, layout: Layout, road: float) -> Iterator[Shape]:
    """A disc under each failed pair, and an arc from the nearest to each pair it endangers."""
    cascade, topology = assessment.cascade, assessment.snapshot.topology
    followers = [follower for _, follower in topology.pairs]
    touching = np.flatnonzero(assessment.snapshot.gap <= 0).tolist()
    failed = sorted({*touching, *(cascade.failed if cascade else ())} & layout.gaps.keys())
    for pair in failed:
        at, red = shapes.lifted(layout.gaps[pair].middle.point), LEVEL_COLOURS[Level.CRITICAL]
        size = 1.2 * road, 1.2 * road, road / 30
        yield Shape("failed", followers[pair], shapes.CYLINDER, at, size, red)
    concerns = {concern.pair: concern for concern in cascade.concerns} if cascade else {}
    for line in topology.lines if concerns else ():
        causes = [pair for pair in failed if pair in line.pairs]
        for pair in line.pairs:
            if causes and pair in concerns and pair in layout.gaps:
                nearest = causes[int(np.argmin(np.abs(np.subtract(causes, pair))))]
                start, end = (layout.gaps[at].middle.point for at in (nearest, pair))
                colour = LEVEL_COLOURS[concerns[pair].level]
                yield shapes.arc("endangered", followers[pair], start, end, road, colour)


def _crossing(
    assessment: Assessment, layout: Layout, road: float, settings: Settings
) -> Iterator[Shape]:
    if not settings.crossing.enabled:
        return
    estimate = assessment.crossing
    level = worst(alert.level for alert in assessment.alerts if alert.source == "crossing")
    words = "crossing: no estimate"
    if estimate and math.isfinite(estimate.safe):
        safe, agreed = map(shapes.percent, (estimate.safe, estimate.safe_if_agreed))
        words = f"crossing: {safe} safe, {agreed} if agreed"
    elif estimate and level == Level.OK:
        level = Level.UNKNOWN
    # Never green: OK says that disagreement costs little, not that crossing is safe.
    colour = shapes.GREY
    if level != Level.OK:
        words, colour = f"{level.name} {words}", LEVEL_COLOURS[level]
    yield text("crossing", "label", layout.crossing_label, words, layout.text_size, colour)
    if layout.crossing:
        centre, direction = layout.crossing
        size = layout.scale * settings.crossing.cell_length / 2, road / 7, road / 100
        for stripe in range(-2, 3):
            at = centre + 0.27j * stripe * road * direction
            yield box("crossing", stripe, at, direction, size, colour)
