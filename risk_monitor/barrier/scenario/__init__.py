"""Certificates for systems known only through a simulator: a `Problem` in, a `Certificate` out.

Start at search.py. A barrier comes from samples (scenario_method.py) or from an affine model
(fitted_method.py), through the linear program of conditions.py. proof.py proves it, composition.py
joins the agents, and runs of simulator.py try to refute the result. See docs/methods/certify.md.

Of the two compositions, small-gain is Theorems 6.1 and 8.5 of Lavaei, Di Lillo, Censi and Frazzoli.
Relaxed is Theorems 7.2 and 8.8, where each agent faces the worst w. Departures from their paper:

- Barrier (5.2) is negative in places, and below lambda on the collision set. It is not certified.
- Theorem 6.1 sums lambda, and so bounds all vehicles colliding at once. We take the least lambda.
- Their vehicles may leave X. Here that is a collision.
- Their epsilon_2 ignores the box. Ours is the box's share within epsilon_1 / L of a corner. The
  result's `published_formula` backs nothing.
- They apply Lemma 4.3 to all samples. We apply it to one fresh point, so (5.1) uses
  epsilon_2 (1 - beta_1).
- They sample g_1 to g_4, with indicators that force eta >= 0. We prove them, on their own sets.
- (8.3) has no psi, and so fails at an equilibrium. Here psi stays.
- Their norms are from the origin, and ours from `center`.
"""

from risk_monitor.barrier.scenario.problem import Agent, Problem, load_problem
from risk_monitor.barrier.scenario.sample_size import (
    corner_share,
    draw_count,
    published_share,
    sample_count,
)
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
