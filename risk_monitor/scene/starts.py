"""Vehicles that start on top of each other: a mistake in the set-up, not a collision."""

import numpy as np

from risk_monitor.records import Flags, Tracks
from risk_monitor.rows import RowMap
from risk_monitor.scene.geometry import Relation

_STACKED = 0.75
"""Centres that start nearer than this share of the contact distance are no real platoon."""


class Starts:
    """Remembers who started on top of another: driving apart does not mend their frames."""

    def __init__(self) -> None:
        self.stacked = np.zeros(0, dtype=bool)
        self.new = np.zeros(0, dtype=bool)
        """Not yet judged: neither settled nor stacked."""

    def rearrange(self, rows: RowMap) -> None:
        """Keep each vehicle's flags as the vehicles change."""
        self.stacked, self.new = rows.carry(self.stacked, False), rows.carry(self.new, True)

    def forget(self, vehicles: Flags) -> None:
        """Judge these anew: they have changed frames or relocalised."""
        self.new |= vehicles
        self.stacked &= ~vehicles

    def judge(self, tracks: Tracks, relation: Relation, comparable: Flags) -> None:
        """Mark as `stacked` each new vehicle that overlaps another or shares an odometry origin.

        `comparable` is (n, k): the neighbours that are located in the same frame.
        """
        lane, span, touching = relation.lane, relation.span, relation.distance - relation.gap
        # Without a heading, the two may as well stand side by side.
        has_heading = (tracks.heading != 0)[:, None]
        in_lane = has_heading & (np.abs(relation.offset) < lane) & (np.abs(relation.angle) < 1)
        on_top = span < _STACKED * np.where(in_lane, touching, np.minimum(lane, touching))
        at_origin = tracks.at_own_origin & (np.count_nonzero(tracks.at_own_origin) > 1)
        self.stacked |= self.new & ((on_top & comparable).any(axis=1) | at_origin)
        self.new &= ~(tracks.settled | self.stacked)
