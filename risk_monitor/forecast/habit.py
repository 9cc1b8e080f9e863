"""How each gap moves in ordinary driving: a regression and its errors, learned online."""

import math

import numpy as np

from risk_monitor.forecast.distribution import LEVELS
from risk_monitor.records import Floats, Snapshot
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

LESSONS = 6
"""It learns this many times per horizon, whatever the tick rate."""
LEADS = np.array([1, 2, 4, 6])
"""How many lessons ahead it predicts the gap."""
MEMORY = 120.0
"""Seconds of driving that the regression remembers."""
AVERAGING = 30.0
"""Seconds over which the usual gap, speed and error are averaged."""
PRIOR_WEIGHT = 2.0
"""The weight of plain kinematics, as seconds of driving at one unit of each input."""
ACCELERATION_FADE = 1.0
"""Seconds over which plain kinematics lets an acceleration die away."""
SPREAD = np.array([0.06, 0.45, 4.5])
"""The spread is a floor, plus shares of the usual error and of the latest short-term error..."""
ACTIVITY_SPREAD = 0.75
"""...plus a share of the speed differences and accelerations in and ahead of the pair."""
LATEST_SHARE = 0.4
"""The weight of each new short-term error in the latest."""
ADAPTATION = 0.05
"""The step of the logarithm of the spread at each lesson whose quantile was breached."""

_INPUTS = 7
_CLOSING, _LEADER, _FOLLOWER, _GAP, _SPEED, _CLOSING_AHEAD, _LEADER_AHEAD = range(_INPUTS)
_ACTIVITY = np.array([0.25, 1, 1, 0, 0, 0.25, 1])
_RIDGE = PRIOR_WEIGHT * np.diag([1.0, 1, 1, 9, 1, 1, 1])
"""A gap strays about three times as far as the other inputs, so its row weighs 3²."""
_GROWTH = (LEADS / LESSONS) ** 0.8
"""Errors grow with the lead: faster than a random walk, slower than a wrong speed."""
_STRETCH_LIMITS = (0.2, 10.0)


def _student_quantile(level: Floats) -> Floats:
    """Of Student's t law with 4 degrees of freedom, which has this closed form."""
    root = np.sqrt(4 * level * (1 - level))
    quantile: Floats = 2 * np.sign(level - 0.5) * np.sqrt(np.cos(np.arccos(root) / 3) / root - 1)
    return quantile


_ERRORS = _student_quantile(LEVELS) / _student_quantile(np.array(0.95))
_PATH_ERRORS = _GROWTH[:, None, None] * _ERRORS

_RECORD = np.dtype(
    [
        ("inputs", float, _INPUTS),
        ("gap", float),
        ("change", float, len(LEADS)),
        ("spread", float),
        ("bound", float),
        ("lowest", float),
    ]
)


