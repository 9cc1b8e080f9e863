"""Evaluating the current certificate inside the running monitor."""

import numpy as np

from risk_monitor.records import Floats, Level, Snapshot, Status
from risk_monitor.settings import Settings


class BarrierEstimator:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def accept(self, certificate: str) -> None:
        """Take a certificate as JSON; raise InputError if it is unusable."""

    def update(self, snapshot: Snapshot) -> Floats:
        return np.full(len(snapshot.gap), np.nan)

    def status(self) -> Status:
        return Status("certificate", Level.UNKNOWN, "not implemented", {})
