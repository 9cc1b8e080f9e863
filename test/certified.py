"""What the certificates state during a drive, and what became of each statement."""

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


def statements(snapshots, settings):
    """Each is made from the snapshots up to its own, which must all have the same pairs."""
    estimator, refresher, rows = BarrierEstimator(settings), Refresher(settings), []
    for seen in snapshots:
        motion = np.where(seen.usable, np.vstack((seen.gap, seen.pair_speed)), np.nan)
        rows.append((*estimator.update(seen), *motion))
        if certificate := refresher.update(seen):
            estimator.accept(certificate)
    return Statements(*np.array(rows).swapaxes(0, 1))


def coming(values):
    """(ticks, pairs, TICKS + 1) The values from each tick to its horizon; NaN after the end."""
    padded = np.pad(values, [(0, TICKS), (0, 0)], constant_values=np.nan)
    return sliding_window_view(padded, TICKS + 1, axis=0)


def least_gaps(made, braking):
    """(ticks, pairs) The least gap, had the leader braked so and the follower driven as it did."""
    times, speeds = TICK * np.arange(TICKS + 1), coming(made.leader_speed)
    driven = TICK * (np.cumsum(speeds, axis=2) - (speeds[..., :1] + speeds) / 2)
    braked = speeds[..., :1] * times - braking[..., None] * times**2 / 2
    return (coming(made.gap) - driven + braked).min(axis=2)
