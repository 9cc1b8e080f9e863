"""Finding each follower's model in its buffered transitions, by convex quadratic programs.

The gains minimise the squared residuals plus a linear penalty on the braking that they predict in
a leader's stop, under sign constraints. The penalty moves them to their confidence limit. `noise`
is an upper limit that allows for rare residuals, and is no less than on the last 10 steps, which
are held out of the fit.

Windows come as (followers, slots, WINDOW), oldest first. A missing one is all zeros, its final 1
included, so that it adds nothing to any sum.
"""

import numpy as np

from risk_monitor.barrier.fitted.model import Model, relay_inputs, residuals, response_inputs
from risk_monitor.barrier.fitted.transitions import ACCELERATION, ONE, Kinematics, Timing
from risk_monitor.records import Floats
from risk_monitor.settings import Settings

_SEEN_STEPS = 2
"""Braking counts as seen if it lasted this long in all. One wrong speed spoils one step."""
_NOISE_FLOOR = 0.02
"""The smallest noise that a model may have, as a share of the settings' noise."""
_LIMITS = 5
"""Confidence limits in one model: two sets of gains, and three noises."""
_STIMULI = np.array(
    [
        [1, 0, 0, 0, 0, 0, 0],  # the gap
        [0, 1, -1, 0, 0, 0, 0],  # the speed at which it opens
        [0, 0, -1, 0, 0, 0, 0],  # a lower speed of its own
        [0, 0, 0, 1, 0, 0, 0],  # the leader's last acceleration
        [0, 0, 0, 0, 1, 0, 0],  # its own last acceleration
        [0, 0, 0, 0, 0, 0, 1],  # the leader's acceleration
    ]
)
"""Rows over (z, w). None of these makes a follower accelerate less."""


def fit(windows: Floats, settings: Settings, significance: float) -> Model:
    """Each follower is outside its model with a chance of about `significance`.

    The newest steps are held out of the gains, so that they test the noise.
    """
    timing = Timing.of(settings)
    kinematics, significance = Kinematics.of(timing.step), significance / _LIMITS
    speed_noise = settings.speed_noise / timing.step
    noise_floor = _NOISE_FLOOR * np.array([speed_noise, settings.position_noise, speed_noise])

    earlier = windows[:, : -timing.held_out]
    # Transitions that overlap tell little more than one of them.
    sums = earlier.swapaxes(1, 2) @ earlier / timing.samples_per_step
    # Rounding must not leave the sums of constant readings indefinite.
    sums *= 1 + 1e-12 * np.eye(sums.shape[-1])
    model = Model(
        _response(sums, kinematics, settings.horizon, noise_floor[0], significance),
        *_seen_braking(windows, kinematics, timing.samples_per_step, settings.braking),
        _relay(sums, kinematics, noise_floor[2], significance),
        noise=np.empty(0),
    )
    squares = residuals(model.residual_rows(kinematics) @ windows.swapaxes(1, 2)) ** 2
    variance = _mean_square_limit(squares, windows[..., -1], timing, significance)
    return model._replace(noise=np.sqrt(variance + noise_floor**2))


def _seen_braking(
    windows: Floats, kinematics: Kinematics, samples: int, limit: float
) -> tuple[Floats, Floats]:
    """(followers,) twice: the model's `seen_braking` and `onset`.

    Even from the highest acceleration seen, `onset` predicts no steeper fall than was seen.
    """

    def seen(row: Floats, steps: int) -> Floats:
        rank = -steps * samples
        return np.maximum(np.partition(windows @ row, rank, axis=1)[:, rank], 0.0)

    now, before = kinematics.now[ACCELERATION], kinematics.before[ACCELERATION]
    braking = np.minimum(seen(-now, _SEEN_STEPS), limit)
    # One wrong speed can make the acceleration fall twice.
    fall, span = seen(before - now, _SEEN_STEPS + 1), braking + seen(now, _SEEN_STEPS)
    return braking, np.minimum(fall / np.maximum(span, 1e-12), 1.0)


