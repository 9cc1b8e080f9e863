"""One mode of the delayed consensus loop: when it is stable, and how far noise moves it.

Each Laplacian eigenvalue λ gives a mode  z'' = -λ z'(t - τ) - λβ z(t - τ) + white noise.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from risk_monitor.records import Floats


class ModeVariance(NamedTuple):
    """Stationary variances under noise of unit intensity. Infinite where the mode is unstable."""

    position: Floats
    speed: Floats


def crossover(eigenvalue: ArrayLike, beta: float) -> Floats:
    """The frequency ω, rad/s, at which the loop's gain is 1:  ω⁴ = λ² (ω² + β²)."""
    rate = np.asarray(eigenvalue, dtype=float)
    return np.asarray(np.sqrt(rate * (rate + np.hypot(rate, 2 * beta)) / 2))


def delay_margin(eigenvalue: ArrayLike, beta: float) -> Floats:
    """The mode is stable for delays below atan(ω / β) / ω, s. That falls as λ grows."""
    omega = crossover(eigenvalue, beta)
    return np.asarray(np.arctan2(omega, beta) / omega)


def largest_beta(eigenvalue: float, delay: float) -> float:
    """The edge of the stability region: βτ = a / tan a, where a sin a = λτ. 0 if none is stable."""
    from scipy.optimize import brentq

    if delay == 0:
        return math.inf
    if eigenvalue * delay >= math.pi / 2:
        return 0.0
    angle = brentq(lambda a: a * math.sin(a) - eigenvalue * delay, 0, math.pi / 2, xtol=1e-15)
    return float(angle / math.tan(angle) / delay if angle else 1 / delay)


def largest_eigenvalue(beta: float, delay: float) -> float:
    """The same edge, solved for λ. 0 if no mode is stable."""
    from scipy.optimize import brentq

    if delay == 0:
        return math.inf
    if beta * delay >= 1:
        return 0.0
    angle = brentq(
        lambda a: math.cos(a) - beta * delay * np.sinc(a / math.pi), 0, math.pi, xtol=1e-15
    )
    return float(angle * math.sin(angle) / delay)


def mode_variance(eigenvalue: ArrayLike, delay: float, beta: float) -> ModeVariance:
    """Exact over the whole stability region, zero delay included.

    The paper's integral is f(s1, s2) = 2π mode_variance(s1, 1, s2).position. On [0, τ] the
    autocovariance R solves R''(t) = λ R'(τ - t) - λβ R(τ - t), so it is a sinusoid of the crossover
    frequency ω plus exponentials of rate κ = λβ / ω. With R'(0) = 0 and R'''(0+) = 1/2,

        R(0) = (A / ω + B / κ) / (2 (ω² + κ²)),    -R''(0) = (A ω - B κ) / (2 (ω² + κ²)),
        A = cot((atan(ω / β) - ωτ) / 2),           B = tanh((asinh(ω / β) - κτ) / 2).
    """
    omega = crossover(eigenvalue, beta)
    kappa = np.asarray(eigenvalue, dtype=float) * beta / omega
    phase_margin = np.arctan2(omega, beta) - omega * delay
    stable = phase_margin > 0
    oscillating = 1 / np.tan(np.where(stable, phase_margin, 1.0) / 2)
    decaying = np.tanh((np.arcsinh(omega / beta) - kappa * delay) / 2)
    scale = 2 * (omega**2 + kappa**2)
    return ModeVariance(
        np.where(stable, (oscillating / omega + decaying / kappa) / scale, np.inf),
        np.where(stable, (oscillating * omega - decaying * kappa) / scale, np.inf),
    )
