"""The crossing inside the running monitor."""

from risk_monitor.records import CrossingEstimate, HazardReport, Level, Snapshot, Status
from risk_monitor.settings import Settings


class CrossingEstimator:
    def __init__(self, settings: Settings, background: bool) -> None:
        self._settings = settings

    def observe(self, report: HazardReport) -> None:
        """Take one vehicle's report."""

    def update(self, snapshot: Snapshot) -> CrossingEstimate | None:
        return None

    def status(self) -> Status:
        return Status("crossing", Level.UNKNOWN, "not implemented", {})

    def close(self) -> None:
        """End any background work."""
