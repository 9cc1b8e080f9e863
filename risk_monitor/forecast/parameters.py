"""The forecast's fitted parameters. `benchmarks/fit_forecast.py --write` sets the values.

Decelerations are in units of the follower's `braking` (B), and times in units of its
`reaction_time` (T), so one set serves cars, trucks and robots.
"""

from typing import NamedTuple


class Evidence(NamedTuple):
    """How fast each cue raises the log odds of (late, absent, weak) against the usual response.

    In 1/T, with the cue at full strength. The zeros are not fitted.
    """

    short: tuple[float, ...] = (0.0, -0.532, 0.0)
    """The follower brakes less than is required."""
    steadily_short: tuple[float, ...] = (1.41, 0.0, 0.0)
    """It is short, and its braking does not change."""
    plateau: tuple[float, ...] = (0.0, 0.0, 1.14)
    """It is steadily short while it brakes."""
    unusually_fast: tuple[float, ...] = (0.0, 3.91, 2.54)
    """It is short, and closes faster than this vehicle usually does."""
    enough: tuple[float, ...] = (0.0, 0.0, -0.87)
    """It brakes more than is required."""
    braking: tuple[float, ...] = (0.0, -1.85, 0.0)
    """It brakes at all."""
    changing: tuple[float, ...] = (0.0, 0.0, -1.89)
    """Its braking changes."""
    growing: tuple[float, ...] = (-0.752, -1.61, -1.08)
    """Its braking grows; below 0, it eases."""
    lagging: tuple[float, ...] = (1.18, -1.01, -1.35)
    """Its leader brakes harder than it does."""
    closing: tuple[float, ...] = (-1.36, 0.0, 1.74)
    """Its time to collision is short."""


class Parameters(NamedTuple):
    """Three groups, each fitted by a proper score."""

    # The response belief and the scenarios, fitted together by the log score of contact.
    evidence: Evidence = Evidence()
    weak_odds: float = 0.791
    """Prior odds that a follower which is short has reached its limit, per B of its braking."""
    response_memory: float = 8.59
    """Mean time for which a follower keeps one response, T."""
    unusual_closing: float = 2.46
    """The closing speed that is unusual, as a multiple of the vehicle's mean."""
    machine_closing: float = 0.0428
    """The usual closing speed at which a failure's odds of lasting are its own odds, B T."""
    runaway_odds: float = 525.0
    """By how many times speeding up raises those odds."""

    late_delay: float = 1.0
    """Until a late follower brakes fully, T."""
    recovery_delay: float = 2.92
    """Until one that recovers does, T."""
    delay_spread: float = 0.179
    """Logistic scale of the time at which full braking begins, T."""
    full_braking: float = 0.854
    """A follower's mean deceleration once it brakes fully, build-up included, B."""
    grip: float = 0.138
    """What that gains of its leader's braking beyond B / 2, which shows the road's grip."""
    braking_trend: float = 0.441
    """The share of the latest growth in a follower's braking that is still to come."""
    leader_spread: float = 0.0423
    """Logistic scale of the distance that the leader's braking takes, as a share of it."""
    leader_eases: float = 0.819
    """The share that a leader drops of braking beyond what its own leader requires."""
    easing_odds: float = 0.757
    """Odds that a leader's braking is brief, per unit of its behaviour's rate of easing, s."""

    # The urgency, fitted by the log score of a real crash or near-crash, event by event.
    gap_allowance: float = 1.36
    """Added to the gap, as drivers creep up closely at low speed, B T²."""

    # The regression's errors, fitted by the pinball loss of `gap_at_risk` in real driving.
    error_floor: float = 0.12
    """The regression's least spread, in its unit of length."""
    first_error: float = 2.26
    """Its mean error before it has seen any, in that unit."""
    mean_error_share: float = 0.371
    """What its mean error at the horizon adds to the spread."""
    recent_error_share: float = 2.36
    """What its latest errors at a third of the horizon add."""
    activity_share: float = 1.17
    """What speed differences and accelerations in and ahead of the pair add, s²."""


FITTED = Parameters()
