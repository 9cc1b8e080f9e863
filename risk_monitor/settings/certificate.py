"""Settings of barrier certificates."""

import re
from dataclasses import dataclass

from risk_monitor.settings.schema import Section, SettingError, setting

MAX_STEPS = 10
LEAST_BRAKING = {"car": 1.0, "truck": 0.7, "robot": 0.05}
"""Gentle braking, m/s²: over 3 s it loses a length of a car, and less of the others."""
_NODE_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class CertificateSettings(Section):
    """The section `certificate`."""

    enabled: bool = setting(True, "Whether to compute certificates.")
    period: float = setting(10.0, "Time between refreshes, s.", at_least=0.1)
    max_age: float | None = setting(
        None, "Age at which a certificate is withdrawn, s. Unset: 60, or 3 periods.", above=0
    )
    steps: int | None = setting(
        None,
        "Steps in one horizon. Unset: a step lasts at most two reaction times.",
        at_least=1,
        at_most=MAX_STEPS,
    )
    min_data: float | None = setting(
        None, "Data needed for a certificate, s: at least 16 steps. Unset: 45 steps.", above=0
    )
    buffer: float | None = setting(
        None, "Data kept, s: at most 2,000 steps. Unset: 300 steps.", above=0
    )
    confidence: float = setting(
        0.95,
        "Confidence in the share of overruns that exceed the largest seen.",
        above=0.5,
        below=1,
    )
    risk: float = setting(
        0.01, "The `barrier_bound` for which `certified_braking` is sought.", above=0, below=1
    )
    least_braking: float | None = setting(
        None, "The least `certified_braking`, m/s². Unset: 1 / 0.7 / 0.05.", above=0
    )
    file: str = setting("", "Where the latest certificate is saved. Empty: under ROS_HOME.")
    monitor: str = setting("risk_monitor", "The monitor node that certifier_node works for.")

    def check(self) -> None:
        if self.max_age is not None and self.max_age < self.period:
            raise SettingError("max_age", f"must not be below certificate.period ({self.period:g})")
        if self.buffer is not None and self.buffer < (self.min_data or 0):
            raise SettingError(
                "buffer", f"must not be below certificate.min_data ({self.min_data:g})"
            )
        if not _NODE_NAME.fullmatch(self.monitor):
            raise SettingError("monitor", f"got {self.monitor!r}, but it must be a node's name")
