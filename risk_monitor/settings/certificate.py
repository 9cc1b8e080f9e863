"""Settings of barrier certificates."""

from dataclasses import dataclass

from risk_monitor.settings.schema import Section, setting


@dataclass(frozen=True)
class CertificateSettings(Section):
    enabled: bool = setting(True, "Whether to watch barrier certificates.")
