"""Settings of cascading risk."""

from dataclasses import dataclass

from risk_monitor.settings.schema import Section, setting


@dataclass(frozen=True)
class CascadeSettings(Section):
    enabled: bool = setting(True, "Whether to watch cascading risk.")
