"""Where each vehicle has just driven: the only map of the road that the monitor has.

A trail is a row of waypoints. Each holds the road's direction there, and the vehicle's Frenet
coordinates: how far it had come along the road, and how far it had moved across it. So a trail
still describes its lane after the vehicle has left that lane.
"""

from typing import NamedTuple

import numpy as np

from risk_monitor.records import Flags, Floats, Indices, Points, Tracks
from risk_monitor.rows import RowMap

_WAYPOINTS = 64
_TRAIL_LENGTHS = 80.0
"""Waypoints further back than this many vehicle lengths, as slow ticks leave, are not used."""
_NOWHERE = 1e15
_AGE_PENALTY = 0.03
"""Metres of distance for each metre of age: on a loop, the last lap wins over earlier ones."""
_CURVATURE_MEMORY = 0.15
"""The weight of each new waypoint in a vehicle's `weaving`."""


class Waypoints(NamedTuple):
    """Arrays of one shape."""

    point: Points
    road: Points
    """The road's direction; 0 if the vehicle has no heading."""
    heading_std: Floats
    curvature: Floats
    curvature_std: Floats
    frenet: Points
    """Distance along the road + i distance to the left, from an arbitrary origin."""
    reach: Floats
    """A point beside the trail is within this distance, lengthwise, of its nearest waypoint."""
    unexplored: Floats
    """The distance so far on which no other trail showed the road."""
    weaving: Floats
    """The mean size of the curvature lately."""
    slip: Floats
    """The angle from the road's direction to the heading."""


class Trails:
    """Column 0 is each vehicle's present pose. The others are its waypoints, newest first."""

    def __init__(self) -> None:
        blanks = {"point": _NOWHERE + 0j, "road": 0j, "frenet": 0j}
        self._blank = Waypoints._make(np.array(blanks.get(name, 0.0)) for name in Waypoints._fields)
        self._all = Waypoints(*(np.full((0, _WAYPOINTS), blank) for blank in self._blank))
        self.slip = np.zeros(0)
        """(n,) The angle from the road's direction to the heading."""
        self.explored = np.zeros(0, dtype=bool)
        """(n,) Another trail shows the road here."""
        self.unseen_drift = np.zeros(0)
        """(n,) Movement to the left since the last waypoint, beyond what `slip` gives."""

    def rearrange(self, rows: RowMap) -> None:
        """Keep each vehicle's trail as the vehicles change."""
        self._all = Waypoints._make(
            rows.carry(*each) for each in zip(self._all, self._blank, strict=True)
        )
        self.slip = rows.carry(self.slip, 0.0)
        self.explored = rows.carry(self.explored, False)
        self.unseen_drift = rows.carry(self.unseen_drift, 0.0)

    def clear(self, vehicles: Flags) -> None:
        """Erase the trails of these (n,) vehicles."""
        for values, blank in zip(self._all, self._blank, strict=True):
            values[vehicles] = blank
        self.slip[vehicles] = self.unseen_drift[vehicles] = 0.0

    @property
    def present(self) -> Waypoints:
        """(n,) Each vehicle's present pose, as a waypoint."""
        return Waypoints._make([values[:, 0] for values in self._all])

    def advance(self, tracks: Tracks, point: Points) -> None:
        """Move the present poses to `point`, and lay a waypoint wherever one is due."""
        trail = self._all
        road = tracks.heading * np.exp(-1j * self.slip)
        chord, last_road = point - trail.point[:, 1], trail.road[:, 1]
        turn = np.angle(road * last_road.conj())
        along = (chord * (last_road * np.exp(0.5j * turn)).conj()).real
        # Between near waypoints, noise would look like a bend.
        spacing = np.maximum(np.minimum(2 * tracks.width, tracks.length), 15 * tracks.position_std)
        span = np.abs(chord)
        # A vehicle that doubles back starts a new trail, as it may meet its follower head-on.
        broken = (last_road == 0) | (np.abs(turn) > 2) | ((span >= spacing) & (along < span / 2))
        broken |= ~tracks.located
        if np.count_nonzero(broken):
            self.clear(broken)
            chord[broken] = along[broken] = span[broken] = turn[broken] = 0.0
        due = span >= spacing
        step = np.where(due, span * np.exp(1j * self.slip), along * (1 + 1j * self.slip))
        step *= 1 + turn * turn / 24
        trail.point[:, 0], trail.road[:, 0], trail.curvature[:, 0] = point, road, tracks.curvature
        # A first sample shows no curvature, so its waypoint takes that of the next few.
        np.copyto(trail.curvature[:, 1], tracks.curvature, where=~tracks.tracked)
        trail.heading_std[:, 0] = tracks.heading_std
        trail.curvature_std[:, 0] = tracks.curvature_std
        trail.reach[:, 0] = np.maximum(np.maximum(tracks.length, spacing), 0.6 * span)
        trail.frenet[:, 0] = trail.frenet[:, 1] + step + 1j * self.unseen_drift
        trail.unexplored[:, 0] = trail.unexplored[:, 1] + step.real * ~self.explored
        weaving, trail.slip[:, 0] = trail.weaving[:, 0], self.slip
        weaving += _CURVATURE_MEMORY * (np.abs(tracks.curvature) - weaving) * due
        laid = np.flatnonzero(due | (broken & (road != 0) & tracks.located))
        if len(laid):
            trail.reach[laid, 1] = np.maximum(trail.reach[laid, 1], trail.reach[laid, 0])
            rows = laid if len(laid) < len(due) else slice(None)
            for values in trail:
                values[rows, 1:] = values[rows, :-1]
            self.unseen_drift[laid] = 0.0

    def winding(self, vehicles: Indices) -> Floats:
        """For each, the greatest angle between the road now and anywhere in its own trail."""
        road = self._all.road[vehicles]
        angles: Floats = np.abs(np.angle(road * road[:, :1].conj()) * (road != 0)).max(axis=1)
        return angles

    def nearest(self, owner: Indices, point: Points, length: Floats) -> Indices:
        """(n, k) For each of n points, the column of the nearest waypoint of each of k owners."""
        trail = self._all
        age = trail.frenet.real[:, :1] - trail.frenet.real
        usable = (age < _TRAIL_LENGTHS * length[:, None]) & (trail.point != _NOWHERE)
        used = slice(np.flatnonzero(usable.any(axis=0)).max(initial=0) + 1)
        points = trail.point[:, used]
        penalty = np.where(usable[:, used], _AGE_PENALTY * age[:, used], np.inf)
        column = np.empty_like(owner)
        # In parts that fit the processor's cache.
        for first in range(0, len(owner), 32):
            rows = slice(first, first + 32)
            distance = np.abs(points[owner[rows]] - point[rows, None, None])
            column[rows] = (distance + penalty[owner[rows]]).argmin(axis=2)
        return column

    def road_at(self, owner: Indices, column: Indices) -> Points:
        """The `road` of `at`, alone."""
        return self._all.road[owner, column]

    def at(self, owner: Indices, column: Indices) -> Waypoints:
        """The waypoint at each `column` of each `owner`'s trail. Both have the result's shape."""
        flat = owner * _WAYPOINTS + column
        return Waypoints._make([values.take(flat) for values in self._all])
