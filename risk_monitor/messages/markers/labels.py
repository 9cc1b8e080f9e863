"""The labels of vehicles, gaps and meetings: their text, and the order in which they are placed."""

import math
from collections.abc import Iterator

from risk_monitor.messages.markers.layout import Layout, Pose
from risk_monitor.messages.markers.meetings import PlacedMeeting
from risk_monitor.messages.markers.placing import (
    LEFT,
    RIGHT,
    FreeSpace,
    Label,
    TextLine,
    beside_road,
)
from risk_monitor.messages.markers.shapes import GREY, LEVEL_COLOURS, WHITE, Shape, percent
from risk_monitor.messages.names import ascii_text
from risk_monitor.records import Assessment, Beliefs, Encounter, Level
from risk_monitor.settings import Settings

_MOST_FULL_LABELS = 6
"""With more vehicles and no rows, those that are OK get one line."""
_SMALL = 0.72
_LONGEST_NAME = 24
_HARD_BRAKING = 0.5
"""As a share of the setting `braking`."""


def all_labels(
    assessment: Assessment,
    layout: Layout,
    road: float,
    meetings: list[PlacedMeeting],
    settings: Settings,
) -> Iterator[Shape]:
    """Along the layout's rows; without rows, wherever there is room, the alerted ones first."""
    snapshot, topology = assessment.snapshot, assessment.snapshot.topology
    pair_of = {follower: pair for pair, follower in enumerate(topology.follower.tolist())}

    def of_vehicle(index: int) -> Label:
        words = _vehicle_text(assessment, index, pair_of.get(index), settings)
        return Label(snapshot.vehicles[index], layout.vehicles[index], words)

    def of_gap(pair: int, *, name_leader: bool = False) -> Label:
        words = _gap_text(assessment, pair, name_leader)
        return Label(("gap", topology.pairs[pair][1]), layout.gaps[pair].middle, words)

    for row in layout.rows:
        left = [of_vehicle(index) for index in row.vehicles if index in layout.vehicles]
        before = dict(zip(row.vehicles[1:], row.vehicles, strict=False))
        right = [
            of_gap(pair, name_leader=before.get(topology.follower[pair]) != topology.leader[pair])
            for pair in row.pairs
            if pair in layout.gaps
        ]
        for side, group in ((LEFT, left), (RIGHT, right)):
            if group:
                yield from beside_road(group, side, layout, road)
    if layout.rows and not meetings:
        return

    space = FreeSpace(layout)
    for index, spot in layout.vehicles.items():
        # Seen at a slant, a vehicle's height hides the ground behind it.
        for point in (spot.point, spot.point + 0.3j * road * layout.upright):
            length = layout.scale * float(snapshot.length[index])
            space.occupy(Pose(point, spot.direction), length, 0.7 * road)
    for pair, span in layout.gaps.items() if layout.upright else ():
        for middle, length in span.pieces():
            space.occupy(middle, length, road * (0.8 if assessment.levels[pair] else 0.3))
    for _, *ends, at, _ in meetings:
        space.occupy(Pose(at, 1), road, road)
        for way in (end - at for end in ends if end != at):
            space.occupy(Pose(at + way / 2, way / abs(way)), abs(way), layout.text_size / 2)
    for placed in meetings:
        words = [TextLine("meeting_labels", _meeting_text(placed.meeting), 0.92, placed.colour)]
        yield from space.place(Label(placed.owner, Pose(placed.at, 1), words), RIGHT)
    if layout.rows:
        return
    alerted = {name for alert in assessment.alerts for name in (alert.leader, alert.follower)}
    ranked = [
        *((not assessment.levels[pair], 1, of_gap(pair)) for pair in layout.gaps),
        *((snapshot.vehicles[at] not in alerted, 0, of_vehicle(at)) for at in layout.vehicles),
    ]
    for is_ok, is_gap, label in sorted(ranked, key=lambda entry: entry[:2]):
        brief = is_ok and len(layout.vehicles) > _MOST_FULL_LABELS
        shown = label._replace(lines=label.lines[:1]) if brief else label
        yield from space.place(shown, RIGHT if is_gap else LEFT)


