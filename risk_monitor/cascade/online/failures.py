"""Which pairs have failed, and which have yet to recover.

A pair has failed while in contact or detached (far behind), and still counts once out of sight.

A line learns nothing from when the failed gap last crossed its median (at least `lead_in`), until
`lead_in` after the failure's end. An unusual gap can prolong that to half a `memory`.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from risk_monitor.records import Flags, Floats, Indices
from risk_monitor.rows import RowMap

_MOST_NAMED = 8


class Failures:
    """Call `observe` while any pair is failing or unrecovered. Arrays are (pairs,)."""

    def __init__(self, pairs: int) -> None:
        self.gap = np.full(pairs, np.nan)
        """The last seen gap of each failed pair, m, and NaN for the others."""
        self.unrecovered = np.zeros(pairs, dtype=bool)
        """Failed now or lately. Nothing is learned in such a pair's line."""
        self.last_failed = np.full(pairs, -np.inf)
        self.last_contact = np.full(pairs, -np.inf)
        """Or the time at which it failed, if there has been no contact."""

    @property
    def failed(self) -> Flags:
        """(pairs,) Which pairs count as failed now."""
        return np.asarray(~np.isnan(self.gap))

    def rearrange(self, rows: RowMap, follows: Flags) -> None:
        """Carry each pair to its new row. One that no longer `follows` has not failed."""
        self.gap = rows.carry(self.gap, np.nan)
        self.unrecovered = rows.carry(self.unrecovered, False)
        self.last_failed = rows.carry(self.last_failed, -np.inf)
        self.last_contact = rows.carry(self.last_contact, -np.inf)
        self.clear(~follows)

    def observe(self, now: float, gap: Floats, failing: Flags, blind: Iterable[int]) -> None:
        """Take a tick: each gap, m, which pairs are `failing`, and the indices of the blind."""
        earlier, self.gap = self.gap, np.where(failing, gap, np.nan)
        # A failed pair that goes out of sight has not been seen to recover.
        hidden = list(blind)
        self.gap[hidden] = earlier[hidden]
        self.last_failed[self.failed] = now
        self.last_contact[(self.gap <= 0) | (failing & ~self.unrecovered)] = now
        self.unrecovered |= failing

    def clear(self, pairs: Flags) -> None:
        """These pairs no longer count as failed."""
        self.gap[pairs], self.unrecovered[pairs] = np.nan, False

    def describe(self, failed: Indices, names: Sequence[tuple[str, str]]) -> str:
        """The first few `failed` pairs in words, for a reason."""
        causes = [
            f"{names[pair][1]} {'in contact with' if self.gap[pair] <= 0 else 'detached from'} "
            f"{names[pair][0]}"
            for pair in failed[:_MOST_NAMED].tolist()
        ]
        if len(failed) > _MOST_NAMED:
            causes.append(f"and {len(failed) - _MOST_NAMED} more failed pairs")
        return ", ".join(causes)
