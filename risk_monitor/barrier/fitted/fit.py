"""Fitting each pair's model to its buffered transitions, with a limit on the fit's error.

Windows come as (pairs, slots, WINDOW), oldest first. A missing one is all zeros, its final 1
included, so that it adds nothing to any sum.
"""

import numpy as np

from risk_monitor.barrier.fitted.model import Model, at_least, scaling, transposed
from risk_monitor.barrier.fitted.timing import Timing
from risk_monitor.barrier.fitted.transitions import Kinematics
from risk_monitor.records import Floats
from risk_monitor.settings import Settings

_RECENT_STEPS = 15
_QUIETEST = 0.02
"""The least noise that is believed, as a share of the settings' noise."""
_LIMITS = 9
"""Confidence limits in one model: three drivers' gains, and six entries of the noise."""


def fit(windows: Floats, center: Floats, scale: Floats, settings: Settings, doubt: float) -> Model:
    """Least squares. Each pair's model is outside its limits with a chance of about `doubt`."""
    from scipy.special import fdtri

    timing = Timing.of(settings)
    kinematics, doubt = Kinematics.of(timing.step), doubt / _LIMITS
    states = windows @ transposed(scaling(kinematics.before, center, scale))
    drivers = windows @ kinematics.drivers.T
    # Transitions that overlap tell little more than one of them.
    count = windows[..., -1].sum(axis=1) / timing.samples_per_step
    speed_noise = settings.speed_noise / timing.step
    quiet = _QUIETEST * np.array([settings.position_noise, speed_noise, speed_noise])
    # Where the data say nothing, a gain may be as large as full braking across the domain.
    ridge = (quiet / settings.braking) ** 2 * timing.samples_per_step

    gains, errors = np.empty((len(count), 3, 6)), np.empty((len(count), 3, 6, 6))
    for row, inputs in enumerate(_inputs(scale)):
        regressors = states @ transposed(inputs)
        size = regressors.shape[-1]
        found, spread = _regress(regressors, drivers[..., row, None], quiet[row], ridge[row])
        radius = size * fdtri(size, count - size, 1 - doubt) * count / (count - size)
        spread *= (radius * timing.samples_per_step)[:, None, None]
        gains[:, row] = (transposed(found) @ inputs)[:, 0]
        errors[:, row] = transposed(inputs) @ spread @ inputs
    residuals = drivers - states @ transposed(gains)
    noise = _noise_limit(residuals, count, quiet, timing, doubt)
    return Model(center, scale, gains, _symmetric(errors), _symmetric(noise))


def _inputs(scale: Floats) -> tuple[Floats, Floats, Floats]:
    """What each driver depends on, as rows that multiply z.

    The slip is a constant, the leader heeds only its own motion, and the follower heeds all.
    """
    rows = np.eye(6)
    leader = np.tile(rows[[2, 3, 5]], (len(scale), 1, 1))
    leader[:, 0, 1] = -scale[:, 1] / scale[:, 2]
    return rows[5:], leader, rows


def _regress(
    regressors: Floats, target: Floats, quiet: float, ridge: float
) -> tuple[Floats, Floats]:
    """The gains, and White's covariance of them: noise is often largest where the state is."""
    prior = ridge * np.eye(regressors.shape[-1])
    inverse = np.linalg.inv(transposed(regressors) @ regressors + prior)
    gains = inverse @ (transposed(regressors) @ target)
    # The residual that each transition would have had if left out: its own is too small.
    leverage = np.einsum("psi,psi->ps", regressors @ inverse, regressors)[..., None]
    variance = ((target - regressors @ gains) / (1 - leverage).clip(0.01)) ** 2 + quiet**2
    scatter = transposed(regressors * variance) @ regressors + quiet**2 * prior
    return gains, inverse @ scatter @ inverse


def _noise_limit(
    residuals: Floats, count: Floats, quiet: Floats, timing: Timing, doubt: float
) -> Floats:
    """(pairs, 3, 3) No less than the residuals' covariance: overall, over a horizon, or lately."""
    samples = timing.samples_per_step
    freedom = count - 6
    divisor = (freedom * samples)[:, None, None]
    root = np.linalg.cholesky(transposed(residuals) @ residuals / divisor + np.diag(quiet**2))
    white = residuals @ transposed(np.linalg.inv(root))

    # Residuals that persist add up faster than independent ones (Newey and West).
    identity = np.eye(3)
    lasting = np.zeros_like(root) + identity
    for lag in range(1, timing.steps):
        shared = transposed(white[:, lag * samples :]) @ white[:, : -lag * samples] / divisor
        lasting += (1 - lag / timing.steps) * (shared + transposed(shared))

    inflation = _variance_limit(white, freedom, samples, doubt)
    recent = white[:, -_RECENT_STEPS * samples :]
    limit = at_least(lasting, identity, identity) * inflation[:, None, None]
    limit = at_least(transposed(recent) @ recent / recent.shape[1], limit, identity)
    return root @ limit @ transposed(root)


def _variance_limit(white: Floats, freedom: Floats, samples: int, doubt: float) -> Floats:
    """(pairs,) The factor by which a true variance may exceed its estimate.

    Where a few large residuals make up the variance, the chi-squared limit is too low. Fay and
    Feuer's limit on a sum of rare events, which allows for one more of the largest, is not.
    """
    from scipy.special import chdtri

    squares = np.ascontiguousarray(transposed(white)) ** 2
    largest = squares.max(axis=2)
    mean = squares.sum(axis=2) / samples + largest + 1e-12
    variance = (squares * squares).sum(axis=2) / samples + largest**2 + 1e-24
    rare = variance / (2 * mean) * chdtri(2 * mean**2 / variance, doubt)
    limit: Floats = np.maximum(rare.max(axis=1) / freedom, freedom / chdtri(freedom, 1 - doubt))
    return limit


def _symmetric(matrices: Floats) -> Floats:
    return (matrices + transposed(matrices)) / 2
