"""Which neighbours could meet, other than by one running into its leader."""

import numpy as np

from risk_monitor.records import Flags, Floats, Indices, Meeting, Tracks
from risk_monitor.scene.geometry import ALIGNED, Relation
from risk_monitor.scene.meetings import STEERING_ANGLE, Bodies, MeetingRisk, may_meet, meeting_risk
from risk_monitor.settings import Settings

_DETOUR = 1.3
"""A path this many times the straight line is a detour, and says nothing of the short way."""
_STEADY_ANGLE = 0.02
_FAR_LENGTHS = 10.0
_OFFSET_MEMORY = 1.5
_DRIFT_WIDTHS = 30.0
"""The mean distance, in vehicle widths, for which a sideways drift lasts."""


class Encounters:
    """Screens the neighbours, and passes those that could touch to `meeting_risk`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._offsets: dict[tuple[str, ...], tuple[float, float]] = {}
        """For two vehicles that lately seemed to drift: when that was, and their mean offset."""

    def rearrange(self, vehicles: tuple[str, ...]) -> None:
        """Name the vehicles that the arrays stand for."""
        self._braking = self._settings.per_vehicle("braking", vehicles)
        self._reaction_time = self._settings.per_vehicle("reaction_time", vehicles)

    def update(
        self, tracks: Tracks, relation: Relation, valid: Flags, followed: Flags, slip: Floats
    ) -> tuple[tuple[Meeting, ...], dict[int, str]] | None:
        """The meetings, and reasons for UNKNOWN by vehicle. None if no two come near each other.

        `valid` and `followed` are (n, k): the neighbours that are known well enough, and those in
        the vehicle's own line, which the forecast covers.
        """
        settings = self._settings
        other, gap, touching = relation.other, relation.gap, relation.distance - relation.gap
        direct = np.abs(relation.distance) < _DETOUR * relation.span + touching
        parallel = direct & (np.abs(relation.angle) < ALIGNED)
        one_way = parallel & ~relation.opposed
        behind = one_way & (relation.distance < -touching)
        cleared = followed & (parallel | (gap < 0))
        if not np.count_nonzero(valid & ~(cleared | behind)):
            return None
        same_road = one_way & relation.abreast
        # On a winding road, the angle and lane of distant oncoming traffic cannot be judged.
        oncoming = relation.opposed & (relation.span > _FAR_LENGTHS * touching)
        on_a_road = valid & ((parallel & ~behind) | oncoming)
        cleared |= on_a_road & _keeps_its_lane(tracks, relation, same_road, oncoming, settings)
        at = _unique_encounters(relation, valid & ~behind, cleared, same_road)
        if not len(at[0]):
            return None

        two = np.array((at[0], other[at]))
        bodies = Bodies._make(getattr(tracks, name)[two] for name in Bodies._fields)
        bodies.heading[:] = np.where(bodies.heading != 0, bodies.heading, bodies.heading[::-1])
        # On a shared road, straighten the road, so that a bend is not read as a drift.
        road, on_road = bodies.heading[0] * np.exp(1j * relation.road_angle[at]), same_road[at]
        apart = gap[at] + bodies.length.mean(axis=0) + 1j * relation.offset[at]
        np.copyto(bodies.position[1], bodies.position[0] + road * apart, where=on_road)
        np.copyto(bodies.heading[1], road * np.exp(1j * slip[two[1]]), where=on_road)
        bodies.curvature[:, on_road] = 0.0
        near = may_meet(bodies, settings) & (bodies.heading[0] != 0)
        offset, error = relation.offset[at], 3 * relation.position_std[at]
        slight = on_road & (np.abs(relation.angle[at]) < STEERING_ANGLE)
        slight &= np.abs(offset) > relation.lane[at] + error
        near[slight] &= self._drifts(tracks, two[:, slight], offset[slight], error[slight])
        if not np.count_nonzero(near):
            return None

        bodies, two = bodies.select(near), two[:, near]
        risk = meeting_risk(bodies, self._reaction_time[two], self._braking[two], settings)
        # A drift usually ends, as a lane change does: the likelier, the further off the touch is.
        drifting = one_way[at] * np.maximum(1 - np.abs(relation.angle[at]) / STEERING_ANGLE, 0.0)
        widths = np.abs(bodies.speed).sum(axis=0) * risk.delay / bodies.width.sum(axis=0)
        risk.probability[:] *= np.exp(-drifting[near] * widths / _DRIFT_WIDTHS)
        return _named(tracks, two, risk)

    def _drifts(self, tracks: Tracks, two: Indices, offset: Floats, error: Floats) -> Flags:
        """(m,) Whether each `offset` is over `error` below its recent mean. `two` is (2, m).

        That confirms a sideways drift, as a heading can mislead for a moment.
        """
        now, usual = tracks.time, np.abs(offset)
        known = {key: seen for key, seen in self._offsets.items() if now - seen[0] < _OFFSET_MEMORY}
        for index, both in enumerate(two.T.tolist()):
            key = tuple(sorted(tracks.vehicles[each] for each in both))
            then, mean = known.get(key, (now, usual[index]))
            usual[index] = mean + (usual[index] - mean) * (now - then) / _OFFSET_MEMORY
            known[key] = now, usual[index]
        self._offsets = known
        shrunk: Flags = usual - np.abs(offset) > error
        return shrunk


def _named(
    tracks: Tracks, two: Indices, risk: MeetingRisk
) -> tuple[tuple[Meeting, ...], dict[int, str]]:
    meetings, causes = [], {}
    columns = (each.tolist() for each in (np.sort(two, axis=0).T, *risk))
    for both, chance, delay, place, uncertain in zip(*columns, strict=True):
        first, second = tracks.vehicles[both[0]], tracks.vehicles[both[1]]
        if chance:
            meetings.append(Meeting(first, second, chance, delay, place.real, place.imag))
        if uncertain:
            causes[both[0]] = causes[both[1]] = (
                f"{first} and {second} may not pass each other: their positions are known only to "
                f"{np.hypot(*tracks.position_std[both]):.2g} m"
            )
    return tuple(meetings), causes


def _unique_encounters(
    relation: Relation, seen: Flags, cleared: Flags, same_road: Flags
) -> tuple[Indices, Indices]:
    """Rows and columns that list each two vehicles once, unless either has `cleared` the other.

    On a shared road, the row is that of the rear vehicle.
    """
    other, own = relation.other, np.arange(len(seen))[:, None]
    key = np.minimum(own, other) * len(other) + np.maximum(own, other)
    at = np.nonzero(seen & ~cleared)
    best = np.lexsort((-relation.gap[at], ~same_road[at], key[at]))
    keys, first = np.unique(key[at][best], return_index=True)
    chosen = best[first[~np.isin(keys, key[cleared])]]
    return at[0][chosen], at[1][chosen]


def _keeps_its_lane(
    tracks: Tracks, relation: Relation, same_road: Flags, oncoming: Flags, settings: Settings
) -> Flags:
    """The neighbours that will pass, or be passed, with room."""
    sweep = relation.lateral_speed * (settings.horizon / 2)
    corners = (relation.distance - relation.gap) * np.abs(relation.road_angle) * same_road
    room = relation.lane + 2 * relation.position_std + corners + np.abs(sweep)
    # With no trail to show it, the road between the two must be one that both their bends fit.
    # A vehicle's leader shows a bend that it has not yet entered.
    turn = np.angle(tracks.heading[relation.other[:, 0]] * tracks.heading.conj())
    bend = np.fmax(np.abs(tracks.curvature), np.abs(turn) / (relation.span[:, 0] + tracks.length))
    bends = bend[:, None] + bend[relation.other]
    fits = np.abs(relation.angle) < 1.5 * bends * relation.span + _STEADY_ANGLE
    aside = np.abs(relation.offset + sweep) + relation.bend_margin * oncoming
    keeps: Flags = (aside > room) & (same_road | fits)
    return keeps
