"""An advisory collision-risk monitor for platoons: `Sample`s in, an `Assessment` a tick out.

Start at `Monitor.push` and `assess` in monitor.py. docs/reference/api.md lists the API.
"""

from risk_monitor.errors import InputError
from risk_monitor.monitor import Monitor
from risk_monitor.records import (
    Alert,
    Assessment,
    Command,
    Encounter,
    HazardReport,
    Level,
    Limits,
    Plan,
    Sample,
    Transform,
)
from risk_monitor.settings import Settings, load_settings
from risk_monitor.version import version

__version__ = version()

__all__ = [
    "Alert",
    "Assessment",
    "Command",
    "Encounter",
    "HazardReport",
    "InputError",
    "Level",
    "Limits",
    "Monitor",
    "Plan",
    "Sample",
    "Settings",
    "Transform",
    "load_settings",
]
