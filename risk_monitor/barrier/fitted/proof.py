"""Each follower's sub-barrier certificate, with its leader's acceleration as the interaction.

The conditions are those of Lavaei, Di Lillo, Censi and Frazzoli, "Formal Estimation of Collision
Risks for Autonomous Vehicles: A Compositional Data-Driven Approach", Definition 3.3.

Let the leader brake no harder than b. With j steps left, the *margin* y_j(z) is the least gap that
can follow from z if the model's e are 0, less what a gap can dip between two steps. It is the
least of a few affine functions of z and b. A step lowers it by at most weights[j] @ e, so with the
*reserve* R_j = sum over i <= j of weights[i] @ noise, and m the margin at the start,

    B_j = (max(m - y_j, 0) + R_j)² / m²

is at least 1 on contact, and E[B_(j-1)(next)] <= B_j by Minkowski's inequality. The chance of
contact is thus at most B at the start, (R / m)² (Theorem 7.1), however heavy the tails of e are.

With steps of length h, the dip is `braking` h² / 4, and y is the least of 2^(steps + 1) - 1 affine
functions, found by working back from the horizon. The reserve also covers tracking's error.
"""

from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.fitted.model import Model
from risk_monitor.barrier.fitted.transitions import GAP, ONE, Kinematics
from risk_monitor.records import Floats


class Barrier(NamedTuple):
    """The margin at the start is the least of pieces @ z - slopes b. A row for each follower."""

    pieces: Floats
    """(2^(steps + 1) - 1, 6) One for each step, and each choice between the model's two limits."""
    slopes: Floats
    """(2^(steps + 1) - 1,) m for each m/s²; none is 0."""
    reserve: Floats
    """() m."""
    leader_weights: Floats
    """(steps,) The most margin lost for each m/s² of braking beyond b; the first step first."""

    @classmethod
    def of(cls, model: Model, step: float, steps: int, limit: float) -> "Barrier":
        """Works back from the horizon. No leader speeds up, or follower brakes, beyond `limit`."""
        kinematics, count = Kinematics.of(step), len(model.gains)
        clearance = np.zeros((count, 1, 6))
        # Between two steps a gap dips by at most its second derivative times step² / 8.
        clearance[..., GAP], clearance[..., ONE] = 1.0, -2 * limit * step**2 / 8
        flat = np.full((count, 1), 1e-12)
        steady = np.eye(7)[ONE]
        highest = model.response_limits()[:, :, None]

        pieces, slopes, reserve, leader_weights = clearance, flat, np.zeros(count), []
        for _ in range(steps):
            # A piece is least at one end of the range of each acceleration, as its sign says.
            own = (pieces @ kinematics.follower)[:, None, :, None]
            pushed = own * np.where(own > 0, -limit * steady, highest)
            leader = (pieces @ kinematics.leader)[:, None] + pushed[..., -1]
            earlier = (pieces @ kinematics.carry)[:, None] + pushed[..., :-1]
            earlier[..., ONE] += np.minimum(leader, 0.0) * limit
            lost = np.maximum(leader, 0.0)

            reserve += np.maximum(-own, 0.0).max(axis=(1, 2, 3)) * model.noise[:, 0]
            reserve += np.abs(pieces[..., GAP]).max(axis=1) * model.noise[:, 1]
            leader_weights.append(lost.max(axis=(1, 2)))
            pieces = np.hstack((clearance, earlier.reshape(count, -1, 6)))
            slopes = np.hstack((flat, (slopes[:, None] + lost).reshape(count, -1)))
        return cls(pieces, slopes, reserve, np.column_stack(leader_weights[::-1]))

    def gaps(self, states: Floats) -> Floats:
        """(followers, pieces) Each piece at b = 0, from `states`, (followers, 5)."""
        gaps: Floats = (self.pieces[..., :ONE] @ states[..., None])[..., 0] + self.pieces[..., ONE]
        return gaps


def margin(gaps: Floats, slopes: Floats, braking: Floats) -> Floats:
    """(followers,) m, if each leader brakes no harder than `braking`, m/s²."""
    least: Floats = (gaps - slopes * braking[:, None]).min(axis=1)
    return least


def contact_bound(margin: Floats, reserve: Floats) -> Floats:
    """(followers,) B at the start, and 1 where that proves nothing."""
    bound: Floats = (reserve / np.maximum(margin, reserve)) ** 2
    return bound


def hardest_braking(gaps: Floats, slopes: Floats, reserve: Floats, risk: float) -> Floats:
    """(followers,) The largest b, m/s², whose bound is at most `risk`; negative if none is."""
    braking: Floats = ((gaps - reserve[:, None] * risk**-0.5) / slopes).min(axis=1)
    return braking
