"""From a vehicle's room at a fence to four limits, within which any command stays in that room.

The four compete for one room. Turning and sliding get their parts first, by what the vehicle
wishes, and driving gets what they leave. Arrays are (fences, 2, m), as in fences.py.
"""

import numpy as np

from risk_monitor.limits.fences import Claims, Shares, Sides, advance, gain
from risk_monitor.limits.sweeps import BACKWARD, FORWARD, SIDEWAYS, TURN, Fleet
from risk_monitor.records import Flags, Floats, Indices, Points

_LEAST_TURNING, _LEAST_SLIDING = 0.15, 0.05
"""Shares of the room that are set aside even for a vehicle that does not wish to."""
_SPARE_TURNING, _SPARE_SLIDING = 0.45, 0.3
"""Shares of the room that its wish does not need."""
_CREEP_MARGINS = 40.0
"""A creep may use room² / (this many margins), so it never uses all of it."""
_LAST_TRY = 0.02
"""The share of the margin that a try may turn into, when no room is left."""
_TINY = 1e-9


def limits_within(
    fleet: Fleet, claims: Claims, two: Indices, shares: Shares, margin: float
) -> Floats:
    """(4, 2, m) The limits whose `advance` stays within the room at each of the fences."""
    sides, lever, possible = shares.sides, fleet.lever[two], claims.possible[:, two]
    turn, sliding = _turn_and_sliding(fleet, claims, two, shares, margin)
    turned = np.minimum(turn, possible[TURN])
    swing = np.minimum(lever * turned, sides.swing)
    slide_gain = gain(np.abs(sides.left), turned)
    left_over = shares.driving_room - np.minimum(sliding, possible[SIDEWAYS] * slide_gain)
    # It stops far enough from the fence to turn on the spot there. To give way it slows a reaction
    # time early: then the other need not slow, and still can if this one turns out not to.
    early = (
        _passes(claims.way[two], sides)[:, ::-1] * (fleet.speed * fleet.brakes.reaction_time)[two]
    )
    standoff = sides.swing + margin + early

    def drive(cosine: Floats) -> Floats:
        room = np.maximum(left_over - np.maximum(swing, standoff * cosine), 0.0)
        rate = gain(cosine, turned)
        return np.where(rate > _TINY, room / (rate + _TINY), np.inf)

    slide = sliding / (slide_gain + _TINY)
    sweep = np.array((drive(sides.ahead), drive(-sides.ahead), slide, turn)).min(axis=1)
    # Where it points is not known, so any of its three directions may lead to the fence.
    np.copyto(sweep[:TURN], sweep[:TURN].min(axis=0), where=fleet.bodies.nose[two] == 0)
    sweep[SIDEWAYS:][sweep[SIDEWAYS:] >= possible[SIDEWAYS:]] = np.inf
    return fleet.limits(sweep, two)


def _turn_and_sliding(
    fleet: Fleet, claims: Claims, two: Indices, shares: Shares, margin: float
) -> tuple[Floats, Floats]:
    """How far it may turn, rad, and the room that it may slide into, m."""
    (sides, room, driving_room), needed, lever = shares, claims.needed[:, two], fleet.lever[two]
    travel = np.maximum(needed[FORWARD], needed[BACKWARD])
    towards = np.where(needed[FORWARD] >= needed[BACKWARD], sides.ahead, -sides.ahead)
    for_driving = travel * np.maximum(towards, 0.0)
    for_sliding = needed[SIDEWAYS] * np.abs(sides.left)
    for_turning = np.maximum(advance(sides, needed, lever) - for_driving - for_sliding, 0.0)
    in_all = np.maximum(for_driving - (driving_room - room), 0.0) + for_sliding + for_turning
    spare, scale = np.maximum(room - in_all, 0.0), room / np.maximum(room, in_all + _TINY)
    most = room * np.where(travel > margin, 0.75, 0.95)
    turning = np.clip((for_turning + _SPARE_TURNING * spare) * scale, _LEAST_TURNING * room, most)
    sliding = np.clip((for_sliding + _SPARE_SLIDING * spare) * scale, _LEAST_SLIDING * room, most)
    # Room that was given only to steer out of somewhere is for the corners' swing alone.
    turning = np.minimum(turning, np.maximum(driving_room, sides.swing))
    sliding = np.minimum(sliding, np.maximum(driving_room - turning, 0.0))

    # These two limits hold to either side, so at 0 they would forbid moving away as well. One that
    # presses towards the fence is therefore slowed to a creep a margin before it.
    probes = (claims.probing & ~claims.stated)[two] & (room > margin / 3)
    creep = np.where(probes, margin / 3, room * room / (_CREEP_MARGINS * margin))
    held_back = np.maximum(room - margin, creep)
    ahead, left, yaw_rate = claims.wish[:, two]
    turns_in = claims.spinning[two] & (sides.swing > most)
    turns_in &= _swings_in(fleet, two, sides, yaw_rate)
    turning = np.where(turns_in, np.minimum(turning, held_back), turning)
    # With no turn at all it could not even drive away, for no command is exactly straight.
    turning = np.maximum(
        turning, _LAST_TRY * margin * (claims.probing[two] & (sides.gap > margin / 5))
    )
    slides_in = left * sides.left > np.abs(ahead) / 4
    sliding = np.minimum(
        sliding, np.minimum(np.maximum(room - turning, 0.0), np.where(slides_in, held_back, np.inf))
    )
    return _turn_that_costs(turning, sides, lever, travel, towards), sliding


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


def _passes(way: Points, sides: Sides) -> Flags:
    """Whether its way runs along the fence: under 12 degrees towards it, and 30 away."""
    towards = (way * sides.axis.conj()).real
    along: Flags = (towards < 0.2 * np.abs(way)) & (towards > -0.5 * np.abs(way))
    return along
