"""Certificates for systems that are known only through a simulator."""

from risk_monitor.barrier.scenario.counts import (
    corner_share,
    draw_count,
    published_share,
    sample_count,
)
from risk_monitor.barrier.scenario.problem import Agent, Problem, load_problem
from risk_monitor.barrier.scenario.search import certify

__all__ = [
    "Agent",
    "Problem",
    "certify",
    "corner_share",
    "draw_count",
    "load_problem",
    "published_share",
    "sample_count",
]
