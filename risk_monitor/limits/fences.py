"""A fence between each two vehicles that are near, and the limits that keep each on its side.

A fence is a straight line, and its axis is the direction across it. Two bodies cannot touch while
some fence parts them, so all that matters is how far each can advance along the axis.

Arrays are (axes, 2, m) for m pairs. Each of the two sees the axis pointing at the other.
"""

from typing import NamedTuple

import numpy as np

from risk_monitor.limits.sweeps import BACKWARD, FORWARD, SIDEWAYS, TURN, Fleet, as_rates
from risk_monitor.records import Flags, Floats, Indices, Points

_TOWARDS = np.array([[1.0], [-1.0]])
_TURN_SHARE, _SLIDE_SHARE = (0.15, 0.45), (0.05, 0.15)
"""Of a vehicle's room: the least that is set aside, and the share of what it does not need."""
_CREEP_MARGINS = 20.0
_TINY = 1e-9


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

    @classmethod
    def of(
        cls, fleet: Fleet, committed: Floats, wish: Floats, way: Points, priority: Floats
    ) -> "Claims":
        """Works out the other sweeps."""
        reaction_time = fleet.brakes.reaction_time
        soon = np.minimum(as_rates(wish), fleet.rates + fleet.braking * reaction_time / 2)
        needed = fleet.sweep(np.maximum(soon, fleet.rates), reaction_time)
        needed = np.where(fleet.bodies.settled, needed, committed)
        possible = fleet.sweep(fleet.reachable(reaction_time), reaction_time)
        return cls(committed, needed, np.maximum(possible, committed), wish, way, priority)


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

    def at(self, chosen: Indices) -> "Sides":
        """(k, 2, m) Those of the axes `chosen` (k, m)."""
        count = chosen.shape[1]
        flat = chosen[:, None] * (2 * count) + np.arange(2 * count).reshape(2, count)
        return Sides._make([values.take(flat) for values in self])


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

    # A fence serves a vehicle by the share of its way that it leaves open. Squaring prefers one
    # that lets one of the two through to one that halts both half way.
    wanted = needed + np.maximum((claims.way[two] * sides.axis.conj()).real, 0.0) + margin / 2
    served = np.minimum((free - taken) / wanted, 1.0)
    served = np.where(served < 0, served / (1 - np.minimum(served, 0.0)), served * served)
    score = served[:, :, 0] * claims.priority[two[0]] + served[:, :, 1] * claims.priority[two[1]]
    gap = sides.gap[:, 0]
    score += 0.01 * np.arctan(gap / fleet.size[two[0]])
    # Only a fence that parts them now will do; in contact, the one that comes nearest to that.
    chosen = np.where(gap > 0, score, gap - 1e3).argmax(axis=1)

    count = two.shape[1]
    flat = chosen[:, None] * (2 * count) + np.arange(2 * count).reshape(2, count)
    free, needed, own, vacated = (each.take(flat) for each in (free, needed, own, vacated))
    taken = np.array((taken[0].take(flat[0]), taken[1].take(flat[1])))
    # Each gets what it needs, up to half; then the other's need is met; the rest is halved.
    needed = needed + margin / 2
    fair = np.minimum(needed, np.maximum(free / 2, free - needed[:, ::-1]))
    fair += (free - fair.sum(axis=1, keepdims=True)) / 2
    room = np.minimum(fair, free - taken)
    driving_room = np.maximum(np.maximum(room, 0.0) * (vacated == 0), room + vacated)
    return Shares(sides.at(chosen), np.maximum(room, 0.0) + own, driving_room + own)


def within(fleet: Fleet, claims: Claims, two: Indices, shares: Shares, margin: float) -> Floats:
    """(4, 2, m) The limits whose `advance` stays within each room.

    Turning and sliding get their parts of the room first, and driving gets what they leave.
    """
    sides, room, driving_room = shares
    lever, needed, possible = fleet.lever[two], claims.needed[:, two], claims.possible[:, two]
    ahead, aside = sides.ahead, np.abs(sides.left)
    travel = np.maximum(needed[FORWARD], needed[BACKWARD])
    towards = np.where(needed[FORWARD] >= needed[BACKWARD], ahead, -ahead)
    for_driving, for_sliding = travel * np.maximum(towards, 0.0), needed[SIDEWAYS] * aside
    for_turning = np.maximum(advance(sides, needed, lever) - for_driving - for_sliding, 0.0)
    in_all = np.maximum(for_driving - (driving_room - room), 0.0) + for_sliding + for_turning
    spare, scale = np.maximum(room - in_all, 0.0), room / np.maximum(room, in_all + _TINY)

    def part(need: Floats, shares: tuple[float, float], pressing: Flags) -> Floats:
        """These two limits hold to either side, so at 0 they would forbid moving away too.

        One that presses towards the fence is therefore slowed to a creep a `margin` before it.
        """
        size = np.clip((need + shares[1] * spare) * scale, shares[0] * room, 0.75 * room)
        size = np.where(travel > 0, size, np.maximum(size, need * scale * 0.9))
        creep = room * room / (_CREEP_MARGINS * margin)
        return np.where(pressing, np.minimum(size, np.maximum(room - margin, creep)), size)

    wish = claims.wish[:, two]
    turning = part(for_turning, _TURN_SHARE, _swings_in(fleet, two, sides, wish[2]))
    sliding = part(for_sliding, _SLIDE_SHARE, wish[1] * sides.left > 0)
    sliding = np.minimum(sliding, room - turning)

    turn = _turn_that_costs(turning, sides, lever, travel, towards)
    swept = np.minimum(turn, possible[TURN])
    swing = np.minimum(lever * swept, sides.swing)
    slide = sliding / (gain(aside, swept) + _TINY)
    left_over = driving_room - np.minimum(sliding, possible[SIDEWAYS] * gain(aside, swept))

    def drive(cosine: Floats) -> Floats:
        # It stops far enough from the fence to turn on the spot there.
        standoff = np.maximum(swing, (sides.swing + margin) * cosine)
        rate = gain(cosine, swept)
        return np.where(rate > 0, np.maximum(left_over - standoff, 0.0) / (rate + _TINY), np.inf)

    sweep = np.array((drive(ahead), drive(-ahead), slide, turn)).min(axis=1)
    sweep[2:][sweep[2:] >= possible[2:]] = np.inf
    return fleet.limits(sweep, two)


def _turn_that_costs(
    cost: Floats, sides: Sides, lever: Floats, travel: Floats, towards: Floats
) -> Floats:
    """The turn that adds `cost` to the advance: by the corners' swing, and by bending `travel`."""
    bend, unbent = travel / 2 + _TINY, np.maximum(-towards, 0.0)
    swinging = np.minimum(cost / (lever + _TINY), (cost + bend * unbent) / (lever + bend))
    swung = np.where(cost >= sides.swing, (cost - sides.swing) / bend + unbent, 0.0)
    any_turn = cost >= sides.swing + travel * (1 - np.maximum(towards, 0.0))
    return np.where(any_turn, np.inf, np.maximum(swinging, swung))


def _swings_in(fleet: Fleet, two: Indices, sides: Sides, yaw_rate: Floats) -> Flags:
    """Whether a little of this turn brings the outline nearer to the fence."""
    axis = (sides.ahead - 1j * sides.left) * np.exp(0.02j * np.sign(yaw_rate))
    extent = np.max([(corner[two] * axis).real for corner in fleet.outline.T], axis=0)
    nearer: Flags = extent > fleet.lever[two] - sides.swing + _TINY
    return nearer
