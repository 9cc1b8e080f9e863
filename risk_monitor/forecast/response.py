"""The belief over how each follower is responding to its leader.

A hidden Markov model has two states: the follower responds as usual, or it fails to. Each step,
the chance of failure relaxes towards its prior, and its log odds then grow by the `Evidence`, times
the step. `Persistence` gives the odds that a failure lasts; one that does not is a late response.
Decelerations are in units of the follower's full braking, and times of its reaction time.
"""

import math
from typing import NamedTuple

import numpy as np

from risk_monitor.forecast.kinematics import Following
from risk_monitor.forecast.parameters import Parameters
from risk_monitor.records import Floats
from risk_monitor.rows import RowMap

PRIOR = 0.1
"""The chance that a follower fails to respond, before anything is asked of it."""
RESOLUTION, SUBSTANTIAL = 0.02, 0.2
"""The least deceleration that counts, and the one that gives a cue most of its strength."""
TIME_CONSTANTS = np.array([[0.4], [1.0], [5.0]])
"""How far the History looks back: for change and unsteadiness, trend, and upstream demand."""
FIRST_CLOSING = 0.4
"""A follower's usual closing speed before any is seen, which is a driver's."""


class History(NamedTuple):
    """What each pair's past adds to its state."""

    change: Floats
    """The follower's braking, less its mean of the last moment."""
    trend: Floats
    """The same, over a reaction time."""
    unsteadiness: Floats
    """From 0 to 1, how clearly its braking has been changing."""
    upstream_demand: Floats
    """The most braking lately required of the leader, as a share of its full braking."""
    hardest: Floats
    """The hardest braking that the follower has shown."""
    usual_closing: Floats
    """The mean size of its closing speed."""


class HistoryKeeper:
    """Learns each follower's own way of following, and remembers it for `memory` seconds."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._state = np.empty((7, 0))

    def rearrange(self, followers: RowMap) -> None:
        """What was learned stays with the follower."""
        fresh = (np.nan, np.nan, 0.0, 0.0, FIRST_CLOSING, 1.0, 0.0)
        self._state = followers.carry(self._state.T, fresh).T.copy()

    @property
    def usual_closing(self) -> Floats:
        """As in the next History."""
        usual: Floats = self._state[4] + RESOLUTION
        return usual

    def update(self, pairs: Following, dt: float) -> History:
        """Take a tick that comes `dt` seconds after the last."""
        state, full = self._state, pairs.full_braking
        fading = np.exp(-dt / (TIME_CONSTANTS * pairs.reaction_time))
        braking = pairs.braking / full
        # Braking from before a pair was known is NaN, and shows no change.
        change = braking - state[:2]
        change[np.isnan(change)] = 0.0
        smoothed = np.where(pairs.known, braking - change * fading[:2], np.nan)
        demand = np.minimum(pairs.required_ahead / pairs.leader_full_braking, 1.0)
        upstream = np.maximum(state[2] * fading[2], demand)
        # The deceleration of an impact says nothing about the brakes.
        shown = np.minimum(smoothed[0], 1.5) * (pairs.gap > 0)
        hardest = np.fmax(state[3] * math.exp(-dt / self._memory), shown)

        mean, usual = state[4], self.usual_closing
        closing = np.abs(pairs.closing) / (full * pairs.reaction_time)
        step = dt * pairs.known
        seen = np.minimum(state[5] + step, max(self._memory, dt))
        # Clipped, so that a failure is not learned as usual while it unfolds.
        mean = mean + step / seen * (np.minimum(closing, 3 * usual) - mean)

        # Taken at the middle of the step, a change is the same at any rate of ticks.
        change *= np.sqrt(fading[:2])
        clearly = np.tanh(change[0] / _noise(pairs)) ** 2
        unsteadiness = clearly + fading[0] * (state[6] - clearly)
        self._state = np.array((*smoothed, upstream, hardest, mean, seen, unsteadiness))
        return History(change[0], change[1], unsteadiness, upstream, hardest, usual)


def _noise(pairs: Following) -> Floats:
    """The least change in the follower's braking that counts."""
    noise: Floats = np.hypot(RESOLUTION, pairs.braking_std / pairs.full_braking)
    return noise


