"""Which of its neighbours each vehicle follows.

A neighbour is in the way if its offset across the path is under their mean width, or soon will
be. The nearest one leads, unless a further one needs harder braking and the nearest will miss it.
When the first vehicle on a road turns, that counts as a cut-in if the road has been straight, and
as a bend if not. Listed vehicles may drive tail first.

A leader stays until its offset across the path exceeds their mean width by three standard errors,
so noise splits no pair. One that is being passed, and will be well clear in time, is let go at
once.
"""

import numpy as np

from risk_monitor.outlines import distance, placed
from risk_monitor.records import Flags, Floats, Indices, Tracks
from risk_monitor.rows import RowMap
from risk_monitor.scene.geometry import ALIGNED, Relation
from risk_monitor.scene.trails import Trails
from risk_monitor.settings import Settings

_ANTICIPATION = 0.7
"""A vehicle that is moving into a lane counts this long (s) before it is there."""
_LEAVING_TIME = 0.25
"""A leader just outside the lane counts for this long (s) still, in case that was noise."""
_CLOSE_BEHIND = 0.55
"""A time gap, s."""
_LOOP_LENGTHS = 40.0
_SOON = 4.0
"""A time to collision, s."""
_LANE_CHANGE_ANGLE = 0.3
_STRAIGHT = 0.08
"""A road that has turned by less than this (rad) along a whole trail is straight."""
_BEAM = 3.0
"""A range may see a vehicle that is up to this many widths aside."""
_URGENT = 0.15
"""A required deceleration, as a share of `braking`, for which a further vehicle is preferred."""


