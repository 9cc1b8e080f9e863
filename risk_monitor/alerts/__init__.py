"""From a Forecast, the meetings and the estimators' concerns to levels and alerts.

causes.py decides each level and its wording; start at its table. manager.py holds levels over time.
"""

from risk_monitor.alerts.manager import AlertManager

__all__ = ["AlertManager"]
