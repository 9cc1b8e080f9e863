"""How many samples the scenario method needs, and how many draws of noise at each.

That depends on how fast the one-step condition can change between samples, and on how noisy it is:

    g_5(x, w) = E[B(next)] - kappa B(x) - rho |w - interaction_center|^2 - psi.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from risk_monitor.barrier.certificate import AgentCertificate
from risk_monitor.barrier.scenario.network import Kind, reach
from risk_monitor.barrier.scenario.problem import Lipschitz
from risk_monitor.barrier.scenario.simulator import Simulator, uniform
from risk_monitor.records import Floats

_PROBE_STEPS = 2**17
_PROBE_DRAWS = 256
_RELATIVE_STEP = 1e-3


def sample_count(shares: Sequence[float], unknowns: int, beta: float) -> float:
    """Equation (5.1): the least N with sum over k of P(Binomial(N, shares[k]) < unknowns) <= beta.

    `shares` has one epsilon_2 for each program. Returns an int, or infinity beyond about 1e290.
    """
    if min(shares) < 1e-290:
        return math.inf

    def too_few(count: int) -> bool:
        return sum(_binomial_tail(count, share, unknowns) for share in shares) > beta

    low, high = unknowns - 1, unknowns
    while too_few(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if too_few(middle) else (low, middle)
    return high


def _binomial_tail(count: int, share: float, below: int) -> float:
    """P(Binomial(count, share) < below), in logarithms because `count` may be astronomical."""
    if share >= 1:
        return 0.0
    hits = np.arange(below - 1, dtype=float)
    ratios = np.log((float(count) - hits) * share / ((hits + 1) * (1 - share)))
    return float(np.exp(count * math.log1p(-share) + np.append(0.0, ratios.cumsum())).sum())


def draw_count(variance: float, mean_error: float, miss: float) -> int:
    """Lemma 4.3, N^ = Q / (beta_1 mu^2): for one point and one function, the mean of this many
    draws errs by more than `mean_error` with a chance of at most `miss`."""
    return max(1, math.ceil(min(variance / miss / mean_error / mean_error, 1e300)))


def published_share(margin: float, lipschitz: float, dimension: int) -> float:
    """The paper's epsilon_2 = (epsilon_1 / L)^(n + p). It ignores the box, and backs nothing."""
    return min(1.0, margin / lipschitz) ** dimension


def corner_share(radius: float, box: ArrayLike) -> float:
    """epsilon_2: the least share of `box` that lies within `radius` of any one of its points.

    The worst point is a corner, which keeps one orthant of the ball. Along a side shorter than
    the radius, the ball is flattened to fit.
    """
    sides = np.diff(box).ravel()
    half = len(sides) / 2
    orthant = math.exp(half * math.log(math.pi / 4) - math.lgamma(half + 1))
    return orthant * math.prod(min(1.0, radius / side) for side in sides.tolist())


def quadratic_constant(
    rule: Lipschitz, norm: float, state: float, interaction: float, kappa: float, rho: float
) -> float:
    """Lemma 10.3's Lipschitz constant of g_5, for B = x' P x and next = f(x, w) + noise.

    `norm` bounds |P|, `state` |x| and `interaction` |w|, each measured from its center. For a
    linear f, the gains bound |f| in place of `rule.reach`, which gives Lemma 10.1.
    """
    state_gain, interaction_gain = rule.state_gain or 0.0, rule.interaction_gain or 0.0
    farthest = rule.reach or state_gain * state + interaction_gain * interaction
    along_x = 2 * norm * (farthest * state_gain + kappa * state)
    along_w = 2 * norm * farthest * interaction_gain + 2 * rho * interaction
    return math.hypot(along_x, along_w)


def stated_constant(kind: Kind, coefficients: Floats, kappa: float, rho: float) -> float | None:
    """The constant that the problem's rule gives this barrier, or None if it is to be estimated.

    Given the coefficients' limits in their place, it holds for every barrier within them.
    """
    rule = kind.agent.sampling.lipschitz
    if rule.rule in ("estimate", "given"):
        return rule.constant
    matrix = np.zeros((len(kind.domain), len(kind.domain)))
    for power, coefficient in zip(kind.powers, coefficients, strict=True):
        if power.any():
            first, second = np.repeat(np.arange(len(power)), power)
            matrix[first, second] = coefficient / (kind.scale[first] * kind.scale[second])
    norm = float(np.linalg.norm((matrix + matrix.T) / 2, 2))
    state = math.hypot(*reach(kind.domain, kind.center))
    return quadratic_constant(rule, norm, state, math.hypot(*kind.interaction_reach), kappa, rho)


def units(kind: Kind) -> Floats:
    """The unit of length along each axis of (x, w), for the Lipschitz constant.

    A stated constant is in the user's units. An estimate measures each axis in its own width, so
    that the count of samples does not depend on the choice of units.
    """
    widths = np.diff(kind.box).ravel()
    return widths if kind.agent.sampling.lipschitz.rule == "estimate" else np.ones_like(widths)


class Probes:
    """Finite differences of simulated steps at scattered points, with common random numbers.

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
        self._kind, self._steps = kind, _RELATIVE_STEP * (high - low)
        inwards = np.where(base > (low + high) / 2, -self._steps, self._steps)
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
                - agent.rho * self._kind.interaction_squared(points)
                for points, following in zip(self._points, self._following, strict=True)
            ]
        )
        gradients = (values[1:] - values[0]) * (units(self._kind) / self._steps)[:, None]
        return float(np.linalg.norm(gradients, axis=0).max())

    def variance(self, agent: AgentCertificate) -> float:
        """The largest variance of B(next) met."""
        return float(agent.barrier(self._following[0]).var(axis=1).max())
