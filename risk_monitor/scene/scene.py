"""The vehicles together."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from risk_monitor.records import Snapshot, Tracks
from risk_monitor.scene.order import order_by_position, swap_passed
from risk_monitor.scene.pairs import Pairs
from risk_monitor.settings import Settings


class Scene:
    def __init__(self, settings: Settings) -> None:
        self._pairs = Pairs(settings)
        self._order: list[str] = []
        self.set_vehicles(settings.vehicles)

    def set_vehicles(self, vehicles: Sequence[str]) -> None:
        self._discovering = not vehicles
        self._ordered_with = b""

    def update(self, tracks: Tracks) -> Snapshot:
        if not self._discovering:
            return self._pairs.snapshot(tracks)
        present, known = set(tracks.vehicles), set(self._order)
        self._order = [name for name in self._order if name in present]
        self._order += [name for name in tracks.vehicles if name not in known]
        ordered = self._ordered(tracks)
        snapshot = self._pairs.snapshot(ordered)
        if order := self._better_order(ordered):
            self._order = order
            snapshot = self._pairs.snapshot(self._ordered(tracks))
        return snapshot

    def _ordered(self, tracks: Tracks) -> Tracks:
        row_of = {name: row for row, name in enumerate(tracks.vehicles)}
        rows = np.array([row_of[name] for name in self._order], dtype=np.intp)
        values = {item.name: getattr(tracks, item.name) for item in fields(tracks)}
        return replace(
            tracks,
            vehicles=tuple(self._order),
            frames=tuple(tracks.frames[row] for row in rows),
            trouble=lambda row, needed: tracks.trouble(int(rows[row]), needed),
            **{key: value[rows] for key, value in values.items() if isinstance(value, np.ndarray)},
        )

    def _better_order(self, tracks: Tracks) -> list[str] | None:
        known = np.array((tracks.located, tracks.settled, tracks.heading != 0))
        if known.tobytes() != self._ordered_with:
            indices = order_by_position(tracks.position, tracks.heading, tracks.located)
            self._ordered_with = known[:, indices].tobytes()
            return [self._order[index] for index in indices] if indices != sorted(indices) else None
        if np.count_nonzero(self._pairs.passed):
            return swap_passed(self._order, self._pairs.passed)
        return None