def _vehicle_text(
    assessment: Assessment, index: int, pair: int | None, settings: Settings
) -> list[TextLine]:
    """Its name, its speed, and what it is doing. `pair` is the one in which it is the follower."""
    snapshot, name = assessment.snapshot, _short(assessment.vehicles[index])
    if not snapshot.tracked[index]:
        colour = LEVEL_COLOURS[Level.UNKNOWN]
        return [
            TextLine("names", name, 1.0, colour),
            TextLine("beliefs", "not tracked", _SMALL, colour),
        ]
    rows = [TextLine("names", name, 1.0, WHITE)]
    speed = float(snapshot.speed[index])
    safe = math.nan if pair is None else float(assessment.column("safe_speed")[pair])
    if limits := assessment.limits.get(assessment.vehicles[index]):
        safe = limits.forward
        if limits.waits_for:
            rows.append(TextLine("waits", f"waits for {_short(limits.waits_for)}", _SMALL, WHITE))
    standing = abs(speed) < settings.standstill_speed
    if math.isfinite(speed) and not standing:
        advice = f", safe {_rounded(safe)}" if math.isfinite(safe) else ""
        colour = WHITE if abs(speed) > safe else GREY
        rows.append(TextLine("speeds", f"{_rounded(abs(speed))} m/s{advice}", _SMALL, colour))

    # The behaviour belief is about the last minute, and would call an emergency stop smooth.
    braking = -float(snapshot.acceleration[index]) * math.copysign(1, speed)
    if standing:
        rows.append(TextLine("beliefs", "standing", _SMALL, GREY))
    elif response := _likeliest(assessment.responses, index):
        words = response.replace("usual", "as usual")
        rows.append(TextLine("responses", words, _SMALL, GREY if "usual" in words else WHITE))
    elif braking > _HARD_BRAKING * settings.braking:
        rows.append(TextLine("beliefs", f"braking {_rounded(braking)} m/s2", _SMALL, WHITE))
    elif behaviour := _likeliest(assessment.beliefs, index):
        rows.append(TextLine("beliefs", behaviour, _SMALL, GREY))
    # A pair in which neither follows has no gap to carry its level.
    if pair is not None and pair in snapshot.blind and not snapshot.topology.follows[pair]:
        rows.insert(1, TextLine("levels", "UNKNOWN", _SMALL, LEVEL_COLOURS[Level.UNKNOWN]))
    return rows


def _gap_text(assessment: Assessment, pair: int, name_leader: bool) -> list[TextLine]:
    """Gap and probability, level, cascade, stopping margin and certified braking."""
    level, gap = Level(assessment.levels[pair]), float(assessment.snapshot.gap[pair])
    colour = LEVEL_COLOURS[level]
    chance, margin, certified = (
        float(assessment.column(name)[pair])
        for name in ("collision_probability", "stopping_margin", "certified_braking")
    )
    figures = "?" if math.isnan(gap) else f"{_rounded(gap)} m, {percent(chance)}"
    rows = [TextLine("gap_labels", figures, 0.92, colour)]
    if level != Level.OK:
        rows.append(TextLine("levels", level.name, _SMALL, colour))
    cascade = assessment.cascade
    if gap <= 0:
        rows.append(TextLine("cascade_labels", "in contact", _SMALL, colour))
    elif cascade and pair in cascade.failed:
        rows.append(TextLine("cascade_labels", "failed", _SMALL, LEVEL_COLOURS[Level.CRITICAL]))
    elif cascade and any(concern.pair == pair for concern in cascade.concerns):
        rows.append(TextLine("cascade_labels", "endangered", _SMALL, colour))
    if name_leader:
        leader = _short(assessment.snapshot.topology.pairs[pair][0])
        rows.append(TextLine("gap_labels", f"to {leader}", _SMALL, WHITE))
    if gap > 0 and math.isfinite(margin):
        words = f"margin {_rounded(margin)} m"
        rows.append(TextLine("margins", words, _SMALL, WHITE if margin < 0 else GREY))
    if math.isfinite(certified):
        rows.append(TextLine("certified", f"certified {_rounded(certified)} m/s2", _SMALL, GREY))
    return rows


def _meeting_text(meeting: Encounter) -> str:
    if meeting.delay > 0:
        return f"{meeting.kind}, {percent(meeting.probability)} in {meeting.delay:.1f} s"
    return "in contact"


def _short(name: str) -> str:
    name = ascii_text(name)
    return name if len(name) <= _LONGEST_NAME else f"...{name[3 - _LONGEST_NAME :]}"


def _likeliest(beliefs: Beliefs | None, index: int) -> str:
    if not beliefs:
        return ""
    belief = beliefs.probability[index]
    best = belief.argmax()
    words = f"{beliefs.models[best].replace('_', ' ')} {percent(belief[best])}"
    return words if belief[best] > 0 else ""


def _rounded(value: float) -> str:
    """Two digits, or whole numbers."""
    decimals = 0 if abs(value) >= 9.95 else 1 if abs(value) >= 0.995 else 2
    return f"{value:.{decimals}f}"
