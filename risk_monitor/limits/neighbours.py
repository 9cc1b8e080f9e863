"""Which two vehicles need a fence between them."""

import numpy as np

from risk_monitor.limits.clearance import POSITION_STDS
from risk_monitor.limits.lines import IN_LINE, on_roads
from risk_monitor.limits.sweeps import Fleet
from risk_monitor.outlines import overlapping_circles
from risk_monitor.records import Flags, Floats, Indices, Snapshot
from risk_monitor.settings import Settings

_SAME_WAY = 0.5
"""In one line, two robots whose noses differ by more than this cosine have come round a bend."""


def one_straight_convoy(snapshot: Snapshot, convoy: Flags) -> bool:
    """Then no two need a fence, which spares a platoon all further work."""
    nose = snapshot.bodies.nose
    if len(snapshot.topology.lines) != 1 or len(convoy) < len(nose) - 1 or not convoy.all():
        return False
    # If each is within half that angle of the middle one, every two are within all of it.
    turned = (nose * nose[len(nose) // 2].conjugate()).real
    return bool(turned.min() > np.sqrt((1 + _SAME_WAY) / 2))


def neighbours(
    snapshot: Snapshot,
    fleet: Fleet,
    possible: Floats,
    reporting: Flags,
    convoy: Flags,
    settings: Settings,
) -> Indices:
    """(2, m) Every two whose `possible` sweeps (4, n) could meet, and that no safe speed covers.

    `reporting` (n,) leaves out what is only seen by a range. `convoy` is (pairs,).
    """
    bodies, (forward, backward, sideways, _) = fleet.bodies, possible
    members = np.flatnonzero(np.isfinite(bodies.position) & reporting)
    # A stop that starts at the body's place, and bends either way, stays within this circle.
    centre = bodies.position + fleet.nose * (forward - backward) / 2
    radius = fleet.size + 0.65 * (forward + backward) + sideways + settings.margin
    radius += POSITION_STDS * np.fmax(bodies.position_std, 0.0)
    two = members[overlapping_circles(centre[members], radius[members])]
    if not two.size:
        return two
    covered = _in_one_line(snapshot, fleet, convoy, two, on_roads(settings))
    if on_roads(settings):
        covered |= _in_other_lanes(snapshot, fleet, two)
    return two[:, bodies.comparable(*two) & ~covered]


def _in_one_line(
    snapshot: Snapshot, fleet: Fleet, convoy: Flags, two: Indices, roads: bool
) -> Flags:
    """(m,) They are in one unbroken convoy; or one is lost, and others are between them."""
    topology, (one, other) = snapshot.topology, two
    leader = topology.leader_of
    adjacent = (leader[one] == other) | (leader[other] == one)
    # Counted along a line, the broken pairs before a vehicle tell which convoy it is in.
    breaks, behind = np.zeros(len(leader), dtype=np.intp), np.full(len(leader), -1)
    breaks[topology.leader[::-1]] = (np.cumsum(~convoy) - ~convoy)[::-1]
    breaks[topology.follower] = np.cumsum(~convoy)
    behind[topology.follower[convoy]] = topology.leader[convoy]
    shielded = (breaks[one] == breaks[other]) | ~fleet.bodies.located[two].all(axis=0)
    shielded &= topology.line_of[one] == topology.line_of[other]
    shielded &= roads | ((fleet.nose[one] * fleet.nose[other].conj()).real > _SAME_WAY)
    linked = (behind[one] == other) | (behind[other] == one)
    covered: Flags = np.where(adjacent, linked, shielded)
    return covered


def _in_other_lanes(snapshot: Snapshot, fleet: Fleet, two: Indices) -> Flags:
    """(m,) Road vehicles that lie side by side, or opposed, and of which one is at road speed.

    A driver keeps to a lane by steering. Were every command allowed for, each bend and each
    passing car would call for an emergency stop.
    """
    (one, other), bodies, brakes = two, fleet.bodies, fleet.brakes
    cosine = (fleet.nose[one] * fleet.nose[other].conj()).real
    # On a bend, the mean of the two directions is that of the chord between them.
    road = np.exp(-1j * np.angle(fleet.nose[one] + fleet.nose[other] * np.sign(cosine)))
    across = np.abs(((bodies.position[other] - bodies.position[one]) * road).imag)
    at_speed = fleet.speed > brakes.braking * brakes.reaction_time
    apart: Flags = (np.abs(cosine) > IN_LINE) & (across > snapshot.width[two].mean(axis=0))
    apart &= at_speed[two].any(axis=0) & bodies.located[two].all(axis=0)
    return apart
