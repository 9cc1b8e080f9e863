"""The forecast's numbers. `benchmarks/fit_forecast.py --write` sets those of `Parameters`.

Decelerations are in units of the follower's `braking` (B), and times in units of its
`reaction_time` (T), so one set serves cars, trucks and robots. A cue runs from 0 to about 1, and
its weight is what it then adds to a logarithm of odds.
"""

from typing import NamedTuple


class Failing(NamedTuple):
    """The odds that the follower is failing to respond."""

    prior: float = -1.99
    shortfall: float = 5.47
    """For some time, it has braked less than is required."""
    urgent: float = 1.55
    """Much of the gap is about to be lost."""
    unusually_fast: float = 1.65
    """It brakes less than is required, and closes faster than it usually does."""
    speeding_up: float = 3.06
    """This counts half in a robot, which sets off at full throttle even in a queue."""
    braking: float = 7.86
    """It is braking already, and so has less in reserve."""
    hardest: float = -4.34
    """It has shown hard braking."""
    growing: float = -1.3
    """Its braking is growing."""
    unsteady: float = -1.64
    """Its braking is changing, and so has not reached a limit."""
    leader_braking: float = -1.65
    """Its leader is braking, which explains the closing."""
    emergency: float = -1.08
    """The same again, in proportion to that braking."""
    new_leader: float = -8.17
    """It has had little time to respond to this leader, which may just have cut in."""


class Lasting(NamedTuple):
    """The odds that a failure lasts. One that does not is a late response."""

    prior: float = 7.31
    headway: float = -9.28
    """The follower's time gap is long, so it can still wake up."""
    slowing: float = -3.29
    """It brakes, so it has noticed something."""
    steady: float = 4.69
    """It brakes steadily, but less than is required."""
    speed: float = 1.44
    """It drives fast."""
    wave: float = -2.49
    """Its leader is braking for a vehicle further ahead."""


class Easing(NamedTuple):
    """The odds that the leader's braking is brief."""

    prior: float = 1.78
    closing_ahead: float = -7.29
    """The leader closes on its own leader. Negative: it has braked for that one, and falls back."""
    braking_ahead: float = -2.95
    """That one is braking. Negative: it is speeding up."""
    own_accord: float = -3.19
    """It brakes more than anything ahead has required of it."""


class Parameters(NamedTuple):
    """Two groups, each fitted by a proper score."""

    # The odds and the scenarios, fitted together by the log score of contact.
    failing: Failing = Failing()
    lasting: Lasting = Lasting()
    easing: Easing = Easing()
    full_braking: float = 0.69
    """The mean deceleration of braking fully, build-up included, B."""
    braking_under_way: float = 0.425
    """What that gains if the follower's braking is already changing, B."""
    delay_spread: float = 0.341
    """Logistic scale of the time at which full braking begins, T."""
    brief_braking: float = 0.608
    """How much longer a leader's brief braking goes on, T."""
    leader_spread: float = 0.0467
    """Logistic scale of the distance that the leader's braking takes, as a share of it."""

    # The regression's errors, fitted by the pinball loss of `gap_at_risk` in real driving.
    first_error: float = 3.78
    """The regression's mean error before it has seen any, in its unit of length."""
    mean_error_share: float = 0.303
    """What its mean error at the horizon adds to the spread."""
    recent_error_share: float = 2.62
    """What its latest errors at a third of the horizon add."""
    activity_share: float = 1.09
    """What speed differences and accelerations in and ahead of the pair add, s²."""


class Choices(NamedTuple):
    """Numbers that are chosen and not fitted: the scales and memories in which the fit works."""

    look_ahead: float = 5 / 3
    """The time over which urgency is taken, T: a second for a car."""
    robot_look_ahead: float = 1.5
    """The same for robots, which commonly brake at the last moment that is still gentle, T."""
    gap_allowance: float = 1.18
    """Added to the gap in the urgency, as drivers creep up closely at low speed, B T². It best
    tells 100-Car's crashes and near-crashes from its ordinary driving."""
    creep_look_ahead: float = 1.2
    """At the default threshold, a time to collision under this over 0.45 is urgent, T."""
    robot_stand_off: float = 0.1
    """A robot's time to collision is taken to this far short of its leader, B T²."""
    habit_power: float = 0.35
    """The urgency is divided by the follower's lateness in giving way, to this power."""
    least_lateness: float = 0.45
    """No habit of braking early counts for more than this lateness."""
    most_braking: float = 1.6
    """A leader's deceleration above this is taken for an impact or an error, which is brief, B."""
    comfortable: float = 0.5
    """The braking up to which a stop that is under way, and will do, is not urgent, B."""
    keeps_station: float = 0.25
    """The usual closing speed below which a follower is as steady as a machine, B T."""
    first_closing: float = 0.4
    """The usual closing speed of a follower that has not yet been watched: a driver's, B T."""
    unusual_closing: float = 3.0
    """The closing speed that is unusual, as a multiple of the usual one."""
    usual_easing: float = 0.3
    """The rate at which hard braking ends that leaves the odds of easing as they are, 1/s."""
    resolution: float = 0.02
    """The least deceleration that counts, B."""
    substantial: float = 0.2
    """The deceleration that gives a cue most of its strength, B."""
    robot_reserve: float = 0.7
    """What a robot's emergency stop adds to its `full_braking`, B. The fit would take more."""
    most_throttle: float = 0.5
    """No acceleration above this is expected to go on, B."""
    moment: float = 0.4
    """The memory against which a change of braking shows, T."""
    settling_in: float = 3.0
    """The time over which a leader is new, T."""
    approach: float = 5.0
    """The memory of one approach, or of one wave of braking, T."""
    patience: float = 8.0
    """The memory of braking that was left undone, T."""


FITTED, FIXED = Parameters(), Choices()
