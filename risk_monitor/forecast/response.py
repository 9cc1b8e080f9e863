"""The belief over how each follower is responding to its leader.

It is the forward filter of a hidden Markov model with four states: the usual response, a late
one, none, and braking that has reached its limit. Over a step of dt reaction times,

    belief ∝ (prior + kept (belief - prior)) exp(dt evidence · cues).
"""

import math
from typing import NamedTuple

import numpy as np

from risk_monitor.forecast.kinematics import Following, lasting_braking
from risk_monitor.forecast.parameters import Parameters
from risk_monitor.records import Floats, Indices
from risk_monitor.rows import RowMap

USUAL, LATE, ABSENT, WEAK = range(4)
PRIOR_ODDS = 0.05
"""Of a late response, and of none, against the usual one."""

# Decelerations are in units of the follower's full braking, and times of its reaction time.
RESOLUTION = 0.02
"""The least deceleration that counts."""
STEADY = 0.03
"""The change that tells changing from steady braking."""
COASTING = 0.07
"""The acceleration that tells speeding up, and braking, from coasting."""
SMOOTHING = 0.4
"""The time constant against which a change of braking is measured."""
UPSTREAM_MEMORY = 5.0
"""For how long a leader's braking counts as a response to its own leader."""
FIRST_CLOSING, LEAST_CLOSING = 0.4, 0.02
"""A follower's usual closing speed before any is seen, which is a driver's, and its floor."""


class History(NamedTuple):
    """What each pair's past adds to its state, in the units above."""

    change: Floats
    """The follower's braking, less the recent mean of that."""
    hardest: Floats
    """The hardest braking that it has shown."""
    usual_closing: Floats
    """The mean size of its closing speed."""
    upstream_demand: Floats
    """The most braking lately required of the leader, by the vehicle ahead of it."""

    def take(self, pairs: Indices) -> "History":
        """These pairs alone."""
        return History._make([each[pairs] for each in self])


class HistoryKeeper:
    """Learns each follower's own way of following, and remembers it for `memory` seconds."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._state = np.empty((5, 0))

    def rearrange(self, followers: RowMap) -> None:
        """What was learned stays with the follower."""
        fresh = (np.nan, 0.0, 0.0, FIRST_CLOSING, 1.0)
        self._state = followers.carry(self._state.T, fresh).T.copy()

    def update(self, pairs: Following, dt: float) -> History:
        """Take a tick that comes `dt` seconds after the last."""
        smoothed, hardest, upstream_demand, mean, seen = self._state
        full, fading = pairs.full_braking, np.exp(-dt / pairs.reaction_time)
        braking = pairs.braking / full
        change = braking - smoothed
        change[np.isnan(change)] = 0.0
        smoothed = np.where(pairs.known, braking - change * fading ** (1 / SMOOTHING), np.nan)
        # The deceleration of an impact says nothing about the brakes.
        shown = np.minimum(smoothed, 1.5) * (pairs.gap > 0)
        hardest = np.fmax(hardest * math.exp(-dt / self._memory), shown)
        upstream_demand = upstream_demand * fading ** (1 / UPSTREAM_MEMORY)
        upstream_demand = np.maximum(upstream_demand, np.minimum(pairs.required_ahead / full, 1.0))

        usual = mean + LEAST_CLOSING
        closing = (pairs.speed - pairs.leader_speed) / (full * pairs.reaction_time)
        step = dt * pairs.known
        seen = np.minimum(seen + step, max(self._memory, dt))
        # Clipped, so that a failure is not learned as usual while it unfolds.
        mean = mean + step / seen * (np.minimum(np.abs(closing), 3 * usual) - mean)
        self._state = np.array((smoothed, hardest, upstream_demand, mean, seen))
        return History(change, hardest, usual, upstream_demand)


class Observation(NamedTuple):
    """One step of the filter, with the four states on the first axis."""

    prior: Floats
    kept: Floats
    likelihood: Floats

    def update(self, belief: Floats) -> Floats:
        """Bayes' rule, after the chance that the response has changed."""
        joint = (self.prior + self.kept * (belief - self.prior)) * self.likelihood
        posterior: Floats = joint / joint.sum(axis=0)
        return posterior


def observe(pairs: Following, history: History, dt: float, fitted: Parameters) -> Observation:
    """What `dt` seconds in this state say. The cues are those of `Evidence`, in its order."""
    full, steps = pairs.full_braking, dt / pairs.reaction_time
    braking, required = pairs.braking / full, pairs.required / full
    applied = np.maximum(braking, 0.0)
    closing = np.maximum(pairs.speed - pairs.leader_speed, 0.0)
    noise = np.hypot(RESOLUTION, pairs.braking_std / full)
    change = history.change / STEADY
    unusual = fitted.unusual_closing * history.usual_closing * full * pairs.reaction_time
    raw = (
        (required - braking) / noise,
        applied / COASTING,
        closing / unusual,
        change,
        4 * np.maximum(pairs.leader_braking / full - applied, 0.0),
        2 * closing * pairs.reaction_time / np.maximum(pairs.gap, 1e-3),
    )
    lacking, brakes, fast, growing, lagging, near = np.tanh(raw)
    short = np.maximum(lacking, 0.0)
    brakes, steady = brakes * brakes, 1 / (1 + change * change)
    stalled = short * steady
    cues = (short, stalled, stalled * brakes, short * fast**2, short - lacking, brakes, 1 - steady)
    # While no braking is required there is nothing to respond to, and the belief returns to prior.
    idle = 1 / (1 + (required / RESOLUTION) ** 2)
    weights = np.array([(0.0, *each) for each in fitted.evidence], dtype=braking.dtype)
    evidence = weights.T @ np.array((*cues, growing, lagging, near))
    odds = np.empty_like(evidence)
    odds[:WEAK] = (1.0,), (PRIOR_ODDS,), (PRIOR_ODDS,)
    odds[WEAK] = fitted.weak_odds * applied * short
    kept = np.exp(-steps * (1 / fitted.response_memory + idle))
    likelihood = np.exp(evidence * np.minimum(steps * (1 - idle), 5.0))
    return Observation(odds / odds.sum(axis=0), kept, likelihood)


def braking_chances(
    belief: Floats, pairs: Following, history: History, fitted: Parameters
) -> Floats:
    """(4, pairs) The chance that each follower brakes fully at once, late, very late, or never."""
    usual, late, absent, weak = belief
    failed = absent + weak
    # A driver who often closes fast is coasting. A machine that never does has failed.
    lasting = (fitted.machine_closing / history.usual_closing) ** 2 * failed / (1.01 - failed)
    lasting *= 1 + fitted.runaway_odds * _accelerating(pairs)
    recovers = failed / (1 + lasting)
    return np.array((usual, late, recovers, failed - recovers))


def named_responses(belief: Floats, pairs: Following) -> Floats:
    """(RESPONSES, pairs) The belief, with a failure named after what the follower is doing."""
    usual, late, absent, weak = belief
    failed, degree = absent + weak, np.tanh(pairs.braking / pairs.full_braking / (2 * COASTING))
    braking, speeding_up = failed * np.maximum((degree, -degree), 0.0) ** 2
    return np.array((usual, late, failed - braking - speeding_up, braking, speeding_up))


def _accelerating(pairs: Following) -> Floats:
    degree: Floats = (
        np.tanh(np.minimum(lasting_braking(pairs), 0.0) / pairs.full_braking / COASTING) ** 2
    )
    return degree
