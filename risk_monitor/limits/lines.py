"""Limits along a line of vehicles, where barrier/stopping.py gives the argument, and when blind."""

import numpy as np

from risk_monitor.limits.sweeps import BACKWARD, FORWARD, Brakes
from risk_monitor.outlines import reach
from risk_monitor.records import Estimates, Flags, Floats, Indices, Snapshot
from risk_monitor.settings import Settings

_IN_LINE = 0.9
"""The cosine of the angle up to which two directions count as the same: 26 degrees."""


def under_way(snapshot: Snapshot, settings: Settings) -> Flags:
    """(n,) Who drives nose first."""
    bodies = snapshot.bodies
    ahead = (bodies.velocity * bodies.nose.conj()).real
    least = np.maximum(_IN_LINE * np.abs(bodies.velocity), 2 * settings.standstill_speed)
    driving: Flags = ahead > least
    return driving


def in_convoy(snapshot: Snapshot, driving: Flags, settings: Settings) -> Flags:
    """(pairs,) One drives behind the other, with room to turn. The safe speed covers these."""
    bodies, topology = snapshot.bodies, snapshot.topology
    leader, follower = topology.leader, topology.follower
    swing = reach(bodies.outline) + bodies.radius - snapshot.length / 2
    convoy: Flags = snapshot.usable & driving[leader] & driving[follower]
    convoy &= (bodies.nose[leader] * bodies.nose[follower].conj()).real > _IN_LINE
    convoy &= snapshot.gap > settings.margin + swing[leader] + swing[follower]
    return convoy


def convoys(snapshot: Snapshot, convoy: Flags) -> Indices:
    """(n,) A number that the vehicles of one unbroken convoy share."""
    topology = snapshot.topology
    number = np.arange(len(topology.vehicles))
    # A pair continues the convoy of the pair before it, if that one's follower is its leader.
    continues = (
        convoy
        & np.append(False, convoy[:-1] & (topology.leader[1:] == topology.follower[:-1]))[
            : len(convoy)
        ]
    )
    first = np.maximum.accumulate(np.where(continues, 0, np.arange(len(convoy))))
    branches = topology.line_of[topology.leader] != topology.line_of[topology.follower]
    head = np.where(branches, topology.follower, topology.leader)[first]
    number[topology.follower[convoy]] = head[convoy]
    return number


def following_limits(found: Estimates, brakes: Brakes, by_line: Flags) -> Floats:
    """(4, n) Each follower keeps to its safe speed.

    In the pairs `by_line`, which get no fence, the leader may reverse into half of the stopping
    margin. That has gone by the time that it stands, and then they get a fence.
    """
    snapshot, topology = found.snapshot, found.snapshot.topology
    limits = np.full((4, len(topology.vehicles)), np.inf)
    usable, bodies = snapshot.usable, snapshot.bodies
    leader, follower = topology.leader[usable], topology.follower[usable]
    apart = bodies.position[leader] - bodies.position[follower]
    tail_first = ((apart * bodies.nose[follower].conj()).real < 0) & ~by_line[usable]
    towards = np.where(tail_first, BACKWARD, FORWARD)
    limits[towards, follower] = np.fmax(found.columns["safe_speed"][usable], 0.0)

    leader = topology.leader[by_line]
    lag = brakes.braking[leader] * brakes.reaction_time[leader]
    room = np.fmax(found.columns["stopping_margin"][by_line], 0.0) / 2
    backward = np.sqrt(lag * lag + 2 * brakes.braking[leader] * room) - lag
    np.minimum.at(limits[BACKWARD], leader, backward)
    return limits


def stop_the_blind(snapshot: Snapshot, limits: Floats, settings: Settings) -> dict[int, str]:
    """Set to 0 the limits of those that cannot be seen, or cannot see ahead. Returns why."""
    bodies, topology, names = snapshot.bodies, snapshot.topology, snapshot.vehicles
    if not snapshot.blind and bodies.settled.all():
        return {}
    # To follow by a range sensor takes no position.
    seen = bodies.settled.copy()
    seen[topology.leader[snapshot.usable]] = seen[topology.follower[snapshot.usable]] = True
    reasons = {}
    for pair, cause in snapshot.blind.items():
        leader, follower = two = topology.leader[pair], topology.follower[pair]
        spaces = bodies.space[list(two)]
        unrelated = spaces.min() < 0 or (spaces.min() > 0 and spaces[0] != spaces[1])
        if unrelated and bodies.located[list(two)].all():
            limits[:, two] = 0.0
            reasons |= dict.fromkeys(map(int, two), cause)
        elif topology.follows[pair] and not _fence_will_do(snapshot, leader, follower, settings):
            limits[FORWARD, follower] = 0.0
            reasons[int(follower)] = f"cannot see the way ahead: {cause}"
    limits[:, ~seen] = 0.0
    for row in np.flatnonzero(~seen).tolist():
        state = "has only just been seen" if bodies.located[row] else "has no trusted position"
        reasons[row] = f"is blind: {names[row]} {state}"
    return reasons


def _fence_will_do(snapshot: Snapshot, leader: int, follower: int, settings: Settings) -> bool:
    """The leader was lost where it stood, or the follower no longer points at where it was lost."""
    bodies = snapshot.bodies
    apart = (bodies.position[leader] - bodies.position[follower]) * bodies.nose[
        follower
    ].conjugate()
    if bodies.located[leader] or not np.isfinite(apart):
        return False
    stood = abs(bodies.velocity[leader]) <= settings.standstill_speed
    return bool(stood or apart.real < _IN_LINE * abs(apart))
