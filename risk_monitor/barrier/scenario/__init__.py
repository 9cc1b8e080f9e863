"""Certificates for systems known only through a simulator: a `Problem` in, a `Certificate` out.

Start at search.py. A barrier comes from samples (sampled.py) or from a fitted model (modelled.py),
through the linear program of conditions.py. proof.py proves it, composition.py joins the agents,
and runs.py tries to refute the result. See docs/methods/certify.md.
"""

from risk_monitor.barrier.scenario.counts import (
    corner_share,
    draw_count,
    published_share,
    sample_count,
)
from risk_monitor.barrier.scenario.problem import Agent, Problem, load_problem
from risk_monitor.barrier.scenario.search import certify
from risk_monitor.barrier.scenario.verification import verify

__all__ = [
    "Agent",
    "Problem",
    "certify",
    "corner_share",
    "draw_count",
    "load_problem",
    "published_share",
    "sample_count",
    "verify",
]
