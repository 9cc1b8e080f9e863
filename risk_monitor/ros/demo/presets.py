"""What the monitor must be told about a scenario."""

from typing import Any


def monitor_settings(scenario: str) -> dict[str, Any]:
    return {"crossing.position": [80.0, 0.0]} if scenario.startswith("crossing") else {}
