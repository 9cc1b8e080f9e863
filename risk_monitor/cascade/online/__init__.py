"""Cascading risk in the tick: a `Snapshot` in, a `CascadeEstimate` out. Start at estimator.py.

The gaps' joint normal law is learned from the stream (learned.py), or comes from the configured
consensus model (modelled.py). Both read history.py. failures.py says what to condition it on.
"""

from risk_monitor.cascade.online.estimator import CascadeEstimator

__all__ = ["CascadeEstimator"]
