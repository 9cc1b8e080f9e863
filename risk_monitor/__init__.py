"""An advisory collision-risk monitor for platoons: `Sample`s in, an `Assessment` a tick out.

Start at `Monitor.push` and `assess_ticks` in monitor.py. docs/reference/api.md lists the API.
"""

from risk_monitor.errors import InputError
from risk_monitor.monitor import Monitor
from risk_monitor.records import Alert, Assessment, HazardReport, Level, Sample, Transform
from risk_monitor.settings import Settings, load_settings

__version__ = "0.1.0"

__all__ = [
    "Alert",
    "Assessment",
    "HazardReport",
    "InputError",
    "Level",
    "Monitor",
    "Sample",
    "Settings",
    "Transform",
    "load_settings",
]
