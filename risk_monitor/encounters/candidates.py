"""Which two bodies could come near each other, and the kind of their encounter."""

import numpy as np

from risk_monitor.outlines import overlapping_circles, reach
from risk_monitor.records import ENCOUNTER_KINDS, Bodies, Flags, Indices, Topology

_IN_LINE = 0.95
"""The cosine of the angle up to which two in one line are left to the forecast: 18 degrees."""
_ALONGSIDE, _HEAD_ON = 0.85, -0.5
"""Cosines of the angle between two courses: up to 32 degrees, and from 120."""
_NONE = np.zeros((2, 0), dtype=np.intp)
CROSSING, HEAD_ON, ALONGSIDE, TURNING = map(
    ENCOUNTER_KINDS.index, ("crossing", "head-on", "alongside", "turning")
)


def spins(bodies: Bodies, standstill: float) -> Flags:
    """Whose corners move faster by its turning than it drives."""
    corner_speed = np.abs(bodies.yaw_rate) * reach(bodies.outline)
    spinning: Flags = corner_speed > np.maximum(np.abs(bodies.velocity), standstill)
    return spinning


def candidates(bodies: Bodies, topology: Topology, standstill: float, horizon: float) -> Indices:
    """(2, m) Every two settled bodies that could touch within `horizon`, the lower index first.

    Two that point the same way in one line are left out: only a follower can run into its leader,
    and that is the forecast's part.
    """
    members, line = bodies.settled.nonzero()[0], topology.line_of
    if len(members) < 2:
        return _NONE
    nose, steady = bodies.nose, ~spins(bodies, standstill)
    if (line[members] == line[members[0]]).all() and steady.all():
        # If each is within half that angle of the first, every two are within all of it.
        turned = nose[members] * nose[members[0]].conj()
        if (turned.real**2 >= (1 + _IN_LINE) / 2).all():
            return _NONE

    speed = np.abs(bodies.velocity) + 2 * bodies.speed_std
    leeway = (np.abs(bodies.acceleration) + np.abs(bodies.curvature) * speed**2) * horizon**2 / 2
    size = reach(bodies.outline) + bodies.radius + 2 * bodies.position_std
    middle = bodies.position + bodies.velocity * (horizon / 2)
    radius = size + speed * (horizon / 2) + np.minimum(leeway, speed * horizon)
    two = members[overlapping_circles(middle[members], radius[members])]
    one, other = two

    same_line = line[one] == line[other]
    same_line |= (topology.leader_of[one] == other) | (topology.leader_of[other] == one)
    turned = nose[one] * nose[other].conj()
    in_line = same_line & steady[one] & steady[other]
    in_line &= (turned == 0) | (np.abs(turned.real) > _IN_LINE)
    has_yaw = (nose[one] != 0) | (nose[other] != 0)
    return two[:, bodies.comparable(one, other) & has_yaw & ~in_line]


def kinds(bodies: Bodies, moving: Flags, spinning: Flags) -> Indices:
    """(m,) An index into ENCOUNTER_KINDS. The arguments are (2, m).

    One that stands counts as travelling along its nose.
    """
    course = np.where(moving, np.exp(1j * np.angle(bodies.velocity)), bodies.nose)
    cosine = (course[0] * course[1].conj()).real
    kind = np.where(cosine > _ALONGSIDE, ALONGSIDE, np.where(cosine < _HEAD_ON, HEAD_ON, CROSSING))
    return np.where(spinning.any(axis=0), TURNING, kind)


def in_plain_view(bodies: Bodies, moving: Flags, kind: Indices) -> Flags:
    """(m,) One drives nose or tail first at what stands, or comes head-on: it sees the other."""
    travel = bodies.velocity * bodies.nose.conj()
    slides = moving & (np.abs(travel.imag) > np.abs(travel.real))
    plain: Flags = (moving[0] != moving[1]) | (kind == HEAD_ON)
    return plain & ~slides.any(axis=0)
