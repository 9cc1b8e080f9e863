"""Each pair as a follower that drives forwards behind a leader, and the braking that it needs."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from risk_monitor.records import Flags, Floats, Snapshot
from risk_monitor.settings import Settings

Reals: TypeAlias = "NDArray[np.floating[Any]]"

_TINY = 1e-4


class Following(NamedTuple):
    """Pairs that cannot be assessed stand still, far apart."""

    gap: Floats
    speed: Floats
    """(2, pairs) The leader's, then the follower's; never negative."""
    braking: Floats
    """(2, pairs) Deceleration."""
    need: Floats
    """(pairs,) The follower's `needed_braking`."""
    forwards: Flags
    """(pairs,) Usable, and the roles and speeds are those of the real vehicles."""


def following(snapshot: Snapshot, settings: Settings) -> Following:
    gap, speed, braking = snapshot.gap, snapshot.pair_speed, -snapshot.pair_acceleration
    forwards = snapshot.usable
    if np.count_nonzero(forwards) < len(forwards):
        gap = np.where(forwards, gap, 1e6)
        speed, braking = np.where(forwards, speed, 0.0), np.where(forwards, braking, 0.0)
    backwards = speed < -settings.standstill_speed
    if np.count_nonzero(backwards):
        forwards = forwards & ~backwards.any(axis=0)
        # Reversing, the leader is the one that follows.
        mirrored = ~forwards & (speed.sum(axis=0) < 0)
        speed, braking = (np.where(mirrored, -each[::-1], each) for each in (speed, braking))
        # Head on is like meeting a wall at the closing speed.
        head_on = speed[0] < -settings.standstill_speed
        speed, braking = speed - head_on * speed[0], braking - head_on * braking[0]
    speed = np.maximum(speed, 0.0)
    need = needed_braking(gap, speed[0], speed[1], braking[0], settings.margin)
    return Following(gap, speed, braking, need, forwards)


def needed_braking(
    gap: Reals, leader_speed: Reals, speed: Reals, leader_braking: Reals, margin: float
) -> NDArray[Any]:
    """The least steady deceleration that keeps `margin`, if the leader brakes on to a stop.

    With room = gap - margin, it is v² / (2 room + v_leader² / b) if the leader stops first, and
    b + closing² / (2 room) if the speeds meet before that. Within the margin, a quarter of the
    gap is the room.
    """
    twice_room = 2 * np.maximum(gap - margin, np.maximum(gap / 4, _TINY))
    braking = np.maximum(leader_braking, _TINY)
    closing = speed - leader_speed
    need: NDArray[Any] = np.where(
        twice_room * braking < closing * leader_speed,
        braking + closing * closing / twice_room,
        speed * speed / (twice_room + leader_speed * leader_speed / braking),
    )
    return need
