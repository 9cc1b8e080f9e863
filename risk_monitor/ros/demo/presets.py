"""What the monitor must be told about a scenario, and how long each takes."""

from typing import Any

from risk_monitor.simulation import crossing

# By default the first certificate would come after the demo has ended.
_EARLY_CERTIFICATE = {"certificate.min_data": 16.0, "certificate.period": 5.0}
_DURATIONS = {"dropout": 22.0, "cascade": 42.0}
_USUAL_DURATION = 38.0


def monitor_settings(scenario: str) -> dict[str, Any]:
    at_crossing = crossing.MONITOR_SETTINGS if scenario.startswith("crossing") else {}
    return {**_EARLY_CERTIFICATE, **at_crossing}


def duration_of(scenario: str) -> float:
    """Unless a contact comes first, s."""
    return _DURATIONS.get(scenario, _USUAL_DURATION)
