"""How many samples Algorithm 1 needs, and how many draws of noise at each."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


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
