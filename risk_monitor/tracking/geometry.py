"""Where each vehicle lies from the one behind it, along the path that they share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from risk_monitor.records import Floats

Points = NDArray[np.complex128]

_HEADING_SLACK = 0.02


class PairGeometry(NamedTuple):
    distance: Floats
    """(pairs,) Centre to centre along the path; negative if the follower is in front."""
    sideways: Floats
    """(pairs,) The least by which the two centres' paths can lie apart."""
    facing: Floats
    """(2, pairs) For leader and follower: 1, or -1 if it points against the other."""


def pair_geometry(position: Points, heading: Points, heading_std: Floats) -> PairGeometry:
    """Join each pair by a circular arc, which is exact on straights and steady curves.

    A heading of 0 is unknown, and is taken to lie along the line from follower to leader.
    """
    chord = position[:-1] - position[1:]
    span = np.abs(chord)
    leader, follower = heading[:-1], heading[1:]
    if np.count_nonzero(heading) < len(heading):
        line = np.where(span > 0, chord, 1) / np.where(span > 0, span, 1)
        known = leader + follower
        leader, follower = (
            np.where(h == 0, np.where(known == 0, line, known), h) for h in (leader, follower)
        )

    facing = np.ones((2, len(chord)))
    turn = leader * follower.conj()
    if np.count_nonzero(turn.real < 0):
        # On a hairpin both point along the chord. Otherwise one of them has turned round.
        ahead = np.array([(chord * h.conj()).real >= 0 for h in (leader, follower)])
        facing[~ahead & ahead[::-1] & (turn.real < 0)] = -1
        follower, turn = follower * facing[1], turn * facing[0] * facing[1]

    half_turn = np.arctan2(turn.imag, turn.real) / 2
    local = chord * follower.conj() * np.exp(-1j * half_turn)
    bend = np.abs(half_turn) + 1e-9
    # Where the curvature changes, the chord leaves the mean heading by up to the half turn.
    slack = span * (bend + _HEADING_SLACK + 1.5 * (heading_std[:-1] + heading_std[1:]))
    sideways = np.maximum(np.abs(local.imag) - slack, 0.0)
    along = np.sqrt(span * span - sideways * sideways) * (bend / np.sin(bend))
    return PairGeometry(np.copysign(along, local.real), sideways, facing)
