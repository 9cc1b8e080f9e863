"""Vehicles, gaps, failures and the crossing as shapes, wherever a stage puts them."""

import math
import textwrap
from collections.abc import Iterator

import numpy as np

from risk_monitor.messages.diagnostics import worst_first
from risk_monitor.messages.markers.labels import labels
from risk_monitor.messages.markers.shapes import (
    CYLINDER,
    GREY,
    LEVEL_COLOURS,
    LINE_STRIP,
    WHITE,
    Colour,
    Shape,
    box,
    lifted,
    lines,
    percent,
    text,
)
from risk_monitor.messages.markers.stage import Span, Stage
from risk_monitor.records import Assessment, Level, Snapshot, worst
from risk_monitor.settings import Settings

_BODY: Colour = (0.88, 0.92, 1.0, 1.0)
_GLASS: Colour = (0.25, 0.42, 0.66, 1.0)
_GHOST: Colour = (*LEVEL_COLOURS[Level.UNKNOWN][:3], 0.55)

# The body's height in widths, then the cabin's length and how far ahead it sits, in lengths.
_BUILDS = {"car": (0.5, 0.48, -0.06), "truck": (1.1, 0.12, 0.42), "robot": (0.4, 0.25, 0.3)}
# In vehicle widths, so that the levels differ without colour too.
_BAND_WIDTHS = {Level.OK: 0.6, Level.WARNING: 1.05, Level.CRITICAL: 1.5, Level.UNKNOWN: 1.1}
_MOST_STRIPES = 24
_LINE_LENGTH = 120


def platoon(assessment: Assessment, stage: Stage, settings: Settings) -> Iterator[Shape]:
    road = road_width(assessment.snapshot, stage)
    yield from _vehicles(assessment.snapshot, stage, settings)
    widest = stage.scale * float(assessment.snapshot.width.max(initial=0.0))
    yield from _gaps(assessment, stage, road / 2, _BUILDS[settings.profile][0] * widest)
    yield from _failures(assessment, stage, road)
    yield from _crossing(assessment, stage, road, settings)
    yield from labels(assessment, stage, road)


def headline(assessment: Assessment, at: complex, size: float, reasons: int) -> Iterator[Shape]:
    """The platoon's level, and below it at most `reasons` lines on the worst alerts."""
    level = assessment.level
    yield text("status", "level", at, level.name, 2 * size, LEVEL_COLOURS[level])
    alerts = worst_first(assessment.alerts)
    # Both pairs of a silent vehicle name it, each perhaps beside another.
    causes = list(
        dict.fromkeys(
            (reason, alert.level)
            for alert in alerts
            for reason in (alert.reason.split("; ") if alert.source == "input" else [alert.reason])
        )
    )
    said = [
        (line, LEVEL_COLOURS[level])
        for reason, level in causes[:reasons]
        for line in textwrap.wrap(reason, _LINE_LENGTH, max_lines=2)
    ]
    if said and (len(said) > reasons or len(causes) > reasons):
        said[reasons - 1 :] = [(f"... {len(alerts)} alerts are open", WHITE)]
    for row, (line, colour) in enumerate(said):
        yield text("status", row, at - 1j * size * (1.7 + 1.1 * row), line, 0.85 * size, colour)


def road_width(snapshot: Snapshot, stage: Stage) -> float:
    return max(2 * stage.scale * float(snapshot.width.max(initial=0.0)), 1.6 * stage.text_size)


def _vehicles(snapshot: Snapshot, stage: Stage, settings: Settings) -> Iterator[Shape]:
    tallness, cabin_length, cabin_ahead = _BUILDS[settings.profile]
    for index, (centre, direction) in stage.vehicles.items():
        name = snapshot.vehicles[index]
        length = stage.scale * float(snapshot.length[index])
        true_width = stage.scale * float(snapshot.width[index])
        width = max(true_width, stage.least_width)
        size = length, width, tallness * true_width
        if not snapshot.tracked[index]:
            yield box("vehicles", name, centre, direction, size, _GHOST)
            continue
        yield box("vehicles", name, centre, direction, size, _BODY)
        cabin = cabin_length * length, 0.8 * width, 0.18 * true_width
        at = centre + cabin_ahead * length * direction
        yield box("cabins", name, at, direction, cabin, _GLASS, base=size[2])


