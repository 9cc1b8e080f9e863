"""Each kind of sensor fault, as a change to one vehicle's samples from some moment on.

A fault takes a sample and the `Onset`, and gives the fields that change, or None to drop it.
"""

import cmath
import math
from typing import NamedTuple

from risk_monitor import Sample, Settings


class Onset(NamedTuple):
    first: Sample
    """The first sample that the fault touches."""
    size: float
    """From -1 to 1, and at least 0.3 either way."""
    heading: complex
    settings: Settings
    held: dict
    """For faults that remember."""


def silence(sample, onset):
    return None


def odd_speed_and_dropout(sample, onset):
    if sample == onset.first:
        return {"speed": sample.speed + onset.size * onset.settings.braking / 4}
    return None if sample.time < onset.first.time + 1.2 else {}


def wild_position(sample, onset):
    return _moved(sample, 3 * onset.size * onset.settings.length) if sample == onset.first else {}


def frozen_pose(sample, onset):
    return {"x": onset.first.x, "y": onset.first.y, "yaw": onset.first.yaw}


def zero_pose(sample, onset):
    return {"x": 0.0, "y": 0.0, "z": 0.0, "yaw": math.nan}


def odometry_restart(sample, onset):
    since = complex(sample.x - onset.first.x, sample.y - onset.first.y) / onset.heading
    return {"x": since.real, "y": since.imag, "yaw": sample.yaw - cmath.phase(onset.heading)}


def out_of_plane(sample, onset):
    driven = complex(sample.x - onset.first.x, sample.y - onset.first.y)
    return {**_moved(sample, -0.4 * driven), "z": 0.8 * abs(driven)}


def no_fix(sample, onset):
    return {"x": math.nan, "y": math.nan, "fix_status": -1}


def stated_step_sideways(sample, onset):
    step = 1.5 * onset.size * onset.settings.width
    return {**_moved(sample, 1j * step * onset.heading), "position_std": 1.3 * abs(step)}


def stated_step_forwards(sample, onset):
    step = onset.size * onset.settings.length / 2
    return {**_moved(sample, step * onset.heading), "position_std": abs(step) / 1.5}


def held_speed(sample, onset):
    return _held(sample, onset, 1.0, "speed")


def held_position(sample, onset):
    return _held(sample, onset, 0.3, "x", "y")


def twist_of_zero(sample, onset):
    return {"speed": 0.0 * sample.speed}


def latency(sample, onset):
    return {"received": sample.received + 0.3 * abs(onset.size)}


def missing_stamp(sample, onset):
    return {"time": 0.0}


def range_without_target(sample, onset):
    return {"gap": math.inf}


FAULTS = [
    *(silence, odd_speed_and_dropout, wild_position, frozen_pose, zero_pose, odometry_restart),
    *(out_of_plane, no_fix, stated_step_sideways, stated_step_forwards, held_speed, held_position),
    *(twist_of_zero, latency, missing_stamp, range_without_target),
]


def _moved(sample, step):
    return {"x": sample.x + step.real, "y": sample.y + step.imag}


def _held(sample, onset, period, *names):
    tread = int((sample.time - onset.first.time) / period + 1e-6)
    return onset.held.setdefault(tread, {name: getattr(sample, name) for name in names})
