"""The first moments of a recording, in which every track is new and UNKNOWN is no fault."""

from math import inf

from risk_monitor.evaluation.batches import Batch
from risk_monitor.records import Flags
from risk_monitor.settings import Settings


class StartUp:
    """It begins again when the recording jumps back in time, as the monitor then does."""

    def __init__(self, settings: Settings) -> None:
        self._duration = settings.settle_time + settings.stale_after
        self._began = self._latest = inf

    def is_over(self, batch: Batch) -> Flags:
        """(ticks,) Call once with each batch, in order."""
        if batch.time[0] <= self._latest:
            self._began = batch.time[0]
        self._latest = batch.time[-1]
        return batch.time > self._began + self._duration