def _response(
    sums: Floats, kinematics: Kinematics, horizon: float, noise_floor: float, significance: float
) -> Floats:
    """(followers, 7) The gains that brake least in a leader's stop, of those the data allow."""
    inputs, target = response_inputs(kinematics), kinematics.now[ACCELERATION]
    mean = sums[:, -1] / sums[:, -1, -1:]
    centered = sums - sums[:, -1, :, None] * mean[:, None]
    time = horizon / 2
    stop = _STIMULI @ [-(time**2) / 2, -time, 0, -1, 0, 0, -1]
    limits = sums[:, -1, -1], noise_floor, significance
    gains: Floats = _confidence_limit(centered, _STIMULI @ inputs, target, stop, *limits) @ _STIMULI
    gains[:, ONE] = ((target - gains @ inputs) * mean).sum(axis=1)
    return gains


def _relay(sums: Floats, kinematics: Kinematics, noise_floor: float, significance: float) -> Floats:
    """(followers, 3) The gains that pass on most of a leader's braking, of those the data allow."""
    inputs, target = relay_inputs(kinematics), kinematics.now[ACCELERATION]
    relay = _confidence_limit(
        sums, inputs, target, np.ones(3), sums[:, -1, -1], noise_floor, significance
    )
    # Noise hides the gains of calm driving, but in the end a follower brakes as its leader does.
    relay[:, 1] += np.maximum(1 - relay.sum(axis=1), 0.0)
    return relay


def _confidence_limit(
    sums: Floats,
    inputs: Floats,
    target: Floats,
    direction: Floats,
    count: Floats,
    noise_floor: float,
    significance: float,
) -> Floats:
    """(followers, inputs) The gains k >= 0 that minimise |y - X k|² - 2 penalty direction @ k.

    `inputs` and `target` map a window to X and y, and `sums` adds up `count` windows' outer
    products. The penalty moves direction @ k from least squares to its upper confidence limit.
    """
    from scipy.optimize import nnls
    from scipy.special import stdtrit

    root = np.linalg.cholesky(inputs @ sums @ inputs.T + noise_floor**2 * np.eye(len(inputs)))
    whiten = np.linalg.inv(root)
    fitted = (whiten @ (inputs @ sums @ target)[..., None])[..., 0]
    dof = np.maximum(count - len(inputs) - 1, 1.0)
    unexplained = np.maximum(target @ sums @ target - (fitted**2).sum(axis=1), 0.0)
    half_width = stdtrit(dof, 1 - significance) * np.sqrt(unexplained / dof + noise_floor**2)
    gradient = whiten @ direction
    shifted = fitted + gradient * (half_width / np.linalg.norm(gradient, axis=1))[:, None]
    return np.array([nnls(r.T, y, maxiter=100)[0] for r, y in zip(root, shifted, strict=True)])


def _mean_square_limit(
    squares: Floats, present: Floats, timing: Timing, significance: float
) -> Floats:
    """(followers, 3) An upper limit on the mean of `squares`, and no less than the held-out mean.

    Where a few large residuals make up the mean, the chi-squared limit is too low. Fay and Feuer's
    limit on a sum of rare events, which allows for one more of the largest, is not.
    """
    from scipy.special import chdtri

    samples, held_out = timing.samples_per_step, slice(-timing.held_out, None)
    dof = present.sum(axis=1, keepdims=True) / samples - len(_STIMULI) - 1
    largest = squares.max(axis=2) + 1e-12
    total = squares.sum(axis=2) / samples + largest
    variance = np.einsum("fes,fes->fe", squares, squares) / samples + largest**2
    limit = variance / (2 * total) * chdtri(2 * total**2 / variance, significance) / dof
    count = present[:, held_out].sum(axis=1, keepdims=True)
    mean_square: Floats = np.maximum(limit, squares[..., held_out].sum(axis=2) / count)
    return mean_square
