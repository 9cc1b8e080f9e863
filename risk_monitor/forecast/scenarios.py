"""Three things that the leader may do, times three that the follower may: nine scenarios.

The leader brakes on to a stop, brakes only briefly, or begins hard braking. The
follower keeps its acceleration, and then brakes fully: at once, a reaction time late, or never.
Each scenario's gap follows in closed form, with a logistic error.
"""

import math

import numpy as np

from risk_monitor.forecast.history import History
from risk_monitor.forecast.kinematics import Following, travel
from risk_monitor.forecast.parameters import FIXED, Parameters
from risk_monitor.forecast.response import Chances, unusually_fast
from risk_monitor.records import Flags, Floats

STEP, MOST_STEPS = 0.5, 40
"""The gap is taken every STEP seconds, or at MOST_STEPS times in a long horizon."""
EXPOSED_SHARE, LIKELY_ONSET = 0.7, 0.1
"""What is worth working out: a share of the gap lost, or a chance that hard braking begins."""

_DELAYS = np.array([[0.0], [1.0], [np.inf]], dtype=np.float32)
"""Until the follower brakes fully, in reaction times."""
_LOGISTIC_SCALE = math.sqrt(3) / math.pi
"""Of a logistic law with a standard deviation of 1."""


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


def weights(chance: Chances, onset: Floats, horizon: float) -> Floats:
    """(9, pairs) The probability of each scenario."""
    # Braking that begins in the second half of the horizon is too late to matter.
    quiet = np.exp(onset * (-horizon / 2))
    leader = np.array((quiet * (1 - chance.easing), quiet * chance.easing, 1 - quiet))
    never = chance.failing * chance.lasting
    follower = np.array((1 - chance.failing, chance.failing - never, never))
    joint: Floats = (leader[:, None] * follower).reshape(9, -1)
    return joint


def smallest_gaps(
    pairs: Following, history: History, horizon: float, fitted: Parameters
) -> tuple[Floats, Floats]:
    """(9, pairs) The median and the logistic scale of the smallest gap in each scenario.

    Arrays run over (times, leader's scenarios, follower's scenarios, pairs). A scenario's law is
    that of its gap at the time at which contact is likeliest.
    """
    steps = min(max(math.ceil(horizon / STEP), 4), MOST_STEPS)
    times = np.arange(1, steps + 1, dtype=pairs.gap.dtype)[:, None, None, None] * (horizon / steps)
    ahead, leader_variance = _leader_paths(pairs, history, times, fitted)
    behind, follower_variance = _follower_paths(pairs, history, times, fitted)
    gap = (pairs.gap + ahead - behind).reshape(steps, -1)
    scale = np.sqrt(leader_variance + follower_variance).reshape(steps, -1)
    worst = (gap / scale).argmin(axis=0), np.arange(gap.shape[1])
    return gap[worst].reshape(9, -1), scale[worst].reshape(9, -1)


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
    duration[1] = fitted.brief_braking * pairs.reaction_time
    braked = np.minimum(times, duration)
    distance, speed, moving = travel(pairs.leader_speed, braking, braked)
    distance += speed * (times - braked)
    # An error in its braking can cost no more than the distance that it has left.
    drift = _LOGISTIC_SCALE * np.minimum(pairs.leader_braking_std / 2 * moving**2, distance)
    spread = fitted.leader_spread * (pairs.leader_speed * times - distance)
    return distance, drift**2 + spread**2


def _follower_paths(
    pairs: Following, history: History, times: Floats, fitted: Parameters
) -> tuple[Floats, Floats]:
    """The same for the follower, with tracking's errors, which grow until it stands."""
    full = pairs.full_braking
    # Speeding up, as when a queue sets off, soon ends unless the closing is unusual.
    throttle = np.minimum(-pairs.braking, FIXED.most_throttle * full)
    present = np.maximum(pairs.braking, -throttle * unusually_fast(pairs, history))
    expected = fitted.full_braking + FIXED.robot_reserve * pairs.robot
    expected = expected + fitted.braking_under_way * history.unsteadiness
    shown = np.maximum(pairs.braking / full, history.hardest) + FIXED.resolution
    ability = full * np.maximum(expected, shown)

    waited = np.minimum(times, _DELAYS * pairs.reaction_time)
    before, speed, waiting = travel(pairs.speed, present, waited)
    after, speed, slowing = travel(np.maximum(speed, 0.0), ability, times - waited)

    moving = waiting + slowing
    drift = (pairs.braking_std / 2 * moving) ** 2 + pairs.closing_std**2
    variance = _LOGISTIC_SCALE**2 * (drift * moving**2 + pairs.gap_std**2) + 1e-8
    # Braking that begins later costs the speed that it has taken off, times the delay.
    taken_off = speed[:, :, -1:] - speed
    return before + after, variance + (fitted.delay_spread * pairs.reaction_time * taken_off) ** 2
