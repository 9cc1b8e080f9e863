"""The Kalman filter's equations, for any number of independent channels at once.

A channel is a value, its rate and its acceleration, driven by white jerk: the Wiener-process
acceleration model of Bar-Shalom, Li and Kirubarajan, "Estimation with Applications to Tracking and
Navigation". A mean x is (vehicles, channels, 3), and a covariance P is (vehicles, channels, 3, 3).
"""

import numpy as np

from risk_monitor.records import Floats

VALUE, RATE, ACCELERATION = range(3)

# Each entry of F and of Q is a factor times a power of the time step.
_F_FACTORS = np.array([[1, 1, 1 / 2], [0, 1, 1], [0, 0, 1]])
_F_POWERS = np.array([[0.0, 1, 2], [0, 0, 1], [0, 0, 0]])
_Q_FACTORS = 1 / np.array([[20, 8, 6], [8, 3, 2], [6, 2, 1]])
_Q_POWERS = np.array([[5.0, 4, 3], [4, 3, 2], [3, 2, 1]])


def predict(x: Floats, P: Floats, dt: Floats, jerk: Floats) -> tuple[Floats, Floats]:
    """Move on by `dt`, (vehicles,). `jerk`, (vehicles, channels), is the noise's density."""
    dt = dt[:, None, None, None]
    F = _F_FACTORS * dt**_F_POWERS
    Q = jerk[..., None, None] * (_Q_FACTORS * np.abs(dt) ** _Q_POWERS)
    Ft = F.swapaxes(-1, -2).copy()  # A contiguous matrix multiplies several times as fast.
    return x @ Ft[:, 0], F @ P @ Ft + Q


def correct(
    x: Floats, P: Floats, measured: int, innovation: Floats, R: Floats
) -> tuple[Floats, Floats]:
    """Take a measurement of each channel's VALUE or RATE. An infinite variance R means none.

    H picks that one entry, so P Hᵀ is a column of P.
    """
    PHt = P[..., measured]
    K = PHt / (PHt[..., measured] + R)[..., None]
    return x + K * innovation[..., None], P - K[..., :, None] * PHt[..., None, :]


def step_covariance(variance: Floats, age: Floats) -> Floats:
    """What is added to P if the acceleration has stepped, with this variance, `age` ago."""
    G = _F_FACTORS[:, ACCELERATION] * age[..., None] ** _F_POWERS[:, ACCELERATION]
    added: Floats = variance[..., None, None] * G[..., :, None] * G[..., None, :]
    return added
