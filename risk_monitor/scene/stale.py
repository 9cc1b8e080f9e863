"""Vehicles that have gone stale: whom they may be near, and whether they have left."""

from collections import deque

import numpy as np

from risk_monitor.outlines import distance, reach
from risk_monitor.records import Bodies, Flags, Floats, Indices, Points, Tracks
from risk_monitor.rows import RowMap
from risk_monitor.scene.lines import line_labels
from risk_monitor.scene.search import SearchResult
from risk_monitor.settings import Settings

_EXITS_KEPT = 256
_ROAD_WIDTHS = 6.0
_SAMPLE_PERIOD = 0.3
"""Vehicles that leave at one place are last heard within this time's drive (s) of each other."""
_SIDEWAYS = 0.05
"""A stale vehicle may accelerate sideways at this share of `braking`, for up to two widths."""


class StaleVehicles:
    """Remembers where vehicles leave the scene."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._silent = np.zeros(0, dtype=bool)
        self.departed = np.zeros(0, dtype=bool)
        """(n,) Gone silent at an exit of the scene."""
        self._vanished: deque[tuple[str, complex, float]] = deque(maxlen=_EXITS_KEPT)
        """The name, place and time of each vehicle that went silent and has not come back."""

    def rearrange(self, rows: RowMap) -> None:
        """Keep each vehicle's state as the vehicles change."""
        # A new vehicle may be a forgotten one, so it counts as coming back from a silence.
        self._silent = rows.carry(self._silent, True)
        self.departed = rows.carry(self.departed, False)

    def update(self, tracks: Tracks, bodies: Bodies, discovering: bool) -> None:
        """Note who has gone silent or come back. Only discovered vehicles can depart."""
        silent = (tracks.silence > self._settings.stale_after) & discovering
        for vehicle in (silent != self._silent).nonzero()[0].tolist():
            if silent[vehicle]:
                self._note_silence(tracks, bodies, vehicle)
            else:
                kept = (each for each in self._vanished if each[0] != tracks.vehicles[vehicle])
                self._vanished = deque(kept, maxlen=_EXITS_KEPT)
                self.departed[vehicle] = False
        self._silent = silent

    def _note_silence(self, tracks: Tracks, bodies: Bodies, vehicle: int) -> None:
        """One vehicle that goes silent has failed. Two at one place have left by an exit."""
        place, velocity = bodies.position.item(vehicle), bodies.velocity.item(vehicle)
        if not abs(velocity) > self._settings.standstill_speed:
            return
        time = tracks.time - tracks.silence[vehicle]
        along = max(abs(velocity) * _SAMPLE_PERIOD, tracks.width[vehicle] / 2)
        across = _ROAD_WIDTHS * tracks.width[vehicle]
        for name, there, then in self._vanished:
            apart = (there - place) * abs(velocity) / velocity
            # Two that fall silent together have lost their network.
            later = time - then > _SAMPLE_PERIOD
            if later and abs(apart.real) < along and abs(apart.imag) < across:
                self.departed[vehicle] = True
                if name in tracks.vehicles:
                    self.departed[tracks.vehicles.index(name)] = True
        self._vanished.append((tracks.vehicles[vehicle], place, time))

    def surroundings(
        self, tracks: Tracks, bodies: Bodies, found: SearchResult
    ) -> tuple[dict[int, str], list[int]]:
        """Reasons for UNKNOWN, by vehicle near a stale one; and who is absent from the pairs.

        The absent have departed, or were discovered and went silent far from all others.
        """
        if tracks.located.all():
            return {}, []
        absent, names = self.departed.copy(), tracks.vehicles
        stale = np.flatnonzero(~tracks.located & np.isfinite(bodies.position) & ~absent)
        # In its own line, the vehicles next to it shield the rest.
        line = line_labels(found.leader)
        near = self._nearby(tracks, bodies, stale, found.gap) & (line != line[stale, None])
        alone = np.bincount(line)[line[stale]] == 1
        absent[stale[alone & ~near.any(axis=1) & self._silent[stale]]] = True
        causes = {
            vehicle: f"{names[stale[row]]} is stale, and may be near {names[vehicle]}"
            for row, vehicle in np.argwhere(near).tolist()
        }
        return causes, np.flatnonzero(absent).tolist()

    def _nearby(self, tracks: Tracks, bodies: Bodies, stale: Indices, gap: Floats) -> Flags:
        """(stale, n) Who comes near a place where a stale vehicle could be.

        That is anywhere from where it was last seen to where its speed would have taken it. Each
        of the others is followed over the horizon, or up to its leader.
        """
        settings, width = self._settings, tracks.width
        age = np.minimum(bodies.age, settings.forget_after)
        speed = np.nan_to_num(np.abs(bodies.velocity))
        moves = speed > settings.standstill_speed
        travel = np.fmin(speed * settings.horizon, np.maximum(gap, 0.0))
        travel = np.where(bodies.located, travel, speed * age) * moves
        way = np.where(moves, bodies.velocity / np.maximum(speed, 1e-9), bodies.nose)
        ends: Points = way[:, None] * np.column_stack(
            (-tracks.length / 2, tracks.length / 2 + travel)
        )
        ends += bodies.position[:, None]
        spins = np.abs(bodies.yaw_rate) * reach(bodies.outline) > speed + settings.standstill_speed
        room = np.where(spins, reach(bodies.outline) + bodies.radius, width / 2)
        room += np.minimum(_SIDEWAYS * settings.braking * age**2 / 2, 2 * width) * moves
        near: Flags = distance(ends[stale, None], ends) < room[stale, None] + room
        return near & bodies.located & bodies.comparable(stale[:, None], np.arange(len(gap)))
