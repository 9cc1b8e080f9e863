"""Cascading risk inside the running monitor."""

import numpy as np

from risk_monitor.records import CascadeEstimate, Level, Snapshot, Status
from risk_monitor.settings import Settings


class CascadeEstimator:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def update(self, snapshot: Snapshot) -> CascadeEstimate:
        return CascadeEstimate(np.full(len(snapshot.gap), np.nan))

    def status(self) -> Status:
        return Status("cascade", Level.UNKNOWN, "not implemented", {})
