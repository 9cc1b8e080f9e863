"""How each follower is responding, and whether its leader's braking will last.

Each of three chances has prior odds, which a few cues raise or lower. parameters.py has their
weights and says what each cue means.
"""

from typing import NamedTuple

import numpy as np

from risk_monitor.forecast.history import History, resolution, usual
from risk_monitor.forecast.kinematics import Following, share_lost
from risk_monitor.forecast.parameters import FIXED, Parameters
from risk_monitor.records import Floats


class Chances(NamedTuple):
    """Arrays are (pairs,)."""

    failing: Floats
    """The follower is failing to respond."""
    lasting: Floats
    """If so, it will go on failing."""
    easing: Floats
    """The leader's braking is brief."""


def chances(pairs: Following, history: History, easing_rate: Floats, fitted: Parameters) -> Chances:
    """`easing_rate` is how often the leader's behaviour belief expects hard braking to end, 1/s."""
    full, noise, substantial = pairs.full_braking, resolution(pairs), FIXED.substantial
    speed_unit = full * pairs.reaction_time
    braking, leader_braking = pairs.braking / full, pairs.leader_braking / full
    slowing = _cue(braking / substantial)
    ahead = np.tanh(pairs.closing_ahead / speed_unit)

    failing, lasting, easing = fitted.failing, fitted.lasting, fitted.easing
    failing_odds = (
        failing.prior
        + failing.shortfall * _cue(history.shortfall / substantial)
        + failing.urgent * np.clip(share_lost(pairs), 0.0, 1.0)
        + failing.unusually_fast * unusually_fast(pairs, history)
        + failing.speeding_up * _cue(-braking / (2 * noise)) * (1 - pairs.robot / 2)
        + failing.braking * np.clip(braking, 0.0, 1.5)
        + failing.hardest * _cue(history.hardest)
        + failing.growing * _cue((braking - history.recent_braking) / noise)
        + failing.unsteady * history.unsteadiness
        + failing.leader_braking * _cue(leader_braking / substantial)
        + failing.emergency * np.clip(leader_braking, 0.0, 1.5)
        + failing.new_leader * np.exp(-history.paired / FIXED.settling_in)
    )
    lasting_odds = (
        lasting.prior
        + lasting.headway * _cue(pairs.gap / pairs.reaction_time / (pairs.speed + speed_unit))
        + lasting.slowing * slowing
        + lasting.steady * slowing * _falls_short(pairs) * (1 - history.unsteadiness)
        + lasting.speed * _cue(pairs.speed / (4 * speed_unit))
        + lasting.wave * history.upstream_demand
    )
    easing_odds = (
        easing.prior
        + easing.closing_ahead * np.maximum(ahead, ahead * _cue(history.upstream_demand / noise))
        # The behaviour belief knows how soon hard braking ends, and little of gentle braking.
        + np.log(np.maximum(easing_rate / FIXED.usual_easing, 0.01)) * _cue(leader_braking) ** 2
        + easing.braking_ahead * np.tanh(pairs.braking_ahead / full / substantial)
        + easing.own_accord * _cue((leader_braking - history.upstream_demand) / substantial)
    )
    return Chances._make(1 / (1 + np.exp(-np.array((failing_odds, lasting_odds, easing_odds)))))


def unusually_fast(pairs: Following, history: History) -> Floats:
    """From 0 to 1, how clearly the follower brakes too little while it closes faster than usual."""
    unusual = FIXED.unusual_closing * usual(history) * pairs.full_braking * pairs.reaction_time
    return _falls_short(pairs) * _cue(pairs.closing / unusual) ** 2


def named_responses(chance: Chances, pairs: Following) -> Floats:
    """(RESPONSES, pairs) A lasting failure is named after the follower's braking.

    A follower of which little or nothing more is required counts as responding as usual.
    """
    noticeable = pairs.full_braking * FIXED.substantial / 2
    failing = chance.failing * _cue((pairs.required - pairs.braking) / noticeable)
    never = failing * chance.lasting
    braking, speeding_up = never * _cue(np.array((pairs.braking, -pairs.braking)) / noticeable) ** 2
    not_braking = never - braking - speeding_up
    return np.array((1 - failing, failing - never, not_braking, braking, speeding_up))


def _falls_short(pairs: Following) -> Floats:
    return _cue((pairs.required - pairs.braking) / pairs.full_braking / resolution(pairs))


def _cue(size: Floats) -> Floats:
    """0 for a size that is not positive, or is NaN, and near 1 for a size above 1."""
    strength: Floats = np.tanh(np.fmax(size, 0.0))
    return strength
