"""What each vehicle does in a recording, in a few figures."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf, nan

from risk_monitor.frames import Frames
from risk_monitor.recordings.topics import natural_order
from risk_monitor.records import Message, Sample, arrival

_SPEED_WINDOW = 1.0
"""Speed is measured over this long (s), which position noise hardly affects."""


@dataclass
class VehicleOverview:
    """One vehicle over a whole recording, in SI units."""

    start: float
    end: float
    frame: str
    samples: int = 0
    length: float = nan
    top_speed: float = 0.0
    """Reported, or from the positions if no speed is."""
    reach: float = 0.0
    """The furthest that it gets from where it starts, m."""
    measures_gap: bool = False
    last_speed: float = 0.0

    @property
    def rate(self) -> float:
        """Samples a second."""
        return (self.samples - 1) / (self.end - self.start) if self.end > self.start else nan


def overview(messages: Iterable[Message]) -> dict[str, VehicleOverview]:
    """By name, for each vehicle that gives a position or a speed."""
    frames = Frames()
    found: dict[str, VehicleOverview] = {}
    starts: dict[str, complex] = {}
    window_starts: dict[str, tuple[float, complex]] = {}
    with_gap: set[str] = set()
    for sample in messages:
        if not isinstance(sample, Sample):
            continue
        if 0 < sample.gap < inf:
            with_gap.add(sample.vehicle)
        name, time = sample.vehicle, arrival(sample)
        point = frames.point(sample.x, sample.y, sample.frame)
        has_speed = abs(sample.speed) < inf
        if point is None and not has_speed:
            continue
        own = found.get(name) or found.setdefault(name, VehicleOverview(time, time, sample.frame))
        own.samples, own.end = own.samples + 1, max(own.end, time)
        if sample.length > 0:
            own.length = sample.length
        if has_speed:
            own.last_speed = abs(sample.speed)
        if point is not None:
            own.reach = max(own.reach, abs(point - starts.setdefault(name, point)))
            then, there = window_starts.setdefault(name, (time, point))
            if time - then >= _SPEED_WINDOW and not has_speed:
                own.last_speed = abs(point - there) / (time - then)
                window_starts[name] = time, point
        own.top_speed = max(own.top_speed, own.last_speed)
    for name in with_gap & found.keys():
        found[name].measures_gap = True
    return {name: found[name] for name in natural_order(found)}
