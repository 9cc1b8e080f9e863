"""Who follows whom, in a table that has gaps and speeds but no positions.

A gap changes at the leader's speed less the follower's. So over each second,

    leader's travel = follower's travel + change of the gap,

and the order is the one that leaves the fewest metres of this unexplained. Where the speeds are
too alike to tell, names such as lead and rear decide, then numbers, then the order in the file.
"""

import heapq
import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import inf, isfinite, isnan

import numpy as np

from risk_monitor.errors import InputError
from risk_monitor.recordings.tables.names import words_in
from risk_monitor.recordings.topics import natural_order
from risk_monitor.records import Floats, Sample
from risk_monitor.settings import Settings

MAX_ORDERED = 300
"""The work grows with the square of the number of vehicles."""
_ROLES = (
    "lead leader leading front head first ahead preceding lv pov",
    "mid middle second",
    "follower follow following ego host subject third sv fv",
    "rear tail last back behind trail trailing",
)
_RANKS = {word: rank for rank, words in enumerate(_ROLES) for word in words.split()}
_SHORTEST_STEP = 0.09
"""Samples closer together than this (s) are not kept."""
_LONGEST_STEP = 1.0
"""A longer time between samples (s) is a hole, unless it is the usual one."""
_SPEED_ERROR = 0.015
"""The share by which two speedometers may differ unnoticed."""
_CONTACT_TIME = 0.3
"""A gap that would close within this time (s), or by the next sample, counts as a contact."""
_GAP_NOISE = 0.05
"""As a share of the vehicle's length."""
_BEAM_WORK = 400_000


def role_of(name: str) -> int | None:
    """The place that a name such as lead_car or rear suggests, from 0 at the front."""
    return next((_RANKS[word] for word in words_in(name) if word in _RANKS), None)


def named_order(names: Iterable[str]) -> list[str]:
    """Front to back as far as the names tell, and otherwise as given."""
    families: dict[str, list[str]] = defaultdict(list)
    for name in names:
        families[re.sub(r"\d+", "", name)].append(name)
    ordered = [name for family in families.values() for name in natural_order(family)]
    return sorted(ordered, key=lambda name: 1 if (role := role_of(name)) is None else role)


class _Series:
    """One quantity over time, thinned to about 10 Hz."""

    def __init__(self) -> None:
        self._times, self._values = array("d"), array("d")

    def add(self, time: float, value: float) -> None:
        if isfinite(value) and (not self._times or time - self._times[-1] >= _SHORTEST_STEP):
            self._times.append(time)
            self._values.append(value)

    @property
    def times(self) -> Floats:
        return np.frombuffer(self._times)

    @property
    def values(self) -> Floats:
        return np.frombuffer(self._values)

    def changes(self, grid: Floats, *, integrate: bool = False) -> Floats:
        """Its change, or its integral, between times of the grid; NaN across a hole in the data."""
        times, values, steps = self.times, self.values, np.diff(self.times)
        if not len(steps):
            return np.full(len(grid) - 1, np.nan)
        if integrate:
            values = np.append(0.0, np.cumsum(steps * (values[1:] + values[:-1]) / 2))
        holes = np.append(0, np.cumsum(steps > max(_LONGEST_STEP, 2 * np.median(steps))))
        change, in_hole = (
            np.diff(np.interp(grid, times, v, np.nan, np.nan)) for v in (values, holes)
        )
        return np.where(in_hole == 0, change, np.nan)


class _Log:
    """One vehicle's speeds (m/s) and gaps (m), which may come in different rows."""

    def __init__(self) -> None:
        self.speed, self.gap, self.located = _Series(), _Series(), False

    def add(self, sample: Sample) -> None:
        self.located = self.located or not isnan(sample.x)
        self.speed.add(sample.time, sample.speed)
        if sample.gap != 0:
            self.gap.add(sample.time, sample.gap)

    def steps(self, grid: Floats) -> tuple[Floats, Floats]:
        """The travel and the change of the gap (m) between times of the grid; NaN if unknown."""
        return self.speed.changes(grid, integrate=True), self.gap.changes(grid)

    def contact(self) -> float:
        """The first time at which the gap is gone, or about to be; NaN if there is none."""
        times, gap = self.gap.times, self.gap.values
        closing = -np.diff(gap) / np.diff(times)
        # Faster than the vehicle drives, a gap shrinks only as the sensor changes its target.
        fastest = 1.5 * abs(self.speed.values).max() if self.speed.values.size else inf
        within = np.clip(np.diff(times), _CONTACT_TIME, _LONGEST_STEP)
        found = times[1:][(closing > 0) & (closing < fastest) & (gap[1:] < within * closing)]
        return float(found[0]) if len(found) else np.nan


