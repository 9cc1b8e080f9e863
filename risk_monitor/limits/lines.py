"""Limits along a line of vehicles, where barrier/stopping.py gives the argument, and when blind."""

import numpy as np

from risk_monitor.barrier.stopping import speed_that_stops_in
from risk_monitor.limits.sweeps import BACKWARD, FORWARD, Brakes, late_limit
from risk_monitor.outlines import reach
from risk_monitor.records import Estimates, Flags, Floats, Snapshot
from risk_monitor.settings import Settings

IN_LINE = 0.9
"""The cosine of the angle up to which two directions count as the same: 26 degrees."""


def on_roads(settings: Settings) -> bool:
    """Cars and trucks are taken to keep to their lanes. Robots may go anywhere."""
    return settings.profile != "robot"


def in_convoy(snapshot: Snapshot, brakes: Brakes, settings: Settings) -> Flags:
    """(pairs,) One drives behind the other, both nose first. The safe speed alone covers these.

    It keeps no margin, and leaves no room for corners that swing. So two are a convoy only while
    that room would be left once the follower had slowed to its leader's speed.
    """
    bodies, leader, follower = snapshot.bodies, snapshot.topology.leader, snapshot.topology.follower
    least = IN_LINE * np.abs(bodies.velocity)
    # A robot that stands may turn on the spot next. A car that stands is still in its lane.
    standstill = settings.standstill_speed
    least = least - 2 * standstill if on_roads(settings) else np.maximum(least, 2 * standstill)
    driving = (bodies.velocity * bodies.nose.conj()).real > least
    convoy: Flags = snapshot.usable & driving[leader] & driving[follower]
    turned = bodies.nose[leader] * bodies.nose[follower].conj()
    convoy &= (turned.real > IN_LINE) | (turned == 0) | on_roads(settings)
    closing = np.fmax(snapshot.closing_speed, 0.0)
    slowing = closing * (brakes.reaction_time[follower] + closing / (2 * brakes.braking[follower]))
    swing = reach(bodies.outline) + bodies.radius - snapshot.length / 2
    convoy &= snapshot.gap - slowing > settings.margin + swing[leader] + swing[follower]
    return convoy


def following_limits(
    found: Estimates, brakes: Brakes, by_line: Flags, settings: Settings
) -> Floats:
    """(4, n) Each follower keeps to its safe speed.

    In the pairs `by_line`, which get no fence, the leader may reverse into half of the stopping
    margin. Once it does reverse, they get a fence.
    """
    snapshot, topology = found.snapshot, found.snapshot.topology
    limits = np.full((4, len(topology.vehicles)), np.inf)
    usable, bodies = snapshot.usable, snapshot.bodies
    leader, follower = topology.leader[usable], topology.follower[usable]
    apart = bodies.position[leader] - bodies.position[follower]
    tail_first = ((apart * bodies.nose[follower].conj()).real < 0) & ~by_line[usable]
    towards = np.where(tail_first, BACKWARD, FORWARD)
    safe = np.fmax(found.columns["safe_speed"][usable], 0.0)
    if not on_roads(settings):
        # At a robot's small gaps, to track a falling safe speed late is to overshoot.
        own = Brakes._make([values[follower] for values in brakes])
        room = safe * (own.reaction_time + safe / (2 * own.braking))
        safe = np.minimum(safe, late_limit(room, snapshot.pair_speed[1, usable], own.braking, own))
    limits[towards, follower] = safe

    leader = topology.leader[by_line]
    room = np.fmax(found.columns["stopping_margin"][by_line], 0.0) / 2
    backward = speed_that_stops_in(room, brakes.reaction_time[leader], brakes.braking[leader])
    np.minimum.at(limits[BACKWARD], leader, backward)
    return limits


def stop_the_blind(snapshot: Snapshot, limits: Floats, settings: Settings) -> dict[int, str]:
    """Set to 0 the limits of those that cannot be seen, or cannot see ahead. Returns why."""
    bodies, topology = snapshot.bodies, snapshot.topology
    if len(topology.vehicles) == 1:
        limits[:] = 0.0
        return {0: "is the only vehicle that is seen, so the others may be anywhere"}
    if not snapshot.blind and bodies.settled.all():
        return {}
    # To follow by a range sensor takes no position.
    seen = bodies.settled.copy()
    seen[topology.leader[snapshot.usable]] = seen[topology.follower[snapshot.usable]] = True
    reasons: dict[int, str] = {}
    for pair, cause in snapshot.blind.items():
        leader, follower = two = topology.leader[pair], topology.follower[pair]
        spaces = bodies.space[list(two)]
        unrelated = spaces.min() < 0 or (spaces.min() > 0 and spaces[0] != spaces[1])
        if unrelated and bodies.located[list(two)].all():
            limits[:, two] = 0.0
            reasons |= dict.fromkeys(map(int, two), f"is blind: {cause}")
        elif topology.follows[pair] and not _fence_will_do(snapshot, leader, follower, settings):
            limits[FORWARD, follower] = 0.0
            reasons[int(follower)] = f"cannot see the way ahead: {cause}"
    limits[:, ~seen] = 0.0
    for row in np.flatnonzero(~seen).tolist():
        state = "its motion is not known yet" if bodies.located[row] else "it has no fresh position"
        reasons[row] = f"is blind: {state}"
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
    return bool(stood or apart.real < IN_LINE * abs(apart))
