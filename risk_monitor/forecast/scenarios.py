"""Three things that the leader may do, times three that the follower may: nine scenarios.

The leader brakes on to a stop, brakes for one more reaction time, or begins hard braking. The
follower keeps its acceleration, and then brakes fully: at once, a reaction time late, or never.
Each scenario's gap follows in closed form, with a logistic error.
"""

import math
from typing import NamedTuple

import numpy as np

from risk_monitor.forecast.distribution import Mixture
from risk_monitor.forecast.kinematics import Following, travel
from risk_monitor.forecast.parameters import Parameters
from risk_monitor.forecast.response import SUBSTANTIAL, History, Observation
from risk_monitor.records import Flags, Floats

STEP, MOST_STEPS = 0.5, 40
"""The gap is taken every STEP seconds, or at MOST_STEPS times in a long horizon."""
EXPOSED_SHARE, LIKELY_ONSET, LEAST_DOUBT = 0.7, 0.1, 0.01
"""What is worth working out: a share of the gap lost, and chances of hard braking and failure."""

_DELAYS = np.array([[0.0], [1.0], [np.inf]], dtype=np.float32)
"""Until the follower brakes fully, in reaction times."""
_LOGISTIC_SCALE = math.sqrt(3) / math.pi
"""Of a logistic law with a standard deviation of 1."""


class LeaderRates(NamedTuple):
    """What each leader's behaviour belief expects, 1/s."""

    easing: Floats
    """How often its hard braking ends before it has stopped."""
    onset: Floats
    """How often it begins hard braking."""


def is_exposed(pairs: Following, onset: Floats, horizon: float) -> Flags:
    """Whether the horizon, of 3 s at least, may take most of the gap, errors included.

    `onset` is the leader's rate of hard braking, 1/s. Ordinary driving is not exposed, and costs
    little: its scenarios are not worked out.
    """
    span = max(horizon, 3.0)
    relative = np.maximum(np.maximum(pairs.leader_braking, pairs.required_ahead) - pairs.braking, 0)
    closing = pairs.closing + pairs.closing_std + relative * (span / 2)
    exposed: Flags = span * closing + 3 * pairs.gap_std > EXPOSED_SHARE * pairs.gap
    return exposed | (onset > LIKELY_ONSET / horizon)


def is_in_doubt(pairs: Following, failing: Floats) -> Flags:
    """Whether the follower may be `failing`, needs firm braking, or is a reaction time behind."""
    firm = np.maximum(pairs.required, pairs.required_ahead) > 2 * SUBSTANTIAL * pairs.full_braking
    close = pairs.gap < pairs.speed * pairs.reaction_time + 3 * pairs.gap_std
    in_doubt: Flags = (failing > LEAST_DOUBT) | firm | close
    return in_doubt


def scenarios(
    pairs: Following,
    history: History,
    seen: Observation,
    braking_chances: Floats,
    rates: LeaderRates,
    horizon: float,
    fitted: Parameters,
) -> Mixture:
    """The law of each pair's smallest gap, given the follower's response and the leader's rates.

    Arrays run over (times, leader's scenarios, follower's scenarios, pairs). A scenario's law is
    that of its gap at the time at which contact is likeliest.
    """
    steps = min(max(math.ceil(horizon / STEP), 4), MOST_STEPS)
    times = np.arange(1, steps + 1, dtype=pairs.gap.dtype)[:, None, None, None] * (horizon / steps)
    ahead, leader_variance = _leader_paths(pairs, history, times, fitted)
    behind, follower_variance = _follower_paths(pairs, seen, times, fitted)
    gap = (pairs.gap + ahead - behind).reshape(steps, -1)
    scale = np.sqrt(leader_variance + follower_variance).reshape(steps, -1)
    worst = (gap / scale).argmin(axis=0), np.arange(gap.shape[1])

    # Braking that begins in the second half of the horizon is too late to matter.
    quiet = np.exp(rates.onset * (-horizon / 2))
    # The rate of easing is that of hard braking, and says little about gentle braking.
    hard = np.maximum(pairs.leader_braking / pairs.leader_full_braking, 0.0) ** 2
    lasting = quiet / (1 + fitted.easing_odds * rates.easing * hard)
    leader = np.array((lasting, quiet - lasting, 1 - quiet))
    weight = (leader[:, None] * braking_chances).reshape(-1, len(pairs.gap))
    return Mixture(weight, gap[worst].reshape(weight.shape), scale[worst].reshape(weight.shape))


def _leader_paths(
    pairs: Following, history: History, times: Floats, fitted: Parameters
) -> tuple[Floats, Floats]:
    """How far the leader travels, and the square of that distance's logistic scale."""
    present, full = pairs.leader_braking, pairs.leader_full_braking
    # Braking travels down a line: the leader's tends towards what its own leader requires of it.
    # Braking beyond what was lately required of it is its own choice, and goes on.
    required = np.minimum(pairs.required_ahead, 1.2 * full)
    lasting = np.maximum(required, present - history.upstream_demand * full)
    sudden = np.maximum(lasting, fitted.full_braking * full)
    braking = np.array((lasting, present, sudden))[:, None]
    duration = np.full_like(braking, np.inf)
    duration[1] = pairs.reaction_time
    braked = np.minimum(times, duration)
    distance, speed, moving = travel(pairs.leader_speed, braking, braked)
    distance += speed * (times - braked)
    # An error in its braking can cost no more than the distance that it has left.
    drift = _LOGISTIC_SCALE * np.minimum(pairs.leader_braking_std / 2 * moving**2, distance)
    return distance, drift**2 + (
        fitted.leader_spread * (pairs.leader_speed * times - distance)
    ) ** 2


def _follower_paths(
    pairs: Following, seen: Observation, times: Floats, fitted: Parameters
) -> tuple[Floats, Floats]:
    """The same for the follower, with tracking's errors, which grow until it stands."""
    waited = np.minimum(times, _DELAYS * pairs.reaction_time)
    before, speed, waiting = travel(pairs.speed, seen.present, waited)
    after, speed, slowing = travel(np.maximum(speed, 0.0), seen.ability, times - waited)

    moving = waiting + slowing
    drift = (pairs.braking_std / 2 * moving) ** 2 + pairs.closing_std**2
    variance = _LOGISTIC_SCALE**2 * (drift * moving**2 + pairs.gap_std**2) + 1e-8
    # Braking that begins later costs the speed that it has taken off, times the delay.
    taken_off = speed[:, :, -1:] - speed
    return before + after, variance + (fitted.delay_spread * pairs.reaction_time * taken_off) ** 2
