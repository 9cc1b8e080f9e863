"""One distribution per pair of the smallest gap within the horizon."""

from risk_monitor.forecast.forecaster import Forecaster

__all__ = ["Forecaster"]
