"""Telling a lane change from a bend, by the trails of those who drove the road before."""

import numpy as np

from risk_monitor.records import Flags, Floats, Indices, Tracks
from risk_monitor.scene.geometry import ALIGNED, HEADING_SLACK, Relation
from risk_monitor.scene.trails import Trails

_ROAD_WIDTHS = 7.0
"""Up to this many vehicle widths aside, a trail shows the direction of a vehicle's own lane."""


class Road:
    """Each vehicle has a guide: a trail against which its sideways movement is measured."""

    def __init__(self) -> None:
        self.forget(0)

    def forget(self, count: int) -> None:
        """Drop all guides, and make room for `count` vehicles."""
        self._guide: Indices = np.full(count, -1)
        self._across: Floats = np.zeros(count)

    def update(self, tracks: Tracks, relation: Relation, valid: Flags, trails: Trails) -> None:
        """Tell `trails` each vehicle's angle to the road, and how far it has moved across."""
        other, rows, present = relation.other, np.arange(len(valid)), trails.present
        votes = valid & relation.abreast & ~relation.opposed & (np.abs(relation.angle) < ALIGNED)
        votes &= np.abs(relation.offset) < _ROAD_WIDTHS * tracks.width[:, None]
        votes &= relation.distance > tracks.length[:, None]
        # Column 0 repeats one of the others.
        votes[:, 1:] &= other[:, 1:] != other[:, :1]
        angles = np.where(votes, -relation.angle, np.inf)
        # Use each trail's heading, not its estimate of the road, or one error would be passed on.
        weaving = np.where(votes, relation.waypoint.weaving, np.inf)
        slip = _median_angle(angles - relation.waypoint.slip, weaving, present.weaving)
        noise = HEADING_SLACK + 2 * tracks.heading_std
        trails.slip, trails.explored = slip * (np.abs(slip) > noise), votes.sum(axis=1) > 0

        # Integrated angles lag and drift, so correct them by positions: the offset to the guide
        # changes only when one of the two vehicles moves across the road.
        drift = present.frenet.imag
        across = drift[other] - drift[:, None] - relation.offset
        deviation = np.abs(angles - slip[:, None]) / noise[:, None]
        stays = (other == self._guide[:, None]) & (deviation < 1)
        column = np.where(stays, -1.0, deviation).argmin(axis=1)
        kept = stays[rows, column]
        trails.unseen_drift += np.where(kept, across[rows, column] - self._across, 0.0)
        self._across = np.where(kept, self._across, across[rows, column])
        self._guide = np.where(deviation[rows, column] < 1, other[rows, column], -1)


def _median_angle(angles: Floats, weaving: Floats, own_weaving: Floats) -> Floats:
    """(n,) The median of 0 and each row of `angles` (n, k), which is infinite without a trail.

    So one vehicle that changes lanes is outvoted. A tie goes to the one that weaves less.
    """
    count, rows = np.isfinite(angles).sum(axis=1), np.arange(len(angles))
    steadiest = weaving.argmin(axis=1)
    tie_break = np.where(weaving[rows, steadiest] <= own_weaving, angles[rows, steadiest], 0.0)
    own = np.zeros(len(angles)), np.where(count % 2, tie_break, np.inf)
    median: Floats = np.sort(np.column_stack((angles, *own)), axis=1)[rows, (count + 1) // 2]
    return median