class Leaders:
    """Remembers each vehicle's leader, which is column 0 of its neighbours."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._listed = settings, False
        self.leader = np.zeros(0, dtype=np.intp)
        """(n,) -1 for none."""
        self.established = np.zeros(0, dtype=bool)
        """The leader was listed or seen in the way, and not merely heard first."""
        self._last_in_way = np.zeros(0)

    def rearrange(self, rows: RowMap, listed: bool, anew: bool) -> None:
        """A new vehicle is taken to follow the one before it, until positions tell."""
        new_row = np.full(len(self.leader) + 1, -1)
        new_row[rows.source[rows.kept]] = np.flatnonzero(rows.kept)
        before = np.arange(len(rows.source)) - 1
        fresh = ~rows.kept | anew
        self.leader = np.where(fresh, before, new_row[rows.carry(self.leader, -1)])
        self.established = np.where(fresh, listed, rows.carry(self.established, False))
        self._last_in_way = rows.carry(self._last_in_way, -np.inf)
        self._listed = listed

    def update(
        self,
        tracks: Tracks,
        relation: Relation,
        trails: Trails,
        valid: Flags,
        level: Flags,
        unrelated: Flags,
    ) -> tuple[Floats, Flags, Flags]:
        """Returns each one's gap, whether its leader faces it, and whether its range sees another.

        `valid` is (n, k): the neighbours whose positions can be compared with the vehicle's.
        `level` is (n, k): those that are not clearly above or below it.
        `unrelated` is (n,): its leader's never could be.
        """
        other, rows = relation.other, np.arange(len(self.leader))
        in_way = valid & _enters(tracks, relation, trails, self._settings)
        # Two that overlap must not follow each other.
        in_way &= (relation.gap > 0) | (self.leader[other] != rows[:, None])
        in_range = valid & _in_range(tracks, relation)
        in_way[:, 0] |= self.established & valid[:, 0] & self._stays(tracks, relation)
        in_way &= ~(_steers_clear(tracks, relation) | _a_lap_away(tracks, relation, self._settings))
        if self._settings.open_scene or self._settings.profile == "robot":
            in_way &= ~_passes(tracks, relation)
        # While the range reads the leader's distance, it is still ahead.
        in_way[:, 0] |= self.established & in_range[:, 0]
        in_way &= level
        in_way[in_way & (relation.gap <= 0)] = _overlap(tracks, other, in_way & (relation.gap <= 0))
        # A range is joined to the speed of the leader, who must therefore be the one that it sees.
        in_way &= in_range | ~(in_way & in_range).any(axis=1, keepdims=True)
        column = _choose(tracks, relation, in_way, self._settings)
        found = in_way[rows, column]

        # What cannot be seen does not change.
        unseen = ~valid[:, 0] & (self.leader >= 0) & (self.established | (unrelated & ~found))
        found &= ~unseen
        leader = np.where(found, other[rows, column], np.where(unseen, self.leader, -1))
        self.established = np.where(unseen, self.established, found & (tracks.heading != 0))
        if self._listed and not self._settings.watch_ahead:
            # A range needs no positions, which may have drifted: it sees the one listed before.
            ranging = np.flatnonzero((leader[1:] < 0) & np.isfinite(tracks.range[1:])) + 1
            for row in ranging.tolist():
                if row - 1 not in leader:
                    leader[row], self.established[row] = row - 1, True
        self.leader = leader
        gap = np.where(found, relation.gap[rows, column], np.nan)
        sees_another = found & in_range.any(axis=1) & ~in_range[rows, column]
        return gap, found & relation.opposed[rows, column], sees_another

    def drop(self, departed: Flags) -> None:
        """Those that have `departed` (n,) neither lead nor follow."""
        self.leader = np.where(departed | departed[self.leader], -1, self.leader)

    def _stays(self, tracks: Tracks, relation: Relation) -> Flags:
        """(n,) A leader stays until it is plainly out of the way, so that noise parts no pair.

        An overlap stays a collision however deep it gets.
        """
        along, gap, lane = relation.distance[:, 0], relation.gap[:, 0], relation.lane[:, 0]
        aside = np.abs(relation.offset[:, 0])
        error = relation.heading_margin[:, 0] + 3 * relation.position_std[:, 0]
        # The margin for an unseen bend would let any crossing vehicle pass for a leader.
        on_the_road = (np.abs(relation.angle[:, 0]) < 2 * ALIGNED) | (gap < 0)
        # Only a leader that settled tracks have shown in the lane is allowed the errors.
        seen = np.isfinite(self._last_in_way) & self.established
        limit = lane + (relation.bend_margin[:, 0] + error * seen) * on_the_road
        inside = (aside < limit) & tracks.settled & tracks.settled[relation.other[:, 0]]
        self._last_in_way[~self.established] = -np.inf
        self._last_in_way[inside] = tracks.time
        limit *= np.where(tracks.time - self._last_in_way < _LEAVING_TIME, 1.5, 1.0)
        return (aside < limit) & (along > gap - along)


def _overlap(tracks: Tracks, other: Indices, chosen: Flags) -> Flags:
    """Whether the outlines of each `chosen` (n, k) overlap, or may, for want of a yaw.

    A gap along the path is no contact: a neighbour that has none left may be alongside.
    """
    two = np.array((chosen.nonzero()[0], other[chosen]))
    if not two.size:
        return np.zeros(0, dtype=bool)
    corners = placed(tracks.outline[two], tracks.position[two], tracks.nose[two])
    touching: Flags = distance(*corners) <= tracks.radius[two].sum(axis=0) + 1e-9
    return np.asarray(touching | (tracks.nose[two] == 0).any(axis=0))


def _steers_clear(tracks: Tracks, relation: Relation) -> Flags:
    """(n, k) The neighbours that will be out of the way in half the time to reach them."""
    closing = tracks.speed[:, None] - tracks.speed[relation.other]
    aside = np.abs(relation.offset)
    # At equal speeds nothing is gained by haste, and noise would make the leader flicker.
    steers: Flags = (relation.gap < closing * _SOON) & (aside > relation.lane / 3)
    if np.count_nonzero(steers):
        time = np.minimum(relation.gap / np.fmax(2 * closing, 1e-9), _ANTICIPATION)
        outwards = relation.lateral_speed * np.sign(relation.offset)
        room = 1.5 * relation.lane + 2 * relation.position_std
        steers &= (outwards > 0) & (aside + outwards * time > room)
    return steers


def _passes(tracks: Tracks, relation: Relation) -> Flags:
    """(n, k) The neighbours beside a vehicle's way, whether it drives straight on or on its arc.

    On a floor there is no road, and in an open scene many have no trail to show it. The bend that
    their headings suggest is then mostly not there. One that drives across the way is beside it.
    One that is about to cut in is left to the encounters until it has.
    """
    seen = (tracks.position[relation.other] - tracks.position[:, None]) * tracks.heading[
        :, None
    ].conj()
    bend = tracks.curvature[:, None] * np.abs(seen) ** 2 / 2
    offsets = np.array((seen.imag, seen.imag - bend))
    clear = (offsets > relation.lane).all(axis=0) | (offsets < -relation.lane).all(axis=0)
    # Further ahead, a trail that leads there shows a bend that the vehicle has yet to enter.
    far = relation.gap > tracks.speed[:, None] * _SOON / 2
    on_the_trail = relation.abreast & (np.abs(relation.offset) < relation.lane / 2)
    turned = tracks.heading[relation.other] * tracks.heading[:, None].conj()
    sideways = np.abs(tracks.speed[relation.other] * turned.imag)
    across = (np.abs(relation.angle) > ALIGNED) & (sideways > np.abs(tracks.speed[:, None]) / 2)
    return np.asarray(clear & ~(far & on_the_trail) | across)


def _a_lap_away(tracks: Tracks, relation: Relation, settings: Settings) -> Flags:
    """(n, k) On a long circuit, the last of a platoon does not lead the first from afar."""
    far: Flags = relation.gap > 2 * relation.span
    if np.count_nonzero(far):
        reach = np.fmax(_LOOP_LENGTHS * tracks.length, 2 * settings.horizon * tracks.speed)
        far &= relation.gap > reach[:, None]
        # Hysteresis for the present leader.
        far[:, 0] &= relation.gap[:, 0] > 1.25 * reach
    return far


def _in_range(tracks: Tracks, relation: Relation) -> Flags:
    """(n, k) The neighbours whose distance the vehicle's range reads."""
    gap, tolerance = relation.gap, tracks.length[:, None] / 2 + relation.gap / 10
    matches: Flags = (gap > 0) & (np.abs(tracks.range[:, None] - gap) < tolerance)
    matches[:, 1:] &= np.abs(relation.offset[:, 1:]) < _BEAM * relation.lane[:, 1:]
    return matches


