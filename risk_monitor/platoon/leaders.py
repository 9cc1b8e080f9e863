"""What the first vehicle does in a scenario: speeds from a file, a braking, or a dip."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from risk_monitor.errors import InputError
from risk_monitor.platoon.dynamics import STEP
from risk_monitor.recordings.tables.speeds import read_speeds
from risk_monitor.records import Floats

LONGEST = 1800.0
"""Of a scenario, s. All its runs are held in memory."""
_FASTEST = 200.0
_NOISE_AT_REST = 0.5
"""A speed that is no further below 0 than this, m/s, is a sensor's noise."""
_BEFORE, _AFTER = 2.0, 30.0
"""How long a leader cruises before a manoeuvre, and after it, s."""
_DIP_PHASE = 4.0


class Speeds(NamedTuple):
    """The first vehicle's speed, m/s, at times that are STEP apart, s."""

    time: Floats
    speed: Floats

    @classmethod
    def through(cls, time: Floats | list[float], speed: Floats | list[float]) -> "Speeds":
        """By straight lines between the given points."""
        if (duration := time[-1] - time[0]) > LONGEST:
            raise InputError(
                f"the scenario lasts {duration:.0f} s, and the most is {LONGEST:g} s; "
                "check that its time is in seconds, or shorten it"
            )
        steps = time[0] + STEP * np.arange(math.floor(duration / STEP + 1e-4) + 1)
        return cls(steps, np.interp(steps, time, speed))


def braking_leader(speed: float, deceleration: float, to_speed: float = 0.0) -> Speeds:
    """It cruises at `speed`, brakes at `deceleration`, m/s², and then keeps `to_speed`."""
    if not 0 < deceleration < math.inf:
        raise InputError(f"the leader's braking is {deceleration:g} m/s², but must be above 0")
    if not 0 <= to_speed < speed:
        raise InputError(
            f"the leader cannot brake from {speed:.3g} to {to_speed:g} m/s; "
            "the second speed must be lower, and not negative"
        )
    times = np.cumsum([0.0, _BEFORE, (speed - to_speed) / deceleration, _AFTER])
    return Speeds.through(times, [speed, speed, to_speed, to_speed])


def dipping_leader(speed: float, depth: float, followers: int = 0) -> Speeds:
    """It loses `depth`, m/s, in 4 s, stays slow for 4 s, and regains its speed in 4 s.

    It then cruises for long enough that the dip can pass through that many followers.
    """
    times = np.cumsum([0.0, _BEFORE, *[_DIP_PHASE] * 3, _AFTER + 3.0 * followers])
    return Speeds.through(times, speed - depth * np.array([0, 0, 1, 1, 0, 0]))


def read_leader(path: str | Path) -> Speeds:
    """From a table with the columns `time`, s, and `speed`, m/s. Raises InputError."""
    times, speeds = read_speeds(Path(path))
    try:
        _check(times, speeds)
        return Speeds.through(times, np.maximum(speeds, 0.0))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _check(times: list[float], speeds: list[float]) -> None:
    for earlier, time, speed in zip([-math.inf, *times], times, speeds, strict=False):
        if time <= earlier:
            raise InputError(f"has two rows for {time:g} s; time must rise")
        if not -_NOISE_AT_REST <= speed <= _FASTEST:
            raise InputError(f"at {time:g} s: needs a speed from 0 to {_FASTEST:g} m/s")
    if not times or times[-1] - times[0] < STEP:
        raise InputError(f"needs two rows or more with a speed, which span at least {STEP:g} s")
