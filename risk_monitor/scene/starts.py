"""How the vehicles began, which tells a collision from a mistake in the set-up."""

from collections.abc import Sequence

import numpy as np

from risk_monitor.records import Flags


class Starts:
    """Remembers who started on top of whom: driving apart does not mend their frames."""

    def __init__(self) -> None:
        self._vehicles: list[str] = []
        self._stacks: set[frozenset[str]] = set()
        self._seen_apart: set[str] = set()
        self.arrange((), np.zeros(0, dtype=bool))

    def arrange(self, vehicles: Sequence[str], at_origin: Flags) -> None:
        self._vehicles = list(vehicles)
        self._own_origins = at_origin[:-1] & at_origin[1:]
        present = set(self._vehicles)
        self._stacks = {names & present for names in self._stacks} - {frozenset()}
        self._seen_apart &= present
        self._mark()

    def forget(self, vehicle: str) -> None:
        self._stacks = {names for names in self._stacks if vehicle not in names}
        self._seen_apart.discard(vehicle)
        self._mark()

    def judge(self, new: Flags, on_top: Flags, placed: Flags) -> None:
        """Look at the `new` pairs. Two vehicles once seen apart have collided, if `on_top`."""
        known = len(self._stacks)
        for pair in np.flatnonzero(new & (on_top | self._own_origins)).tolist():
            names = frozenset(self._vehicles[pair : pair + 2])
            if not names <= self._seen_apart:
                self._stacks.add(names)
        if len(self._stacks) > known:
            self._mark()
        for pair in np.flatnonzero(new & placed & self.sound).tolist():
            self._seen_apart.update(self._vehicles[pair : pair + 2])

    def _mark(self) -> None:
        self.doubted = {name for names in self._stacks for name in names}
        """The vehicles that started on top of another."""
        clear = np.array([name not in self.doubted for name in self._vehicles], dtype=bool)
        self.sound = clear[:-1] & clear[1:]
        """The pairs without such a vehicle."""
