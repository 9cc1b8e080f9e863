"""What the certificates state during a drive, and what became of each statement."""

import json
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.barrier.refresh import Refresher

TICK, TICKS = 0.1, 30
"""Of the default rate and horizon."""


class Statements(NamedTuple):
    """Each is (ticks, pairs). The motion is NaN where the pair was not usable."""

    braking: np.ndarray
    bound: np.ndarray
    gap: np.ndarray
    leader_speed: np.ndarray
    speed: np.ndarray
    limit: np.ndarray
    """The follower's `overrun_limit` in the certificate of the moment."""


def statements(snapshots, settings):
    """Each is made from the snapshots up to its own, which must all have as many pairs."""
    estimator, refresher, rows = BarrierEstimator(settings), Refresher(settings), []
    limits = {}
    for seen in snapshots:
        motion = np.where(seen.usable, np.vstack((seen.gap, seen.pair_speed)), np.nan)
        limit = [limits.get(follower, np.nan) for _, follower in seen.pairs]
        rows.append((*estimator.update(seen), *motion, limit))
        if certificate := refresher.update(seen):
            estimator.accept(certificate)
            agents = json.loads(certificate)["agents"]
            limits = {agent["follower"]: agent["overrun_limit"] for agent in agents}
    return Statements(*np.array(rows).swapaxes(0, 1))


def coming(values):
    """(ticks, pairs, TICKS + 1) The values from each tick to its horizon; NaN after the end."""
    padded = np.pad(values, [(0, TICKS), (0, 0)], constant_values=np.nan)
    return sliding_window_view(padded, TICKS + 1, axis=0)


def leader_travel(made):
    """(ticks, pairs, TICKS + 1) From each tick to its horizon."""
    speeds = coming(made.leader_speed)
    return TICK * (np.cumsum(speeds, axis=2) - (speeds[..., :1] + speeds) / 2)


def least_gaps(made, braking):
    """(ticks, pairs) The least gap, had the leader braked so and the follower driven as it did."""
    times = TICK * np.arange(TICKS + 1)
    braked = made.leader_speed[..., None] * times - braking[..., None] * times**2 / 2
    return (coming(made.gap) - leader_travel(made) + braked).min(axis=2)
