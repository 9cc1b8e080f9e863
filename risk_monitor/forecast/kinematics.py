"""Each pair as a follower that drives forwards behind a leader, and how urgently it must brake."""

from typing import NamedTuple

import numpy as np

from risk_monitor.forecast.parameters import FIXED
from risk_monitor.records import ERROR_STDS, Flags, Floats, Snapshot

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
    robot: Floats
    """1 with the profile `robot`, and 0 with any other."""


def following(snapshot: Snapshot, limits: Floats, margin: float, standstill: float) -> Following:
    """`limits` is (4, pairs), and holds the last four fields of `Following`."""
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


def travel(speed: Floats, braking: Floats | float, time: Floats) -> tuple[Floats, Floats, Floats]:
    """The distance, final speed and time in motion of a vehicle that brakes until it stands."""
    moving = np.minimum(time, (speed + _TINY) / np.maximum(braking, _TINY * _TINY))
    final = speed - braking * moving
    return (speed + final) * moving / 2, final, moving


def share_lost(pairs: Following, kept: Floats | float = 0.0) -> Floats:
    """The gap that is lost within the look-ahead, over the gap plus an allowance.

    The leader keeps its braking, and the follower brakes at `kept`. At steady speeds and long gaps
    this is the look-ahead over the time to collision.
    """
    time, most = _look_ahead(pairs), FIXED.most_braking * pairs.leader_full_braking
    ahead = travel(pairs.leader_speed, np.minimum(pairs.leader_braking, most), time)[0]
    return (travel(pairs.speed, kept, time)[0] - ahead) / _room(pairs)


def urgency(
    pairs: Following, usual_closing: Floats, lateness: Floats, recent_braking: Floats
) -> tuple[Floats, Floats]:
    """The `share_lost`, or 0 in a comfortable stop that will do; and ERROR_STDS times its error.

    A follower that keeps station is trusted to keep its braking, however hard. A driver who brakes
    that hard has been surprised. The share is raised for a follower whose `lateness` in giving
    way is below 1, and lowered for one that has shown that it brakes late and still in time.
    """
    kept = np.maximum(pairs.braking, 0.0) * (usual_closing < FIXED.keeps_station)
    time = _look_ahead(pairs)
    braking_std = np.hypot(pairs.leader_braking_std, pairs.braking_std)
    drift = time * np.hypot(pairs.closing_std, braking_std * time / 2)
    error = ERROR_STDS * np.hypot(pairs.gap_std, drift) / _room(pairs)

    # The allowance must not hide a slow contact. This bound has had its own errors taken off.
    closing = pairs.closing - ERROR_STDS * pairs.closing_std
    kept_clear = FIXED.robot_stand_off * pairs.robot * pairs.full_braking * pairs.reaction_time**2
    gap = np.maximum(pairs.gap + ERROR_STDS * pairs.gap_std - kept_clear, _TINY)
    creep = FIXED.creep_look_ahead * pairs.reaction_time * closing / gap
    caution = np.maximum(lateness, FIXED.least_lateness) ** -FIXED.habit_power
    share = np.maximum(caution * share_lost(pairs, kept), (caution * creep + error) * (closing > 0))
    # A robot goes from throttle to brake at once, and tracking takes a moment to follow.
    growth = pairs.braking - recent_braking * pairs.full_braking
    coming = np.where(growth > FIXED.substantial * pairs.full_braking, growth, 0.0) * pairs.robot
    comfortable = FIXED.comfortable * pairs.full_braking
    credited = np.maximum(kept, np.minimum(pairs.braking + coming, comfortable))
    return share * (pairs.required > credited), error


def _look_ahead(pairs: Following) -> Floats:
    return np.where(pairs.robot, FIXED.robot_look_ahead, FIXED.look_ahead) * pairs.reaction_time


def _room(pairs: Following) -> Floats:
    allowance = FIXED.gap_allowance * pairs.full_braking * pairs.reaction_time**2
    room: Floats = np.maximum(pairs.gap, 0.0) + allowance
    return room
