"""Certificates from buffered data: a fitted model of each pair, and a barrier proved for it."""

from risk_monitor.barrier.fitted.encoding import verify

__all__ = ["verify"]
