"""From positions to the cells before the crossing."""

from typing import NamedTuple

import numpy as np

from risk_monitor.records import Snapshot
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings


class Queue(NamedTuple):
    """Vehicles are given by their rows in the snapshot."""

    rows: list[int]
    """Those to assess, the nearest first."""
    cells: list[int]
    """Their cells. The crossing is cell `crossing.cells`, and the farthest is 0."""
    lost: list[int]
    """Those that may be approaching, but have no position."""


class Approach:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._standstill = settings.crossing, settings.standstill_speed
        self._centre = complex(*(settings.crossing.position or ()))
        self._vehicles: tuple[str, ...] = ()
        self._near = np.zeros(0, dtype=bool)
        """Approaching when last located."""
        self._distance = np.zeros(0)

    @property
    def nearest(self) -> float:
        """The distance of the nearest vehicle, m: it shows a crossing set in the wrong frame."""
        return float(np.fmin.reduce(self._distance, initial=np.nan))

    def update(self, snapshot: Snapshot) -> Queue:
        if snapshot.vehicles != self._vehicles:
            self._near = RowMap(self._vehicles, snapshot.vehicles).carry(self._near, False)
            self._vehicles = snapshot.vehicles
        length, crosswalk = self._settings.cell_length, self._settings.cells
        offset = self._centre - (snapshot.x + 1j * snapshot.y)
        located = np.isfinite(offset)
        self._distance = np.abs(offset)
        near = self._distance < (crosswalk + 0.5) * length
        if not (near.any() or self._near.any()):
            return Queue([], [], [])

        offset *= np.exp(-1j * snapshot.heading)
        offset[snapshot.speed < -self._standstill] *= -1
        along, aside = offset.real, np.abs(offset.imag)
        # Within 45 degrees of the heading takes in a bend, and leaves out a street alongside.
        near &= (along > -length / 2) & (aside <= np.maximum(along, length))
        self._near = np.where(located, near, self._near)
        topology, beside = snapshot.topology, np.zeros_like(near)
        leader, follower = topology.leader[topology.follows], topology.follower[topology.follows]
        beside[leader[near[follower]]] = beside[follower[near[leader]]] = True
        lost = np.flatnonzero(~located & (self._near | beside)).tolist()

        distance = np.where(along > length / 2, self._distance, along)
        rows = np.flatnonzero(near)
        rows = rows[np.argsort(distance[rows], kind="stable")][: self._settings.max_vehicles]
        cells = crosswalk - np.floor(distance[rows] / length + 0.5).astype(int)
        # Two in one cell would be a crash, so a close follower counts as one cell further back.
        places = np.arange(len(rows))
        cells = np.minimum.accumulate(cells + places) - places
        return Queue(rows[cells >= 0].tolist(), cells[cells >= 0].tolist(), lost)
