"""The belief over how late each follower usually gives way.

Lateness is measured as the share of the gap that is about to be lost, as the forecast's urgency
is. A follower has one of several habits. One with the habit h brakes before the share reaches u
with the probability 1 / (1 + (h / u) ** SHARPNESS). Beliefs are (followers, habits).
"""

import numpy as np

from risk_monitor.belief.bayes import forget, update_belief
from risk_monitor.records import Floats

HABITS = 0.5 / 1.5 ** np.arange(7)
"""From a robot that brakes at the last moment, to a cruise control that lets no gap shrink."""
PRIOR = HABITS**1.5 / (HABITS**1.5).sum()
"""A follower is taken to brake late, until it has been seen to brake early."""
SHARPNESS = 5.0
OTHER_REASONS = 0.1
"""The likelihood of slowing down well before its habit says, as for a bend or a goal."""
CHANGE = 0.02
"""The chance that the habit changes in one observation."""


def learn(belief: Floats, peak: Floats, observations: Floats) -> Floats:
    """Bayes' rule, for followers that let the share reach `peak` and are now slowing in time.

    `observations` is the part of one observation that this tick counts for. A follower that is
    not slowing has 0, so a failure is never learned as a habit, and idle time forgets nothing.
    """
    waited = 1 / (1 + (np.clip(peak, 0.0, HABITS[0])[:, None] / HABITS) ** SHARPNESS)
    likelihood = waited * (1 - waited + OTHER_REASONS)
    weight = observations[:, None]
    return update_belief(forget(belief, CHANGE * weight, PRIOR), likelihood**weight)


def lateness(belief: Floats) -> Floats:
    """The expected habit, as a multiple of a stranger's: above 1 for one that brakes later."""
    ratio: Floats = belief @ HABITS / (PRIOR @ HABITS)
    return ratio
