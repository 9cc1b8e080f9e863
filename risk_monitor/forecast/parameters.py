"""The forecast's fitted parameters. `benchmarks/fit_forecast.py --write` sets the values.

Decelerations are in units of the follower's `braking` (B), and times in units of its
`reaction_time` (T), so one set serves cars, trucks and robots.
"""

from typing import NamedTuple


class Evidence(NamedTuple):
    """How fast each cue raises the log odds that the follower is failing to respond, 1/T."""

    closing: float = 4.76
    """The follower closes on its leader."""
    unusually_fast: float = 4.24
    """It brakes less than is required, and closes faster than this vehicle usually does."""
    levelled_off: float = 2.76
    """It brakes less than is required, and its braking has just stopped growing."""
    growing: float = -2.43
    """Its braking has lately grown."""
    speeding_up: float = 2.63
    headway: float = -4.28
    """Its time gap is long, so it need not respond yet."""
    leader_braking: float = -2.15
    """Its leader is braking, which explains the closing."""


class Persistence(NamedTuple):
    """What each cue adds to the log odds that a failure lasts."""

    prior: float = -3.25
    unusually_fast: float = 4.9
    growing: float = -3.82
    steady: float = 3.7
    """The follower brakes steadily, but less than is required."""


class Parameters(NamedTuple):
    """Three groups, each fitted by a proper score."""

    # The response belief and the scenarios, fitted together by the log score of contact.
    evidence: Evidence = Evidence()
    persistence: Persistence = Persistence()
    unusual_closing: float = 3.05
    """The closing speed that is unusual, as a multiple of the vehicle's mean."""
    full_braking: float = 0.642
    """The mean deceleration of braking fully, build-up included, B."""
    braking_under_way: float = 0.421
    """What that gains if its braking is already changing, B."""
    delay_spread: float = 0.276
    """Logistic scale of the time at which full braking begins, T."""
    leader_spread: float = 0.0407
    """Logistic scale of the distance that the leader's braking takes, as a share of it."""
    easing_odds: float = 0.942
    """Odds that a leader's braking at B is brief, per unit of its behaviour's rate of easing, s."""

    # The urgency, fitted by the log score of a real crash or near-crash, event by event.
    gap_allowance: float = 1.18
    """Added to the gap, as drivers creep up closely at low speed, B T²."""

    # The regression's errors, fitted by the pinball loss of `gap_at_risk` in real driving.
    first_error: float = 3.78
    """The regression's mean error before it has seen any, in its unit of length."""
    mean_error_share: float = 0.303
    """What its mean error at the horizon adds to the spread."""
    recent_error_share: float = 2.62
    """What its latest errors at a third of the horizon add."""
    activity_share: float = 1.09
    """What speed differences and accelerations in and ahead of the pair add, s²."""


FITTED = Parameters()
