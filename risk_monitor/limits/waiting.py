"""Who goes first, and who waits for whom."""

import numpy as np

from risk_monitor.limits.sweeps import TURN, Fleet
from risk_monitor.records import Flags, Floats, Indices
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

PATIENCE = 4.0
"""A vehicle that has waited this long goes first, for as long again, s."""
_WAITING, _USUAL, _ITS_TURN, _HEEDLESS = 0.4, 1.0, 3.0, 10.0
"""Priorities: the weight of a vehicle's wish in the choice of a fence."""
_RELEASED_AFTER = 1.5
"""A vehicle has finished waiting when it has been free for this long, s."""
_HEEDLESS_FOR = 10.0
_DEADLOCK_AFTER = 2.0
_FIRST_PROBE, _PROBE_TIME = 1.5, 0.15


class Waiting:
    """Whoever has begun to wait goes on waiting, which keeps the choice stable, until its turn."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._times = np.zeros((6, 0))
        self.rearrange(RowMap((), ()))

    def rearrange(self, rows: RowMap) -> None:
        """Keep each vehicle's state as the vehicles change."""
        self._times = rows.carry(self._times.T, -np.inf).T
        self._began, self._last_held, self._last_free, self._last_probed = self._times[:4]
        self._last_obeyed, self._last_heedless = self._times[4:]

    def heedless(self, fleet: Fleet, allowed: Floats, now: float) -> Flags:
        """(n,) Who has lately driven faster than `allowed` (4, n), and has not braked."""
        excess = (fleet.rates - allowed)[:TURN].max(axis=0) - fleet.speed_error
        disobeys = (excess > self._settings.standstill_speed) & fleet.bodies.settled
        disobeys &= fleet.bodies.acceleration > -fleet.brakes.braking / 4
        self._last_obeyed[~disobeys | np.isinf(self._last_obeyed)] = now
        self._last_heedless[now - self._last_obeyed > fleet.brakes.reaction_time / 2] = now
        heedless: Flags = now - self._last_heedless < _HEEDLESS_FOR
        return heedless

    def priority(self, heedless: Flags, now: float) -> Floats:
        """(n,) Turns come and go, so one that cannot use its turn holds nobody up for good."""
        waiting = now - self._last_held < _RELEASED_AFTER
        waited = np.where(waiting, now - self._began, 0.0) % (2 * PATIENCE)
        priority = np.where(waiting, _WAITING, _USUAL)
        priority = np.where(waited > PATIENCE, _ITS_TURN + waited - PATIENCE, priority)
        return np.where(heedless, _HEEDLESS, priority)

    def probing(self, now: float) -> Flags:
        """(n,) Who is due a short try, to show whether it still wishes the same.

        Each try uses up some room, so they come ever more seldom.
        """
        since = now - np.maximum(self._last_probed, self._last_free)
        due = since > np.maximum(_FIRST_PROBE, (now - self._last_free) / 4)
        self._last_probed[due] = now
        probing: Flags = now - self._last_probed < _PROBE_TIME
        return probing

    def note(self, held: Flags, now: float) -> None:
        """These (n,) get less than they wish at this tick."""
        self._began[held & (now - self._last_held >= _RELEASED_AFTER)] = now
        self._last_held[held] = now

    def deadlocks(self, waits_for: Indices, halted: Flags, now: float) -> list[list[int]]:
        """The rings of vehicles that have stood for a while, each waiting for the next."""
        self._last_free[~halted | np.isinf(self._last_free)] = now
        stuck = np.flatnonzero(now - self._last_free > _DEADLOCK_AFTER)
        following = dict(zip(stuck.tolist(), waits_for[stuck].tolist(), strict=True))
        rings = []
        while following:
            chain, row = [], next(iter(following))
            while row in following:
                chain.append(row)
                row = following.pop(row)
            if row in chain:
                rings.append(chain[chain.index(row) :])
        return rings
