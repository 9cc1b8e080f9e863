"""What the fit varies in each family of law, and what it believes before it has seen any data.

The unknowns are not the laws' own parameters, but combinations that the data can tell apart: the
gap at the usual speed and how much of it is headway; the sum of delay and lag, and how it divides.
They are scaled by the follower's own driving, so that one prior serves cars and robots.
"""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from risk_monitor.platoon.dynamics import LONGEST_DELAY, STEP
from risk_monitor.platoon.model import Driving
from risk_monitor.platoon.stretches import Stretch
from risk_monitor.records import Floats

GAP, THROTTLE = 0, 1
"""Where these two stand among the unknowns of every family."""
_SECOND = round(1.0 / STEP)


def driving_in(stretches: Sequence[Stretch]) -> Driving:
    """The scale of the follower's driving."""
    speed = np.concatenate([each.speed for each in stretches])
    gap = np.concatenate([each.gap for each in stretches])
    change = np.concatenate([each.speed[_SECOND:] - each.speed[:-_SECOND] for each in stretches])
    moving = speed >= 0.2 * speed.max()
    usual = float(np.median(speed[moving])), float(np.median(gap[moving]))
    hardest = max(-change.min(), 1e-3), max(change.max(), 1e-3)
    return Driving(*usual, speed.std(), speed.min(), speed.max(), *hardest)


class Unknown(NamedTuple):
    """A normal prior, cut off at `low` and `high`."""

    mean: float
    std: float
    low: float
    high: float


def _positive(typical: float, log_std: float, low: float, high: float) -> Unknown:
    """An unknown that is the logarithm of a parameter."""
    return Unknown(log(typical), log_std, log(low), log(high))


def unknowns(family: str, driving: Driving, throttle: float) -> dict[str, Unknown]:
    """The family's unknowns. `throttle` is the limit that is usual for this kind of vehicle."""
    gap, throttle = driving.gap, max(throttle, driving.acceleration)
    common = {
        "log_gap": _positive(gap, 0.04, gap / 5, gap * 5),
        "log_throttle": _positive(throttle, 0.4, driving.acceleration / 2, 5 * throttle),
        "headway_share": Unknown(0.7, 0.3, 0.0, 0.98),
        "log_response": _positive(0.8, 0.8, 0.03, 3.0),
        "delay_share": Unknown(0.4, 0.3, 0.0, 0.9),
    }
    if family == "idm":
        # IDM's gain on the gap is about twice its acceleration over the gap.
        typical = 0.06 * gap
        eagerness = _positive(typical, 1.2, typical / 30, typical * 50)
        desire = Unknown(0.3, 0.2, 0.05, 0.9)
        return common | {
            "log_acceleration": eagerness,
            "log_deceleration": eagerness,
            "desire": desire,
        }
    linear = common | {
        "log_gap_gain": _positive(0.1, 1.2, 0.003, 10.0),
        "log_speed_gain": _positive(0.4, 1.0, 0.01, 10.0),
        "feedforward": Unknown(0.0, 0.3, 0.0, 1.2),
    }
    if family == "linear":
        return linear
    factor = _positive(1.0, 0.5, 0.1, 10.0)
    growth = Unknown(0.0, 0.3, -0.2, 1.0)
    return linear | {"log_near_factor": factor, "log_closing_factor": factor, "growth": growth}


def parameters(family: str, driving: Driving, unknown: dict[str, Floats]) -> dict[str, Floats]:
    """The parameters of the law and of its vehicle, from values of the unknowns."""
    values = {
        name.removeprefix("log_"): np.exp(value) if name.startswith("log_") else value
        for name, value in unknown.items()
    }
    gap, share, response = (values.pop(name) for name in ("gap", "headway_share", "response"))
    values["delay"] = np.minimum(values.pop("delay_share") * response, LONGEST_DELAY)
    values["lag"] = response - values["delay"]
    if family == "idm":
        values["desired_speed"] = driving.highest_speed / values.pop("desire")
        gap = gap * np.sqrt(1 - (driving.speed / values["desired_speed"]) ** 4)
    values["standstill_gap"] = (1 - share) * gap
    values["time_gap"] = share * gap / driving.speed
    if family == "asymmetric":
        grown = values.pop("growth") * values["time_gap"]
        values["time_gap"] = values["time_gap"] - grown
        values["time_gap_growth"] = grown / driving.speed
    return values
