"""Settings for reading tables."""

from dataclasses import dataclass

from risk_monitor.settings.schema import Section, setting


@dataclass(frozen=True)
class TableSettings(Section):
    encoding: str = setting("", "The text encoding, where the file does not mark it.")
