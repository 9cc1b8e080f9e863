"""What is compared. Each measure is one number for each run."""

from math import inf, isnan
from typing import NamedTuple

from risk_monitor.evaluation.formatting import amount

LOW_QUANTILE = 0.05


class Measure(NamedTuple):
    """One row of a comparison."""

    key: str
    title: str
    meaning: str
    more_is_worse: bool
    unit: str = ""
    limits: tuple[float, float] = (-inf, inf)
    """The values that it can take."""
    error_rate: float = 0.006
    """How often it may be called worse by chance. The rates of all MEASURES add up to 5%."""
    negligible: float = 1e-9
    """A smaller change counts as none, however sure it is."""
    rare_step: float = 0.0
    """For a count of rare events: by how much a run may differ from all that were seen."""

    def text(self, value: float, *, signed: bool = False) -> str:
        """Such as "+1.25 m"."""
        sign = "+" if signed and value > 0 else ""
        return (
            "none" if isnan(value) else f"{sign}{amount(round(value, 3) + 0.0)} {self.unit}".strip()
        )


CONTACTS = Measure(
    "contacts",
    "Contacts per run",
    "How often two vehicles touched.",
    more_is_worse=True,
    limits=(0, inf),
    error_rate=0.02,
    rare_step=1.0,
)
ALERTS = Measure(
    "alerts_per_vehicle_hour",
    "Alerts per vehicle-hour",
    "Episodes of WARNING or CRITICAL.",
    more_is_worse=True,
    limits=(0, inf),
)
LEAST_CLEARANCE = Measure(
    "least_clearance",
    "Least clearance",
    "The nearest that any two vehicles came.",
    more_is_worse=False,
    unit="m",
    negligible=0.01,
)
LOW_CLEARANCE = Measure(
    "low_clearance",
    "Low clearance",
    "The 5% quantile of the least gap to a leader, or clearance in an encounter.",
    more_is_worse=False,
    unit="m",
    negligible=0.01,
)
LOW_MARGIN = Measure(
    "low_stopping_margin",
    "Low stopping margin",
    "The 5% quantile of the least room that an emergency stop would have left a follower.",
    more_is_worse=False,
    unit="m",
    negligible=0.01,
)
BLIND = Measure(
    "blind_percent",
    "Time blind",
    "The share of the run in which some vehicle could not be assessed.",
    more_is_worse=True,
    unit="%",
    limits=(0, 100),
)
MEASURES = (CONTACTS, ALERTS, LEAST_CLEARANCE, LOW_CLEARANCE, LOW_MARGIN, BLIND)
