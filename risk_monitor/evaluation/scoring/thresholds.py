"""The measures of risk that the back-test compares, each at several thresholds at once."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from risk_monitor.evaluation.formatting import ratio, rounded
from risk_monitor.records import Floats, Indices, Level
from risk_monitor.settings import Settings


def measures(settings: Settings) -> dict[str, "Measure"]:
    """By their names in summary.json. The thresholds include those that are set."""
    own = settings.alerts
    urgencies = [round(share * own.urgency, 2) for share in (0.5, 0.75, 1.25, 1.5, 2.0)]
    margins = [rounded(times * settings.margin) for times in (10, 0, -10, -20, -40, -80)]
    chances = 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8
    return {
        "level": Measure((Level.WARNING, Level.CRITICAL)),
        "collision_probability": Measure((*chances, own.warning, own.critical)),
        "urgency": Measure((*urgencies, own.urgency)),
        "stopping_margin": Measure((*margins, own.stopping_margin or 0.0), sign=-1),
        "ttc": Measure((6.0, 5.0, 4.0, 3.0, 2.0, 1.5, 1.0), sign=-1),
        "drac": Measure((0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0)),
    }


class Measure:
    """A number that alarms when it rises to a threshold, or with `sign` -1 falls to it."""

    def __init__(self, thresholds: Iterable[float], sign: int = 1) -> None:
        ordered = sorted(set(thresholds), reverse=sign < 0)
        self.labels = [each.name if isinstance(each, Level) else each for each in ordered]
        self._sign, self._thresholds = sign, sign * np.array(ordered, dtype=float)
        self._alarms, self._false_alarms, self._warned = np.zeros((3, len(ordered)), dtype=int)
        self._total_lead = np.zeros(len(ordered))

    def reached(self, values: Floats) -> Indices:
        """How many of the thresholds each value reaches; none for NaN."""
        return np.searchsorted(self._thresholds, np.fmax(self._sign * values, -np.inf), "right")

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
        """A row of summary.json's back-test for each threshold."""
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
