"""When an incident begins and ends, and handing it to the writer."""

import importlib
import math
import os
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from risk_monitor.libraries import needed_for
from risk_monitor.recordings.incidents import FORMAT
from risk_monitor.recordings.topics import resolve
from risk_monitor.records import Assessment, Level, Status
from risk_monitor.ros.recorder.history import History, Raw
from risk_monitor.ros.recorder.writer import PREFIX, Order, write_in_process
from risk_monitor.settings import Settings
from risk_monitor.settings.schema import flatten

_MEGABYTE = 1e6


@dataclass
class _Incident:
    path: Path
    cause: str
    began: float
    end: float
    settings: Settings


class Recorder:
    """Saves the inputs around each alert. No method but `close` waits for the disk.

    Times are on the node's clock. `namespace` is the node's.
    """

    def __init__(self, settings: Settings, namespace: str = "/") -> None:
        with needed_for("the setting record.directory"):
            for library in ("mcap", "rosbags"):
                importlib.import_module(library)
        self.settings, self._own, self._namespace = settings, settings.record, namespace
        self._directory = Path(self._own.directory).expanduser().absolute()
        self._levels = {level for level in Level if level.name.lower() == self._own.level}
        self._levels |= {Level.CRITICAL} if self._levels else set()
        self._history = History()
        self._now, self._simulated, self._last_added = 0.0, False, time.monotonic()
        self._vehicles: tuple[str, ...] = ()
        self._open_alerts: set[tuple[object, ...]] = set()
        self._has_seen = False
        """The level has been other than UNKNOWN, as it is at every start."""
        self._incident: _Incident | None = None
        self._thread = ThreadPoolExecutor(1)
        self._writing: list[tuple[Path, Future[str]]] = []
        self._saved = self._failed = 0
        self._last_saved, self._problem = "", _unusable(self._directory)
        self._is_cut_short = False

    def add(self, now: float, messages: Sequence[Raw], *, simulated: bool = False) -> None:
        """Keep the messages of one tick."""
        self._now, self._simulated, self._last_added = now, simulated, time.monotonic()
        own, history = self._own, self._history
        history.add(now, messages)
        room = own.memory * _MEGABYTE
        if self._incident:
            if now >= self._incident.end or history.size > room:
                self._finish_unless_busy()
            history.trim(-math.inf, room)
        else:
            # Leave room for the seconds after.
            room *= own.before / (own.before + own.after)
            history.trim(now - own.before, math.inf)
            self._is_cut_short = history.size > room
            history.trim(-math.inf, room)

    def watch(self, assessment: Assessment) -> None:
        """Begin an incident, or prolong it, if an alert of a chosen level is new."""
        if assessment.vehicles != self._vehicles:
            self._vehicles = assessment.vehicles
            self._history.keep_only(set(self._vehicles))
        self._has_seen |= assessment.level != Level.UNKNOWN
        alerts = {
            (alert.level, alert.source, alert.leader, alert.follower): alert
            for alert in assessment.alerts
            if alert.level in self._levels and (self._has_seen or alert.level != Level.UNKNOWN)
        }
        for key, alert in alerts.items():
            if key not in self._open_alerts:
                self.save(f"{alert.level.name}: {alert.reason}")
        self._open_alerts = set(alerts)

    def save(self, cause: str) -> Path:
        """Begin an incident, or prolong the one under way. Returns where it will be."""
        if not self._incident:
            stamp = datetime.now(timezone.utc).strftime("%Y%m%d-%H%M%S-%f")[:-3]
            path = self._directory / f"{PREFIX}{stamp}.mcap"
            self._incident = _Incident(path, cause, self._now, self._now, self.settings)
        # Alerts without end give a series of bags, and not one that is never written.
        latest = self._incident.began + self._own.before
        self._incident.end = min(self._now, latest) + self._own.after
        return self._incident.path

    def restart(self) -> None:
        """The monitor starts afresh, so what came before no longer explains what it says."""
        # A bag that loops can restart it faster than a stuck disk takes incidents.
        if self._incident and len(self._writing) > 1:
            self._note(self._incident.path, "the disk is too slow")
            self._incident = None
        self._finish()
        self._history.clear()
        self._open_alerts, self._has_seen = set(), False

    def close(self) -> Status:
        """Save an incident that is under way, and wait until all are written."""
        self._finish()
        self._thread.shutdown()
        return self.status()

    def status(self) -> Status:
        """The `recorder` diagnostic. Call it now and then, even while the node's clock stands."""
        if time.monotonic() - self._last_added > self._own.after + 1 / self.settings.rate:
            self._finish_unless_busy()
        self._collect()
        values: dict[str, float | int | str] = {
            "saved": self._saved,
            "failed": self._failed,
            "last_saved": self._last_saved,
            "seconds_held": self._history.span,
            "megabytes_held": self._history.size / _MEGABYTE,
        }
        if self._problem:
            return Status("recorder", Level.CRITICAL, self._problem, values)
        if self._is_cut_short:
            message = "less than record.before fits in memory; raise record.memory"
            return Status("recorder", Level.WARNING, message, values)
        message = f"saved {self._last_saved}" if self._last_saved else "ready"
        return Status("recorder", Level.OK, message, values)

    def _finish_unless_busy(self) -> None:
        """While one incident is written the next stays open, so memory holds at most two."""
        self._collect()
        if not self._writing:
            self._finish()

    def _finish(self) -> None:
        if incident := self._incident:
            self._incident = None
            about = {
                "format": FORMAT,
                "cause": incident.cause,
                "time": incident.began,
                "settings": _outside_namespace(incident.settings, self._namespace),
            }
            order = Order(incident.path, about, self._simulated, self._own.disk * _MEGABYTE)
            writing = self._thread.submit(write_in_process, order, self._history.packed())
            self._writing.append((incident.path, writing))

    def _collect(self) -> None:
        while self._writing and self._writing[0][1].done():
            path, writing = self._writing.pop(0)
            self._note(path, writing.result())

    def _note(self, path: Path, error: str) -> None:
        self._problem = error and f"could not save {path}: {error}"
        if error:
            self._failed += 1
        else:
            self._saved, self._last_saved = self._saved + 1, str(path)


def _unusable(directory: Path) -> str:
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        return f"cannot make {directory}: {error.strerror}; check record.directory"
    writable = os.access(directory, os.W_OK)
    return "" if writable else f"cannot write to {directory}; check record.directory"


def _outside_namespace(settings: Settings, namespace: str) -> dict[str, Any]:
    """With absolute topics, as a replay has no namespace, and without what only a node does."""
    return {
        key: resolve(value, namespace) if key.endswith("topic") and value else value
        for key, value in flatten(settings).items()
        if not key.startswith(("record.", "managed", "speed_limit_topic"))
    }
