"""What the checks see: one vehicle's latest reading, and what is known of where it comes from."""

from collections import Counter
from math import inf, nan
from typing import Generic, TypeVar

from risk_monitor.records import Sample
from risk_monitor.settings import Settings
from risk_monitor.tracking.motion import MotionFilter
from risk_monitor.tracking.signals import NoiseLevel, SampleAndHold, StatedError
from risk_monitor.tracking.strides import Climb, Strides

T = TypeVar("T", float, complex)


class Channel(Generic[T]):
    """A source's speeds (float, along the filter's direction) or its positions (complex)."""

    __slots__ = (
        "accepted", "dropped", "hold", "innovation", "last_innovation", "noise", "outlier", "since",
        "stated", "value",
    )  # fmt: skip

    def __init__(self, nothing: T, noise: NoiseLevel, longest_hold: float) -> None:
        self.noise, self.hold, self.stated = noise, SampleAndHold(longest_hold), StatedError()
        self.value: T = nothing
        self.innovation: T = nothing
        """The value minus its prediction."""
        self.outlier = False
        """The innovation is more than noise and ordinary driving explain."""
        self.dropped = 0
        """Outliers dropped in a row."""
        self.last_innovation: T = nothing
        """That of the last dropped outlier."""
        self.accepted = -inf
        """When the estimate last had fresh data."""
        self.since = inf
        """When it began to settle."""


class Source:
    """`Track` fills this in for each sample, before the checks run. Units are SI."""

    __slots__ = (
        "climb", "dead_reckoned", "distrusted", "faults", "interval", "last_point", "length",
        "lost_by", "motion", "period", "point", "polarity", "position", "sample", "settings",
        "speed", "strides", "time",
    )  # fmt: skip

    def __init__(self, name: str, settings: Settings) -> None:
        self.settings, self.length = settings, settings.of(name).length or settings.length
        self.faults: Counter[str] = Counter()
        self.sample = Sample(name, nan)
        """As it came."""
        self.time = -inf
        self.interval = inf
        """Since the sample before."""
        self.period = nan
        """The mean interval."""
        self.point = self.last_point = complex(nan, nan)
        """The position in its own frame, and the one before."""
        self.dead_reckoned = False
        """That frame is an odom frame, or is placed by the setting `origin`."""
        self.distrusted = ""
        """The check that made the source distrusted, while it still is."""
        self.lost_by = 0.0
        """The size of the position's innovation at that moment."""

        guess, braking = settings.position_noise, settings.braking
        noise = NoiseLevel(guess, guess / 5, max(settings.length, guess))
        self.position = Channel(complex(nan, nan), noise, settings.stale_after)
        guess = settings.speed_noise
        noise = NoiseLevel(guess, guess / 20, max(braking / 3, guess), drift=braking)
        self.speed = Channel(nan, noise, settings.stale_after)
        self.strides, self.climb = Strides(settings), Climb(settings)
        self.restart()

    def restart(self) -> None:
        """Forget the motion, and keep what was learned about the sensors."""
        self.motion = MotionFilter(self.settings, self.time)
        """Predicted to `time`, and not yet corrected by the value that is being checked."""
        self.polarity = 1.0
        """The sign that turns the reported speed into one along the filter's direction."""
        self.position.accepted = self.speed.accepted = -inf
        self.position.since = self.speed.since = inf
