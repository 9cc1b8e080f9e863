"""One typed schema for every setting."""

from risk_monitor.settings.files import load_settings
from risk_monitor.settings.monitor import Settings

__all__ = ["Settings", "load_settings"]
