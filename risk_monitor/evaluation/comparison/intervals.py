"""Intervals for a mean over runs, and for its change. A run is one observation, however long."""

from collections.abc import Mapping
from math import inf, nan, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from risk_monitor.evaluation.comparison.measures import Measure
from risk_monitor.records import Floats

_TAIL = 0.025
"""The chance that a mean lies beyond one end of its interval."""
_ROUNDS, _SWAPS_A_ROUND = 20, 1000


class Estimate(NamedTuple):
    """A value and its interval. Too few runs give an infinite interval, and none give NaN."""

    value: float = nan
    low: float = -inf
    high: float = inf
    runs: int = 0


def mean_of(values: Mapping[str, float], measure: Measure) -> Estimate:
    """Of the runs' values, with Student's 95% interval."""
    sample = np.array(list(values.values()))
    runs, mean = len(sample), float(sample.mean()) if len(sample) else nan
    if runs < 2:
        return Estimate(mean, runs=runs)
    reach = float(stdtrit(runs - 1, 1 - _TAIL) * sample.std(ddof=1)) / sqrt(runs)
    reach = max(reach, _unseen(runs, measure))
    least, most = measure.limits
    return Estimate(mean, max(mean - reach, least), min(mean + reach, most), runs)


def change_of(
    before: Mapping[str, float], after: Mapping[str, float], measure: Measure
) -> Estimate:
    """The mean after less the mean before, with the interval of a permutation test.

    If nothing has changed, it is chance which of two runs of one name is in which folder, and
    likewise for the runs without a namesake among themselves. So runs are swapped between the
    folders at random. A swap leaves the difference of the means as it is only if the true change
    equals the mean of the runs that left `after` less the mean of those that left `before`. The
    quantiles of that number bound the changes which the test accepts. Whatever the runs'
    distribution, if nothing has changed, the interval lies above 0 with a chance of at most
    `error_rate`, and below 0 likewise.

    Runs without a namesake are left out if only one folder has any: they have nothing to swap with.
    """
    paired = sorted(before.keys() & after.keys())
    lone = sorted(before.keys() - after.keys()), sorted(after.keys() - before.keys())
    old = np.array([before[name] for name in paired + lone[0] * all(lone)])
    new = np.array([after[name] for name in paired + lone[1] * all(lone)])
    if not (runs := min(len(old), len(new))):
        return Estimate()
    random = np.random.default_rng(0)
    swaps = np.concatenate([_swaps(old, new, len(paired), random) for _ in range(_ROUNDS)])
    # A swap that moves no run rules out no change, so it counts against both ends.
    moved = np.sort(swaps[~np.isnan(swaps)])
    rank = int(measure.error_rate * len(swaps)) - (len(swaps) - len(moved)) - 1
    change, unseen = float(new.mean() - old.mean()), _unseen(runs, measure)
    if rank < 0:
        return Estimate(change, runs=runs)
    low, high = float(moved[rank]), float(moved[-1 - rank])
    return Estimate(change, min(low, change - unseen), max(high, change + unseen), runs)


def _swaps(old: Floats, new: Floats, pairs: int, random: np.random.Generator) -> Floats:
    """For each random swap, the mean that left `new` less the mean that left `old`, or NaN.

    The first `pairs` runs of each are namesakes.
    """
    flipped = random.random((_SWAPS_A_ROUND, pairs)) < 0.5
    lone_old, lone_new = len(old) - pairs, len(new) - pairs
    is_new = np.arange(lone_old + lone_new) >= lone_old
    is_new = random.permuted(np.tile(is_new, (_SWAPS_A_ROUND, 1)), axis=1)
    left_old = np.hstack([flipped, is_new[:, :lone_old]])
    left_new = np.hstack([flipped, ~is_new[:, lone_old:]])
    count = left_old.sum(axis=1)
    return np.asarray((left_new @ new - left_old @ old) / np.where(count, count, nan))


def _unseen(runs: int, measure: Measure) -> float:
    """Eight runs without a contact do not show a rate of 0, but one under 0.37 a run.

    That is the share of all runs which a sample of this size can miss altogether.
    """
    return measure.rare_step * float(1 - _TAIL ** (1 / runs))
