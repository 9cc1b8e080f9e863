"""Ordering discovered vehicles from front to back."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from risk_monitor.records import Flags, Floats, Points


def order_by_position(position: Points, heading: Points, located: Flags) -> list[int]:
    """Indices, front to back. A vehicle that is not `located` stays behind its old leader."""
    indices = np.flatnonzero(located)
    if len(indices) < 2:
        return list(range(len(position)))
    chain = indices[_chain(position[indices], heading[indices])]
    steps = position[chain[:-1]] - position[chain[1:]]
    forwards = (steps * (heading[chain[:-1]] + heading[chain[1:]]).conj()).real.sum()
    # With no heading to go by, the order so far is the best guess.
    if forwards < 0 or (forwards == 0 and chain[0] > chain[-1]):
        chain = chain[::-1]
    order = chain.tolist()
    for index in np.flatnonzero(~located).tolist():
        order.insert(order.index(index - 1) + 1 if index else 0, index)
    return list(order)


def _chain(position: Points, heading: Points) -> list[int]:
    """Grow a line of vehicles, always by the one nearest to either of its ends."""

    def cost_from(end: int) -> Floats:
        # Oncoming vehicles across a hairpin are near, but are not neighbours.
        opposed = np.abs(heading - heading[end]) * known * known[end]
        cost: Floats = np.abs(position - position[end]) * (1 + opposed**2) + taken
        return cost

    known, taken = heading != 0, np.zeros(len(position))
    taken[0] = np.inf
    chain, costs = deque([0]), np.array([cost_from(0)] * 2)
    for _ in range(len(position) - 1):
        side, nearest = divmod(int(costs.argmin()), len(position))
        (chain.append, chain.appendleft)[side](nearest)
        costs[:, nearest] = taken[nearest] = np.inf
        costs[side] = cost_from(nearest)
    return list(chain)


def swap_passed(vehicles: Sequence[str], passed: Flags) -> list[str]:
    """The order after each follower in `passed` has moved up one place."""
    order, last = list(vehicles), -2
    for pair in np.flatnonzero(passed).tolist():
        if pair > last + 1:
            order[pair], order[pair + 1] = order[pair + 1], order[pair]
            last = pair
    return order
