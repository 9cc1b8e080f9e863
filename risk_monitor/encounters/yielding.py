"""Whether anybody gives way on a collision course, and the belief about how late each vehicle does.

A vehicle gives way either early or late, at a time to contact that scatters about that point. With
a small chance, nobody gives way at all. So if a collision course has lasted until contact is t
away, Bayes' rule gives the chance of that as

    never / (never + (1 - never) (late S_late(t) + (1 - late) S_early(t)))

where `late` is the belief, and S(t) is the chance that the point is still to come.
"""

import math

import numpy as np

from risk_monitor.belief.bayes import forget, update_belief
from risk_monitor.encounters.parameters import Parameters
from risk_monitor.records import Bodies, Flags, Floats, Indices
from risk_monitor.rows import RowMap

MEMORY = 1800.0
"""The mean time for which a vehicle keeps its habit, s."""
_FIRM = 0.3
"""The share of full braking that marks a vehicle that leaves its braking late."""
_FIRM_EVIDENCE = 6.0
"""What a reaction time of such braking adds to the log odds of that."""
_BY_CHANCE = 0.02
"""How often one that usually gives way early is late all the same."""
_SHARED = 0.9
"""How far one vehicle's habit is taken for the whole fleet's."""


def still_to_come(delay: Floats, point: Floats, sharpness: float) -> Floats:
    """S(delay), for a log-logistic law with the median `point`."""
    odds = np.exp(np.minimum(sharpness * np.log(np.maximum(delay, 1e-3) / point), 50.0))
    chance: Floats = odds / (1 + odds)
    return chance


def last_moment(bodies: Bodies, moving: Flags, braking: Floats, reaction_time: Floats) -> Floats:
    """(m,) The least time to contact at which one of the (2, m) can still stop short, s."""
    closing = np.abs(bodies.velocity[0] - bodies.velocity[1])
    speed = np.minimum(np.abs(bodies.velocity), closing)
    needed = reaction_time / 2 + speed / (2 * braking)
    # The brakes of one that stands are no help against one that moves.
    least: Floats = np.where(moving | ~moving[::-1], needed, np.inf).min(axis=0)
    return least


def nobody_gives_way(
    delay: Floats, late: Floats, reaction_time: Floats, last: Floats, fitted: Parameters
) -> Floats:
    """The formula above. No point of giving way comes after the `last` moment."""
    ahead = [
        still_to_come(delay, np.maximum(point * reaction_time, last), fitted.sharpness)
        for point in (fitted.late_point, fitted.early_point)
    ]
    may_yet = late * ahead[0] + (1 - late) * ahead[1]
    chance: Floats = fitted.never / (fitted.never + (1 - fitted.never) * may_yet)
    return chance


class Habits:
    """Each vehicle's belief over (gives way early, gives way late)."""

    def __init__(self, fitted: Parameters) -> None:
        self._fitted = fitted
        self._prior = np.array([1 - fitted.first_late, fitted.first_late])
        self._belief = np.empty((0, 2))
        self._nearest = np.empty(0)
        """The least time to contact of each vehicle's present collision course, T."""

    def rearrange(self, rows: RowMap) -> None:
        """Keep each vehicle's belief as the vehicles change."""
        self._belief = rows.carry(self._belief, self._prior)
        self._nearest = rows.carry(self._nearest, np.inf)

    def late(self, two: Indices) -> Floats:
        """(m,) The chance that one of the (2, m) gives way late. A fleet mostly has one habit."""
        late = self._belief[:, 1]
        either: Floats = np.maximum(late[two].max(axis=0), _SHARED * late.max())
        return either

    def observe_braking(self, deceleration: Floats, dt: float, reaction_time: Floats) -> None:
        """One that often brakes firmly leaves it late. `deceleration` is (n,), in B."""
        evidence = (deceleration > _FIRM) * (_FIRM_EVIDENCE * dt / reaction_time)
        self._belief = forget(self._belief, -math.expm1(-dt / MEMORY), self._prior)
        if np.count_nonzero(evidence):
            self._update(np.exp(np.minimum(evidence, _FIRM_EVIDENCE)))

    def observe_courses(self, delay: Floats, touching: Flags) -> None:
        """`delay` (n,) is each one's least time to contact, in T: infinite off a collision course.

        A course that ends without contact shows that the vehicle gives way no earlier than that.
        """
        ended = np.isfinite(self._nearest) & np.isinf(delay) & ~touching
        if np.count_nonzero(ended):
            nearest = np.where(ended, self._nearest, 1e3)
            early = np.full(len(delay), self._fitted.early_point)
            self._update(1 / (_BY_CHANCE + still_to_come(nearest, early, self._fitted.sharpness)))
        self._belief[touching] = self._prior
        self._nearest = np.where(
            np.isinf(delay) | touching, np.inf, np.minimum(self._nearest, delay)
        )

    def _update(self, odds: Floats) -> None:
        self._belief = update_belief(self._belief, np.column_stack((np.ones(len(odds)), odds)))
