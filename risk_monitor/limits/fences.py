"""A fence between each two vehicles that are near, and the room on each side of it.

A fence is a straight line, and its axis is the direction across it. Two bodies cannot touch while
some fence parts them, so all that matters is how far each can advance along the axis.

Arrays are (axes, 2, m) for m pairs. Each of the two sees the axis pointing at the other.
"""

from typing import NamedTuple

import numpy as np

from risk_monitor.limits.sweeps import BACKWARD, FORWARD, SIDEWAYS, TURN, Fleet, as_rates
from risk_monitor.records import Flags, Floats, Indices, Points

_TOWARDS = np.array([[1.0], [-1.0]])
_REAL_TURN = 0.05
"""A smaller sweep is only a correction of the yaw, rad."""
_IDLE = 0.4
"""Of the room that neither needs, one without a wish gets this much for each metre of the other."""


class Claims(NamedTuple):
    """What each vehicle has and wants. Arrays are (..., n)."""

    committed: Floats
    """(4, n) The sweep that it can no longer be denied."""
    needed: Floats
    """(4, n) The sweep that lets it do as it wishes, until the next tick."""
    possible: Floats
    """(4, n) The sweep that it could have if it were free."""
    wish: Floats
    """(3, n) Its signed motion."""
    way: Points
    """Where it would get to within the horizon, from where it is."""
    priority: Floats
    probing: Flags
    """It has stood for a while, and is let try again."""
    stated: Flags
    """Its wish is a command, and not a guess."""
    spinning: Flags
    """Its wish is more to turn than to drive."""

    @classmethod
    def of(
        cls,
        fleet: Fleet,
        committed: Floats,
        wish: Floats,
        way: Points,
        priority: Floats,
        probing: Flags,
        stated: Flags,
    ) -> "Claims":
        """Works out the other sweeps."""
        reaction_time = fleet.brakes.reaction_time
        soon = np.minimum(as_rates(wish), fleet.rates + fleet.braking * reaction_time / 2)
        needed = fleet.sweep(np.maximum(soon, fleet.rates), reaction_time)
        needed = np.where(fleet.bodies.settled, needed, committed)
        possible = fleet.sweep(fleet.reachable(reaction_time), reaction_time)
        possible = np.maximum(possible, committed)
        spinning = 2 * np.abs(wish[2]) * fleet.lever > np.hypot(wish[0], wish[1])
        return cls(committed, needed, possible, wish, way, priority, probing, stated, spinning)


class Sides(NamedTuple):
    """How each vehicle stands to each candidate fence."""

    axis: Points
    gap: Floats
    """Between the two outlines, along the axis."""
    ahead: Floats
    """The cosine of the angle from its nose to the axis."""
    left: Floats
    """The sine."""
    swing: Floats
    """The most that it can advance by turning on the spot."""
    retreat: Floats
    """How far it must still move away, however hard it brakes."""


def candidate_fences(fleet: Fleet, way: Points, two: Indices) -> Sides:
    """Along and across each nose, along each one's way, and square to the line between the two."""
    bodies, nose = fleet.bodies, fleet.nose[two]
    apart = bodies.position[two[1]] - bodies.position[two[0]]
    course = np.where(way != 0, np.exp(1j * np.angle(way)), fleet.nose)[two]
    axes = np.concatenate(([np.exp(1j * np.angle(apart))], nose, 1j * nose, 1j * course))
    distance = (axes * apart.conj()).real
    axis = (axes * np.copysign(1.0, distance))[:, None] * _TOWARDS
    own = axis * nose.conj()
    ahead, left = own.real.copy(), own.imag.copy()
    extent = np.full(axis.shape, -np.inf)
    for corner in fleet.outline.T:
        np.maximum(extent, corner.real[two] * ahead + corner.imag[two] * left, out=extent)
    gap = np.abs(distance) - extent[:, 0] - extent[:, 1] - fleet.radius[two].sum(axis=0)

    away = -(fleet.motion[0, two] * ahead + fleet.motion[1, two] * left) - fleet.speed_error[two]
    # Were the one behind to brake harder, the gap would be least before both stand.
    hardest = np.maximum(fleet.brakes.hardest[two], fleet.brakes.braking[two[::-1]])
    retreat = np.maximum(away, 0.0) ** 2 * (bodies.settled[two] / (2 * hardest))
    swing = np.maximum(fleet.lever[two] - extent, 0.0)
    return Sides(axis, np.stack((gap, gap), axis=1), ahead, left, swing, retreat)


def gain(cosine: Floats, turn: Floats) -> Floats:
    """The most that a metre of travel advances along an axis, while its direction turns by `turn`.

    At each moment the advance is at most cosine + the turn so far. That bound is convex, so its
    mean is at most the mean of its two ends.
    """
    mean: Floats = np.minimum((np.maximum(cosine, 0.0) + np.maximum(cosine + turn, 0.0)) / 2, 1.0)
    return mean


