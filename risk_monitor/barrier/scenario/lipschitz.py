"""How fast the one-step condition can change between samples, and how noisy it is.

The condition is g_5(x, w) = E[B(next)] - kappa B(x) - rho |w - interaction_center|^2 - psi.
"""

import math
from dataclasses import dataclass

import numpy as np

from risk_monitor.barrier.certificate import AgentCertificate
from risk_monitor.barrier.scenario.network import Kind, reach
from risk_monitor.barrier.scenario.simulator import Simulator, uniform
from risk_monitor.records import Floats

_PROBE_STEPS = 2**17
_PROBE_DRAWS = 256
_NUDGE = 1e-3


@dataclass(frozen=True)
class QuadraticBounds:
    """Upper bounds for B = x' P x, with x and w measured from their centers."""

    norm: float
    """Of P."""
    state: float
    """Of |x|: the paper's s."""
    interaction: float
    """Of |w|: the paper's s'."""
    kappa: float
    rho: float

    def linear(self, state_gain: float, interaction_gain: float) -> float:
        """Lemma 10.1's constant of g_5, for next = A x + D w + noise; the gains bound A and D."""
        farthest = state_gain * self.state + interaction_gain * self.interaction
        return self.nonlinear(state_gain, interaction_gain, farthest)

    def nonlinear(self, state_gain: float, interaction_gain: float, farthest: float) -> float:
        """Lemma 10.3's constant of g_5, for next = f(x, w) + noise with |f| <= `farthest`."""
        along_x = 2 * self.norm * (farthest * state_gain + self.kappa * self.state)
        along_w = 2 * self.norm * farthest * interaction_gain + 2 * self.rho * self.interaction
        return math.hypot(along_x, along_w)


def stated_constant(kind: Kind, coefficients: Floats, kappa: float, rho: float) -> float | None:
    """The constant that the problem's rule gives this barrier, or None if it is to be estimated.

    Given the coefficients' limits in their place, it holds for every barrier within them.
    """
    rule = kind.agent.sampling.lipschitz
    if rule.state_gain is None or rule.interaction_gain is None:
        return rule.constant
    matrix = np.zeros((len(kind.domain), len(kind.domain)))
    for power, coefficient in zip(kind.powers, coefficients, strict=True):
        if power.any():
            first, second = np.repeat(np.arange(len(power)), power)
            matrix[first, second] = coefficient / (kind.scale[first] * kind.scale[second])
    norm = float(np.linalg.norm((matrix + matrix.T) / 2, 2))
    state = math.hypot(*reach(kind.domain, kind.center))
    bounds = QuadraticBounds(norm, state, math.hypot(*kind.interaction_reach), kappa, rho)
    if rule.reach is None:
        return bounds.linear(rule.state_gain, rule.interaction_gain)
    return bounds.nonlinear(rule.state_gain, rule.interaction_gain, rule.reach)


def units(kind: Kind) -> Floats:
    """The unit of length along each axis of (x, w), for the Lipschitz constant.

    A stated constant is in the user's units. An estimate measures each axis in its own width, so
    that the count of samples does not depend on the choice of units.
    """
    widths = np.diff(kind.box).ravel()
    return widths if kind.agent.sampling.lipschitz.rule == "estimate" else np.ones_like(widths)


class Probes:
    """Steps from scattered points and from their near neighbours, with the same noise.

    What they show of a barrier is a lower estimate: no finite sample can bound a slope.
    """

    def __init__(
        self, kind: Kind, simulator: Simulator, deterministic: bool, rng: np.random.Generator
    ) -> None:
        draws = 1 if deterministic else _PROBE_DRAWS
        low, high = kind.box.T
        # Drawn from a wider box and clipped, since polynomials are steepest at faces and corners.
        wider = kind.box + np.outer(high - low, [-0.05, 0.05])
        base = np.clip(uniform(wider, _PROBE_STEPS // max(draws, 8), rng), low, high)
        self._kind, self._nudges = kind, _NUDGE * (high - low)
        inwards = np.where(base > (low + high) / 2, -self._nudges, self._nudges)
        self._points = [base, *(base + inwards * axis for axis in np.eye(len(low)))]
        seed = rng.integers(2**63)
        self._following = [
            simulator(points.repeat(draws, axis=0), np.random.default_rng(seed)).reshape(
                len(base), draws, -1
            )
            for points in self._points
        ]

    def slope(self, agent: AgentCertificate) -> float:
        """The largest gradient of g_5 met."""
        values = np.array(
            [
                agent.barrier(following).mean(axis=1)
                - agent.kappa * agent.barrier(points[:, : len(agent.domain)])
                - agent.rho * self._kind.pull(points)
                for points, following in zip(self._points, self._following, strict=True)
            ]
        )
        gradients = (values[1:] - values[0]) * (units(self._kind) / self._nudges)[:, None]
        return float(np.linalg.norm(gradients, axis=0).max())

    def variance(self, agent: AgentCertificate) -> float:
        """The largest variance of B(next) met."""
        return float(agent.barrier(self._following[0]).var(axis=1).max())
