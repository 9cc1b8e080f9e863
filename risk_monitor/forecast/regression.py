"""How each gap moves in ordinary driving: a ridge regression and its errors, learned online."""

import math

import numpy as np

from risk_monitor.forecast.distribution import tail_levels
from risk_monitor.forecast.kinematics import Following
from risk_monitor.forecast.parameters import Parameters
from risk_monitor.records import ERROR_STDS, Floats
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

UPDATES_PER_HORIZON = 6
LEADS = np.array([1, 2, 4, 6])
"""How many updates ahead the gap is predicted."""
MEMORY = 60.0
"""Seconds of driving that the regression remembers."""
ADAPTATION = 0.05
"""The step of the logarithm of the spread at each update whose quantile was breached."""

_INPUTS = 7
_CLOSING, _LEADER, _FOLLOWER, _GAP, _SPEED, _CLOSING_AHEAD, _BRAKING_AHEAD = range(_INPUTS)
_ACTIVITY = np.array([0.25, 1, 1, 0, 0, 0.25, 1])
_RIDGE = 2.0 * np.diag([1.0, 1, 1, 9, 1, 1, 1])
"""The prior counts as 2 s of driving. A gap strays three times as far as the other inputs."""
_STRETCH_LIMITS = (0.2, 10.0)

_PREDICTION = np.dtype(
    [
        ("inputs", float, _INPUTS),
        ("gap", float),
        ("change", float, len(LEADS)),
        ("spread", float),
        ("bound", float),
        ("lowest", float),
    ]
)


