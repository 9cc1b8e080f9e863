"""From a Forecast, the meetings and the estimators' concerns to levels and alerts.

Start at `_cause` in causes.py, which decides a pair's level; the table `Cause` has the wording.
manager.py adds the other estimators' concerns, and holds levels over time.
"""

from risk_monitor.alerts.manager import AlertManager

__all__ = ["AlertManager"]
