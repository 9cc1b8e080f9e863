"""What the checks see: one vehicle's latest reading, and what is known of where it comes from."""

from collections import defaultdict
from math import inf, nan
from typing import Generic, TypeVar

from risk_monitor.records import Sample
from risk_monitor.settings import Settings
from risk_monitor.tracking.motion import MotionFilter
from risk_monitor.tracking.segments import Segments, Slope
from risk_monitor.tracking.signals import NoiseLevel, SampleAndHold, StatedError

T = TypeVar("T", float, complex)
_LEAST_SPEED_STEP = 0.02
"""Times full braking, for a second: smaller steps between repeated speeds are mere rounding."""


class Channel(Generic[T]):
    """A source's speeds (float, along the filter's direction) or its positions (complex)."""

    __slots__ = (
        "accepted", "dropped", "hold", "innovation", "last_innovation", "noise", "outlier", "since",
        "stated", "value",
    )  # fmt: skip

    def __init__(self, nothing: T, noise: NoiseLevel, hold: SampleAndHold) -> None:
        self.noise, self.hold, self.stated = noise, hold, StatedError()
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
        "dead_reckoned", "distrusted", "faults", "interval", "jump", "last_point", "length",
        "motion", "period", "point", "polarity", "position", "progress", "relocations", "sample",
        "segments", "settings", "slope", "speed", "speed_reported", "speed_variance", "time",
        "top_speed",
    )  # fmt: skip

    def __init__(self, name: str, settings: Settings) -> None:
        self.settings, self.length = settings, settings.of(name).length or settings.length
        self.faults: dict[str, int] = defaultdict(int)
        self.sample = Sample(name, nan)
        """As it came."""
        self.time, self.interval, self.period = -inf, inf, nan
        """Its time, the interval since the one before, and the mean interval."""
        self.point = self.last_point = complex(nan, nan)
        """The position in its own frame, and the one before."""
        self.dead_reckoned = False
        """That frame is an odom frame, or is placed by the setting `origin`."""
        self.distrusted, self.jump = "", 0.0
        """The check that made it distrusted, while it is; the position's innovation back then."""
        self.speed_reported, self.speed_variance = -inf, inf
        """When the last speed came, usable or not, and the variance of its noise."""
        self.progress = self.top_speed = 0.0
        """The recent distance forwards, and the highest speed at the end of a segment."""
        self.relocations = 0

        guess, braking = settings.position_noise, settings.braking
        noise = NoiseLevel(guess, guess / 5, max(settings.length, guess))
        self.position = Channel(complex(nan, nan), noise, SampleAndHold(settings.stale_after))
        guess = settings.speed_noise
        noise = NoiseLevel(guess, guess / 20, max(braking / 3, guess), drift=braking)
        hold = SampleAndHold(settings.stale_after, _LEAST_SPEED_STEP * braking)
        self.speed = Channel(nan, noise, hold)
        self.segments, self.slope = Segments(settings), Slope(settings)
        self.restart()

    def restart(self) -> None:
        """Forget the motion, and keep what was learned about the sensors."""
        self.motion = MotionFilter(self.settings, self.time)
        """Predicted to `time`, and not yet corrected by the value that is being checked."""
        self.polarity = 1.0
        """The sign that turns the reported speed into one along the filter's direction."""
        self.position.accepted = self.speed.accepted = -inf
        self.position.since = self.speed.since = inf
