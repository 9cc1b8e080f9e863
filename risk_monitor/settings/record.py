"""Settings of the node's incident recorder."""

from dataclasses import dataclass
from typing import Literal

from risk_monitor.settings.schema import Section, setting


@dataclass(frozen=True)
class RecordSettings(Section):
    """The section `record`."""

    directory: str = setting(
        "", "Where the node saves incidents, as MCAP bags. Empty: it does not."
    )
    level: Literal["critical", "warning", "unknown", "never"] = setting(
        "critical", "The alerts that start an incident, besides CRITICAL. `never`: only `~/save`."
    )
    before: float = setting(30.0, "Time saved before an incident, s.", above=0, at_most=3600)
    after: float = setting(5.0, "Time saved after its last new alert, s.", at_least=0, at_most=600)
    memory: float = setting(200.0, "The most input that is held for one bag, MB.", above=0)
    disk: float = setting(2000.0, "Beyond this, the oldest incidents are deleted, MB.", above=0)