def advance(sides: Sides, sweep: Floats, lever: Floats) -> Floats:
    """The most by which any part of a body with this `sweep` (4, 2, m) nears the fence."""
    turn = sweep[TURN]
    driving = np.maximum(
        sweep[FORWARD] * gain(sides.ahead, turn), sweep[BACKWARD] * gain(-sides.ahead, turn)
    )
    sliding = sweep[SIDEWAYS] * gain(np.abs(sides.left), turn)
    total: Floats = driving + sliding + np.minimum(lever * turn, sides.swing)
    return total


class Shares(NamedTuple):
    """The room on each side of the chosen fences."""

    sides: Sides
    room: Floats
    """How far any part of the vehicle may advance."""
    driving_room: Floats
    """The same for its driving alone, which may also use what the other must vacate."""


def share_out(
    fleet: Fleet, claims: Claims, two: Indices, sides: Sides, clearance: Floats, margin: float
) -> Shares:
    """(2, 2, m) The room at two fences: one that holds now, and the one that would serve best.

    The second may not hold yet, because one of the two is still allowed to turn across it. Its
    limits take that freedom away, so that it holds a few ticks later.
    """
    lever = fleet.lever[two]
    # A vehicle that retreats pays for its own swing with that, and vacates the rest.
    own = np.minimum(sides.retreat, sides.swing)
    vacated = (sides.retreat - own)[:, ::-1]
    free, credit = sides.gap - clearance, own + vacated
    committed = np.maximum(advance(sides, claims.committed[:, two], lever) - credit, 0.0)
    needed = np.maximum(advance(sides, claims.needed[:, two], lever) - credit, 0.0)
    taken = np.array((committed, np.minimum(committed, needed)))[:, :, ::-1]

    towards = (claims.way[two] * sides.axis.conj()).real
    wanted = needed + np.maximum(towards, 0.0) + margin / 2
    # One that is driving away has all that it needs, whatever comes after it.
    leaves = (sides.retreat > 0) & (towards < -0.5 * np.abs(claims.way[two]))
    served = np.where(leaves, 1.0, (free - taken) / wanted)
    chosen = _best(served, claims.priority[two], sides.gap[:, 0] / margin)

    count = two.shape[1]
    flat = chosen[:, None] * (2 * count) + np.arange(2 * count).reshape(2, count)
    free, needed, own, vacated = (each.take(flat) for each in (free, needed, own, vacated))
    taken = np.array((taken[0].take(flat[0]), taken[1].take(flat[1])))
    sides = Sides._make([each.take(flat) for each in sides])
    fair = _fair_shares(claims, two, free, needed + margin / 2, sides.swing + margin)
    # This line is what makes the limits safe: nobody gets room that the other may still use.
    room = np.minimum(fair, free - taken)
    driving_room = np.maximum(np.maximum(room, 0.0) * (vacated == 0), room + vacated)
    # One that stands where a long-lost vehicle could be is no safer for staying. It may steer out.
    escape = free / 2 * fleet.long_lost[two[::-1]]
    return Shares(sides, np.maximum(np.maximum(room, 0.0) + own, escape), driving_room + own)


def _fair_shares(
    claims: Claims, two: Indices, free: Floats, needed: Floats, whole_turn: Floats
) -> Floats:
    """Each gets what it needs, up to half; then the other's need is met; the rest is shared.

    Two that turn on the spot would each get half way like that, so the first takes a whole turn.
    """
    priority = claims.priority[two]
    first = np.array((priority[0] >= priority[1], priority[0] < priority[1]))
    both_spin = (claims.spinning & (claims.needed[TURN] > _REAL_TURN))[two].all(axis=0)
    needed = np.where(both_spin & first, whole_turn, needed)
    half = free * np.where(both_spin, np.where(first, 0.9, 0.1), 0.5)
    fair = np.minimum(needed, np.maximum(half, free - needed[:, ::-1]))
    weight = np.where(claims.wish.any(axis=0), 1.0, _IDLE)[two]
    shares: Floats = fair + (free - fair.sum(axis=1, keepdims=True)) * (weight / weight.sum(axis=0))
    return shares


def _best(served: Floats, priority: Floats, gap: Floats) -> Indices:
    """(..., m) The axis that best serves the two, and so says who goes first.

    `served` (..., axes, 2, m) is the share of each one's way that a fence leaves open, and is
    negative if the other may cross it. Squaring prefers a fence that lets one through to one that
    halts both half way. Between equals, the wider `gap` (axes, m) decides.
    """
    served = np.minimum(served, 1.0)
    served = np.where(served < 0, served / (1 - np.minimum(served, 0.0)), served * served)
    score = served[..., 0, :] * priority[0] + served[..., 1, :] * priority[1]
    score += 0.01 * np.arctan(gap / 10)
    # Only a fence that parts them now will do; in contact, the one that comes nearest to that.
    best: Indices = np.where(gap > 0, score, gap - 1e3).argmax(axis=-2)
    return best
