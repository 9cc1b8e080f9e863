"""Every vehicle's leader and gap.

A search relates each vehicle to all its neighbours. While all drive straight on in single file, it
runs only once a second, and each vehicle's travel carries the gaps on in between. If two of them
are in contact, it runs at every tick until all stand.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from risk_monitor.records import HEADROOM, Flags, Floats, Indices, Points, Tracks
from risk_monitor.rows import RowMap
from risk_monitor.scene.geometry import Relation, relate
from risk_monitor.scene.leaders import Leaders
from risk_monitor.scene.lines import line_labels
from risk_monitor.scene.neighbours import Neighbours
from risk_monitor.scene.road import Road
from risk_monitor.scene.trails import Trails
from risk_monitor.settings import Settings

_SEARCH_PERIOD = 1.0
"""The longest time (s) between two searches."""
_STANDING_TURN = 0.05
"""A vehicle that has turned by more (rad) since the search is turning on the spot."""
_STEEPEST = 0.25
"""The steepest grade of a road between a follower and its leader."""
_STACKED = 0.75
"""Centres that start nearer than this share of the contact distance are no real platoon."""


class SearchResult(NamedTuple):
    """Arrays are (n,)."""

    gap: Floats
    """To the leader, by their positions; NaN if those cannot be compared."""
    leader: Indices
    """-1 for none."""
    opposed: Flags
    """The leader faces the vehicle."""
    guessed: Flags
    """The leader is merely the vehicle that was heard before it."""
    stacked: Flags
    """It started on top of another, so its frame is wrong. Driving apart does not mend that."""
    range_sees_another: Flags
    """Its range reads the distance of a vehicle that is not in its way."""


class _SingleFile(NamedTuple):
    """A search that found all in one line, each squarely behind its leader."""

    time: float
    point: Points
    to_own_frame: Points
    """The conjugate of each heading."""
    leeway: Floats
    """The square of the sideways movement that counts as steering."""
    found: SearchResult
    in_contact: bool

    def carry_on(self, tracks: Tracks, point: Points, standstill: float) -> SearchResult | None:
        """No leader changes until someone steers, so gaps follow from travel. None if they may not.

        An arc that ends x ahead and y aside has a length of about x + 2y² / 3x.
        """
        if tracks.time - self.time > _SEARCH_PERIOD - 1e-6:
            return None
        moved = (point - self.point) * self.to_own_frame
        x, y_squared = moved.real, np.square(moved.imag)
        travel = x + 2 / 3 * x * y_squared / (x * x + self.leeway)
        gap = self.found.gap + travel[self.found.leader] - travel
        steady = (y_squared < self.leeway) & tracks.settled
        if self.in_contact:
            turn = np.angle(tracks.heading * self.to_own_frame)
            steady &= (np.abs(tracks.speed) < standstill) & (np.abs(turn) < _STANDING_TURN)
            # Whether two just touch is left to the search.
            steady[np.abs(gap) < tracks.position_std] = False
        else:
            steady[gap <= 0] = False
        return SearchResult(gap, *self.found[1:]) if np.count_nonzero(steady) == len(gap) else None


class Search:
    """Call `driving_forwards` and then `update` once a tick."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._neighbours, self._trails, self._road = Neighbours(settings), Trails(), Road()
        self._leaders = Leaders(settings)
        self._frames = np.zeros(0, dtype=object)
        self._relocations = np.zeros(0, dtype=np.intp)
        self._stacked = self._starting = np.zeros(0, dtype=bool)
        """(n,) A vehicle is starting until it has either settled or been found stacked."""
        self.tail_first = False
        self._single_file: _SingleFile | None = None

    def rearrange(self, rows: RowMap, tracks: Tracks, listed: bool, relisted: bool) -> None:
        """Keep what is known of each vehicle as others come and go, or change their frames."""
        self._trails.rearrange(rows)
        self._leaders.rearrange(rows, listed, anew=relisted and listed)
        self._neighbours.expire()
        self._road.forget(len(tracks.vehicles))
        self._relocations = rows.carry(self._relocations, 0)
        self._listed, self._single_file = listed, None

        frames = np.array(tracks.frames, dtype=object)
        reframed = rows.carry(self._frames, "") != frames
        self._starting = rows.carry(self._starting, True) | reframed
        self._stacked = rows.carry(self._stacked, False) & ~reframed
        self._trails.clear(reframed)
        self._frames = frames
        self._frame_codes = (np.unique(frames, return_inverse=True)[1] + 1) * (frames != "")
        self._offset = self._settings.per_vehicle("offset", tracks.vehicles)

    def driving_forwards(self, tracks: Tracks) -> Tracks:
        """A listed platoon may drive tail first. Then its vehicles are taken as turned round."""
        tail_first = self.tail_first
        if not self._listed or np.count_nonzero(tracks.speed > self._settings.standstill_speed):
            tail_first = False
        elif tracks.located.all():
            lead = (tracks.position[:-1] - tracks.position[1:]) * tracks.heading[1:].conj()
            tail_first = len(lead) > 0 and bool((lead.real < -np.abs(lead.imag)).all())
        if tail_first != self.tail_first:
            self.tail_first, self._single_file = tail_first, None
        return turned_round(tracks) if tail_first else tracks

    def update(self, tracks: Tracks, departed: Flags) -> SearchResult:
        """Search, or carry the last search on. `departed` is (n,)."""
        if tracks.relocations.tobytes() != self._relocations.tobytes():
            jumped = tracks.relocations != self._relocations
            self._starting |= jumped & self._stacked
            self._stacked &= ~jumped
            self._trails.clear(jumped)
            self._road.forget(len(jumped))
            self._relocations, self._single_file = tracks.relocations, None
        offset = -self._offset if self.tail_first else self._offset
        point = tracks.position
        if np.count_nonzero(offset):
            point = point + tracks.nose * offset
        standstill = self._settings.standstill_speed
        carried = self._single_file and self._single_file.carry_on(tracks, point, standstill)
        return carried or self._search(tracks, point, offset, departed)

    def _search(
        self, tracks: Tracks, point: Points, offset: Floats, departed: Flags
    ) -> SearchResult:
        trails, leaders, count = self._trails, self._leaders, len(point)
        if count < 2:
            none = self._starting = np.zeros(count, dtype=bool)
            return SearchResult(np.full(count, np.nan), leaders.leader, *[none] * 4)
        trails.advance(tracks, point)
        other = self._neighbours.update(tracks, leaders.leader)
        relation = relate(tracks, point, offset, other, trails, self._listed)

        frame, its_frame = self._frame_codes[:, None], self._frame_codes[other]
        related = (frame == its_frame) | (frame * its_frame == 0)
        related &= other != np.arange(count)[:, None]
        level = ~(
            np.abs(tracks.z[:, None] - tracks.z[other]) > HEADROOM + _STEEPEST * relation.span
        )
        if np.count_nonzero(self._starting):
            on_top = _on_top(tracks, relation, related & level & _both(tracks.located, other))
            self._stacked |= self._starting & on_top
            self._starting &= ~(tracks.settled | self._stacked)
        valid = related & _both(tracks.located & ~self._stacked, other)
        self._road.update(tracks, relation, valid & level, trails)
        never_placed = np.isinf(tracks.age) | self._stacked
        unrelated = ~related[:, 0] | never_placed | never_placed[other[:, 0]]
        gap, opposed, another = leaders.update(tracks, relation, trails, valid, level, unrelated)
        leaders.drop(departed)

        guessed = ~leaders.established & np.isnan(gap) & (leaders.leader >= 0)
        found = SearchResult(gap, leaders.leader, opposed, guessed, self._stacked, another)
        self._single_file = None
        unsteady = np.count_nonzero(opposed | self._starting | (tracks.heading == 0))
        if not unsteady and _in_one_line(relation, found):
            leeway, in_contact = (tracks.width / 4) ** 2 + 1e-12, bool(np.count_nonzero(gap <= 0))
            self._single_file = _SingleFile(
                tracks.time, point, tracks.heading.conj(), leeway, found, in_contact
            )
        return found


