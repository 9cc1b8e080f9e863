"""`risk-monitor demo`: the real nodes on loopback, and a view of what they publish."""
