"""A vehicle that wanders at random, and how far tracking is off in units of its own errors."""

import cmath
import math
from functools import cache

import numpy as np

from risk_monitor import Sample, load_settings
from risk_monitor.tracking import Tracker

STEP = 0.02


@cache
def wandering(seed, profile):
    """A minute of position, heading, speed and acceleration, with steps that the filter lacks."""
    random, settings = np.random.default_rng(seed), load_settings(overrides={"profile": profile})
    count, cruise = round(60 / STEP), settings.braking * (3 if profile == "car" else 0.6)

    def demands(scale, lag):
        wanted = scale * random.standard_normal(count) * (random.random(count) < 0.6)
        held = wanted[np.cumsum(random.random(count) < STEP / 2.5)]
        return np.convolve(held, STEP / lag * (1 - STEP / lag) ** np.arange(200))[:count]

    acceleration, speed = demands(settings.braking / 5, 0.25), np.full(count, cruise)
    for k in range(1, count):
        acceleration[k] += 0.2 * (cruise - speed[k - 1])
        speed[k] = speed[k - 1] + STEP * (acceleration[k] + acceleration[k - 1]) / 2
    heading = np.cumsum(demands(settings.braking / 8, 0.4) / cruise * STEP)
    velocity = speed * np.exp(1j * heading)
    return np.cumsum(velocity + np.roll(velocity, 1)) * STEP / 2, heading, speed, acceleration


def errors_in_stds(profile, rate, noise, omit, seed, silent_for=0.0):
    """Rows of position (two), heading, speed and acceleration. Each 4 s end in a silence."""
    position, heading, speed, acceleration = wandering(seed, profile)
    settings, random = load_settings(overrides={"profile": profile}), np.random.default_rng(seed)
    tracker, rows = Tracker(settings), []
    for k, (dx, dy, dv, turn) in enumerate(random.standard_normal((len(speed), 4))):
        silent = k * STEP % 4 > 4 - silent_for
        if k % round(1 / rate / STEP) == 0 and not silent:
            point = position[k] + noise * complex(dx, dy)
            measured = speed[k] + settings.speed_noise * dv, heading[k] + 0.003 * turn
            sample = Sample("v", k * STEP, point.real, point.imag, *measured)
            tracker.push(sample._replace(**dict.fromkeys(omit, math.nan)))
        if k % 5 == 0 and k * STEP > 2 and (silent or not silent_for):
            now, axis = tracker.tracks(k * STEP), cmath.rect(1, heading[k])
            # Without a yaw, a robot that reverses far enough is taken to drive forwards.
            sense = np.sign((now.heading / axis).real)
            errors = [
                ((now.position - position[k]) / axis).real / now.position_std,
                ((now.position - position[k]) / axis).imag / now.position_std,
                np.angle(sense * now.heading / axis) / now.heading_std,
                (sense * now.speed - speed[k]) / now.speed_std,
                (sense * now.acceleration - acceleration[k]) / now.acceleration_std,
            ]
            rows.append(np.concatenate(errors))
    return np.array(rows)
