"""Differential-drive robots at work in a warehouse, or driving blind into one another.

robot.py drives one robot, world.py steps them all and reports them, and layouts.py (ordinary
work) and collisions.py (blind robots) give them their jobs.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from risk_monitor.errors import InputError
from risk_monitor.simulation.warehouse.collisions import COLLISIONS, open_floor
from risk_monitor.simulation.warehouse.layouts import LAYOUTS
from risk_monitor.simulation.warehouse.robot import Robot
from risk_monitor.simulation.warehouse.world import MONITOR_SETTINGS, Contact, Sensors, Warehouse

__all__ = ["COLLISIONS", "LAYOUTS", "MONITOR_SETTINGS", "Contact", "Warehouse", "warehouse"]


def warehouse(
    name: str,
    seed: int = 0,
    *,
    count: int = 50,
    localiser_step: float = 0.0,
    loss: float = 0.0,
    commands: bool = False,
    plans: bool = False,
) -> Warehouse:
    """One of LAYOUTS or COLLISIONS, or `open_floor` with `count` robots, at time 0.

    The other arguments are those of `Sensors`, and do not change how the robots drive.
    """
    random = np.random.default_rng(seed)
    stages: dict[str, Callable[[np.random.Generator], list[Robot]]]
    stages = {**LAYOUTS, **COLLISIONS, "open_floor": partial(open_floor, count=count)}
    if name not in stages:
        raise InputError(f"no warehouse is called {name!r}; there are {', '.join(stages)}")
    return Warehouse(stages[name](random), Sensors(localiser_step, loss, commands, plans), seed)
