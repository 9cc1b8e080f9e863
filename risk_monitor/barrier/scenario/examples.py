"""The simulators of the problems in config/examples. Each row of x and w is one sample."""

import numpy as np

from risk_monitor.records import Floats


def platoon(x: Floats, w: Floats, rng: np.random.Generator) -> Floats:
    """The case study of Lavaei, Di Lillo, Censi and Frazzoli.

    x is the distance to the vehicle ahead and the speed relative to the leader; w is that speed
    of the vehicle ahead. The controller's part is in brackets.
    """
    distance, speed = x.T
    following = rng.normal(0.0, [0.03, 0.06], size=x.shape)
    following[:, 0] += distance - speed + 0.01 * w[:, 0] + (-0.2 * distance + 1.1 * speed + 0.1)
    following[:, 1] += speed + (0.01 * distance - 0.9 * speed)
    return following


def saturating_follower(
    x: Floats, w: Floats, rng: np.random.Generator, noise: float = 0.05
) -> Floats:
    """A robot that steers its gap x towards 2 m, by at most 0.8 m a step."""
    return x - 0.8 * np.tanh(x - 2.0) + rng.normal(0.0, noise, size=x.shape)


def convoy(x: Floats, w: Floats, rng: np.random.Generator) -> Floats:
    """Without noise: a truck steers its gap x towards 10 m, and so changes the gap behind it."""
    return x - 4.0 * np.tanh((x - 10.0) / 5.0) + 0.8 * np.tanh((w - 10.0) / 5.0)


def ring(x: Floats, w: Floats, rng: np.random.Generator) -> Floats:
    """A robot on a loop track keeps a part of its gap's error, and inherits some from ahead."""
    return 1.0 + 0.2 * (x - 1.0) + 0.15 * (w - 1.0) + rng.normal(0.0, 0.01, size=x.shape)
