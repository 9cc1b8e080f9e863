"""Fitting one family of law to one follower, by the error of free simulation.

The follower is simulated from its leader's speed alone, for half a minute at a time. A fit of
single steps would instead learn that the next speed is much like the last.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import least_squares

from risk_monitor.platoon.dynamics import STEP, Driver, follow
from risk_monitor.platoon.families import GAP, THROTTLE, parameters, unknowns
from risk_monitor.platoon.model import Driving
from risk_monitor.platoon.stretches import Windows
from risk_monitor.records import Floats

WINDOW = 30.0
_NEWS = np.array([1.0, 0.5, 0.25])
"""How much the errors of the gap, the speed and the acceleration count. Each is the rate of the one
before, and so repeats much of what that one says."""
_SCORED_EVERY = 3
_LONGEST_LAG = round(8.0 / STEP / _SCORED_EVERY)
_STARTS = 60
_NUDGE = 1e-4


@dataclass(frozen=True)
class Fit:
    """A family on some windows of driving. Its points are arrays (unknowns, variants)."""

    family: str
    driving: Driving
    windows: Windows
    throttle: float
    braking: float
    """The limit in the simulations, m/s². It is not fitted here."""
    best: Floats | None = None
    """(unknowns,) The best point so far."""

    @cached_property
    def _prior(self) -> Floats:
        """(4, unknowns) The means, standard deviations, lower bounds and upper bounds."""
        return np.array(list(unknowns(self.family, self.driving, self.throttle).values())).T

    @cached_property
    def _point(self) -> Floats:
        return self._prior[0] if self.best is None else self.best

    @cached_property
    def _best_errors(self) -> Floats:
        return self._errors(self._point[:, None])[..., 0]

    @cached_property
    def _spread(self) -> Floats:
        """(3,) The root mean square of the best point's errors of each kind."""
        rms = np.sqrt(np.mean(self._best_errors**2, axis=1))
        return np.asarray(np.maximum(rms, 1e-4 * self.driving.gap))

    @cached_property
    def observations(self) -> Floats:
        """(3,) How many independent observations the errors are worth, by Bartlett's formula."""
        errors = self._best_errors / self._spread[:, None]
        lags = range(1, min(_LONGEST_LAG, errors.shape[1]))
        repeated = sum(np.mean(errors[:, k:] * errors[:, :-k], axis=1) ** 2 for k in lags)
        return np.asarray(_NEWS * errors.shape[1] / (1 + 2 * repeated))

    @property
    def error(self) -> float:
        """Their geometric mean, by which two fits to the same driving compare."""
        return float(np.exp(np.log(self._spread).mean()))

    def parameters(self, points: Floats | None = None) -> dict[str, Floats]:
        """Of `points`, or of the best one, each as (variants,)."""
        points = self._point[:, None] if points is None else points
        names = unknowns(self.family, self.driving, self.throttle)
        return parameters(self.family, self.driving, dict(zip(names, points, strict=True)))

    def driver(self, points: Floats | None = None) -> Driver:
        """Of `points`, or of the best one."""
        return Driver.of(self.family, self.parameters(points), self.braking)

    def searched(self, rng: np.random.Generator) -> "Fit":
        """From the best of many points of the prior, so as not to end in a poor local minimum."""
        mean, std, low, high = self._prior[..., None]
        spread = 0.7 * std
        spread[GAP] = 0.02  # The usual gap is known already.
        points = np.clip(mean + spread * rng.standard_normal((len(mean), _STARTS)), low, high)
        points[:, 0] = self._point
        errors = np.log(np.mean(self._errors(points) ** 2, axis=1) + 1e-30).sum(axis=0)
        start = points[:, np.argmin(errors)]
        # A limit that is never reached has no slope, so the throttle starts at the most seen.
        start[THROTTLE] = np.log(self.driving.acceleration)
        return replace(self, best=start).refined()

    def refined(self) -> "Fit":
        """The nearest minimum. The data's weight against the prior rises as its error falls."""
        fit = self._descended()
        return fit._descended() if fit.error < 0.7 * self.error else fit

    def plausible(self, count: int, rng: np.random.Generator) -> Floats:
        """(unknowns, count) Points that explain the data about as well. The first is the best.

        They come from the normal approximation at the minimum. Where that is poor, as along a
        curved valley, a point fits too badly, and is drawn in towards the minimum.
        """
        best, (_, _, low, high) = self._point[:, None], self._prior[..., None]
        residuals, slopes = self._linearised(self._point)
        root = np.linalg.cholesky(np.linalg.inv(slopes.T @ slopes))
        offsets = root @ rng.standard_normal((len(best), count))
        offsets[:, 0] = 0.0
        for _ in range(5):
            points = np.clip(best + offsets, low, high)
            excess = np.sum(self._residuals(points) ** 2, axis=0) - residuals @ residuals
            if not (poor := excess > 2 * len(best)).any():
                break
            offsets[:, poor] *= 0.5
        return points

    def _descended(self) -> "Fit":
        # One simulation gives both the residuals and their slopes, which SciPy asks for in turn.
        linearised = lru_cache(1)(lambda point: self._linearised(np.array(point)))
        _, std, low, high = self._prior
        solution = least_squares(
            lambda point: linearised(tuple(point))[0],
            np.clip(self._point, low + 0.01 * std, high - 0.01 * std),
            lambda point: linearised(tuple(point))[1],
            bounds=(low, high),
            x_scale=std,
            ftol=2e-3,
            max_nfev=20,
        )
        return replace(self, best=solution.x)

    def _linearised(self, point: Floats) -> tuple[Floats, Floats]:
        nudges = _NUDGE * np.eye(len(point), len(point) + 1, k=1)
        residuals = self._residuals(point[:, None] + nudges)
        return residuals[:, 0], (residuals[:, 1:] - residuals[:, :1]) / _NUDGE

    def _residuals(self, points: Floats) -> Floats:
        """Their sum of squares is minus twice the logarithm of the posterior density."""
        errors, (mean, std, _, _) = self._errors(points), self._prior[..., None]
        weights = np.sqrt(self.observations / errors.shape[1]) / self._spread
        return np.vstack([*(weights[:, None, None] * errors), (points - mean) / std])

    def _errors(self, points: Floats) -> Floats:
        """(3, moments, variants) Of the gap, the speed and the acceleration.

        The gap's error is mostly a slow drift. Only the other two can show the delay.
        """
        recorded, every = self.windows, slice(None, None, _SCORED_EVERY)
        motion = follow(self.driver(points), recorded.leader_speed, recorded.past)
        gap = motion.gap[every] - recorded.gap[every]
        speed = motion.speed[every] - recorded.speed[every]
        acceleration = np.gradient(speed, _SCORED_EVERY * STEP, axis=0)
        # Window after window, so that neighbouring moments stand side by side.
        errors = np.array([gap, speed, acceleration]).swapaxes(1, 2)
        return errors[:, recorded.scored[every, :, 0].T]