class Observation(NamedTuple):
    """What one step says of each follower."""

    kept: Floats
    """The chance that its state is the same as before."""
    likelihood_ratio: Floats
    """Of failure against the usual response."""
    lasting: Floats
    """The chance that a failure would last."""
    present: Floats
    """The deceleration that it keeps until it responds, m/s²."""
    ability: Floats
    """The deceleration that it is expected to reach if it responds, m/s²."""

    def update(self, failing: Floats) -> Floats:
        """The chance of failure after this step, by Bayes' rule."""
        prior = PRIOR + self.kept * (failing - PRIOR)
        joint = prior * self.likelihood_ratio
        posterior: Floats = joint / (joint + 1 - prior)
        return posterior


def observe(
    pairs: Following, history: History, dt: Floats | float, memory: float, fitted: Parameters
) -> Observation:
    """What `dt` seconds in this state say. A follower keeps its state for about `memory` s."""
    full, time = pairs.full_braking, pairs.reaction_time
    braking, required = pairs.braking / full, pairs.required / full
    noise, speed_unit = _noise(pairs), full * time
    closing_speed = pairs.closing / speed_unit
    signed = np.tanh(
        (
            history.change / noise,
            history.trend / (2 * noise),
            (required - braking) / noise,
            closing_speed,
            closing_speed / (fitted.unusual_closing * history.usual_closing),
            braking / SUBSTANTIAL,
            braking / (-2 * noise),
            pairs.gap / (2 * time * (pairs.speed + speed_unit)),
            pairs.leader_braking / (SUBSTANTIAL * full),
        )
    )
    change, trend = signed[0], signed[1]
    growing, short, closing, fast, slowing, *others = np.maximum(signed[1:], 0.0)
    fast, steady = short * fast * fast, short * slowing * (1 - trend * trend)
    # In the order of `Evidence`.
    cues = np.array((closing, fast, short * (trend - change), growing, *others))
    evidence = np.array(fitted.evidence, dtype=cues.dtype) @ cues
    adds = fitted.persistence
    persistence = (
        adds.prior + adds.unusually_fast * fast + adds.growing * growing + adds.steady * steady
    )
    usual_ability = fitted.full_braking + fitted.braking_under_way * history.unsteadiness

    # While no braking is required there is nothing to respond to, and the belief returns to prior.
    steps = dt / time
    idle = steps / (1 + (required / RESOLUTION) ** 2)
    return Observation(
        kept=np.exp(-dt / memory - idle),
        likelihood_ratio=np.exp(evidence * np.minimum(steps - idle, 5.0)),
        lasting=1 / (1 + np.exp(-persistence)),
        # Speeding up, as when a queue sets off, soon ends unless the closing is unusual.
        present=full * np.maximum(braking, braking * fast),
        ability=full * np.maximum(usual_ability, np.maximum(braking, history.hardest) + RESOLUTION),
    )


def braking_chances(failing: Floats, lasting: Floats) -> Floats:
    """(3, pairs) The chance that each follower brakes fully at once, late, or never."""
    never = failing * lasting
    return np.array((1 - failing, failing - never, never))


def named_responses(chances: Floats, pairs: Following) -> Floats:
    """(RESPONSES, pairs) The `braking_chances`, with a lasting failure named after its braking."""
    usual, late, never = chances
    degree = np.tanh(pairs.braking / (pairs.full_braking * (SUBSTANTIAL / 2)))
    braking, speeding_up = never * np.maximum((degree, -degree), 0.0) ** 2
    return np.array((usual, late, never - braking - speeding_up, braking, speeding_up))
