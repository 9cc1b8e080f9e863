"""Driving the monitor from a recording, on the recording's clock."""

import math
from collections.abc import Iterable, Iterator

from risk_monitor.barrier.refresh import Refresher
from risk_monitor.monitor import Monitor
from risk_monitor.records import Assessment, Message, arrival

_ROUNDING = 1e-6


def assessments(messages: Iterable[Message], monitor: Monitor) -> Iterator[Assessment]:
    """What the node would have said at each multiple of the tick period."""
    rate = monitor.settings.rate
    refresher = Refresher(monitor.settings) if monitor.barrier else None

    def assess(tick: int) -> Assessment:
        assessment = monitor.assess(tick / rate)
        if refresher and monitor.barrier and (certificate := refresher.update(assessment.snapshot)):
            monitor.barrier.accept(certificate)
        return assessment

    tick, time = None, math.nan
    for message in messages:
        time = arrival(message)
        if tick is None:
            tick = math.ceil((time - _ROUNDING) * rate)
        while time > tick / rate + _ROUNDING:
            yield assess(tick)
            tick += 1
        monitor.push(message)
    if tick is not None and time >= tick / rate - _ROUNDING:
        yield assess(tick)