def order_from_gaps(
    samples: Iterable[Sample], titled: Sequence[str], settings: Settings
) -> tuple[tuple[str, ...], list[str]]:
    """The vehicles from front to back, and notes. `titled` are the names in the header.

    The order is empty if the vehicles are no one line, or if all have positions. Raises
    InputError if no order fits the data, or if a contact would go unwatched.
    """
    logs: dict[str, _Log] = defaultdict(_Log, {name: _Log() for name in titled if name})
    for sample in samples:
        logs[sample.vehicle].add(sample)
    names = named_order(logs)
    times = [np.append(log.speed.times, log.gap.times) for log in logs.values()]
    spans = [(own.min(), own.max()) for own in times if own.size]
    if len(names) < 2 or not spans or all(log.located for log in logs.values()):
        return (), []
    starts, ends = zip(*spans, strict=True)
    if not any(titled) and max(starts) > min(ends):
        return (), ["has no positions, and its vehicles come and go; list one line in vehicles"]
    if len(names) > MAX_ORDERED:
        raise InputError(f"has no positions to order {len(names)} vehicles by; set vehicles")
    ordered = [logs[name] for name in names]
    seconds = np.unique(np.floor(np.concatenate(times)))
    grid = np.unique(np.clip(np.append(seconds, max(ends)), min(starts), None))
    with np.errstate(all="ignore"):
        unexplained, allowed = _unexplained(ordered, grid, settings)
        cost = unexplained + 0.1 * settings.length * (1 - np.eye(len(names), k=-1))
        cost[0, 0] = unexplained[0, 0]
        for index, log in enumerate(ordered):
            if not log.located and not log.gap.times.size:
                # Only at the front can a vehicle without a gap be watched.
                cost[index, np.arange(len(names)) != index] += 1 + unexplained.sum()
        order = _cheapest_line(cost)
        for leader, follower in pairwise(order):
            explained = _explains_contact(ordered[leader], ordered[follower], settings)
            if not explained or unexplained[follower, leader] > allowed[follower]:
                raise InputError(
                    f"has no positions, and no vehicle's speed fits the gap of {names[follower]}; "
                    "check the units, or list the order, front to back, in vehicles"
                )
        if not (settings.watch_ahead or isnan(ordered[order[0]].contact())):
            raise InputError(
                f"has no positions, and the gap of {names[order[0]]} closes on something that fits "
                "no other vehicle's speed; set watch_ahead, or list the order in vehicles"
            )
    line = tuple(names[index] for index in order)
    return line, [
        f"has no positions, so took the order {', '.join(line)} from the gaps, speeds and names; "
        "if that is wrong, set vehicles"
    ]


def _unexplained(logs: Sequence[_Log], grid: Floats, settings: Settings) -> tuple[Floats, Floats]:
    """Metres of each gap's change that a leader leaves unexplained, and the most to accept.

    The shapes are (follower, leader) and (follower,). The diagonal stands for having no leader.
    """
    travel, change = np.array([log.steps(grid) for log in logs]).transpose(1, 0, 2)
    unexplained = np.zeros((len(logs), len(logs)))
    for index, (own, gap_change) in enumerate(zip(travel, change, strict=True)):
        implied = own + gap_change
        known = abs(implied) < settings.top_speed * np.diff(grid)
        if known.any():
            noise = np.median(abs(np.diff(gap_change[known], prepend=0.0)))
            tolerance = 2 * noise + _SPEED_ERROR * abs(own[known])
            others = np.where(np.isnan(travel), own, travel)[:, known]
            unexplained[index] = np.maximum(abs(others - implied[known]) - tolerance, 0).sum(axis=1)
    slack = 2 * _SPEED_ERROR * np.nansum(abs(travel), axis=1) + settings.length
    return unexplained, unexplained.diagonal() + slack


def _cheapest_line(cost: Floats) -> tuple[int, ...]:
    """Beam search from the front; exact for up to 7 vehicles. `cost` is (follower, leader)."""
    # Less each row's least, so that a partial line gains nothing by putting off a costly vehicle.
    count, costs = len(cost), (cost - cost.min(axis=1, keepdims=True)).tolist()
    beam: list[tuple[float, tuple[int, ...]]] = [(costs[i][i], (i,)) for i in range(count)]
    for _ in range(count - 1):
        longer = (
            (total + costs[follower][line[-1]], (*line, follower))
            for total, line in beam
            for follower in set(range(count)).difference(line)
        )
        beam = heapq.nsmallest(max(2, _BEAM_WORK // count**2), longer)
    return min(beam)[1]


def _explains_contact(leader: _Log, follower: _Log, settings: Settings) -> bool:
    """Whether the speeds give at least half of the closing in the second before any contact."""
    end = follower.contact()
    last_second = np.array([end - 1, end])
    (ahead, _), (own, change) = leader.steps(last_second), follower.steps(last_second)
    return not (ahead - own > change / 2 + _GAP_NOISE * settings.length).any()
