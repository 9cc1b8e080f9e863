"""Reading a probability, a quantile and a tail mean from equally likely outcomes."""

import numpy as np

from risk_monitor.records import Floats, Forecast

SCENARIOS = 64
LEVELS = (np.arange(SCENARIOS) + 0.5) / SCENARIOS
"""The cumulative probability of each sorted outcome."""

_TAIL_OUTCOMES = 4
_TAIL_SPAN = float(np.log(LEVELS[_TAIL_OUTCOMES - 1] / LEVELS[0]))


class Reader:
    """All three readings come from one quantile function, so they cannot contradict each other.

    It runs straight between the sorted outcomes, and falls off as an exponential tail below them.
    """

    def __init__(self, epsilon: float) -> None:
        # Both readings are linear in the outcomes and, in the last column, the tail's scale.
        lowest, scale = np.eye(SCENARIOS + 1)[[0, -1]]
        if epsilon <= LEVELS[0]:
            quantile = lowest + scale * np.log(epsilon / LEVELS[0])
            tail_mean = quantile - scale
        else:
            knots = np.append(LEVELS[LEVELS < epsilon], epsilon)  # noqa: SIM300
            basis = np.eye(SCENARIOS + 1, SCENARIOS)
            at_knots = np.array([np.interp(knots, LEVELS, outcome) for outcome in basis])
            quantile = at_knots[:, -1]
            area = (at_knots[:, 1:] + at_knots[:, :-1]) @ np.diff(knots) / 2
            tail_mean = (area + LEVELS[0] * (lowest - scale)) / epsilon
        self._weights = np.array([quantile, quantile - tail_mean])

    def read(self, outcomes: Floats, noise: Floats) -> Forecast:
        """`outcomes` is (pairs, SCENARIOS), sorted along each row; a row of NaN gives NaN.

        The tail is never thinner than each pair's `noise`, which must be above 0.
        """
        lowest = outcomes[:, 0]
        above = outcomes.T - lowest
        scale = np.maximum(above[_TAIL_OUTCOMES - 1] / _TAIL_SPAN, noise)
        quantile, shortfall = self._weights[:, :-1] @ above + self._weights[:, -1:] * scale
        quantile = quantile + lowest
        probability = LEVELS[0] * np.exp(-np.abs(lowest) / scale)
        touching = lowest <= 0
        if np.count_nonzero(touching):
            probability[touching] = _share_below_zero(outcomes[touching])
        return Forecast(probability, quantile, quantile - np.maximum(shortfall, 0.0))


def _share_below_zero(outcomes: Floats) -> Floats:
    count = (outcomes <= 0).sum(axis=1)
    rows = np.arange(len(outcomes))
    below, above = outcomes[rows, count - 1], outcomes[rows, np.minimum(count, SCENARIOS - 1)]
    between = below / np.minimum(below - above, -1e-300 - (count == SCENARIOS))
    return np.where(count == SCENARIOS, 1.0, LEVELS[count - 1] + between / SCENARIOS)
