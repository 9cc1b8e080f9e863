"""Settings of the crossing."""

from dataclasses import dataclass

from risk_monitor.settings.schema import Section, setting


@dataclass(frozen=True)
class CrossingSettings(Section):
    position: tuple[float, float] | None = setting(None, "The crossing's centre: x and y, m.")
    cell_length: float = setting(8.0, "Length of a cell of road, m.", above=0)
    topic: str = setting("/{vehicle}/hazard", "Pattern of each vehicle's std_msgs/UInt8 reports.")

    @property
    def enabled(self) -> bool:
        return self.position is not None
