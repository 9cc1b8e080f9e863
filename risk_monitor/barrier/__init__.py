"""Barriers: how much braking of its leader each follower withstands.

Snapshots go in. `stopping` gives `stopping_margin` and `safe_speed` in closed form. `refresh` turns
buffered snapshots into a certificate, outside the monitor, and `online` evaluates it each tick as
`certified_braking` and `barrier_bound`. `scenario` certifies a system known through a simulator.
Start with `stopping`, and then `fitted`.
"""

from risk_monitor.barrier.certificate import AgentCertificate, Certificate, collision_bound
from risk_monitor.barrier.polynomial import Polynomial

__all__ = ["AgentCertificate", "Certificate", "Polynomial", "collision_bound"]
