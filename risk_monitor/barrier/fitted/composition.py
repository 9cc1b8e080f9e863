"""From each follower's barrier to a bound on any contact in its line.

Only a line's first leader is assumed to brake no harder than a limit. Each follower's model then
limits its own braking, which is the next follower's interaction input. The bounds so found add up
(Lavaei, Di Lillo, Censi and Frazzoli, Theorem 7.2). A ring is a line from its first leader round.

The model's `relay` ignores the gap, and the monitor does not test it. So the sum misses a follower
that is about to brake for a gap that is already closing.

The sum is the certificate's `any_collision_bound`, and the first leader's limit its `line_braking`.
It is null while any pair is uncertified, or has been seen for less than two steps.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from risk_monitor.barrier.fitted.model import Model
from risk_monitor.barrier.fitted.proof import Barrier, contact_bound, margin
from risk_monitor.barrier.fitted.transitions import ACCELERATION, LEADER_ACCELERATION, Pair
from risk_monitor.records import Floats


def leader_inputs(
    pairs: Sequence[Pair], model: Model, states: Floats, first: Sequence[float], hardest: float
) -> tuple[Floats, Floats]:
    """(pairs, steps) twice, m/s²: a limit on each leader's braking, and the rms of its excess.

    `first` is the limit of each line's first leader. No follower brakes beyond `hardest`.
    """
    # The relay's gains are upper limits, which would overstate the credit for speeding up.
    last = np.maximum(-states[:, [ACCELERATION, LEADER_ACCELERATION]], 0.0)
    rows = list(zip(model.relay.tolist(), model.noise[:, 2].tolist(), last.tolist(), strict=True))
    limits, excesses = np.empty((2, len(pairs), len(first)))
    outputs: dict[str, tuple[list[float], list[float]]] = {}
    for row in _front_to_back(pairs):
        (leader, follower), (relay, noise, (own, ahead)) = pairs[row], rows[row]
        limit, excess = outputs.get(leader, (list(first), [0.0] * len(first)))
        limits[row], excesses[row] = limit, excess
        outputs[follower] = (
            _relayed(relay, own, [ahead, *limit], 0.0, hardest),
            _relayed(relay, 0.0, [0.0, *excess], noise, hardest),
        )
    return limits, excesses


def _front_to_back(pairs: Sequence[Pair]) -> Iterator[int]:
    """Each row after the one in which its leader follows. A vehicle may lead several."""
    followers, behind = {follower for _, follower in pairs}, defaultdict(list)
    for row, (leader, _) in enumerate(pairs):
        behind[leader].append(row)
    # Rings come last, as only they have no leader that follows nobody.
    for start in sorted(behind, key=lambda leader: leader in followers):
        waiting = behind.pop(start, [])
        while waiting:
            yield (row := waiting.pop())
            waiting += behind.pop(pairs[row][1], [])


def _relayed(
    relay: list[float], own: float, leader: list[float], added: float, most: float
) -> list[float]:
    """The follower's value in each coming step. `own` and leader[0] are those of the last step."""
    values = []
    for before, during in pairwise(leader):
        own = min(relay[0] * own + relay[1] * before + relay[2] * during + added, most)
        values.append(own)
    return values


def composed_bounds(
    barrier: Barrier, states: Floats, reserve: Floats, limits: Floats, excesses: Floats
) -> Floats:
    """(pairs,) The bound on each contact, for the inputs that `leader_inputs` gives."""
    least = margin(barrier.gaps(states), barrier.slopes, limits.max(axis=1))
    return contact_bound(least, reserve + (barrier.leader_weights * excesses).sum(axis=1))
