"""Each pair as a follower that drives forwards behind a leader, and how urgently it must brake."""

from typing import NamedTuple

import numpy as np

from risk_monitor.forecast.parameters import Parameters
from risk_monitor.records import ERROR_STDS, Flags, Floats, Snapshot

LOOK_AHEAD = 5 / 3
"""Reaction times over which urgency is taken: a second for a car."""
CREEP_LOOK_AHEAD = 0.72
"""Seconds: at the default threshold, a time to collision under about 1.5 s is always urgent."""
COMFORTABLE = 0.5
"""The share of full braking up to which a stop that is under way, and will do, is not urgent."""
KEEPS_STATION = 0.25
"""The usual closing speed below which a follower is as steady as a machine, B T."""

_TINY = 1e-4
_FAR = 1e4


class Following(NamedTuple):
    """The state of each pair, in SI units. All arrays have one shape, with pairs on the last axis.

    Speeds are never negative, and braking is deceleration. A pair that is not `known` stands
    still, far apart.
    """

    known: Flags
    gap: Floats
    leader_speed: Floats
    speed: Floats
    closing: Floats
    leader_braking: Floats
    braking: Floats
    gap_std: Floats
    closing_std: Floats
    leader_braking_std: Floats
    braking_std: Floats
    required: Floats
    """The follower's `required_deceleration`."""
    required_ahead: Floats
    """The leader's, behind its own leader; 0 if it has none, as are the next two."""
    closing_ahead: Floats
    braking_ahead: Floats
    full_braking: Floats
    """The follower's setting `braking`."""
    reaction_time: Floats
    leader_full_braking: Floats


def following(snapshot: Snapshot, limits: Floats, margin: float, standstill: float) -> Following:
    """`limits` is (3, pairs), and holds the last three fields of `Following`."""
    topology, known = snapshot.topology, snapshot.usable | snapshot.settling
    leader, follower = topology.leader, topology.follower
    gap, speed, braking = snapshot.gap, snapshot.pair_speed, -snapshot.pair_acceleration
    errors = [
        snapshot.gap_std,
        np.hypot(snapshot.speed_std[leader], snapshot.speed_std[follower]),
        snapshot.acceleration_std[leader],
        snapshot.acceleration_std[follower],
    ]
    if np.count_nonzero(known) < len(known):
        gap = np.where(known, gap, _FAR)
        speed, braking, *errors = (np.where(known, each, 0.0) for each in (speed, braking, *errors))
    linked = topology.ahead >= 0
    if np.count_nonzero(backwards := speed < -standstill):
        forwards = ~(backwards[0] | backwards[1])
        linked = linked & forwards & forwards[topology.ahead]
        # Reversing, the leader is the one that follows.
        mirrored = ~forwards & (speed.sum(axis=0) < 0)
        speed, braking = (np.where(mirrored, -each[::-1], each) for each in (speed, braking))
        # Head on is like meeting a wall at the closing speed.
        head_on = speed[0] < -standstill
        speed, braking = speed - head_on * speed[0], braking - head_on * braking[0]
    speed = np.maximum(speed, 0.0)
    leader_speed, own_speed, leader_braking = speed[0], speed[1], braking[0]
    required = required_deceleration(gap, leader_speed, own_speed, leader_braking, margin)
    closing = own_speed - leader_speed
    ahead = [each[topology.ahead] * linked for each in (required, closing, leader_braking)]
    motion = gap, leader_speed, own_speed, closing, leader_braking, braking[1]
    return Following._make((known, *motion, *errors, required, *ahead, *limits))


def required_deceleration(
    gap: Floats, leader_speed: Floats, speed: Floats, leader_braking: Floats, margin: float
) -> Floats:
    """The least steady deceleration, m/s², that keeps `margin` if the leader brakes on to a stop.

    With room = gap - margin, it is v² / (2 room + v_leader² / b) if the leader stops first, and
    b + closing² / (2 room) if the speeds meet before that. Within the margin, a quarter of the
    gap is the room.
    """
    twice_room = np.maximum(2 * (gap - margin), np.maximum(gap / 2, _TINY))
    braking = np.maximum(leader_braking, _TINY)
    closing = speed - leader_speed
    return np.where(
        twice_room * braking < closing * leader_speed,
        braking + closing * closing / twice_room,
        speed * speed / (twice_room + leader_speed * leader_speed / braking),
    )


def travel(speed: Floats, braking: Floats, time: Floats) -> tuple[Floats, Floats, Floats]:
    """The distance, final speed and time in motion of a vehicle that brakes until it stands."""
    moving = np.minimum(time, (speed + _TINY) / np.maximum(braking, _TINY * _TINY))
    final = speed - braking * moving
    return (speed + final) * moving / 2, final, moving


def urgency(pairs: Following, usual_closing: Floats, fitted: Parameters) -> tuple[Floats, Floats]:
    """The gap that is lost within LOOK_AHEAD, over the gap plus an allowance; and its error.

    The leader keeps its braking, and the follower its speed. At steady speeds and long gaps this
    is LOOK_AHEAD over the time to collision. It is 0 in a comfortable stop that will do.
    A follower that KEEPS_STATION is trusted to keep its braking too, however hard: a driver who
    brakes that hard has been surprised. The error is ERROR_STDS standard deviations.
    """
    time, trusted = LOOK_AHEAD * pairs.reaction_time, usual_closing < KEEPS_STATION
    kept = np.maximum(pairs.braking, 0.0) * trusted
    ahead = travel(pairs.leader_speed, pairs.leader_braking, time)[0]
    allowance = fitted.gap_allowance * pairs.full_braking * pairs.reaction_time**2
    room = np.maximum(pairs.gap, 0.0) + allowance
    share = (travel(pairs.speed, kept, time)[0] - ahead) / room
    braking_std = np.hypot(pairs.leader_braking_std, pairs.braking_std)
    drift = time * np.hypot(pairs.closing_std, braking_std * time / 2)
    error = ERROR_STDS * np.hypot(pairs.gap_std, drift) / room

    # The allowance must not hide a slow contact. This bound has had its own errors taken off.
    closing = pairs.closing - ERROR_STDS * pairs.closing_std
    creep = CREEP_LOOK_AHEAD * closing / np.maximum(pairs.gap + ERROR_STDS * pairs.gap_std, _TINY)
    share = np.maximum(share, (creep + error) * (closing > 0))
    credited = np.maximum(kept, np.minimum(pairs.braking, COMFORTABLE * pairs.full_braking))
    return share * (pairs.required > credited), error
