"""What certifier_node does beside a live monitor, done inline on the recording's clock."""

import json
import logging
from typing import Any

import numpy as np

from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.barrier.refresh import Refresher
from risk_monitor.records import Assessment
from risk_monitor.settings import Settings

MOST_WITHDRAWALS_LISTED = 200
_log = logging.getLogger(__name__)


class InlineCertifier:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._refresher = Refresher(settings)
        self._latest = "null"
        self._unbounded = b""
        self._bounded: set[tuple[str, str]] = set()
        self._withdrawals: list[dict[str, Any]] = []
        self.failure = ""

    def restart(self) -> None:
        self._refresher, self._unbounded, self._bounded = Refresher(self._settings), b"", set()

    def update(self, assessment: Assessment, barrier: BarrierEstimator) -> None:
        """Call after each tick. As live, a certifier that fails costs only its certificates."""
        try:
            self._note_withdrawals(assessment, barrier)
            if certificate := self._refresher.update(assessment.snapshot):
                barrier.accept(certificate)
                self._latest = certificate
        except Exception as error:
            _log.debug("a certificate's refresh failed", exc_info=True)
            self.failure = f"{type(error).__name__}: {error}"

    def summary(self) -> dict[str, Any]:
        return {"withdrawals": self._withdrawals, "certificate": json.loads(self._latest)}

    def _note_withdrawals(self, assessment: Assessment, barrier: BarrierEstimator) -> None:
        unbounded = np.isnan(assessment.column("barrier_bound")).tobytes()
        if unbounded == self._unbounded:
            return
        reasons = barrier.reasons()
        for (leader, follower), reason in reasons.items():
            if (leader, follower) in self._bounded:
                named = {"leader": leader, "follower": follower, "reason": reason}
                self._withdrawals.append({"time": assessment.time, **named})
        del self._withdrawals[MOST_WITHDRAWALS_LISTED:]
        self._unbounded, self._bounded = unbounded, set(assessment.pairs).difference(reasons)
