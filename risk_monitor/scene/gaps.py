"""Each pair's gap and speeds, and why a pair cannot be assessed.

A pair is UNKNOWN if its range reads far beyond the leader's position, or says "too close" while
the pair shows no danger.
"""

from typing import NamedTuple

import numpy as np

from risk_monitor.records import Flags, Floats, Tracks
from risk_monitor.scene.lines import Arrangement
from risk_monitor.scene.survey import Findings

_FRAME_REMEDY = "set vehicle.NAME.origin, or publish the transforms on /tf_static"
_ORDER_REMEDY = "list them front to back in the setting vehicles"
_RANGE_REMEDY = "check its aim, and both positions"


class Gaps(NamedTuple):
    """The fields of a Snapshot that describe its pairs."""

    gap: Floats
    gap_std: Floats
    closing_speed: Floats
    pair_speed: Floats
    pair_acceleration: Floats
    usable: Flags
    blind: dict[int, str]
    settling: Flags


def pair_gaps(tracks: Tracks, pairs: Arrangement, found: Findings) -> Gaps:
    """A fresh range replaces the gap between the positions, and needs no common frame."""
    two, follows, follower = pairs.members, pairs.topology.follows, pairs.members[1]
    speed, acceleration = tracks.speed[two], tracks.acceleration[two]
    if np.count_nonzero(found.opposed):
        speed[0, found.opposed[follower]] *= -1
        acceleration[0, found.opposed[follower]] *= -1
    closing_speed, std, settled = speed[1] - speed[0], tracks.position_std[two], tracks.settled[two]
    gap, gap_std = found.gap[follower], np.hypot(std[0], std[1])
    usable = settled[0] & settled[1] & np.isfinite(gap)
    doubts: dict[int, str] = {}

    measured = follows & np.isfinite(tracks.range[follower] + closing_speed)
    if np.count_nonzero(measured):
        sensed = tracks.range[follower] - closing_speed * np.where(
            measured, tracks.range_age[follower], 0.0
        )
        misses_leader = (
            measured & usable & (sensed > 2 * np.abs(gap) + 1.5 * tracks.length[two].sum(axis=0))
        )
        too_close = measured & tracks.too_close[follower]
        gap = np.where(
            measured, np.where(too_close | misses_leader, np.fmin(sensed, gap), sensed), gap
        )
        gap_std = np.where(measured, tracks.range_std[follower], gap_std)
        usable = np.where(measured, tracks.tracked[two].all(axis=0), usable)
        for pair in np.flatnonzero(usable & (too_close | misses_leader)).tolist():
            front, back = pairs.topology.pairs[pair]
            doubts[pair] = (
                f"{front} is too close for the range of {back} to measure"
                if too_close[pair]
                else f"the range of {back} reads far beyond {front}: {_RANGE_REMEDY}"
            )
        # The order is a guess, unless there are two vehicles and only the follower has a range.
        if len(gap) > 1 or np.isfinite(tracks.range_age[two[0]]).any():
            for pair in np.flatnonzero(usable & found.guessed[follower]).tolist():
                back = pairs.topology.pairs[pair][1]
                doubts[pair] = f"no position shows whom {back} follows: {_ORDER_REMEDY}"
    if not doubts and np.count_nonzero(usable & (gap > 0)) == len(gap):
        return Gaps(gap, gap_std, closing_speed, speed, acceleration, usable, {}, ~usable)

    for pair in np.flatnonzero(usable & (gap < 0) & ~measured).tolist():
        span = abs(np.subtract(*tracks.position[two[:, pair]]))
        if not tracks.heading[two[:, pair]].any() and span > tracks.width[two[:, pair]].mean():
            front, back = pairs.topology.pairs[pair]
            doubts[pair] = f"{front} and {back} have no heading: they touch, or stand side by side"
            gap[pair] = np.nan

    usable[list(doubts)] = False
    # To save time, look for no cause where a well-tracked vehicle simply has no leader.
    seen = (tracks.settled & ~found.stacked)[two].all(axis=0) & (len(set(tracks.frames)) == 1)
    blind = {
        pair: cause
        for pair in np.flatnonzero(~usable & (follows | ~seen)).tolist()
        if (cause := doubts.get(pair) or _cause(tracks, pairs, pair, measured[pair], found.stacked))
    }
    settling = ~usable & np.isfinite(gap + closing_speed)
    return Gaps(gap, gap_std, closing_speed, speed, acceleration, usable, blind, settling)


def _cause(tracks: Tracks, pairs: Arrangement, pair: int, measured: bool, stacked: Flags) -> str:
    """Empty if the follower is seen well, and merely has nobody in its way."""
    leader, follower = pairs.members[:, pair].tolist()
    names, frames = tracks.vehicles, tracks.frames
    judged = [leader, follower]
    troubles = [tracks.trouble(each, not measured) for each in judged if not tracks.settled[each]]
    if any(troubles):
        return "; ".join(filter(None, troubles))
    if frames[leader] != frames[follower] and frames[leader] and frames[follower]:
        return (
            f"{names[leader]} reports in frame {frames[leader]} and {names[follower]} in "
            f"{frames[follower]}, which nothing relates: {_FRAME_REMEDY}"
        )
    if doubted := [names[each] for each in judged if stacked[each]]:
        other = "each other" if len(doubted) == 2 else "another vehicle"
        start = f"{' and '.join(doubted)} started on top of {other}"
        origins = f"each may count from its own origin: {_FRAME_REMEDY}"
        if tracks.at_own_origin[judged].any():
            return f"{start}, so {origins}"
        length = tracks.length[judged].max()
        return f"{start}, if {length:.3g} m long: correct profile or length. Otherwise {origins}"
    if troubles or pairs.topology.follows[pair]:
        return f"the gap from {names[follower]} to {names[leader]} is not known"
    return ""
