"""From positions to the cells before the crossing, and whether each vehicle can stop there."""

from typing import NamedTuple

import numpy as np

from risk_monitor.records import Level, Snapshot
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

_ENOUGH_BRAKING = 0.8
"""As a share of the required deceleration: the estimated acceleration is noisy, and lags."""


class Queue(NamedTuple):
    """Vehicles are given by their rows in the snapshot."""

    rows: list[int]
    """Those to assess, the nearest first."""
    cells: list[int]
    """Their cells. The crossing is cell `crossing.cells`, and the farthest is 0."""
    lost: list[int]
    """Those that may be approaching, but have no position."""
    distance: list[float]
    """For each of `rows`, from its centre to the crossing's, m; negative once it is past."""


class Approach:
    """Finds the vehicles that head for the crossing."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._standstill = settings.crossing, settings.standstill_speed
        self._per_vehicle = settings.per_vehicle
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
        """The vehicles that head for the crossing now, with their cells."""
        if snapshot.vehicles != self._vehicles:
            self._near = RowMap(self._vehicles, snapshot.vehicles).carry(self._near, False)
            self._vehicles = snapshot.vehicles
        length, crosswalk = self._settings.cell_length, self._settings.cells
        offset = self._centre - (snapshot.x + 1j * snapshot.y)
        located = np.isfinite(offset)
        self._distance = np.abs(offset)
        near = self._distance < (crosswalk + 0.5) * length
        if not (near.any() or self._near.any()):
            return Queue([], [], [], [])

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
        rows, cells = rows[cells >= 0], cells[cells >= 0]
        return Queue(rows.tolist(), cells.tolist(), lost, distance[rows].tolist())

    def driving_into(self, snapshot: Snapshot, queue: Queue) -> tuple[Level, str]:
        """How near a vehicle is to driving into the crossing, were it blocked, and in what way.

        WARNING: it is in the crossing's cell, or it is not braking enough to stop before that
        and would need half its `braking` after its `reaction_time`. CRITICAL: it cannot stop.
        """
        warnings = []
        names = [snapshot.vehicles[row] for row in queue.rows]
        limits = self._per_vehicle("braking", names), self._per_vehicle("reaction_time", names)
        for row, distance, braking, delay in zip(queue.rows, queue.distance, *limits, strict=True):
            name, half = snapshot.vehicles[row], snapshot.length[row] / 2
            speed = abs(snapshot.speed[row]) if abs(snapshot.speed[row]) > self._standstill else 0.0
            deceleration = -snapshot.acceleration[row] * np.sign(snapshot.speed[row])
            braking_distance = speed**2 / (2 * braking)
            room = distance - max(half, self._settings.cell_length / 2)
            motion = f"at {speed:.1f} m/s, {max(distance - half, 0):.1f} m before it"
            if speed and distance > 0 and distance - half < braking_distance:
                return Level.CRITICAL, f"{name} cannot stop {motion}"
            stops = 2 * deceleration * room > _ENOUGH_BRAKING * speed**2
            if room <= 0:
                warnings.append(f"{name} is at it")
            elif not stops and room < speed * delay + 2 * braking_distance:
                warnings.append(f"{name} drives on {motion}")
        return (Level.WARNING, warnings[0]) if warnings else (Level.OK, "")
