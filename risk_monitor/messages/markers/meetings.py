"""Meetings, as shapes: the encounters in which neither vehicle follows the other."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from risk_monitor.messages.markers.layout import Layout
from risk_monitor.messages.markers.shapes import GREY, LEVEL_COLOURS, Colour, Shape, arc, lines
from risk_monitor.records import Assessment, Encounter, Level, worst

_LEAST_PROBABILITY = 0.05
"""Of a meeting that is drawn though it raises no alert."""


class PlacedMeeting(NamedTuple):
    """A meeting, and where its two vehicles and their point of contact are drawn."""

    meeting: Encounter
    first: complex
    second: complex
    at: complex
    colour: Colour

    @property
    def owner(self) -> frozenset[str]:
        """The two vehicles, in either order."""
        return frozenset((self.meeting.first, self.meeting.second))


def placed_meetings(assessment: Assessment, layout: Layout) -> list[PlacedMeeting]:
    """Those worth drawing, in the colours of their alerts."""
    meetings = [each for each in assessment.encounters if each.kind != "following"]
    if not meetings:
        return []
    points = {assessment.vehicles[index]: spot.point for index, spot in layout.vehicles.items()}
    found = []
    for meeting in meetings:
        level, is_placed = meeting.level, points.keys() >= {meeting.first, meeting.second}
        if is_placed and (level or meeting.probability >= _LEAST_PROBABILITY):
            first, second = points[meeting.first], points[meeting.second]
            at = (
                layout.place(complex(meeting.x, meeting.y))
                if layout.place
                else (first + second) / 2
            )
            colour = LEVEL_COLOURS[level] if level else GREY
            found.append(PlacedMeeting(meeting, first, second, at, colour))
    return found


def meeting_shapes(meetings: list[PlacedMeeting], layout: Layout, road: float) -> Iterator[Shape]:
    """Lines from both vehicles to a ring where they would touch; on straightened roads, an arc."""
    for placed in meetings:
        _, first, second, at, colour = placed
        if layout.place:
            ring = [at + cmath.rect(road / 2, step * math.pi / 8) for step in range(17)]
            ends = [first, at, second, at, *(end for side in pairwise(ring) for end in side)]
            yield lines("meetings", placed.owner, ends, layout.text_size / 5, colour, road / 10)
        else:
            yield arc("meetings", placed.owner, first, second, road, colour)


def gap_and_meeting_levels(assessment: Assessment) -> tuple[Assessment, dict[str, Level]]:
    """Each gap at its own level, and the level of each vehicle that is alerted about in a meeting.

    A meeting raises the rows of both vehicles, though the gaps to their leaders may be fine.
    """
    if not assessment.alerts:
        return assessment, {}
    topology = assessment.snapshot.topology
    own, met = {}, dict[str, Level]()
    gaps = {pair: row for row, pair in enumerate(topology.pairs) if topology.follows[row]}
    for level, _, _, source, leader, follower in assessment.alerts:
        if source != "meeting" and (leader, follower) in gaps:
            own[leader, follower] = level
        elif source in ("meeting", "contact"):
            met |= {name: worst((level, met.get(name, level))) for name in (leader, follower)}
    levels = assessment.levels.copy()
    for pair, row in gaps.items():
        if pair[1] in met:
            levels[row] = own.get(pair, Level.OK)
    return replace(assessment, levels=levels), met
