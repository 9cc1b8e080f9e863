"""Refreshing certificates from buffered snapshots, for the certifier node and for replay."""

from risk_monitor.records import Snapshot
from risk_monitor.settings import Settings


class Refresher:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def update(self, snapshot: Snapshot) -> str | None:
        """Buffer one tick, and return a new certificate as JSON if one was due."""
        return None