def _gaps(assessment: Assessment, stage: Stage, lane: float, tallest: float) -> Iterator[Shape]:
    gaps, at_risk = assessment.snapshot.gap.tolist(), assessment.column("gap_at_risk").tolist()
    for pair, span in stage.gaps.items():
        follower, level = assessment.vehicles[pair + 1], Level(assessment.levels[pair])
        width, colour = _BAND_WIDTHS[level] * lane, LEVEL_COLOURS[level]
        if level == Level.UNKNOWN:
            yield lines("gaps", follower, _hatching(span, width), lane / 8, colour, lane / 16)
        elif level != Level.OK or assessment.snapshot.usable[pair]:
            # A contact is inside the vehicles, so it stands up between them.
            height = tallest + lane / 10 if gaps[pair] <= 0 else lane / 20
            size = max(abs(span.length), lane / 6), width, height
            yield box("gaps", follower, *span.middle, size, colour)
        if level != Level.UNKNOWN and gaps[pair] > 0 and at_risk[pair] == at_risk[pair]:
            # As a share, because a gap round a bend, or a very long one, is drawn shorter.
            end = span.at(span.length * min(max(at_risk[pair] / gaps[pair], 0.0), 1.0))
            across = 0.6j * lane * span.direction
            bar = [span.start, end] * (end != span.start) + [end - across, end + across]
            yield lines("gaps_at_risk", follower, bar, lane / 12, WHITE, lane / 8)


def _hatching(span: Span, width: float) -> Iterator[complex]:
    count = min(max(round(abs(span.length) / width / 0.6), 1), _MOST_STRIPES)
    slant = complex(0.2, 0.5) * width * span.direction
    for stripe in range(count):
        centre = span.at(span.length * (stripe + 0.5) / count)
        yield from (centre - slant, centre + slant)


def _failures(assessment: Assessment, stage: Stage, road: float) -> Iterator[Shape]:
    """A disc under each failed pair, and an arc from the nearest to each pair it endangers."""
    cascade, followers = assessment.cascade, assessment.vehicles[1:]
    touching = np.flatnonzero(assessment.snapshot.gap <= 0).tolist()
    failed = sorted({*touching, *(cascade.failed if cascade else ())} & stage.gaps.keys())
    for pair in failed:
        at, size = lifted(stage.gaps[pair].middle.point), (1.2 * road, 1.2 * road, road / 30)
        yield Shape("failed", followers[pair], CYLINDER, at, size, LEVEL_COLOURS[Level.CRITICAL])
    concerns = {concern.pair: concern for concern in cascade.concerns} if cascade else {}
    for pair, span in stage.gaps.items():
        if pair in concerns and failed:
            start = stage.gaps[min(failed, key=lambda other: abs(other - pair))].middle.point
            colour = LEVEL_COLOURS[concerns[pair].level]
            yield _arc(followers[pair], start, span.middle.point, road, colour)


def _arc(owner: str, start: complex, end: complex, road: float, colour: Colour) -> Shape:
    rise = min(max(abs(end - start) / 3, road), 2 * road)
    shares = [step / 16 for step in range(17)]
    points = tuple(
        lifted(share * (end - start), 4 * rise * share * (1 - share)) for share in shares
    )
    scale = road / 18, 0.0, 0.0
    return Shape("endangered", owner, LINE_STRIP, lifted(start), scale, colour, points=points)


def _crossing(
    assessment: Assessment, stage: Stage, road: float, settings: Settings
) -> Iterator[Shape]:
    if not settings.crossing.enabled:
        return
    estimate = assessment.crossing
    level = worst(alert.level for alert in assessment.alerts if alert.source == "crossing")
    words = "crossing: no estimate"
    if estimate and math.isfinite(estimate.safe):
        words = (
            f"crossing: {percent(estimate.safe)} safe, {percent(estimate.safe_if_agreed)} if agreed"
        )
    elif estimate and level == Level.OK:
        level = Level.UNKNOWN
    # Never green: OK says that disagreement costs little, not that crossing is safe.
    colour = GREY
    if level != Level.OK:
        words, colour = f"{level.name} {words}", LEVEL_COLOURS[level]
    yield text("crossing", "label", stage.crossing_label, words, stage.text_size, colour)
    if stage.crossing:
        centre, direction = stage.crossing
        size = stage.scale * settings.crossing.cell_length / 2, road / 7, road / 100
        for stripe in range(-2, 3):
            at = centre + 0.27j * stripe * road * direction
            yield box("crossing", stripe, at, direction, size, colour)
