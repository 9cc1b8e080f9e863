"""Alerts and health as diagnostic_msgs/DiagnosticArray."""

from collections.abc import Container, Iterable
from math import isnan
from typing import Any

import numpy as np

from risk_monitor.messages.types import MessageTypes
from risk_monitor.records import RANKED_LEVELS, Alert, Assessment, Floats, Level, Status


class TickTimes:
    """How long the node's ticks took since the last report."""

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._durations: list[float] = []
        self._overruns = 0

    def add(self, seconds: float) -> None:
        """Note one tick's duration."""
        self._durations.append(seconds)
        self._overruns += seconds > self._period

    def report(self) -> Status:
        """A WARNING if the mean tick outlasts its period. Starts the next report."""
        durations, self._durations = self._durations, []
        values: dict[str, float] = {"ticks": len(durations), "overruns": self._overruns}
        if not durations:
            return Status("tick", Level.UNKNOWN, "no tick since the last report", values)
        mean = sum(durations) / len(durations)
        values |= {"tick_time_ms": 1e3 * mean, "longest_tick_ms": 1e3 * max(durations)}
        message = f"a tick takes {1e3 * mean:.1f} ms of its {1e3 * self._period:g} ms"
        if mean > self._period:
            return Status("tick", Level.WARNING, f"{message}; lower the setting rate", values)
        return Status("tick", Level.OK, message, values)


def worst_first(alerts: Iterable[Alert]) -> list[Alert]:
    """By level, a contact before a forecast, and otherwise front to back."""
    return sorted(alerts, key=lambda a: (-RANKED_LEVELS.index(a.level), a.source != "contact"))


def alert_status(alert: Alert, following: Container[tuple[str, str]]) -> Status:
    """`following` holds the leader and follower of each pair in which one is behind the other."""
    name = alert.source
    behind = (alert.leader, alert.follower) in following
    if alert.source == "meeting" or (alert.source == "contact" and not behind):
        name = f"{alert.leader} and {alert.follower}"
    elif alert.follower:
        name = f"{alert.follower} behind {alert.leader}"
    values = {
        "leader": alert.leader,
        "follower": alert.follower,
        "source": alert.source,
        "since": f"{alert.since:.3f}",
    }
    return Status(name, alert.level, alert.reason, values)


def risk_status(assessment: Assessment) -> Status:
    """The platoon's level, with the reason of its worst alert."""
    alerts = worst_first(assessment.alerts)
    message = alerts[0].reason if alerts else "no pair is at risk"
    if len(alerts) > 1:
        message += f" (and {len(alerts) - 1} more)"
    values: dict[str, float | str] = {
        "level": assessment.level.name,
        "vehicles": len(assessment.vehicles),
        "open_alerts": len(alerts),
        "smallest_gap": _least(assessment.column("gap")),
        "smallest_gap_at_risk": _least(assessment.column("gap_at_risk")),
        "highest_collision_probability": -_least(-assessment.column("collision_probability")),
    }
    return Status("risk", assessment.level, message, values)


def diagnostic_array(
    types: MessageTypes, time: float, node: str, statuses: Iterable[Status]
) -> Any:
    """Names start with the node's, as diagnostic_aggregator expects of a shared topic."""
    entry = types["diagnostic_msgs/msg/DiagnosticStatus"]
    pair = types["diagnostic_msgs/msg/KeyValue"]
    entries = [
        entry(
            level=types.byte(status.level),
            name=f"{node.lstrip('/')}: {status.name}",
            message=status.message,
            hardware_id=node,
            values=[pair(key=key, value=_text(value)) for key, value in status.values.items()],
        )
        for status in statuses
    ]
    return types["diagnostic_msgs/msg/DiagnosticArray"](header=types.header(time), status=entries)


def _least(values: Floats) -> float:
    return float(np.fmin.reduce(values, initial=np.nan))


def _text(value: object) -> str:
    """Empty for a value that could not be computed."""
    if isinstance(value, float):
        return "" if isnan(value) else f"{value:.6g}"
    return str(value)
