"""The geometry of one tick: every vehicle's leader and gap, and who else it may meet."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from risk_monitor.records import Flags, Floats, Indices, Points, Tracks
from risk_monitor.rows import RowMap
from risk_monitor.scene.encounters import Drifts, encounters
from risk_monitor.scene.geometry import Relation, relate
from risk_monitor.scene.leaders import Leaders
from risk_monitor.scene.lines import line_labels
from risk_monitor.scene.meetings import Odds
from risk_monitor.scene.neighbours import Neighbours
from risk_monitor.scene.road import Road
from risk_monitor.scene.starts import Starts
from risk_monitor.scene.trails import Trails
from risk_monitor.settings import Settings

_SEARCH_PERIOD = 1.0
"""The longest time (s) between two searches."""


class Findings(NamedTuple):
    """Arrays (n,)."""

    leader: Indices
    """-1 for none."""
    gap: Floats
    """To the leader, by their positions; NaN if those cannot be compared."""
    opposed: Flags
    """The leader faces the vehicle."""
    guessed: Flags
    """The leader is merely the vehicle that was heard before it."""
    stacked: Flags
    """It started on top of another, so its position is not believed."""
    met: tuple[Indices, Odds] | None


class _SingleFile(NamedTuple):
    """A survey that found all in one line, each squarely behind its leader."""

    time: float
    point: Points
    heading: Points
    findings: Findings


class Survey:
    """Finds the leaders by a search of all neighbours, or carries the last search forward."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._neighbours, self._trails, self._road = Neighbours(settings), Trails(), Road()
        self._leaders, self._starts, self._drifts = Leaders(settings), Starts(), Drifts()
        self._frames = np.zeros(0, dtype=object)
        self._relocations = np.zeros(0, dtype=np.intp)
        self._tail_first = False
        self._single_file: _SingleFile | None = None

    def rearrange(self, rows: RowMap, tracks: Tracks, listed: bool, relisted: bool) -> None:
        """Keep what is known of each vehicle as others come and go, or change their frames."""
        self._trails.rearrange(rows)
        self._starts.rearrange(rows)
        self._leaders.rearrange(rows, listed, anew=relisted and listed)
        self._neighbours.expire()
        self._road.forget(len(tracks.vehicles))
        self._relocations = rows.carry(self._relocations, 0)
        self._listed, self._single_file = listed, None

        frames = np.array(tracks.frames, dtype=object)
        reframed = rows.carry(self._frames, "") != frames
        self._starts.forget(reframed)
        self._trails.clear(reframed)
        self._frames = frames
        self._frame_codes = (np.unique(frames, return_inverse=True)[1] + 1) * (frames != "")
        self._offset = self._settings.per_vehicle("offset", tracks.vehicles)

    def driving_forwards(self, tracks: Tracks) -> Tracks:
        """A listed platoon may drive tail first. Then its vehicles are taken as turned round."""
        was_tail_first = self._tail_first
        if not self._listed or np.count_nonzero(tracks.speed > self._settings.standstill_speed):
            self._tail_first = False
        elif tracks.located.all():
            lead = (tracks.position[:-1] - tracks.position[1:]) * tracks.heading[1:].conj()
            self._tail_first = len(lead) > 0 and bool((lead.real < -np.abs(lead.imag)).all())
        if self._tail_first != was_tail_first:
            self._single_file = None
        if not self._tail_first:
            return tracks
        reversed_fields = "heading", "speed", "acceleration", "curvature"
        return replace(tracks, **{name: -getattr(tracks, name) for name in reversed_fields})

    def update(self, tracks: Tracks) -> Findings:
        """Gaps come from `geometry.relate` in a search, and from `_carry_on` between searches."""
        jumped = tracks.relocations != self._relocations
        if np.count_nonzero(jumped):
            self._starts.forget(jumped & self._starts.stacked)
            self._trails.clear(jumped)
            self._road.forget(len(jumped))
            self._relocations, self._single_file = tracks.relocations, None
        # It is the reported point that keeps to the lane: a long vehicle's centre cuts the bend.
        offset = -self._offset if self._tail_first else self._offset
        point = tracks.position + tracks.heading * offset
        return self._carry_on(tracks, point) or self._search(tracks, point, offset)

    def _carry_on(self, tracks: Tracks, point: Points) -> Findings | None:
        """In single file no leader changes until someone steers, so gaps follow from travel.

        That is the usual case, and costs a tenth of a search.
        """
        last = self._single_file
        if not last or tracks.time - last.time > _SEARCH_PERIOD - 1e-6:
            return None
        moved = (point - last.point) * last.heading.conj()
        # The length of the arc that leaves the old heading by so much.
        travel = moved.real * (1 + 2 / 3 * moved.imag**2 / (moved.real**2 + tracks.width**2 / 16))
        gap = last.findings.gap + travel[last.findings.leader] - travel
        in_lane = np.abs(moved.imag) < tracks.width / 4
        if np.count_nonzero(in_lane & tracks.settled) < len(gap) or np.count_nonzero(gap <= 0):
            return None
        return last.findings._replace(gap=gap)

    def _search(self, tracks: Tracks, point: Points, offset: Floats) -> Findings:
        trails, leaders, starts = self._trails, self._leaders, self._starts
        count = len(point)
        if count < 2:
            starts.new[:] = False
            nothing = np.zeros(count, dtype=bool)
            return Findings(leaders.leader, np.full(count, np.nan), nothing, nothing, nothing, None)
        trails.advance(tracks, point)
        other = self._neighbours.update(tracks, leaders.leader)
        relation = relate(tracks, point, offset, other, trails, self._listed)

        frame, its_frame = self._frame_codes[:, None], self._frame_codes[other]
        related = (frame == its_frame) | (frame * its_frame == 0)
        related &= other != np.arange(count)[:, None]
        if np.count_nonzero(starts.new):
            starts.judge(tracks, relation, related & _both(tracks.located, other))
        valid = related & _both(tracks.located & ~starts.stacked, other)
        self._road.update(tracks, relation, valid, trails)
        never_placed = np.isinf(tracks.age) | starts.stacked
        unrelated = ~related[:, 0] | never_placed | never_placed[other[:, 0]]
        gap, opposed, followed = leaders.update(tracks, relation, trails, valid, unrelated)
        valid &= _both(tracks.settled, other)
        met = encounters(
            tracks, relation, valid, followed, trails.slip, self._drifts, self._settings
        )

        guessed = ~leaders.established & np.isnan(gap) & (leaders.leader >= 0)
        findings = Findings(leaders.leader, gap, opposed, guessed, starts.stacked, met)
        steady = tracks.heading.all() and not (met or opposed.any() or starts.new.any())
        steady = steady and _in_one_line(relation, findings)
        self._single_file = (
            _SingleFile(tracks.time, point, tracks.heading, findings) if steady else None
        )
        return findings


def _both(flags: Flags, other: Indices) -> Flags:
    return flags[:, None] & flags[other]


def _in_one_line(relation: Relation, findings: Findings) -> bool:
    sway = np.abs(relation.offset[:, 0]) + np.abs(relation.lateral_speed[:, 0]) * _SEARCH_PERIOD / 2
    square = (relation.other[:, 0] == findings.leader) & (sway < relation.lane[:, 0] / 2)
    leaders = findings.leader[square & (findings.gap > 0)]
    return (
        len(leaders) == np.count_nonzero(findings.leader >= 0)
        and np.bincount(leaders).max(initial=0) == 1
        and not line_labels(findings.leader).std()
    )
