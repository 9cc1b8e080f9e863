"""Vehicles that move freely in the plane."""

import cmath
import math

import numpy as np

from risk_monitor import Level, Sample

RAISED = (Level.WARNING, Level.CRITICAL)


def moving(routes, duration, noise=0.0, seed=0, yaw=False):
    """Samples at 10 Hz. Each route maps time to a point, or to None while it sends nothing."""
    random, samples = np.random.default_rng(seed), []
    for step in range(round(duration * 10) + 1):
        time = step / 10
        for name, route in routes.items():
            dx, dy, dv = (noise * random.standard_normal(3)).tolist()
            if (point := route(time)) is not None:
                velocity = (
                    (point - route(time - 1e-5)) / 1e-5 if route(time - 1e-5) is not None else 0
                )
                nose = cmath.phase(velocity) if yaw and velocity else math.nan
                x, y = point.real + dx, point.imag + dy
                samples.append(Sample(name, time, x, y, abs(velocity) + dv, nose))
    return samples


def line(start, velocity):
    return lambda time: complex(start + velocity * time)


def along(path, motion):
    """A path and a motion of drives.py as a route."""
    return lambda time: path(motion(time)[0])[0]


def swerving(route, sideways, start, duration):
    """`route`, and a smooth move by the vector `sideways`."""

    def moved(time):
        share = min(max((time - start) / duration, 0), 1)
        return route(time) + sideways * (1 - math.cos(math.pi * share)) / 2

    return moved


def between(route, start=-math.inf, end=math.inf):
    return lambda time: route(time) if start - 1e-3 <= time < end else None


def gaps_of(assessment):
    """The gap of each pair that has one."""
    found = zip(assessment.pairs, assessment.column("gap").tolist(), strict=True)
    return {pair: gap for pair, gap in found if not math.isnan(gap)}


def first_raised(ticks):
    """The first WARNING or CRITICAL alert."""
    return next(alert for tick in ticks for alert in tick.alerts if alert.level in RAISED)
