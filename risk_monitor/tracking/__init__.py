"""Samples in, Snapshots out: frames, filtering, time alignment, order and gaps."""

from risk_monitor.tracking.tracker import Tracker

__all__ = ["Tracker"]
