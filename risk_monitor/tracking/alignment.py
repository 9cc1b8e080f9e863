"""Carrying every vehicle's latest state forward to one tick."""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from risk_monitor.records import Flags, Floats, Points
from risk_monitor.settings import Settings


class State(NamedTuple):
    """What a tick needs of a track. The tracker holds one array for each field."""

    time: float = -inf
    x: float = nan
    y: float = nan
    heading_x: float = 0.0
    heading_y: float = 0.0
    heading_std: float = 0.0
    curvature: float = 0.0
    speed: float = nan
    acceleration: float = nan
    position_std: float = nan
    position_time: float = -inf
    speed_time: float = -inf
    position_since: float = inf
    speed_since: float = inf
    gap: float = nan
    gap_time: float = -inf
    length: float = nan
    width: float = nan
    offset: float = 0.0
    heard: float = -inf
    relocations: float = 0.0
    at_own_origin: float = 0.0


FIELD = {name: row for row, name in enumerate(State._fields)}


class Aligned(NamedTuple):
    """Every vehicle's state, carried forward to one tick."""

    position: Points
    heading: Points
    motion: Floats
    """(2, vehicles) Speed and acceleration."""
    located: Flags
    tracked: Flags
    settled: Flags
    """Located and tracked, and for long enough."""


def align(states: Floats, now: float, settings: Settings) -> Aligned:
    """`states` has a row for each field of State, and a column for each vehicle."""
    time, x, y, heading_x, heading_y, _, _, speed, acceleration = states[:9]
    latest = states[FIELD["position_time"] : FIELD["speed_time"] + 1]
    since = states[FIELD["position_since"] : FIELD["speed_since"] + 1]
    located, moving = np.abs(now - latest) <= settings.stale_after
    old_enough = latest - since >= settings.settle_time - 1e-6
    age = np.where(moving, now - time, np.nan)
    speed_now = speed + acceleration * age
    # Braking ends at a standstill, not in reverse.
    speed_now[speed_now * speed < 0] = 0.0
    heading = heading_x + 1j * heading_y
    position = x + 1j * y + heading * ((speed + speed_now) * age / 2 - states[FIELD["offset"]])
    located &= moving
    position[~located] = complex(np.nan, np.nan)
    tracked = moving & old_enough[1]
    motion = np.array((speed_now, acceleration + 0 * age))
    return Aligned(position, heading, motion, located, tracked, tracked & located & old_enough[0])
