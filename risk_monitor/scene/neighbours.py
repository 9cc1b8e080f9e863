"""Each vehicle's nearest neighbours, from a k-d tree."""

import numpy as np

from risk_monitor.records import Flags, Indices, Points, Tracks
from risk_monitor.settings import Settings

_NEAREST = 9
_LOOK_AHEAD = np.array([0.5, 1.0, 1.6])
"""Shares of the way that a vehicle drives in the horizon, around which it also looks."""
_NEAREST_AHEAD = 4
_KEPT = 13
_PERIOD = 0.3
"""The longest time (s) between searches."""


class Neighbours:
    """Keeps the last search, and repeats it when it is old or the located vehicles change."""

    def __init__(self, settings: Settings) -> None:
        self._horizon = settings.horizon
        self.expire()

    def expire(self) -> None:
        """Make the next `update` search again."""
        self._searched, self._known = -np.inf, b""

    def update(self, tracks: Tracks, leader: Indices) -> Indices:
        """(n, k) Each vehicle's leader, then its neighbours. Its own index fills what is left."""
        own, known = np.arange(len(leader)), tracks.located
        searches = len(leader) > _KEPT + 1 and tracks.time - self._searched > _PERIOD - 1e-6
        if searches or known.tobytes() != self._known:
            travel = tracks.heading * tracks.speed * self._horizon
            self._other = np.column_stack((own, _search(tracks.position, travel, known)))
            self._searched, self._known = tracks.time, known.tobytes()
        self._other[:, 0] = np.where(leader < 0, own, leader)
        return self._other


def _search(point: Points, travel: Points, known: Flags) -> Indices:
    """(n, k) For each vehicle, others among the `known`.

    `travel` is each one's displacement over the horizon. Looking along it finds a distant leader
    behind any number of nearer vehicles in other lanes.
    """
    own, members = np.arange(len(point))[:, None], np.flatnonzero(known)
    if len(point) <= _KEPT + 1:
        others = (own + np.arange(1, len(point))) % max(len(point), 1)
        return np.where(known[others], others, own)
    neighbours = np.repeat(own, _KEPT, axis=1)
    if len(members) < 2:
        return neighbours
    from scipy.spatial import cKDTree

    def nearest(places: Points, count: int) -> Indices:
        plane = np.stack((places.real, places.imag), axis=-1)
        found: Indices = tree.query(plane, min(count, len(members)))[1]
        return members[found.reshape(len(members), -1)]

    here = point[members]
    tree = cKDTree(np.column_stack((here.real, here.imag)))
    ahead = nearest(here[:, None] + travel[members, None] * _LOOK_AHEAD, _NEAREST_AHEAD)
    near = nearest(here, _NEAREST + 1)
    found = np.concatenate((near[:, : _NEAREST - 3], ahead, near[:, _NEAREST - 3 :]), axis=1)
    # Keep the first mention of each, in that order of preference.
    repeated = np.tril(found[:, :, None] == found[:, None, :], -1).any(axis=2)
    found = np.where(repeated, own[members], found)
    first = np.argsort(found == own[members], axis=1, kind="stable")[:, :_KEPT]
    neighbours[members, : first.shape[1]] = np.take_along_axis(found, first, axis=1)
    return neighbours
