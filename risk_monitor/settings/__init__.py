"""Settings: YAML files, ROS parameters and `--set` in, one checked and frozen `Settings` out.

Start at settings/monitor.py, which declares them. `schema.py` converts and checks the values,
and `parameter_files.py` picks ours from a file that a whole stack shares.
"""

from risk_monitor.settings.files import load_settings
from risk_monitor.settings.monitor import Settings

__all__ = ["Settings", "load_settings"]
