"""A mixture of logistic laws, and the levels at which a quantile and a tail mean are read."""

from typing import NamedTuple

import numpy as np

from risk_monitor.records import Floats

_NODES, _NODE_WEIGHTS = np.polynomial.laguerre.laggauss(3)
_KNOTS = np.array([-30.0, -5, -2, 0, 2, 30])[:, None, None]
"""Where each component's distribution function is taken, in its own scales from its median."""


class Mixture(NamedTuple):
    """F(x) = sum of weight / (1 + exp((median - x) / scale)). Arrays are (components, pairs)."""

    weight: Floats
    median: Floats
    scale: Floats

    def below(self, gap: Floats | float) -> Floats:
        """F(gap), for one value or for (points, 1, pairs)."""
        odds = np.exp(np.minimum((self.median - gap) / self.scale, 60.0))
        probability: Floats = (self.weight / (1 + odds)).sum(axis=-2)
        return probability

    def quantiles(self, levels: Floats) -> Floats:
        """(levels, pairs) The inverse of F, interpolated in log odds, where the tails are straight.

        Zero is a knot, so a quantile is negative exactly when F(0) exceeds its level.
        """
        count = self.weight.shape[1]
        knots = (self.median + self.scale * _KNOTS).reshape(-1, count)
        knots = np.sort(np.concatenate((knots, np.zeros((1, count)))), axis=0)
        # Pairs are moved apart, so that one interpolation serves them all.
        apart = 100.0 * np.arange(count)
        known = _log_odds(self.below(knots[:, None])) + apart
        wanted = _log_odds(levels)[:, None] + apart
        quantiles: Floats = np.interp(wanted, known.T.ravel(), knots.T.ravel())
        return quantiles


def tail_levels(epsilon: float) -> Floats:
    """`epsilon`, then the levels that `tail_mean` needs."""
    levels: Floats = np.clip(epsilon * np.exp(-np.append(0.0, _NODES)), 1e-11, 1 - 1e-11)
    return levels


def tail_mean(quantiles: Floats) -> Floats:
    """The mean below `epsilon`, from the (4, pairs) quantiles at its `tail_levels`.

    It is the integral of Q(epsilon exp(-x)) exp(-x) over x > 0, by Gauss-Laguerre quadrature.
    """
    mean: Floats = quantiles[0] - _NODE_WEIGHTS @ np.maximum(quantiles[0] - quantiles[1:], 0.0)
    return mean


def _log_odds(probability: Floats) -> Floats:
    odds: Floats = np.log((probability + 1e-13) / (1 + 1e-13 - probability))
    return odds
