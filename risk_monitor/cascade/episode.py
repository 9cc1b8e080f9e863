"""Which pairs have failed, from the first failure until the platoon has recovered."""

from collections.abc import Iterable, Sequence

import numpy as np

from risk_monitor.records import Flags, Floats
from risk_monitor.rows import RowMap

_MOST_NAMED = 8


class Episode:
    def __init__(self, pairs: int, now: float) -> None:
        self.gap = np.full(pairs, np.nan)
        """The last seen gap of each failed pair, and NaN for the others."""
        self.involved = np.zeros(pairs, dtype=bool)
        """The pairs that have failed at any time in the episode."""
        self.failed: tuple[int, ...] = ()
        self.last_failure = now
        self.last_contact = now
        """Or the episode's start, if there has been no contact."""

    def rearrange(self, rows: RowMap) -> None:
        self.gap = rows.carry(self.gap, np.nan)
        self.involved = rows.carry(self.involved, False)
        self.failed = ()

    def observe(self, now: float, gap: Floats, failing: Flags, blind: Iterable[int]) -> bool:
        """Whether the set of failed pairs has changed."""
        earlier, self.gap = self.gap, np.where(failing, gap, np.nan)
        # A failed pair that goes out of sight has not been seen to mend.
        hidden = list(blind)
        self.gap[hidden] = earlier[hidden]
        failed = self.gap == self.gap
        self.involved |= failed
        before, self.failed = self.failed, tuple(np.flatnonzero(failed).tolist())
        if self.failed:
            self.last_failure = now
        if (self.gap <= 0).any():
            self.last_contact = now
        return self.failed != before

    def describe(self, vehicles: Sequence[str]) -> str:
        causes = [
            f"{vehicles[pair + 1]} {'in contact with' if self.gap[pair] <= 0 else 'detached from'} "
            f"{vehicles[pair]}"
            for pair in self.failed[:_MOST_NAMED]
        ]
        if len(self.failed) > _MOST_NAMED:
            causes.append(f"and {len(self.failed) - _MOST_NAMED} more failed pairs")
        return ", ".join(causes)
