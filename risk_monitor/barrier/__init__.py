"""Barrier certificates: proofs that bound the chance of a collision."""

from risk_monitor.barrier.certificate import AgentCertificate, Certificate, collision_bound
from risk_monitor.barrier.polynomial import Polynomial

__all__ = ["AgentCertificate", "Certificate", "Polynomial", "collision_bound"]
