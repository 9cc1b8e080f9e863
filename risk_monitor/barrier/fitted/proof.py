"""Each follower's sub-barrier certificate, with its leader's acceleration as the interaction.

Let the leader brake no harder than b. If the follower keeps to its envelope (see `trials`), of
speed V and acceleration A, the gap stays above the *margin*

    m = gap - (V - leader's speed) H - (A + b) H² / 2

throughout the horizon H. So a contact needs a *loss* of at least m, where the loss is the overrun
plus the effect of tracking's errors. By Minkowski's inequality, its fourth moment is at most R⁴,
where the *reserve* R is the sum of the limits on those parts. By Markov's inequality, the chance of
contact is then at most (R / m)⁴. Nothing else is assumed of the loss's distribution.

A few minutes of driving cannot confirm a fourth moment, so no bound is stated under 1 / (n + 1),
for n trials. That is the chance that one more trial of the same kind overruns further than all of
them, however heavy the tails are. It is an average over all moments, with a statement or without,
and so no bound on a single statement.

As a barrier this is B = ((loss + reserve left) / m)⁴, with the whole horizon as one transition: B
is (R / m)⁴ at the start, its mean does not grow, and it is at least 1 after a contact. See Lavaei,
Di Lillo, Censi and Frazzoli, "Formal Estimation of Collision Risks for Autonomous Vehicles: A
Compositional Data-Driven Approach", Definition 3.3 and Theorem 7.1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.fitted.transitions import GAP, LEADER_SPEED, Pair
from risk_monitor.barrier.fitted.trials import envelope
from risk_monitor.records import Floats

DEGREE = 4
_ERROR_NORM = 3**0.25
"""The fourth root of the fourth moment of a Gaussian error, in standard deviations."""


class Barrier(NamedTuple):
    """The margin is room - slope b. The arrays are (pairs,), and NaN where an input is."""

    room: Floats
    """The margin behind a leader that keeps its speed, m."""
    slope: float
    """m for each m/s²."""
    reserve: Floats
    """m."""
    floor: Floats
    """The least bound that the number of trials supports."""

    @classmethod
    def of(
        cls, states: Floats, limit: Floats, trials: Floats, error: Floats, horizon: float
    ) -> "Barrier":
        """From `states`, the overrun `limit`, m, the `trials` behind it, and `Reading.error`, m."""
        (speed, acceleration), slope = envelope(states), horizon**2 / 2
        room = states[:, GAP] - (speed - states[:, LEADER_SPEED]) * horizon - acceleration * slope
        return cls(room, slope, limit + _ERROR_NORM * error, 1 / (trials + 1))

    def margin(self, braking: Floats) -> Floats:
        """m, if each leader brakes no harder than `braking` >= 0, m/s²."""
        return self.room - self.slope * braking

    def value(self, braking: Floats) -> Floats:
        """The barrier at the start, (reserve / margin)⁴; 1 where nothing is proved."""
        value: Floats = (self.reserve / np.maximum(self.margin(braking), self.reserve)) ** DEGREE
        return value

    def bound(self, braking: Floats) -> Floats:
        """On the chance of contact under that braking."""
        return np.maximum(self.value(braking), self.floor)

    def hardest_braking(self, risk: float) -> Floats:
        """The largest braking, m/s², whose `value` is at most `risk`; negative if none is."""
        braking: Floats = (self.room - self.reserve / risk ** (1 / DEGREE)) / self.slope
        return braking


def line_inputs(pairs: Sequence[Pair], first: float, full_braking: Floats) -> Floats:
    """(pairs,) Each leader's hardest braking, m/s², if no line's first vehicle exceeds `first`.

    A vehicle that follows another may brake fully at any time, for a gap that has long been
    closing. Its past driving puts no limit on that. The bounds under these inputs add up to a
    bound on any contact (Theorem 7.2).
    """
    followers = {follower for _, follower in pairs}
    return np.where([leader in followers for leader, _ in pairs], full_braking, first)
