"""Alarms and warning times of one measure of risk, at several thresholds at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from risk_monitor.evaluation.formatting import ratio, rounded
from risk_monitor.records import Floats, Indices


class Measure:
    """A number that alarms when it reaches a threshold. `thresholds` must rise."""

    def __init__(self, labels: Sequence[float | str], thresholds: Sequence[float]) -> None:
        self.labels, self._thresholds = labels, np.array(thresholds)
        self._alarms, self._false_alarms, self._warned = np.zeros((3, len(labels)), dtype=int)
        self._total_lead = np.zeros(len(labels))

    def reached(self, values: Floats) -> Indices:
        """How many of the rising thresholds each value reaches."""
        return np.searchsorted(self._thresholds, np.fmax(values, -np.inf), side="right")

    def count(self, before: Indices, after: Indices, *, false: bool) -> None:
        """An alarm begins at each threshold that `after` reaches and `before` does not."""
        rose, steps = after > before, np.arange(len(self.labels))
        begun = (before[rose, None] <= steps) & (steps < after[rose, None])
        (self._false_alarms if false else self._alarms)[:] += begun.sum(axis=0)

    def leads(self, reached: Indices, rate: float, *, counted: bool) -> list[float]:
        """Seconds from the first alarm in `reached` to the contact that follows its last tick."""
        leads = (np.maximum.accumulate(reached)[:, None] > np.arange(len(self.labels))).sum(axis=0)
        if counted:
            self._warned += leads > 0
            self._total_lead += leads / rate
        return [rounded(lead / rate) for lead in leads.tolist()]

    def summary(self, contacts: int, pair_hours: float) -> list[dict[str, Any]]:
        return [
            {
                "threshold": label,
                "alarms": int(self._alarms[step]),
                "false_alarms": int(self._false_alarms[step]),
                "false_alarms_per_pair_hour": ratio(self._false_alarms[step], pair_hours),
                "contacts_warned": int(self._warned[step]),
                "mean_lead": ratio(self._total_lead[step], contacts),
            }
            for step, label in enumerate(self.labels)
        ]
