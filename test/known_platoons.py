"""Platoons with known laws, simulated by code that shares nothing with the product's."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

FAMILIES = ("linear", "idm", "optimal_velocity", "gipps", "square_root")
"""The product fits only the first two."""
SUBSTEPS = 5


class Known(NamedTuple):
    demand: Callable
    """(gap, speed, leader's speed, leader's acceleration) -> acceleration"""
    delay: float
    lag: float
    braking: float = 8.0
    noise: float = 0.03
    """Of white noise on the demand, m/s^1.5."""


def linear(headway, gap_gain, speed_gain, feedforward=0.0, standstill=3.0):
    return lambda gap, v, ahead, a: (
        gap_gain * (gap - standstill - headway * v) + speed_gain * (ahead - v) + feedforward * a
    )


def random_law(family, rng):
    headway, gain, damping, other = rng.uniform([1.0, 0.08, 0.5, 0], [1.8, 0.3, 0.9, 1]).tolist()

    def idm(gap, v, ahead, _):
        push = 1 + other
        wanted = 2.5 + max(0, v * headway + v * (v - ahead) / (2 * math.sqrt(push * 2.0)))
        return push * (1 - (v / 36) ** 4 - (wanted / max(gap, 0.1)) ** 2)

    def optimal_velocity(gap, v, ahead, _):
        middle = 3 + 17 * headway
        wanted = 34 * (math.tanh(2 * (gap - middle) / (1.5 * middle)) + 0.82) / 1.82
        return 1.5 * gain * (wanted - v) + damping * (ahead - v)

    def gipps(gap, v, ahead, _):
        b = 3 + 2 * other
        safe = math.sqrt(max((b * headway) ** 2 + ahead**2 + 2 * b * (gap - 2.5), 0)) - b * headway
        return (0.5 + damping) * (safe - v)

    def square_root(gap, v, ahead, _):
        spare = gap - 3 - headway * v
        pull = 3 * gain * spare / math.sqrt(abs(spare) + 4)
        return pull + damping * (ahead - v) * 30 / max(gap, 10)

    laws = linear(headway, gain, damping), idm, optimal_velocity, gipps, square_root
    return Known(laws[FAMILIES.index(family)], *rng.uniform([0.1, 0.2], [0.3, 0.5]).tolist())


def steady_gap(law, speed):
    low, high = 0.0, 500.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if law.demand(middle, speed, speed, 0) < 0 else (low, middle)
    return low


def true_gain(law, speed):
    at = np.array([steady_gap(law, speed), speed, speed, 0.0])
    gap, own, ahead, fed = (
        (law.demand(*(at + h)) - law.demand(*(at - h))) / 2e-4 for h in 1e-4 * np.eye(4)
    )
    s = 1j * np.geomspace(1e-3, 20, 2000)
    vehicle = np.exp(-s * law.delay) / (s * (law.lag * s + 1))
    return abs(vehicle * (gap / s + ahead + fed * s) / (1 + vehicle * (gap / s - own))).max()


def exciting(duration, speed=22.0, hardest=3.0):
    """Speeds at 10 Hz: gentle waves, and one braking by 40%. It scales with `speed`."""
    t, unit = np.arange(0, duration, 0.1), speed / 22
    waves = 1.2 * np.sin(t / 6) + 0.5 * np.sin(t / 2.3)
    start = 0.45 * duration
    dip = np.interp(t - start, [0, 9 / hardest, 10, 19], [0, 9, 9, 0])
    return unit * (22 + waves * np.minimum(t / 10, 1) - dip)


def braking(deceleration, speed=22.0, to=8.0):
    """Speeds at 10 Hz: five seconds of cruising, a braking, and the lower speed."""
    return np.clip(speed - deceleration * (np.arange(0, 35, 0.1) - 5), to, speed)


def drive(laws, leader, rng):
    """The gaps (steps, followers) and the speeds (steps, vehicles) behind `leader`, at 10 Hz."""
    dt = 0.1 / SUBSTEPS
    speeds = [np.interp(np.arange(len(leader) * SUBSTEPS) / SUBSTEPS, range(len(leader)), leader)]
    gaps = []
    for law in laws:
        ahead, rows = speeds[-1], []
        v, a, gap = float(ahead[0]), 0.0, steady_gap(law, float(ahead[0]))
        pending = deque([0.0] * round(law.delay / dt))
        noise = law.noise / math.sqrt(dt) * rng.standard_normal(len(ahead))
        for u, b, shock in np.column_stack([ahead, np.gradient(ahead, dt), noise]).tolist():
            rows.append((gap, v))
            pending.append(min(max(law.demand(gap, v, u, b), -law.braking), 2.5))
            a += (pending.popleft() + shock - a) * (1 - math.exp(-dt / law.lag))
            gap += (u - v + (b - a) * dt / 2) * dt
            v = max(v + a * dt, 0.0)
        gaps.append(np.array(rows)[:, 0])
        speeds.append(np.array(rows)[:, 1])
    return np.array(gaps).T[::SUBSTEPS], np.array(speeds).T[::SUBSTEPS]


def write_table(path, gaps, speeds, rng, names=None, length=4.5, noise=0.05):
    """The positions and speeds, with the sensors' noise."""
    first = np.cumsum(np.convolve(speeds[:, 0], [0.05, 0.05], "same"))[:, None]
    x = np.hstack([first, first - np.cumsum(gaps + length, axis=1)])
    x, speeds = (each + noise * rng.standard_normal(x.shape) for each in (x, speeds))
    names = names or [f"car{k + 1}" for k in range(x.shape[1])]
    rows = [
        f"{step / 10:.1f},{name},{x[step, k]:.4f},{speeds[step, k]:.4f}\n"
        for step in range(len(x))
        for k, name in enumerate(names)
    ]
    path.write_text("time,vehicle,x,speed\n" + "".join(rows))
    return path
