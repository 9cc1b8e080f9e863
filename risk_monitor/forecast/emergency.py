"""How near each pair would come if it had to brake: the platoon, simulated in each scenario."""

from typing import NamedTuple

import numpy as np

from risk_monitor.forecast.draws import draws_for
from risk_monitor.forecast.followers import Followers
from risk_monitor.forecast.impulses import Impulses
from risk_monitor.forecast.kinematics import Following, following, needed_braking
from risk_monitor.records import Flags, Floats, Indices, Snapshot
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

STEPS = 10
LIKELY_ONSET = 0.05
"""A leader's chance of braking hard from which its pair is simulated."""
REACH = 2
"""How many pairs ahead of and behind such a pair are simulated with it."""
RESPONSE_TIME, RESPONSE_SPREAD = 0.67, 0.4
"""Median and log spread of the time constant of a follower's braking, in reaction times."""
EFFORT, EFFORT_SPREAD = 1.1, 0.1
"""Median and log spread of the braking that a follower aims at, over the braking it needs."""
PROVOKED = 1.5
"""Braking of up to this many times the need is a response to the leader, and ends with the need."""

_FAR = 1e6


class Line(NamedTuple):
    """Vehicles one behind the other; all arrays are (vehicles, scenarios) or broadcast to that."""

    gap: Floats
    """To the vehicle ahead; the first vehicle has no row here or in the next four."""
    ability: Floats
    response_rate: Floats
    effort: Floats
    delay: Floats
    speed: Floats
    braking: Floats
    impulse: Floats
    """(steps, vehicles, scenarios) Braking of the vehicle's own accord."""


def smallest_gaps(line: Line, edges: Floats, margin: float) -> Floats:
    """Drive the line through the time `edges`, and return the smallest of each gap.

    After its delay, a follower's braking approaches effort * need at its response rate, up to
    its ability. The need is taken from the simulated vehicle ahead, so braking travels down the
    line. Arithmetic is in single precision, which halves the cost and resolves a millimetre.
    """
    gap, ability, rate, effort, delay, speed, braking, impulse = (
        np.array(each, dtype=np.float32) for each in line
    )
    ends = edges[1:, None, None].astype(np.float32)
    widths = np.diff(edges)
    awake = np.minimum(np.maximum(ends - delay, 0), widths[:, None, None].astype(np.float32))
    smallest = gap.copy()
    floor = np.where(impulse > 0, impulse, np.float32(-np.inf))
    for step, (dt, closed) in enumerate(
        zip(widths.tolist(), -np.expm1(-rate * awake), strict=True)
    ):
        aim = effort * needed_braking(gap, speed[:-1], speed[1:], braking[:-1], margin)
        answer = np.minimum(braking[1:] + closed * (aim - braking[1:]), ability)
        after = impulse[step]
        np.maximum(floor[step, 1:], answer, out=after[1:])
        mean = (braking + after) / 2
        # A vehicle that stops within the step moves for only a part of it.
        moving = np.minimum(dt, np.maximum(speed, 1e-6) / np.maximum(mean, 1e-9))
        slower = speed - mean * moving
        travel = (speed + slower) * moving
        gap += (travel[:-1] - travel[1:]) / 2
        np.minimum(smallest, gap, out=smallest)
        speed, braking = slower, after
    return smallest.astype(np.float64)


class Emergency:
    """With `upstream` off each pair is simulated alone, to measure what the others add."""

    def __init__(self, settings: Settings, upstream: bool) -> None:
        self._settings, self._upstream = settings, upstream
        self._followers = Followers(settings)
        self._impulses = Impulses(settings)
        # Steps are short at first, where the response is decided.
        self._edges = settings.horizon * np.linspace(0, 1, STEPS + 1) ** 1.3

    def rearrange(self, rows: RowMap) -> None:
        self._followers.rearrange(rows)

    def update(
        self, snapshot: Snapshot, belief: Floats, dt: float
    ) -> tuple[Indices, Floats] | None:
        """The pairs that may need to brake, and their smallest gaps: (those pairs, scenarios)."""
        settings = self._settings
        at_stake = self._impulses.onset_chance(belief[snapshot.topology.leader]) > LIKELY_ONSET
        if not np.count_nonzero(at_stake) and self._followers.rest(snapshot):
            return None
        pairs = following(snapshot, settings)
        at_stake |= self._followers.observe(snapshot.time, dt, pairs)
        if not np.count_nonzero(at_stake):
            return None
        near = np.convolve(at_stake, np.ones(2 * REACH + 1))[REACH:-REACH] > 0
        # At a standstill, however near, only noise could close the gap.
        moving = pairs.speed[1] > settings.standstill_speed
        chosen = np.flatnonzero(near & snapshot.usable & moving)
        if not len(chosen):
            return None
        line, follows = self._line(snapshot, belief, pairs, chosen)
        return chosen, smallest_gaps(line, self._edges, settings.margin)[follows[1:]]

    def _line(
        self, snapshot: Snapshot, belief: Floats, pairs: Following, chosen: Indices
    ) -> tuple[Line, Flags]:
        """Each chosen pair's follower, after its leader unless that is the previous follower."""
        forwards = pairs.forwards[chosen]
        linked = np.zeros_like(forwards)
        if self._upstream:
            # A vehicle that is already in contact has no gap left to brake for.
            responds = forwards & (pairs.gap[chosen] > 0)
            linked[1:] = (
                (snapshot.topology.ahead[chosen[1:]] == chosen[:-1]) & forwards[1:] & responds[:-1]
            )
        index, role = np.nonzero(~linked[:, None] | (False, True))
        pair, follows = chosen[index], role == 1
        draws = draws_for(pair + role)

        speed, braking = pairs.speed[role, pair], pairs.braking[role, pair]
        unprovoked = np.minimum(2 * (braking - PROVOKED * pairs.need[pair] * follows), braking)
        unprovoked = np.maximum(unprovoked, 0.0)
        vehicle = np.where(
            follows, snapshot.topology.follower[pair], snapshot.topology.leader[pair]
        )
        impulse = self._impulses.braking(belief[vehicle], speed, unprovoked, self._edges, draws)

        behind, everywhere = pair[1:], np.ones_like(draws.gap)
        gap = pairs.gap[behind, None] + snapshot.gap_std[behind, None] / 2 * draws.gap[1:]
        gap[~follows[1:]] = _FAR
        lag = RESPONSE_TIME * self._settings.reaction_time
        rate = np.where(follows[1:, None], np.exp(RESPONSE_SPREAD * draws.response[1:]) / lag, _FAR)
        line = Line(
            gap=gap,
            ability=self._followers.abilities(snapshot.time, behind, draws.ability[1:]),
            response_rate=rate,
            effort=EFFORT * np.exp(EFFORT_SPREAD * draws.effort[1:]),
            delay=(self._followers.delays(behind) * follows[1:])[:, None] * draws.delay[1:],
            speed=speed[:, None] * everywhere,
            braking=braking[:, None] * everywhere,
            impulse=impulse,
        )
        return line, follows
