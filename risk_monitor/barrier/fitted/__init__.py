"""Sub-barrier certificates from buffered driving, one for each follower.

`transitions` turns snapshots into states. `trials` measures how far each follower overruns its
envelope, `fit` turns the largest overrun into a limit, `proof` gives the bound that follows from
that limit, and `encoding` writes and verifies the certificate. Start with `trials` and `proof`.
docs/methods/certificates.md has the whole argument.

`format1` and `format2` verify the certificates of earlier releases.
"""

from risk_monitor.barrier.fitted.encoding import verify

__all__ = ["verify"]
