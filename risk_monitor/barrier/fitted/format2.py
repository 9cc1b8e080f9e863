"""Verifying a certificate of format 2, whose model credits a follower's response to its leader.

With z the state and then a 1, the follower's mean acceleration a over the next step, if its
leader's is w, is taken to obey

    a <= max(gains @ (z, w), last a - onset (last a + seen_braking)) + e[0],
    a >= relay @ (last a, last w, w) - e[2],

while the gap slips by at most e[1], and each e has a root mean square of at most its `noise`. The
barrier is that of `proof`, of degree 2. The relay passes a limit on braking down each line.

Driving does not show that such a model holds (see docs/methods/certificates.md), so the monitor
takes no values from it. The check here is only that the numbers follow from the model.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.certificate import Certificate
from risk_monitor.barrier.fitted.fields import (
    TOLERANCE,
    check_barriers,
    check_labels,
    read_column,
    read_number,
    read_steps,
    refusal,
    require,
)
from risk_monitor.barrier.fitted.transitions import (
    ACCELERATION,
    GAP,
    LEADER_ACCELERATION,
    LEADER_SPEED,
    SPEED,
    STATES,
    Pair,
)
from risk_monitor.records import Floats

_ONE = len(STATES)
_RESIDUALS = ["acceleration", "slip", "braking"]
_SHAPES = {"gains": (7,), "seen_braking": (), "onset": (), "relay": (3,), "noise": (3,)}


class _Model(NamedTuple):
    """Each array has a row for each agent."""

    gains: Floats
    seen_braking: Floats
    onset: Floats
    relay: Floats
    noise: Floats


class _Barrier(NamedTuple):
    """Behind a leader that brakes at b, the margin is the least of pieces @ z - slopes b."""

    pieces: Floats
    slopes: Floats
    reserve: Floats
    leader_weights: Floats
    """(agents, steps) The most margin lost for each m/s² of braking beyond b."""


def check(certificate: Certificate, pairs: Sequence[Pair]) -> Floats:
    """(agents,) What each adds to `any_collision_bound`; or raise InputError."""
    check_labels(certificate, pairs)
    if certificate.extra.get("residuals") != _RESIDUALS:
        raise refusal("residuals must be those of format 2")
    step, steps, limit = read_steps(certificate)
    model = _Model(*(read_column(certificate, key, *shape) for key, shape in _SHAPES.items()))
    error = read_column(certificate, "tracking_error")
    possible = (model.noise > 0).all(axis=1) & (model.relay >= 0).all(axis=1) & (error >= 0)
    possible &= (model.onset >= 0) & (model.onset <= 1) & (model.seen_braking <= limit)
    require(certificate, possible, "assumes a noise, a relay or a braking that no model can have")
    pieces, slopes, reserve, leader_weights = _barrier(model, step, steps, limit)
    finite = np.isfinite(pieces).all(axis=(1, 2)) & np.isfinite(reserve)
    require(certificate, finite & np.isfinite(slopes).all(axis=1), "is not finite")

    states, reserve = read_column(certificate, "initial_state", len(STATES)), reserve + error
    gaps = (pieces[..., :_ONE] @ states[..., None])[..., 0] + pieces[..., _ONE]
    braking = read_column(certificate, "certified_braking")
    check_barriers(certificate, 2, (gaps - slopes * braking[:, None]).min(axis=1), reserve)

    first = [read_number(certificate.extra, "line_braking")] * steps
    limits, excesses = _leader_inputs(pairs, model, states, first, limit)
    margin = (gaps - slopes * limits.max(axis=1, keepdims=True)).min(axis=1)
    reserve = reserve + (leader_weights * excesses).sum(axis=1)
    bounds = read_column(certificate, "line_bound")
    covered = bounds >= (reserve / np.maximum(margin, reserve)) ** 2 * TOLERANCE
    stated = [read_column(certificate, key, steps) for key in ("line_input", "line_input_excess")]
    joined = np.isclose(stated, (limits, excesses)).all(axis=(0, 2))
    require(certificate, joined & covered, "does not follow from the one ahead")
    return bounds


def _barrier(model: _Model, step: float, steps: int, limit: float) -> _Barrier:
    """Works back from the horizon. No leader speeds up, or follower brakes, beyond `limit`."""
    # Next z = carry @ z + w by_leader + a by_follower.
    carry = np.diag([1.0, 1.0, 1.0, 0.0, 0.0, 1.0])
    carry[GAP, LEADER_SPEED], carry[GAP, SPEED] = step, -step
    by_leader = np.array([step**2 / 2, step, 0, 1, 0, 0])
    by_follower = np.array([-(step**2) / 2, 0, step, 0, 1, 0])
    seen = np.zeros_like(model.gains)
    seen[:, ACCELERATION], seen[:, _ONE] = 1 - model.onset, -model.onset * model.seen_braking
    highest, lowest = np.stack((model.gains, seen), axis=1)[:, :, None], -limit * np.eye(7)[_ONE]

    count = len(model.gains)
    clearance, flat = np.zeros((count, 1, 6)), np.full((count, 1), 1e-12)
    # Between two steps a gap dips by at most its second derivative times step² / 8.
    clearance[..., GAP], clearance[..., _ONE] = 1.0, -2 * limit * step**2 / 8
    pieces, slopes, reserve, leader_weights = clearance, flat, np.zeros(count), []
    for _ in range(steps):
        # A piece is least at one end of the range of each acceleration, as its sign says.
        own = (pieces @ by_follower)[:, None, :, None]
        pushed = own * np.where(own > 0, lowest, highest)
        leader = (pieces @ by_leader)[:, None] + pushed[..., -1]
        earlier = (pieces @ carry)[:, None] + pushed[..., :-1]
        earlier[..., _ONE] += np.minimum(leader, 0.0) * limit
        lost = np.maximum(leader, 0.0)

        reserve += np.maximum(-own, 0.0).max(axis=(1, 2, 3)) * model.noise[:, 0]
        reserve += np.abs(pieces[..., GAP]).max(axis=1) * model.noise[:, 1]
        leader_weights.append(lost.max(axis=(1, 2)))
        pieces = np.hstack((clearance, earlier.reshape(count, -1, 6)))
        slopes = np.hstack((flat, (slopes[:, None] + lost).reshape(count, -1)))
    return _Barrier(pieces, slopes, reserve, np.column_stack(leader_weights[::-1]))


def _leader_inputs(
    pairs: Sequence[Pair], model: _Model, states: Floats, first: Sequence[float], hardest: float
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
