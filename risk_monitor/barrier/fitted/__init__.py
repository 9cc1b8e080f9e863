"""Sub-barrier certificates from buffered driving, one for each follower.

Snapshots become `transitions`, `fit` finds each follower's `model` in them, `proof` gives that
model's barrier, `composition` joins the barriers along each line, and `encoding` writes and
verifies the certificate. Start with `model` and `proof`.

Driving cannot give the independent samples that the scenario theorem needs, so a fitted model
stands in for them. A follower keeps its data behind a new leader.
"""

from risk_monitor.barrier.fitted.encoding import verify

__all__ = ["verify"]
