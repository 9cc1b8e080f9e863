"""The encounters' fitted parameters. `benchmarks/fit_encounters.py --write` sets the values.

Accelerations are in units of a vehicle's `braking` (B), and times in units of its `reaction_time`
(T), so one set serves cars, trucks and robots. All but those SET_BY_JUDGEMENT are fitted by the
log score of contact.
"""

from typing import NamedTuple


class Parameters(NamedTuple):
    """What a future is, how wrong it may be, and when vehicles give way."""

    braking_kept: float = 0.52
    """The share of its present braking that a vehicle keeps."""
    speeding_kept: float = 0.095
    """The same for speeding up."""
    largest_spin: float = 0.99
    """The angle at which a turn on the spot has ended, rad."""
    steadying: float = 0.6
    """The time over which a course is averaged, for driving straight on, T."""
    either_way: float = 0.049
    """The weight of the worse of two futures: driving straight on, and keeping the arc."""

    along_spread: float = 0.063
    """The standard deviation of an unforeseen acceleration along the path, B."""
    across_spread: float = 0.0046
    """The same across it, B."""
    spin_spread: float = 0.49
    """The standard deviation of a turn on the spot, as a share of it."""

    never: float = 0.11
    """The chance that nobody gives way on a collision course."""
    late_point: float = 2.6
    """The median time to contact at which a vehicle that gives way late does so, T."""
    early_point: float = 6.0
    """The same for one that gives way early, T."""
    sharpness: float = 9.7
    """How closely vehicles keep to those points: the shape of a log-logistic law."""
    first_late: float = 0.12
    """The chance that a vehicle gives way late, before it has been seen to."""


FITTED = Parameters()
SET_BY_JUDGEMENT = "steadying", "early_point", "first_late", "late_point"
"""The first three act through the beliefs, which the fit takes as they are. For the last, the log
score prefers 2.8, but that warns of robots that brake gently to stop 0.3 m short of each other."""