def turned_round(tracks: Tracks) -> Tracks:
    """The same motions, with each vehicle's tail taken for its nose."""
    reversed_fields = "nose", "outline", "heading", "speed", "acceleration", "curvature"
    return replace(tracks, **{name: -getattr(tracks, name) for name in reversed_fields})


def _both(flags: Flags, other: Indices) -> Flags:
    return flags[:, None] & flags[other]


def _on_top(tracks: Tracks, relation: Relation, comparable: Flags) -> Flags:
    """(n,) It overlaps a `comparable` (n, k) neighbour deeply, or shares an odometry origin."""
    lane, touching = relation.lane, relation.distance - relation.gap
    # Without a heading, the two may as well stand side by side.
    has_heading = (tracks.heading != 0)[:, None]
    in_lane = has_heading & (np.abs(relation.offset) < lane) & (np.abs(relation.angle) < 1)
    overlaps = relation.span < _STACKED * np.where(in_lane, touching, np.minimum(lane, touching))
    at_origin = tracks.at_own_origin & (np.count_nonzero(tracks.at_own_origin) > 1)
    on_top: Flags = (overlaps & comparable).any(axis=1) | at_origin
    return on_top


def _in_one_line(relation: Relation, found: SearchResult) -> bool:
    sway = np.abs(relation.offset[:, 0]) + np.abs(relation.lateral_speed[:, 0]) * _SEARCH_PERIOD / 2
    square = (relation.other[:, 0] == found.leader) & (sway < relation.lane[:, 0] / 2)
    leaders = found.leader[square & np.isfinite(found.gap)].tolist()
    return (
        0 < len(set(leaders)) == np.count_nonzero(found.leader >= 0)
        and len(set(line_labels(found.leader).tolist())) == 1
    )
