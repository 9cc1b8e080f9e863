"""Messages in, one Assessment a tick out, as the node would give them, on the recording's clock."""

import json
import logging
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.barrier.refresh import Refresher
from risk_monitor.errors import InputError
from risk_monitor.evaluation.clock import LONGEST_SILENCE, RecordingClock
from risk_monitor.monitor import Monitor
from risk_monitor.records import Assessment, Message
from risk_monitor.settings import Settings

MOST_WITHDRAWALS_LISTED = 200
LONGEST_TICKED_SILENCE = 60.0
"""Of a longer time without any message (s), only the first seconds get ticks."""
_LEAST_TOLERANCE = 1.0
_SHOWN_BLIND = 2.0
_ROUNDING = 1e-6
_log = logging.getLogger(__name__)


def assessments(messages: Iterable[Message], monitor: Monitor) -> Iterator[Assessment]:
    """What the node would have said at each multiple of the tick period."""
    return Playback(monitor).assessments(messages)


class Playback:
    """One pass over a recording, and what was odd about its time."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.certifier = InlineCertifier(monitor.settings)
        self.restarts = 0
        self.skipped = 0.0
        """Seconds of silence that got no ticks."""
        self._rate = monitor.settings.rate
        self._clock = RecordingClock(max(_LEAST_TOLERANCE, monitor.settings.stale_after))
        self._tick = 0

    def assessments(self, messages: Iterable[Message]) -> Iterator[Assessment]:
        """Push each message, and assess at each tick of the recording's own time."""
        clock, push, latest = self._clock, self.monitor.push, math.nan
        for message in clock.follow(messages):
            if (now := clock.now) != latest and not math.isnan(now):
                if not 0 < now - latest <= LONGEST_TICKED_SILENCE:
                    yield from self._jump(latest, now)
                while self._tick / self._rate < now - _ROUNDING:
                    yield self._next_tick()
                latest = now
            push(message)
        yield from self._tick_until(latest)

    @property
    def damage(self) -> str:
        """Why the recording counts as partial, if its times show that."""
        return "some messages have no usable time" if self._clock.invalid else ""

    def notes(self) -> list[str]:
        """What went wrong so far, a sentence each."""
        found = [
            (self._clock.invalid, "messages dropped, as their time is no usable number: {}"),
            (self._clock.stray, "messages with a time far from their neighbours': {}"),
            (self.restarts, "jumps back in time, at each of which the monitor started afresh: {}"),
            (self.skipped, "silence that was skipped, and so not assessed: {:.0f} s"),
            (self.certifier.failure, "a certificate's refresh failed: {}"),
        ]
        return [text.format(amount) for amount, text in found if amount]

    def _jump(self, latest: float, now: float) -> Iterator[Assessment]:
        if now - latest > LONGEST_SILENCE:
            raise InputError(
                f"time jumps from {latest:.13g} s to {now:.13g} s, a gap beyond the limit of "
                f"{LONGEST_SILENCE / 86400:.0f} days; check the unit of time, or split the "
                "recording there"
            )
        first = math.ceil((now - _ROUNDING) * self._rate)
        if now < latest:
            yield from self._tick_until(latest)
            self.monitor.reset()
            self.certifier.restart()
            self.restarts += 1
        elif now > latest:
            blind = self.monitor.settings.stale_after + max(_SHOWN_BLIND, 1 / self._rate)
            yield from self._tick_until(min(latest + blind, (first - 1) / self._rate))
            self.skipped += (first - self._tick) / self._rate
        self._tick = first

    def _tick_until(self, time: float) -> Iterator[Assessment]:
        while self._tick / self._rate <= time + _ROUNDING:
            yield self._next_tick()

    def _next_tick(self) -> Assessment:
        assessment = self.monitor.assess(self._tick / self._rate)
        self._tick += 1
        if self.monitor.barrier:
            self.certifier.update(assessment, self.monitor.barrier)
        return assessment


class InlineCertifier:
    """What certifier_node does beside a live monitor, done on the recording's clock."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._latest, self.failure = settings, "null", ""
        self._withdrawals: list[dict[str, Any]] = []
        self.restart()

    def restart(self) -> None:
        """Begin with an empty buffer."""
        self._refresher, self._unbounded = Refresher(self._settings), b""
        self._bounded: set[tuple[str, str]] = set()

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
        """The latest certificate and the count of withdrawals, for summary.json."""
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
