"""Replacing gaps by ranges, and saying why a pair cannot be assessed. Both edit the Snapshot.

A pair is UNKNOWN if its range reads far beyond the leader's position, or says "too close" while
the pair shows no danger.
"""

import numpy as np

from risk_monitor.outlines import reach
from risk_monitor.records import Flags, Snapshot, Tracks
from risk_monitor.scene.lines import Arrangement
from risk_monitor.scene.search import SearchResult
from risk_monitor.settings import Settings

_FRAME_REMEDY = "set vehicle.NAME.origin, or publish the transforms on /tf_static"
_ORDER_REMEDY = "list them front to back in the setting vehicles"
_RANGE_REMEDY = "check its aim, and both positions"


def use_ranges(
    snapshot: Snapshot, tracks: Tracks, pairs: Arrangement, found: SearchResult
) -> Flags:
    """A fresh range replaces the gap, and needs no common frame. Returns (pairs,) where it did."""
    two, gap, names = pairs.members, snapshot.gap, pairs.topology.pairs
    follower = two[1]
    measured: Flags = np.isfinite(tracks.range[follower])
    if not np.count_nonzero(measured):
        return measured
    measured &= pairs.topology.follows & np.isfinite(snapshot.closing_speed)
    measured &= ~found.range_sees_another[follower]
    age = np.where(measured, tracks.range_age[follower], 0.0)
    sensed = tracks.range[follower] - snapshot.closing_speed * age
    misses_leader = snapshot.usable & (sensed > 2 * np.abs(gap) + 1.5 * tracks.length[two].sum(0))
    too_close = tracks.too_close[follower]
    upper_limit = too_close | misses_leader
    np.copyto(gap, np.where(upper_limit, np.fmin(sensed, gap), sensed), where=measured)
    np.copyto(snapshot.gap_std, tracks.range_std[follower], where=measured)
    np.copyto(snapshot.usable, tracks.tracked[two].all(axis=0), where=measured)
    for pair in np.flatnonzero(snapshot.usable & measured & upper_limit).tolist():
        front, back = names[pair]
        snapshot.blind[pair] = (
            f"{front} is too close for the range of {back} to measure"
            if too_close[pair]
            else f"the range of {back} reads far beyond {front}: {_RANGE_REMEDY}"
        )
    # The order is a guess, unless there are two vehicles and only the follower has a range.
    if len(gap) > 1 or np.isfinite(tracks.range_age[two[0, 0]]):
        for pair in np.flatnonzero(snapshot.usable & found.guessed[follower]).tolist():
            back = names[pair][1]
            snapshot.blind[pair] = f"no position shows whom {back} follows: {_ORDER_REMEDY}"
    return measured


def mark_blind(
    snapshot: Snapshot,
    tracks: Tracks,
    pairs: Arrangement,
    found: SearchResult,
    measured: Flags,
    causes: dict[int, str],
) -> None:
    """Complete `blind`, `usable` and `settling`. `causes` are further reasons, by follower."""
    two, gap, usable, blind = pairs.members, snapshot.gap, snapshot.usable, snapshot.blind
    if not (blind or causes) and np.count_nonzero(usable & (gap > 0)) == len(gap):
        return
    has_heading = tracks.heading[two].any(axis=0)
    for pair in np.flatnonzero(usable & (gap < 0) & ~(measured | has_heading)).tolist():
        if abs(np.subtract(*tracks.position[two[:, pair]])) > tracks.width[two[:, pair]].mean():
            front, back = pairs.topology.pairs[pair]
            blind[pair] = f"{front} and {back} have no heading: they touch, or stand side by side"
            gap[pair] = np.nan
    # To save time, look for no cause where a well-tracked vehicle simply has no leader.
    seen = (tracks.settled & ~found.stacked)[two].all(axis=0) & (len(set(tracks.frames)) == 1)
    for pair in np.flatnonzero(~usable & (pairs.topology.follows | ~seen)).tolist():
        if cause := _blind_reason(tracks, pairs, pair, bool(measured[pair]), found.stacked):
            blind[pair] = cause
    for pair, follower in enumerate(two[1].tolist() if causes else ()):
        if follower in causes:
            blind.setdefault(pair, causes[follower])
    usable[list(blind)] = False
    snapshot.settling = ~usable & np.isfinite(gap + snapshot.closing_speed)


def _blind_reason(
    tracks: Tracks, pairs: Arrangement, pair: int, measured: bool, stacked: Flags
) -> str:
    """Empty if the follower is seen well, and merely has nobody in its way."""
    leader, follower = pairs.members[:, pair].tolist()
    names, frames = tracks.vehicles, tracks.frames
    judged = [leader, follower]
    reasons = [
        tracks.unknown_reason(each, not measured) for each in judged if not tracks.settled[each]
    ]
    if any(reasons):
        return "; ".join(filter(None, reasons))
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
    if reasons or pairs.topology.follows[pair]:
        return f"the gap from {names[follower]} to {names[leader]} is not known"
    return ""


def remote_pairs(snapshot: Snapshot, settings: Settings) -> list[int]:
    """The pairs that are blind only for a new track that nobody can reach within the horizon."""
    bodies, topology = snapshot.bodies, snapshot.topology
    new = (bodies.located & ~bodies.settled).nonzero()[0]
    if not (len(new) and bodies.settled.any()):
        return []
    # A speed that is not known yet may be any, up to the top speed.
    speed = np.fmin(np.abs(bodies.velocity) + 3 * bodies.speed_std, settings.top_speed)
    speed[~bodies.located] = settings.top_speed
    radius = reach(bodies.outline) + bodies.radius + 3 * bodies.position_std
    radius += speed * (settings.horizon + bodies.age)
    everyone = np.arange(len(radius))
    far = np.abs(bodies.position[new, None] - bodies.position) > radius[new, None] + radius
    far &= bodies.comparable(new[:, None], everyone, grade=1.0)
    judged = bodies.settled.copy()
    judged[new] = (far | (new[:, None] == everyone)).all(axis=1)
    two = np.array((topology.leader, topology.follower))
    remote = np.flatnonzero(judged[two].all(axis=0) & ~bodies.settled[two].all(axis=0))
    return [pair for pair in remote.tolist() if pair in snapshot.blind]