def _enters(tracks: Tracks, relation: Relation, trails: Trails, settings: Settings) -> Flags:
    """(n, k) The neighbours ahead on a vehicle's path, or about to be."""
    other, gap, offset, lane = relation.other, relation.gap, relation.offset, relation.lane
    # One that is alongside can be hit, but not followed.
    ahead = (gap > 0) | ((relation.distance > 0) & (np.abs(offset) < lane / 2))
    ahead &= (np.abs(relation.angle) < ALIGNED) & ~relation.opposed
    # Hysteresis: the present leader is projected further, if there is time before it is reached.
    ahead_by = np.full(gap.shape, _ANTICIPATION)
    closing = np.fmax(tracks.speed - tracks.speed[other[:, 0]], 1e-9)
    ahead_by[:, 0] = np.clip(gap[:, 0] / (2 * closing), _ANTICIPATION, 3 * _ANTICIPATION)
    enters = _will_overlap(offset, relation.lateral_speed * ahead_by, lane + relation.bend_margin)

    # On unexplored road a cut-in looks like a bend, so take a straight road to run on straight.
    cuts_in = ahead & ~enters & relation.unexplored & (np.abs(offset) < 3 * lane)
    if np.count_nonzero(cuts_in):
        direction = tracks.heading[:, None].conj()
        seen = (tracks.position[other] - tracks.position[:, None]) * direction
        turned = tracks.heading[other] * direction
        cuts_in &= (turned != 0) & (gap < tracks.speed[:, None] * settings.horizon / 2)
        # Close behind, the trail itself soon shows which it is.
        cuts_in &= relation.distance > tracks.speed[:, None] * _CLOSE_BEHIND
        swerve = np.angle(turned)
        cuts_in &= np.abs(swerve) < _LANE_CHANGE_ANGLE
        cuts_in &= _will_overlap(seen.imag, tracks.speed[other] * swerve * ahead_by, lane)
        rows = np.flatnonzero(cuts_in.any(axis=1))
        enters[rows] |= cuts_in[rows] & (trails.winding(rows) < _STRAIGHT)[:, None]
    return ahead & enters


def _will_overlap(offset: Floats, move: Floats, lane: Floats) -> Flags:
    overlaps: Flags = np.abs(2 * offset + move) < 2 * lane + np.abs(move)
    return overlaps


def _choose(tracks: Tracks, relation: Relation, in_way: Flags, settings: Settings) -> Indices:
    """(n,) The column of each vehicle's leader, if any is `in_way`.

    That is the nearest, unless a further one needs harder braking and is not hidden behind the
    nearest, as when the nearest swerves round a stopped car.
    """
    other, rows = relation.other, np.arange(len(in_way))
    gap = np.where(in_way, relation.gap, np.inf)
    closing = np.fmax(tracks.speed[:, None] - tracks.speed[other], 0.0)
    required = closing * closing / (2 * np.maximum(gap, 1e-3))
    # Hysteresis for the present leader, or two that drive abreast would take turns.
    gap[:, 0] -= tracks.length / 4
    nearest: Indices = gap.argmin(axis=1)
    urgent = required > np.maximum(required[rows, nearest], _URGENT * settings.braking)[:, None]
    if np.count_nonzero(urgent):
        front = other[rows, nearest]
        hidden = (other[:, :, None] == other[front, None]) & in_way[front, None]
        urgent &= ~hidden.any(axis=2) & (other != front[:, None])
        nearest = np.where(urgent.any(axis=1), (required * urgent).argmax(axis=1), nearest)
    return nearest
