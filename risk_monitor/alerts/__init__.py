"""A Snapshot, its Forecast and other estimators' concerns in; levels and alerts out.

Start at `_cause` in causes.py: it picks a pair's `Cause`, which fixes a level and its wording.
`AlertManager.update` keeps the highest concern about each two vehicles, for `alerts.hold`.
"""

from risk_monitor.alerts.manager import AlertManager

__all__ = ["AlertManager"]
