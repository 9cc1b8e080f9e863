"""What the forecast remembers of each follower: the last few moments, and its way of driving.

Decelerations are in units of the follower's full braking, B, and times of its reaction time, T.
"""

import math
from typing import NamedTuple

import numpy as np

from risk_monitor.belief import giving_way
from risk_monitor.forecast.kinematics import Following, share_lost, urgency
from risk_monitor.forecast.parameters import FIXED
from risk_monitor.records import Floats
from risk_monitor.rows import RowMap


class History(NamedTuple):
    """What each pair's past adds to its state."""

    recent_braking: Floats
    """The follower's braking over the last moment. NaN while the pair is not known."""
    unsteadiness: Floats
    """From 0 to 1, how clearly its braking has been changing."""
    hardest: Floats
    """The hardest braking that it has shown."""
    usual_closing: Floats
    """The mean size of its closing speed, B T."""
    watched: Floats
    """The time behind that mean, s."""
    habits: Floats
    """(pairs, habits) The belief over how late it usually gives way."""

    shortfall: Floats
    """The mean of the braking that it has lately left undone: the required less the actual."""
    peak_share: Floats
    """The largest `share_lost` of its present approach."""
    upstream_demand: Floats
    """The most braking lately required of the leader, as a share of the leader's full braking."""
    paired: Floats
    """For how long it has been known to follow this leader, T."""


_OF_FOLLOWER = (math.nan, 0.0, 0.0, FIXED.first_closing, 1.0, giving_way.PRIOR)
_OF_PAIR = (0.0, 0.0, 0.0, 0.0)
NO_PAIRS = History._make(np.empty((0, *np.shape(each))) for each in _OF_FOLLOWER + _OF_PAIR)


def rearranged(history: History, pairs: RowMap, followers: RowMap) -> History:
    """Behind a new leader, a follower keeps its way of driving, and starts a fresh approach."""
    rows = [followers] * len(_OF_FOLLOWER) + [pairs] * len(_OF_PAIR)
    parts = zip(rows, history, _OF_FOLLOWER + _OF_PAIR, strict=True)
    return History._make(row.carry(values, fresh) for row, values, fresh in parts)


def updated(past: History, pairs: Following, dt: float, memory: float) -> History:
    """Take a tick that comes `dt` seconds after the last. The means cover `memory` seconds."""
    full, steps = pairs.full_braking, dt / pairs.reaction_time
    braking, required = pairs.braking / full, pairs.required / full
    moment, approach = np.exp(-steps / FIXED.moment), np.exp(-steps / FIXED.approach)

    # Braking from before a pair was known shows no change.
    change = np.where(np.isnan(past.recent_braking), 0.0, braking - past.recent_braking)
    recent = np.where(pairs.known, braking - moment * change, np.nan)
    # Taken at the middle of the step, a change is the same at any rate of ticks.
    clearly = np.tanh(change * np.sqrt(moment) / resolution(pairs)) ** 2
    # The deceleration of an impact says nothing about the brakes.
    shown = np.minimum(recent, 1.5) * (pairs.gap > 0)

    # Standing in a queue shows nothing of how steadily it follows.
    driven = dt * np.minimum(pairs.speed / (full * pairs.reaction_time), 1.0)
    watched = np.minimum(past.watched + driven, max(memory, dt))
    # Clipped, so that a failure is not learned as usual while it unfolds.
    closing = np.minimum(np.abs(pairs.closing) / (full * pairs.reaction_time), 3 * usual(past))
    peak = np.maximum(past.peak_share * approach, share_lost(pairs))
    in_time = (braking > required) & (pairs.closing > 0) & (pairs.gap > 0)
    demand = np.minimum(pairs.required_ahead / pairs.leader_full_braking, 1.0)
    undone = np.clip(required - np.maximum(braking, 0.0), 0.0, 1.0)
    return History(
        recent_braking=recent,
        unsteadiness=_mean(past.unsteadiness, clearly, moment),
        hardest=np.fmax(past.hardest * math.exp(-dt / memory), shown),
        usual_closing=_mean(past.usual_closing, closing, 1 - driven / watched),
        watched=watched,
        # Only braking that the leader required counts, and B T of speed is one observation.
        habits=giving_way.learn(past.habits, peak, in_time * np.minimum(required, 1.0) * steps),
        shortfall=_mean(past.shortfall, undone, np.exp(-steps / FIXED.patience)),
        peak_share=peak,
        upstream_demand=np.maximum(past.upstream_demand * approach, demand),
        paired=past.paired + steps * pairs.known,
    )


def urgency_of(pairs: Following, history: History) -> tuple[Floats, Floats]:
    """Each pair's `urgency` and its error, given what is known of its follower."""
    lateness = giving_way.lateness(history.habits)
    return urgency(pairs, usual(history), lateness, history.recent_braking)


def usual(history: History) -> Floats:
    """The follower's usual closing speed, which is never quite 0."""
    return history.usual_closing + FIXED.resolution


def resolution(pairs: Following) -> Floats:
    """The least change in the follower's braking that counts."""
    least: Floats = np.hypot(FIXED.resolution, pairs.braking_std / pairs.full_braking)
    return least


def _mean(old: Floats, new: Floats, kept: Floats | float) -> Floats:
    return new + kept * (old - new)