class Habit:
    """Lengths are in a unit that scales with `braking`, and is about a metre for a car."""

    def __init__(self, settings: Settings, upstream: bool) -> None:
        self._unit, self._upstream = 0.15 * settings.braking, upstream
        self._period = settings.horizon / LESSONS
        self._averaging = min(self._period / AVERAGING, 1)
        self._activity_spread = ACTIVITY_SPREAD * (settings.horizon / 3) ** 1.5
        self._level = min(max(settings.epsilon, 0.01), 0.25)
        self._level_error = np.interp(self._level, LEVELS, _ERRORS)
        times = LEADS * self._period
        fading = ACCELERATION_FADE * (
            times + ACCELERATION_FADE * np.expm1(-times / ACCELERATION_FADE)
        )
        self._kinematics = np.zeros((_INPUTS, len(LEADS)))
        self._kinematics[[_CLOSING, _LEADER, _FOLLOWER]] = -times, fading, -fading

        self._lesson: int | None = None
        self._history = np.empty((0, LESSONS), dtype=_RECORD)
        """What was seen and said at the last lessons; lesson n is in column n % LESSONS."""
        self._moments = np.empty((0, _INPUTS, _INPUTS + len(LEADS)))
        self._weights = np.empty((0, _INPUTS, len(LEADS)))
        self._usual = np.empty((0, 2))
        """The mean gap and speed."""
        self._seen = np.empty(0)
        self._errors = np.empty((0, len(SPREAD)))
        self._stretch = np.empty(0)
        self._lowest = np.empty(0)
        """The smallest gap since the last lesson."""

    def rearrange(self, rows: RowMap) -> None:
        self._history = rows.carry(self._history, np.nan)
        self._moments = rows.carry(self._moments, 0.0)
        self._weights = rows.carry(self._weights, self._kinematics)
        self._usual = rows.carry(self._usual, 0.0)
        self._seen = rows.carry(self._seen, 0.0)
        self._errors = rows.carry(self._errors, (1.0, 0.3, 0.0))
        self._stretch = rows.carry(self._stretch, 1.0)
        self._lowest = rows.carry(self._lowest, np.inf)

    def update(self, snapshot: Snapshot) -> Floats:
        """(pairs, scenarios) Quantiles of the smallest gap, rising; NaN for an unusable pair."""
        gap = np.where(snapshot.usable, snapshot.gap / self._unit, np.nan)
        inputs = self._inputs(snapshot, gap)
        change = np.matmul(inputs[:, None], self._weights)[:, 0]
        activity = np.sqrt((inputs * inputs) @ _ACTIVITY)
        spread = self._stretch * (self._errors @ SPREAD + self._activity_spread * activity)
        np.minimum(self._lowest, gap, out=self._lowest)

        lesson = math.floor(snapshot.time / self._period + 1e-5)
        if self._lesson is None or lesson - self._lesson > LESSONS:
            self._history[:], self._lesson = np.nan, lesson - 1
        while self._lesson < lesson:
            self._lesson += 1
            gap_then = gap + inputs[:, _CLOSING] * (snapshot.time - self._lesson * self._period)
            self._learn(self._lesson, gap_then)
            self._note(self._lesson, gap_then, inputs, change, spread)

        paths = spread[:, None] * _PATH_ERRORS
        paths += change.T[..., None]
        loss: Floats = np.minimum.reduce(paths, initial=0.0)
        return self._unit * (gap[:, None] + loss)

    def _inputs(self, snapshot: Snapshot, gap: Floats) -> Floats:
        inputs = np.zeros((_INPUTS, len(gap)))
        inputs[_CLOSING] = snapshot.closing_speed
        inputs[_LEADER:_GAP] = snapshot.pair_acceleration
        inputs[_SPEED] = snapshot.pair_speed[1]
        inputs /= self._unit
        inputs[_GAP] = gap
        if self._upstream:
            ahead = np.where(snapshot.usable[:-1], inputs[:_FOLLOWER, :-1], 0.0)
            inputs[_CLOSING_AHEAD:, 1:] = ahead
        inputs[_GAP:_CLOSING_AHEAD] -= self._usual.T
        return inputs.T

    def _learn(self, lesson: int, gap: Floats) -> None:
        """The forecast of one horizon ago has run its course: fit to it, and judge its errors."""
        history = self._history
        history["lowest"] = np.minimum(history["lowest"], self._lowest[:, None])
        self._lowest = np.full_like(gap, np.inf)
        old, recent = history[:, lesson % LESSONS], history[:, (lesson - LEADS[1]) % LESSONS]
        gaps = history["gap"][:, (lesson + LEADS) % LESSONS]
        gaps[:, -1] = gap
        change = gaps - old["gap"][:, None]

        example = np.concatenate([old["inputs"], change - old["inputs"] @ self._kinematics], axis=1)
        whole = np.isfinite(example.sum(axis=1) + old["lowest"])
        example[~whole] = 0.0
        # Turbulent moments count for less, as their errors are larger.
        self._fit(example, np.where(whole, 3 * self._period / (1 + old["spread"]), 0.0))

        errors = change[:, -1] - old["change"][:, -1], gap - recent["gap"] - recent["change"][:, 1]
        news = np.abs(errors).T - self._errors[:, 1:]
        self._errors[:, 1:] += np.where(news == news, news, 0.0) * (self._averaging, LATEST_SHARE)
        breached = whole * ((old["lowest"] < old["bound"]) - self._level)
        self._stretch = (self._stretch * np.exp(ADAPTATION * breached)).clip(*_STRETCH_LIMITS)

    def _fit(self, example: Floats, weight: Floats) -> None:
        """Each row of `example` holds the inputs, then by how much kinematics missed each lead."""
        self._moments *= math.exp(-self._period / MEMORY)
        self._moments += (weight[:, None] * example[:, :_INPUTS])[..., None] * example[:, None]
        squares, products = self._moments[..., :_INPUTS], self._moments[..., _INPUTS:]
        self._weights = self._kinematics + np.linalg.solve(squares + _RIDGE, products)

    def _note(
        self, lesson: int, gap: Floats, inputs: Floats, change: Floats, spread: Floats
    ) -> None:
        usable = gap == gap
        self._seen += usable
        share = np.maximum(1 / np.maximum(self._seen, 1), self._averaging)
        self._usual += np.where(
            usable[:, None], share[:, None] * inputs[:, _GAP:_CLOSING_AHEAD], 0.0
        )

        record = self._history[:, lesson % LESSONS]
        record["inputs"], record["gap"], record["change"] = inputs, gap, change
        # Until the usual gap and speed are known, the inputs say nothing to learn from.
        record["inputs"][self._seen < 2] = np.nan
        record["spread"], record["lowest"] = spread, np.inf
        lowest = (change + np.multiply.outer(spread * self._level_error, _GROWTH)).min(axis=1)
        record["bound"] = gap + np.minimum(lowest, 0.0)
