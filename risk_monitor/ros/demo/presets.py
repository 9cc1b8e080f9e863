"""What the monitor must be told about a scenario, and how long each takes."""

from typing import Any

from risk_monitor.files import config_path
from risk_monitor.settings.files import read_parameters
from risk_monitor.settings.schema import flatten
from risk_monitor.simulation import crossing, floor
from risk_monitor.simulation.scenarios import SCENARIOS, SCRIPTS, SimulatorSettings

# By default the first certificate would come after the demo has ended.
_EARLY_CERTIFICATE = {"certificate.min_data": 16.0, "certificate.period": 5.0}
_HEEDING_REACTION_TIME = 0.8
"""A tick, the delivery of two messages, and the lags of the speed control and the brakes, s."""
DURATIONS = dict.fromkeys(SCENARIOS, 38.0) | {
    "emergency_brake": 24.0,
    "dropout": 22.0,
    "cut_in": 22.0,
    "cascade": 42.0,
    "warehouse": 32.0,
}
"""How long each scenario lasts, unless a contact comes first, s."""
COUNTS = dict.fromkeys(SCENARIOS, SimulatorSettings.count) | {"ring": 8, "floor": 8, "warehouse": 3}
"""Each scenario's number of vehicles."""


def monitor_settings(scenario: str, *, heed: bool = False) -> dict[str, Any]:
    """With `heed`, what the followers can really do: a safe speed holds only for that."""
    if scenario == "warehouse":
        # The example of the Nav2 guide, for any number of robots.
        return flatten(read_parameters(config_path("nav2.yaml"))) | {"vehicles": []}
    settings: dict[str, Any] = dict(_EARLY_CERTIFICATE)
    if scenario.startswith("crossing"):
        settings |= crossing.MONITOR_SETTINGS
    if scenario == "cascade":
        settings["cascade.warning"] = 0.5
    if scenario == "floor":
        settings |= floor.MONITOR_SETTINGS
    if heed:
        braking = SCRIPTS[scenario].follower_braking
        settings |= {"braking": braking, "reaction_time": _HEEDING_REACTION_TIME}
    return settings