class GapRegression:
    """Predicts each gap's change by least squares with forgetting, with Student t errors.

    The spread of the errors is steered until the `epsilon` quantile is breached at that rate.
    Lengths are in a unit that scales with `braking`, and is about a metre for a car.
    """

    def __init__(self, settings: Settings, fitted: Parameters) -> None:
        self._unit = 0.15 * settings.braking
        self._period = settings.horizon / UPDATES_PER_HORIZON
        self._averaging = min(self._period / MEMORY, 1)
        self._first_error = fitted.first_error
        self._shares = np.array((fitted.mean_error_share, fitted.recent_error_share))
        self._activity_share = fitted.activity_share * (settings.horizon / 3) ** 1.5
        self._level = min(max(settings.epsilon, 0.01), 0.25)
        growth = LEADS / UPDATES_PER_HORIZON
        self._level_errors = _error_quantile(np.array(self._level)) * growth
        errors = _error_quantile(tail_levels(settings.epsilon))
        self._path_errors = np.multiply.outer(growth, errors)[..., None]
        self._gap_errors = np.minimum(errors[:, None], 0.0) * ERROR_STDS
        # The prior is plain kinematics, in which braking dies away within about a second.
        times = LEADS * self._period
        fading = times + np.expm1(-times)
        self._prior = np.zeros((_INPUTS, len(LEADS)))
        self._prior[[_CLOSING, _LEADER, _FOLLOWER]] = -times, -fading, fading

        self._update: int | None = None
        self._history = np.empty((0, UPDATES_PER_HORIZON), dtype=_PREDICTION)
        """The predictions of the last horizon, as a ring buffer."""
        self._moments = np.empty((0, _INPUTS, _INPUTS + len(LEADS)))
        self._weights = np.empty((0, _INPUTS, len(LEADS)))
        self._means = np.empty((0, 2))
        """Of the gap and the speed."""
        self._seen = np.empty(0)
        self._errors = np.empty((0, 2))
        """The mean error and the recent error."""
        self._stretch = np.empty(0)
        self._lowest = np.empty(0)
        """The smallest gap since the last update."""

    def rearrange(self, pairs: RowMap, followers: RowMap) -> None:
        """A follower keeps its regression behind a new leader, but not its open predictions."""
        self._history = pairs.carry(self._history, np.nan)
        self._lowest = pairs.carry(self._lowest, np.inf)
        self._means = pairs.carry(self._means, 0.0)
        self._seen = pairs.carry(self._seen, 0.0)
        self._moments = followers.carry(self._moments, 0.0)
        self._weights = followers.carry(self._weights, self._prior)
        self._errors = followers.carry(self._errors, (self._first_error, 0.0))
        self._stretch = followers.carry(self._stretch, 1.0)

    def update(self, now: float, gap: Floats, pairs: Following) -> Floats:
        """(levels, pairs) The smallest gap, m, at the `tail_levels`; NaN where `gap` is."""
        own = (pairs.closing, pairs.leader_braking, pairs.braking, gap, pairs.speed)
        inputs = np.array((*own, pairs.closing_ahead, pairs.braking_ahead)).T / self._unit
        gap = gap / self._unit
        inputs[:, _GAP:_CLOSING_AHEAD] -= self._means
        if np.count_nonzero(self._seen) < len(gap):
            inputs[self._seen == 0, _GAP:_CLOSING_AHEAD] = 0.0
        change = np.matmul(inputs[:, None], self._weights)[:, 0]
        activity = np.sqrt((inputs * inputs) @ _ACTIVITY)
        spread = self._stretch * (self._errors @ self._shares + self._activity_share * activity)
        np.minimum(self._lowest, gap, out=self._lowest)

        due = math.floor(now / self._period + 1e-5)
        if self._update is None or due - self._update > UPDATES_PER_HORIZON:
            self._history[:], self._update = np.nan, due - 1
        while self._update < due:
            self._update += 1
            gap_then = gap + inputs[:, _CLOSING] * (now - self._update * self._period)
            self._learn(self._update, gap_then)
            self._record(self._update, gap_then, inputs, change, spread)
            self._average(np.array((gap, pairs.speed / self._unit)).T)

        paths = self._unit * (spread * self._path_errors + change.T[:, None]).min(axis=0)
        # Even a gap that opens may be smaller now than tracking says.
        smallest: Floats = self._unit * gap + np.minimum(paths, self._gap_errors * pairs.gap_std)
        return smallest

    def _learn(self, update: int, gap: Floats) -> None:
        """The prediction of one horizon ago has run its course: fit to it, and judge its errors."""
        history, size = self._history, UPDATES_PER_HORIZON
        history["lowest"] = np.minimum(history["lowest"], self._lowest[:, None])
        self._lowest = np.full_like(gap, np.inf)
        old, recent = history[:, update % size], history[:, (update - LEADS[1]) % size]
        gaps = history["gap"][:, (update + LEADS) % size]
        gaps[:, -1] = gap
        change = gaps - old["gap"][:, None]

        example = np.concatenate([old["inputs"], change - old["inputs"] @ self._prior], axis=1)
        whole = np.isfinite(example.sum(axis=1) + old["lowest"])
        example[~whole] = 0.0
        # Examples with a wide spread count for less, as their errors are larger.
        self._fit(example, np.where(whole, 3 * self._period / (1 + old["spread"]), 0.0))

        errors = change[:, -1] - old["change"][:, -1], gap - recent["gap"] - recent["change"][:, 1]
        # The recent error is averaged over about as many updates as it looks ahead.
        step = (np.abs(errors).T - self._errors) * (self._averaging, 1 / (1 + LEADS[1]))
        self._errors += np.where(np.isnan(step), 0.0, step)
        breached = whole * ((old["lowest"] < old["bound"]) - self._level)
        self._stretch = (self._stretch * np.exp(ADAPTATION * breached)).clip(*_STRETCH_LIMITS)

    def _fit(self, example: Floats, weight: Floats) -> None:
        """Each row of `example` holds the inputs, then by how much the prior missed each lead."""
        self._moments *= math.exp(-self._period / MEMORY)
        self._moments += (weight[:, None] * example[:, :_INPUTS])[..., None] * example[:, None]
        squares, products = self._moments[..., :_INPUTS], self._moments[..., _INPUTS:]
        self._weights = self._prior + np.linalg.solve(squares + _RIDGE, products)

    def _record(
        self, update: int, gap: Floats, inputs: Floats, change: Floats, spread: Floats
    ) -> None:
        record = self._history[:, update % UPDATES_PER_HORIZON]
        record["inputs"], record["gap"], record["change"] = inputs, gap, change
        record["spread"], record["lowest"] = spread, np.inf
        lowest = (change + np.multiply.outer(spread, self._level_errors)).min(axis=1)
        record["bound"] = gap + np.minimum(lowest, 0.0)

    def _average(self, values: Floats) -> None:
        usable = ~np.isnan(values[:, 0])
        self._seen += usable
        share = np.maximum(1 / np.maximum(self._seen, 1), self._averaging)
        self._means += np.where(usable[:, None], share[:, None] * (values - self._means), 0.0)


def _error_quantile(level: Floats) -> Floats:
    """Of Student's t law with 4 degrees of freedom, scaled so that the 95% quantile is 1."""
    root = np.sqrt(4 * level * (1 - level))
    size = np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0.0))
    quantile: Floats = 2 * np.sign(level - 0.5) * size / 2.1318
    return quantile
