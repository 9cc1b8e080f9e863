"""Each pair as a follower that drives forwards behind a leader, and how urgently it must brake."""

from typing import NamedTuple

import numpy as np

from risk_monitor.forecast.parameters import Parameters
from risk_monitor.records import ERROR_STDS, Flags, Floats, Indices, Snapshot

LEAST_SPAN = 3.0
"""The least time, s, over which `exposure` is taken, however short the horizon."""
LOOK_AHEAD = 5 / 3
"""Reaction times over which urgency is taken: a second for a car."""
CREEP_LOOK_AHEAD = 0.66
"""Seconds: at the default threshold, a time to collision under 1.4 s is urgent at any speed."""
COMFORTABLE = 0.5
"""The share of full braking up to which a stop that is under way, and will do, is not urgent."""
PULL_AWAY_SPEED = 1.5
"""The speed below which a follower is setting off, as full braking times reaction times."""
REQUIRED_BRAKING_LIMIT = 0.2
"""The required deceleration that always calls for a response, as a share of full braking."""
URGENCY_EXPOSURE, SCENARIO_EXPOSURE = 0.4, 0.7
"""The shares of the gap whose loss calls for a response, and makes contact conceivable."""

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

    def take(self, pairs: Indices) -> "Following":
        """These pairs alone."""
        return Following._make([each[pairs] for each in self])


def following(snapshot: Snapshot, limits: Floats, margin: float, standstill: float) -> Following:
    """`limits` is (2, pairs): each follower's full braking, m/s², and reaction time, s."""
    topology, known = snapshot.topology, snapshot.usable | snapshot.settling
    both = np.array((topology.leader, topology.follower))
    errors = np.array((np.hypot(*snapshot.speed_std[both]), *snapshot.acceleration_std[both]))
    gap, gap_std = snapshot.gap, snapshot.gap_std
    speed, braking = snapshot.pair_speed, -snapshot.pair_acceleration
    if np.count_nonzero(known) < len(known):
        gap = np.where(known, gap, _FAR)
        gap_std, speed, braking, errors = (
            np.where(known, each, 0.0) for each in (gap_std, speed, braking, errors)
        )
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
    required = required_deceleration(gap, speed[0], speed[1], braking[0], margin)
    ahead = np.array((required, speed[1] - speed[0], braking[0]))[:, topology.ahead] * linked
    states = (gap, *speed, *braking, gap_std, *errors, required, *ahead, *limits)
    return Following._make((known, *states))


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


def lasting_braking(pairs: Following) -> Floats:
    """The follower's braking, less the acceleration of setting off, which soon ends in a queue."""
    slow = 1 / (
        1 + (pairs.speed / (PULL_AWAY_SPEED * pairs.full_braking * pairs.reaction_time)) ** 4
    )
    lasting: Floats = pairs.braking - slow * np.minimum(pairs.braking, 0.0)
    return lasting


def exposure(pairs: Following, span: float) -> Floats:
    """Roughly the share of each gap that `span` seconds may take; 1 if it must brake.

    Below URGENCY_EXPOSURE a pair cannot be urgent, and below SCENARIO_EXPOSURE its scenarios are
    not worked out, so that ordinary driving costs little.
    """
    relative = np.maximum(np.maximum(pairs.leader_braking, pairs.required_ahead) - pairs.braking, 0)
    closing = pairs.speed - pairs.leader_speed + pairs.closing_std + relative * (span / 2)
    share = (span * closing + 3 * pairs.gap_std) / np.maximum(pairs.gap, _TINY)
    exposed: Floats = np.maximum(
        share, pairs.required > REQUIRED_BRAKING_LIMIT * pairs.full_braking
    )
    return exposed


def urgency(pairs: Following, fitted: Parameters) -> tuple[Floats, Floats]:
    """The gap that is lost within LOOK_AHEAD, over the gap plus an allowance; and its error.

    The leader keeps its braking, and the follower its speed. At steady speeds and long gaps this
    is LOOK_AHEAD over the time to collision. It is 0 in a comfortable stop that will do.
    The error is ERROR_STDS standard deviations.
    """
    time = LOOK_AHEAD * pairs.reaction_time
    lost = pairs.speed * time - travel(pairs.leader_speed, pairs.leader_braking, time)[0]
    allowance = fitted.gap_allowance * pairs.full_braking * pairs.reaction_time**2
    room = np.maximum(pairs.gap, 0.0) + allowance
    braking_std = np.hypot(pairs.leader_braking_std, pairs.braking_std)
    drift = time * np.hypot(pairs.closing_std, braking_std * time / 2)
    urgent = pairs.required > np.minimum(pairs.braking, COMFORTABLE * pairs.full_braking)
    # The allowance must not hide a slow contact, so what is beyond the errors counts without it.
    closing = pairs.speed - pairs.leader_speed - ERROR_STDS * pairs.closing_std
    creep = CREEP_LOOK_AHEAD * closing / np.maximum(pairs.gap + ERROR_STDS * pairs.gap_std, _TINY)
    return np.maximum(lost / room, creep) * urgent, ERROR_STDS * np.hypot(
        pairs.gap_std, drift
    ) / room
