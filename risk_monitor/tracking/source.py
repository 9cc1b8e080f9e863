"""What the checks see: one vehicle's latest reading, and what is known of where it comes from."""

from dataclasses import dataclass, field
from math import inf, nan

from risk_monitor.records import Sample
from risk_monitor.settings import Settings
from risk_monitor.tracking.motion import MotionFilter
from risk_monitor.tracking.signals import NoiseLevel, SampleAndHold
from risk_monitor.tracking.strides import Climb, Strides


@dataclass(slots=True)
class Source:
    """`Track` fills this in for each sample, before the checks run. Units are SI."""

    settings: Settings
    motion: MotionFilter
    """Predicted to `time`, and not yet corrected by the value that is being checked."""
    sample: Sample
    """As it came."""
    time: float = -inf
    interval: float = inf
    """Since the sample before."""

    speed: float = nan
    """Along the filter's direction; NaN if none is reported."""
    speed_innovation: float = 0.0
    """The speed less its prediction."""
    dropped_speeds: int = 0
    """Wild ones, in a row."""

    point: complex = complex(nan, nan)
    """The position in its own frame."""
    last_point: complex = complex(nan, nan)
    innovation: complex = 0j
    """The position in the shared plane, less its prediction."""
    outlier: bool = False
    """The innovation is more than noise and ordinary driving explain."""
    position_age: float = inf
    """Since the last accepted position."""
    dropped_positions: int = 0
    """Wild ones, in a row."""
    last_innovation: complex = 0j
    """That of the last position which failed a check."""
    dead_reckoned: bool = False
    """Its frame is an odom frame, or is placed by the setting `origin`."""
    distrusted: str = ""
    """The check that made the source distrusted, while it still is."""
    lost_by: float = 0.0
    """The size of the innovation at that moment."""

    position_noise: NoiseLevel = field(init=False)
    speed_noise: NoiseLevel = field(init=False)
    position_hold: SampleAndHold = field(init=False)
    speed_hold: SampleAndHold = field(init=False)
    strides: Strides = field(init=False)
    climb: Climb = field(init=False)

    def __post_init__(self) -> None:
        settings = self.settings
        position, speed, braking = settings.position_noise, settings.speed_noise, settings.braking
        self.position_noise = NoiseLevel(position, position / 5, max(settings.length, position))
        self.speed_noise = NoiseLevel(speed, speed / 20, max(braking / 3, speed), drift=braking)
        self.position_hold = SampleAndHold(settings.stale_after)
        self.speed_hold = SampleAndHold(settings.stale_after)
        self.strides, self.climb = Strides(settings), Climb(settings)
