"""How near two outlines came. A near miss need not be an encounter, as it never aimed to touch."""

from collections.abc import Sequence
from itertools import count, groupby

import numpy as np

from risk_monitor import outlines
from risk_monitor.records import Bodies, Snapshot


def least_clearance(snapshots: Sequence[Snapshot], so_far: float, standstill: float) -> float:
    """The least of `so_far`, which may be infinite, and the distance between any two outlines.

    Left out are two that both stand, and a follower with its leader: those have a gap.
    """
    for _, alike in groupby(snapshots, lambda snapshot: snapshot.bodies.outline.shape[1]):
        so_far = _sweep(list(alike), so_far, standstill)
    return so_far


def _sweep(snapshots: list[Snapshot], least: float, standstill: float) -> float:
    """Sorts each tick's bodies along one axis, and tries each against those just after it."""
    fields = zip(*(snapshot.bodies for snapshot in snapshots), strict=True)
    bodies = Bodies._make(map(np.concatenate, fields))
    sizes = [len(snapshot.vehicles) for snapshot in snapshots]
    tick = np.repeat(np.arange(len(sizes)), sizes)
    number = np.concatenate([np.arange(size) for size in sizes])
    leader = np.concatenate([snapshot.topology.leader_of for snapshot in snapshots])
    position, moves = bodies.position, np.abs(bodies.velocity) > standstill
    reach = outlines.reach(bodies.outline) + bodies.radius

    known = np.flatnonzero(bodies.settled & (bodies.nose != 0) & np.isfinite(position))
    if not len(known):
        return least
    along = max(position.real, position.imag, key=lambda values: np.ptp(values[known]))
    order, furthest = known[np.lexsort((along[known], tick[known]))], 2 * reach[known].max()
    for offset in count(1):
        one, other = order[:-offset], order[offset:]
        in_range = (tick[one] == tick[other]) & (along[other] - along[one] - furthest < least)
        if not in_range.any():
            break
        one, other = one[in_range], other[in_range]
        wanted = np.abs(position[one] - position[other]) - reach[one] - reach[other] < least
        wanted &= (leader[one] != number[other]) & (leader[other] != number[one])
        wanted &= (moves[one] | moves[other]) & bodies.comparable(one, other)
        two = bodies.take(np.array([one[wanted], other[wanted]]))
        apart = outlines.distance(*outlines.placed(two.outline, two.position, two.nose))
        least = float(np.maximum(apart - two.radius.sum(axis=0), 0).min(initial=least))
    return least
