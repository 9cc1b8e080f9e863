"""Where each vehicle lies from the one behind it, along the path that they share."""

from typing import NamedTuple

import numpy as np

from risk_monitor.records import Flags, Floats, Points

_HEADING_SLACK = 0.005


class PairGeometry(NamedTuple):
    distance: Floats
    """(pairs,) Centre to centre along the path; negative if the follower is in front."""
    sideways: Floats
    """(pairs,) The least by which the two centres' paths lie apart, if the headings are right."""
    doubt: Floats
    """(pairs,) How much of that may come from errors in the headings."""
    facing: Floats
    """(2, pairs) For leader and follower: 1, or -1 if it points against the other."""
    opposed: Flags
    """(pairs,) The headings differ by more than a right angle."""


def pair_geometry(
    position: Points, heading: Points, heading_std: Floats, curvature: Floats
) -> PairGeometry:
    """Join each pair by a circular arc, which is exact on straights and steady curves.

    A heading of 0 is unknown. A leader's is then taken to continue its follower's curve, and if
    both are unknown, to lie along the line between them.
    """
    chord = position[:-1] - position[1:]
    span = np.abs(chord)
    leader, follower = heading[:-1], heading[1:]
    if np.count_nonzero(heading) < len(heading):
        line = np.where(span > 0, chord, 1) / np.where(span > 0, span, 1)
        onwards = follower * np.exp(1j * np.clip(curvature[1:] * span, -1.5, 1.5))
        leader = np.where(leader != 0, leader, np.where(follower != 0, onwards, line))
        follower = np.where(follower != 0, follower, leader)

    facing = np.ones((2, len(chord)))
    turn = leader * follower.conj()
    opposed = turn.real < 0
    if np.count_nonzero(opposed):
        # On a hairpin both point along the chord. Otherwise one of them has turned round.
        ahead = np.array([(chord * h.conj()).real >= 0 for h in (leader, follower)])
        facing[~ahead & ahead[::-1] & opposed] = -1
        follower, turn = follower * facing[1], turn * facing[0] * facing[1]

    half_turn = np.arctan2(turn.imag, turn.real) / 2
    local = chord * follower.conj() * np.exp(-1j * half_turn)
    bend = np.abs(half_turn) + 1e-9
    # Where the curvature changes, the chord leaves the mean heading by up to the half turn.
    sideways = np.abs(local.imag) - span * bend
    doubt = np.abs(local.real) * (_HEADING_SLACK + (heading_std[:-1] + heading_std[1:]) / 3)
    aside = np.maximum(sideways - doubt, 0.0)
    along = np.sqrt(span * span - aside * aside) * (bend / np.sin(bend))
    return PairGeometry(np.copysign(along, local.real), sideways, doubt, facing, opposed)
