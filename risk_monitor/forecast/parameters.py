"""The forecast's fitted parameters. `benchmarks/fit_forecast.py --write` sets the values.

Decelerations are in units of the follower's `braking` (B), and times in units of its
`reaction_time` (T), so one set serves cars, trucks and robots.
"""

from typing import NamedTuple


class Cues(NamedTuple):
    """What each cue says at full strength, as two weights. The zeros are not fitted.

    The first is how fast it raises the log odds that the follower is failing to respond, 1/T.
    The second is what it adds to the log odds that such a failure lasts.
    """

    closing: tuple[float, float] = (4.5, -3.43)
    """The follower closes on its leader."""
    unusually_fast: tuple[float, float] = (4.03, 6.13)
    """It brakes less than is required, and closes faster than this vehicle usually does."""
    levelled_off: tuple[float, float] = (2.95, 0.0)
    """It brakes less than is required, and its braking has stopped growing."""
    growing: tuple[float, float] = (-2.79, -7.43)
    """Its braking has lately grown."""
    shortfall: tuple[float, float] = (0.0, 3.77)
    """It brakes much less than is required."""
    braking: tuple[float, float] = (0.0, 2.0)
    """It is braking already."""
    speeding_up: tuple[float, float] = (2.5, -5.65)
    headway: tuple[float, float] = (-4.0, 0.0)
    """Its time gap is long, so it need not respond yet."""
    leader_braking: tuple[float, float] = (-1.76, -2.07)
    """Its leader is braking, which explains the closing."""


class Parameters(NamedTuple):
    """Three groups, each fitted by a proper score."""

    # The response belief and the scenarios, fitted together by the log score of contact.
    cues: Cues = Cues()
    unusual_closing: float = 3.17
    """The closing speed that is unusual, as a multiple of the vehicle's mean."""
    full_braking: float = 0.732
    """A follower's mean deceleration once it brakes fully, build-up included, B."""
    braking_under_way: float = 0.284
    """What that gains if its braking is already changing, B."""
    delay_spread: float = 0.29
    """Logistic scale of the time at which full braking begins, T."""
    leader_spread: float = 0.0418
    """Logistic scale of the distance that the leader's braking takes, as a share of it."""
    leader_eases: float = 0.844
    """The share that a leader drops of braking beyond what its own leader requires."""
    easing_odds: float = 0.791
    """Odds that a leader's braking at B is brief, per unit of its behaviour's rate of easing, s."""

    # The urgency, fitted by the log score of a real crash or near-crash, event by event.
    gap_allowance: float = 1.42
    """Added to the gap, as drivers creep up closely at low speed, B T²."""

    # The regression's errors, fitted by the pinball loss of `gap_at_risk` in real driving.
    error_floor: float = 0.115
    """The regression's least spread, in its unit of length."""
    first_error: float = 2.59
    """Its mean error before it has seen any, in that unit."""
    mean_error_share: float = 0.316
    """What its mean error at the horizon adds to the spread."""
    recent_error_share: float = 2.49
    """What its latest errors at a third of the horizon add."""
    activity_share: float = 1.19
    """What speed differences and accelerations in and ahead of the pair add, s²."""


FITTED = Parameters()
