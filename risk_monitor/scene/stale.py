"""Vehicles that have gone stale: whom they may be near, and whether they have left."""

from collections import deque

import numpy as np

from risk_monitor.records import Flags, Floats, Indices, Points, Tracks
from risk_monitor.rows import RowMap
from risk_monitor.scene.lines import line_labels
from risk_monitor.settings import Settings

_EXITS_KEPT = 256
_ROAD_WIDTHS = 6.0
_SAMPLE_PERIOD = 0.3
"""Vehicles that leave at one place are last heard within this time's drive (s) of each other."""
_SIDEWAYS = 0.05
"""A stale vehicle may accelerate sideways at this share of `braking`, for up to two widths."""


class StaleVehicles:
    """Remembers where each vehicle was last seen, and where vehicles leave the scene."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._position = np.zeros(0, dtype=complex)
        """(n,) Where each was last measured; NaN if nowhere."""
        self._velocity = np.zeros(0, dtype=complex)
        self._silent = np.zeros(0, dtype=bool)
        self.departed = np.zeros(0, dtype=bool)
        """(n,) Gone silent at an exit of the scene."""
        self._last: Tracks | None = None
        """The last tick. Its positions are noted only when a vehicle is lost, to save time."""
        self._vanished: deque[tuple[str, complex, float]] = deque(maxlen=_EXITS_KEPT)
        """The name, place and time of each vehicle that went silent and has not come back."""

    def rearrange(self, rows: RowMap) -> None:
        """Keep each vehicle's state as the vehicles change."""
        self._note_last_positions()
        self._position = rows.carry(self._position, complex(np.nan, np.nan))
        self._velocity = rows.carry(self._velocity, 0.0)
        # A new vehicle may be a forgotten one, so it counts as coming back from a silence.
        self._silent = rows.carry(self._silent, True)
        self.departed = rows.carry(self.departed, False)

    def update(self, tracks: Tracks, discovering: bool) -> None:
        """Note who has gone silent or come back. Only discovered vehicles can depart."""
        self._all_located = np.count_nonzero(tracks.located) == len(tracks.located)
        if not self._all_located:
            self._note_last_positions()
        self._last = tracks
        if self._all_located and not np.count_nonzero(self._silent):
            return
        silent = (tracks.silence > self._settings.stale_after) & discovering
        for vehicle in np.flatnonzero(silent != self._silent).tolist():
            if silent[vehicle]:
                self._note_silence(tracks, vehicle)
            else:
                kept = (each for each in self._vanished if each[0] != tracks.vehicles[vehicle])
                self._vanished = deque(kept, maxlen=_EXITS_KEPT)
                self.departed[vehicle] = False
        self._silent = silent

    def _note_last_positions(self) -> None:
        last, self._last = self._last, None
        if last:
            velocity, age = last.heading * last.speed, np.where(last.located, last.age, 0.0)
            np.copyto(self._velocity, velocity, where=last.located)
            np.copyto(self._position, last.position - velocity * age, where=last.located)

    def _note_silence(self, tracks: Tracks, vehicle: int) -> None:
        """One vehicle that goes silent has failed. Two at one place have left by an exit."""
        place, velocity = complex(self._position[vehicle]), complex(self._velocity[vehicle])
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
        self, tracks: Tracks, leaders: Indices, gap: Floats
    ) -> tuple[dict[int, str], list[int]]:
        """Reasons for UNKNOWN, by vehicle near a stale one; and who is absent from the scene.

        The absent have departed, or were discovered and went silent far from all others.
        """
        if self._all_located:
            return {}, []
        absent = self.departed.copy()
        stale = np.flatnonzero(~tracks.located & np.isfinite(self._position) & ~absent)
        way = np.fmin(tracks.speed * self._settings.horizon, np.maximum(gap, 0.0))
        # In its own line, the vehicles next to it shield the rest.
        line = line_labels(leaders)
        near = self._nearby(tracks, stale, way) & (line != line[stale, None])
        alone = np.bincount(line)[line[stale]] == 1
        absent[stale[alone & ~near.any(axis=1) & self._silent[stale]]] = True
        names = tracks.vehicles
        causes = {
            vehicle: f"{names[stale[row]]} is stale, and may be near {names[vehicle]}"
            for row, vehicle in np.argwhere(near).tolist()
        }
        return causes, np.flatnonzero(absent).tolist()

    def _nearby(self, tracks: Tracks, stale: Indices, reach: Floats) -> Flags:
        """(stale, n) Who comes near a place where a stale vehicle could be.

        That is anywhere from where it was last seen to where its speed would have taken it.
        `reach` is (n,): how far along its heading each vehicle is to be followed.
        """
        settings = self._settings
        age = np.minimum(tracks.age[stale, None], settings.forget_after)
        start, sweep = self._position[stale, None], self._velocity[stale, None] * age
        drift = np.minimum(_SIDEWAYS * settings.braking * age**2 / 2, 2 * tracks.width[stale, None])
        room = (tracks.width[stale, None] + tracks.width) / 2 + drift
        way = tracks.heading * reach
        nose, tail = tracks.heading * tracks.length / 2, np.exp(1j * np.angle(sweep))
        tail = tail * tracks.length[stale, None] / 2
        apart = _separation(start - tail, sweep + 2 * tail, tracks.position - nose, way + 2 * nose)
        return np.asarray(apart < room)


def _separation(a: Points, along_a: Points, b: Points, along_b: Points) -> Floats:
    """The distance between segments, each given by its start and its extent."""

    def to_segment(point: Points, start: Points, extent: Points) -> Floats:
        share = ((point - start) * extent.conj()).real / (np.abs(extent) ** 2 + 1e-12)
        distance: Floats = np.abs(point - start - extent * np.clip(share, 0, 1))
        return distance

    def straddles(start: Points, extent: Points, line: Points, direction: Points) -> Flags:
        sides = [((end - line) * direction.conj()).imag for end in (start, start + extent)]
        return sides[0] * sides[1] < 0

    ends = [to_segment(end, b, along_b) for end in (a, a + along_a)]
    ends += [to_segment(end, a, along_a) for end in (b, b + along_b)]
    crossing = straddles(a, along_a, b, along_b) & straddles(b, along_b, a, along_a)
    return np.where(crossing, 0.0, np.minimum.reduce(ends))
