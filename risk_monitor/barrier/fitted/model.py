"""What a certificate assumes of each follower. The leader is an input, and has no model.

The state z is the gap, both speeds, both mean accelerations over the last step, and 1. The gap
changes as the speeds say, give or take a residual, the *slip*. `onset` is the steepest fall of the
follower's acceleration seen in a step, over the range of that acceleration.

The model limits the follower's next acceleration. It credits only braking that the follower has
shown for two steps in all. The noise need not be Gaussian or independent, but its size is an
average over the buffer, and the confidence rests on large-sample statistics.
"""

from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.fitted.transitions import (
    ACCELERATION,
    LEADER_ACCELERATION,
    ONE,
    Kinematics,
)
from risk_monitor.records import Flags, Floats

RESIDUALS = ("acceleration", "slip", "braking")


class Model(NamedTuple):
    """Limits on a follower's mean acceleration a over the next step, if its leader's is w:

        a <= max(gains @ (z, w), last a - onset (last a + seen_braking)) + e[0]
        a >= relay @ (last a, last w, w) - e[2]

    The gap slips by at most e[1] either way. Whatever went before, the root mean square of each
    e >= 0 is at most its `noise`. Nothing else is assumed of their distribution.

    Each array has a row for each follower.
    """

    gains: Floats
    """(7,)"""
    seen_braking: Floats
    """() The hardest in the buffer, m/s². The gains alone put no limit on braking."""
    onset: Floats
    """() The share of the way to that braking which one step covers, from 0 to 1. The gains alone
    put no limit on that rate, but a controller limits its jerk."""
    relay: Floats
    """(3,) None is negative, so a limit on the leader's braking gives one on the follower's."""
    noise: Floats
    """(3,) For RESIDUALS: m/s², m and m/s²."""

    def select(self, rows: Flags) -> "Model":
        """The model of these pairs alone."""
        return Model(*(array[rows] for array in self))

    def response_limits(self) -> Floats:
        """(followers, 2, 7) Two rows over (z, w). The greater limits a, apart from e[0]."""
        seen = np.zeros_like(self.gains)
        seen[:, ACCELERATION], seen[:, ONE] = 1 - self.onset, -self.onset * self.seen_braking
        return np.stack((self.gains, seen), axis=1)

    def residual_rows(self, kinematics: Kinematics) -> Floats:
        """(followers, 4, WINDOW) Maps a window to what `residuals` takes."""
        acceleration = kinematics.now[ACCELERATION]
        rows = (
            *(acceleration - self.response_limits() @ response_inputs(kinematics)).swapaxes(0, 1),
            np.broadcast_to(kinematics.slip, (len(self.gains), len(acceleration))),
            self.relay @ relay_inputs(kinematics) - acceleration,
        )
        return np.stack(rows, axis=1)


def residuals(values: Floats) -> Floats:
    """(followers, 3, ...) Each e of a step, from its window's `residual_rows`."""
    e = np.maximum(values[:, 1:], 0.0)
    np.minimum(e[:, 0], np.maximum(values[:, 0], 0.0), out=e[:, 0])
    np.abs(values[:, 2], out=e[:, 1])
    return e


def response_inputs(kinematics: Kinematics) -> Floats:
    """(7, WINDOW) Maps a window to (z, w) of its last step."""
    return np.vstack((kinematics.before, kinematics.now[LEADER_ACCELERATION]))


def relay_inputs(kinematics: Kinematics) -> Floats:
    """(3, WINDOW) Maps a window to (last a, last w, w) of its last step."""
    return response_inputs(kinematics)[[ACCELERATION, LEADER_ACCELERATION, -1]]
