"""Tracks in, a Snapshot out: who follows whom, and their gaps."""

from risk_monitor.scene.scene import Scene

__all__ = ["Scene"]
