"""The first two stages for one vehicle: a Sample becomes a Reading, with a time and a place."""

from cmath import phase, rect
from dataclasses import dataclass
from math import isfinite, isnan, nan

from risk_monitor.frames import FARTHEST, Frames, Placement
from risk_monitor.records import GEODETIC, Sample, arrival
from risk_monitor.settings import Settings
from risk_monitor.tracking.stamps import StampClock

NOWHERE = complex(nan, nan)


@dataclass(slots=True)
class Reading:
    """A sample on the monitor's clock and in the shared plane. NaN stands for no usable value."""

    sample: Sample
    time: float
    period: float
    """The mean interval between its source's samples."""
    point: complex
    """The position in the sample's own frame."""
    placement: Placement
    """Of that frame."""
    position: complex
    z: float
    yaw: float
    twist: complex
    """The velocity, ahead + i left."""
    yaw_rate: float
    stale_transform: bool = False
    """One of those that place it has stopped coming."""


class Reader:
    """Times and places one vehicle's samples."""

    def __init__(self, name: str, settings: Settings, frames: Frames, faults: dict[str, int]):
        self._settings, self._frames, self._faults = settings, frames, faults
        own = settings.of(name)
        self._world_twist = (own.twist_frame or settings.twist_frame) == "world"
        self.origin = own.origin and Placement("", complex(*own.origin[:2]), own.origin[2])
        self.stated_offset = settings.offset if own.offset is None else own.offset
        self.offset = complex(self.stated_offset)
        """Where the reported point lies on the outline: the setting, or else the mounting."""
        self.clock = StampClock(faults)

    def read(self, sample: Sample) -> Reading | None:
        """None if nothing in it is usable."""
        twist = complex(sample.speed, sample.lateral_speed)
        if not abs(twist.real) + abs(twist.imag) < 2.0 * self._settings.top_speed:
            self._faults["invalid_speed"] += not isnan(sample.speed)
            twist = NOWHERE
        no_fix = sample.fix_status < 0
        point = None if no_fix else self._frames.point(sample.x, sample.y, sample.frame)
        if point is None and not no_fix:
            self._faults["invalid_position"] += 1
            if twist is NOWHERE:
                return None
        time = self.clock.place(sample.time, sample.received, (point, twist))
        if time is None:
            return None

        yaw = float(sample.yaw) if point is not None and isfinite(sample.yaw) else nan
        if self._world_twist:
            twist = complex(abs(twist)) if isnan(yaw) else twist / rect(1.0, yaw)
        placement = self.origin or self._frames.place(sample.frame, sample.vehicle, sample.time)
        z = sample.z if abs(sample.z) < FARTHEST else nan
        yaw_rate = sample.yaw_rate if abs(sample.yaw_rate) < 100 else nan
        position = point = NOWHERE if point is None else point
        if (placement.links or self.origin) and point is not NOWHERE:
            position, z, yaw = self._frames.locate(placement, point, z, yaw, sample.pitch)
        # A receiver's altitude is too noisy to tell floors apart.
        z, period = nan if placement.root == GEODETIC else z, self.clock.period
        reading = Reading(sample, time, period, point, placement, position, z, yaw, twist, yaw_rate)
        for link in placement.links:
            reading.stale_transform |= link.is_stale(arrival(sample), self._settings.stale_after)
        if sample.sensor_frame:
            self._unmount(reading)
        return reading

    def _unmount(self, reading: Reading) -> None:
        """Turn a sensor's yaw and twist into the vehicle's. The position stays the sensor's."""
        mount = self._frames.mount(reading.sample.sensor_frame, reading.sample.vehicle)
        if mount is None:
            return
        self.offset = complex(self.stated_offset) or mount.position
        reading.z -= mount.height
        reading.yaw -= phase(mount.forwards) if abs(mount.forwards) > 0.5 else nan
        if mount.upright < 0:
            reading.twist, reading.yaw_rate = reading.twist.conjugate(), -reading.yaw_rate
        if abs(mount.upright) < 0.5:
            # On its side, as in an optical frame, its twist lacks a part of the plane.
            reading.twist, reading.yaw_rate = NOWHERE, nan
        elif reading.twist is not NOWHERE:
            reading.twist *= mount.forwards / abs(mount.forwards) ** 2
