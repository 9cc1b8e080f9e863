"""One vehicle's samples, taken through the four stages: time, place, checks and filter."""

from cmath import rect
from math import inf, isfinite, isnan, nan, remainder, tau

from risk_monitor.records import GEODETIC, Sample
from risk_monitor.settings import Settings
from risk_monitor.tracking import checks
from risk_monitor.tracking.fixed_gains import FixedGains
from risk_monitor.tracking.frames import FARTHEST, Frames, Placement, is_odometry
from risk_monitor.tracking.positions import take_position
from risk_monitor.tracking.ranges import LARGEST_GAP, RangeSensor
from risk_monitor.tracking.source import Source
from risk_monitor.tracking.speeds import miss_speed, signed_size, take_speed
from risk_monitor.tracking.stamps import StampClock

_PERIOD_MEMORY = 0.05
_ORIGIN_RADIUS = 1.0
_NOWHERE = Placement("")


class Track:
    """`update` takes the samples; estimate.py and status.py read the result."""

    __slots__ = (
        "_fixed_gains",
        "_frames",
        "_height",
        "_origin",
        "_own_length",
        "_placement",
        "_transformed",
        "_world_twist",
        "at_own_origin",
        "body",
        "clock",
        "footprint",
        "frame",
        "last_arrival",
        "name",
        "offset",
        "ranges",
        "samples",
        "source",
        "width",
    )  # fmt: skip

    def __init__(self, name: str, settings: Settings, frames: Frames) -> None:
        self.name, self._frames, own = name, frames, settings.of(name)
        self._own_length, self.width = own.length, own.width or settings.width
        self.footprint, self.body = settings.footprint_of(name), (nan, 0.0, nan, nan)
        """The last yaw, its rate, their time, and the height."""
        self.offset = settings.offset if own.offset is None else own.offset
        self._world_twist = (own.twist_frame or settings.twist_frame) == "world"
        self._origin = own.origin and Placement("", complex(*own.origin[:2]), own.origin[2])
        self._placement, self._transformed, self._height = _NOWHERE, False, nan
        source = self.source = Source(name, settings)
        self.clock, self.ranges = StampClock(source.faults), RangeSensor(settings, source.faults)
        self._fixed_gains = FixedGains()
        self.frame = ""
        """The outermost frame that the position is known in; empty for the shared one."""
        self.at_own_origin = False
        """It began about where wheel odometry does, in a frame that nothing places."""
        self.samples, self.last_arrival = 0, -inf
        """Of all samples, usable or not."""

    def update(self, sample: Sample) -> None:
        """Take one sample. What is unusable in it is dropped, and counted in `source.faults`."""
        (
            _, stamp, x, y, speed, yaw, length, gap, lateral, position_std, frame, received,
            z, pitch, speed_std, _, _, fix_status, *_
        ) = sample  # fmt: skip
        source = self.source
        self.samples += 1
        arrival = stamp if isnan(received) else received
        if self.last_arrival < arrival < inf:
            self.last_arrival = arrival
        if not isnan(gap):
            self.ranges.update(sample)
            if isnan(x) and isnan(speed):
                return
        if 0.0 < length < LARGEST_GAP and not self._own_length:
            source.length = length
        if 0.0 < sample.width < LARGEST_GAP and not source.settings.of(self.name).width:
            self.width = sample.width
        twist: complex | None = complex(speed, lateral) if lateral else speed
        if not abs(speed) + abs(lateral) < 2.0 * source.settings.top_speed:
            if not isnan(speed):
                source.faults["invalid_speed"] += 1
            twist, speed = None, nan
        point = position = None if fix_status < 0 else self._frames.point(x, y, frame)
        if point is None:
            checks.fail(source, "no_fix" if fix_status < 0 else "invalid_position")
            if twist is None:
                return

        # Time
        time = self.clock.place(stamp, received, (point, twist))
        if time is None or (interval := time - source.time) < 1e-6:
            return
        source.time, source.interval = time, interval

        # Place
        if point is None or not isfinite(yaw):
            yaw = nan
        if twist and (lateral or self._world_twist):
            if self._world_twist:
                twist = abs(twist) if isnan(yaw) else twist / rect(1.0, yaw)
            speed = signed_size(twist)
        if point is not None:
            source.last_point, source.point, position = source.point, point, point
            placement = self._origin or self._frames.place(frame, self.name)
            if placement is not self._placement:
                self._change_placement(placement, frame.lstrip("/"))
            if self._transformed:
                position, z, yaw = self._frames.locate(placement, point, z, yaw, pitch)
            before, rate, then, _ = self.body
            if isfinite(sample.yaw_rate) and (sample.yaw_rate or yaw == before):
                rate = sample.yaw_rate
            elif isfinite(turn := yaw - before):
                rate += (remainder(turn, tau) - rate * (time - then)) / (time - then + 0.2)
            self.body = yaw, rate, time, z
            if (z != self._height or source.slope.steep) and abs(z) < FARTHEST:
                self._height = z
                source.slope.observe(time, position, z)

            gains, stated = self._fixed_gains, (position_std, speed_std)
            if time < gains.until and gains.take(source, position, yaw, speed, stated):
                return

        # Checks and filter
        source.sample = sample
        self._predict(yaw)
        if twist is None:
            miss_speed(source)
        else:
            take_speed(source, twist, speed, yaw)
        if position is not None:
            take_position(source, position, twist, yaw)
        self._fixed_gains.watch(source)

    def _change_placement(self, placement: Placement, frame: str) -> None:
        source, before = self.source, self._placement
        self._placement, self._transformed = placement, any(placement[1:])
        source.dead_reckoned = frame != GEODETIC and (bool(self._origin) or is_odometry(frame))
        placed = source.position.accepted > -inf
        if placement == before:
            return
        if placement.root != self.frame or source.distrusted == "odometry_restart":
            self.frame = placement.root
            near = abs(source.point) < min(3 * source.length, _ORIGIN_RADIUS)
            self.at_own_origin = near and placement.root == frame == "odom"
            source.relocations += placed
            source.distrusted, source.last_point = "", complex(nan, nan)
            source.restart()
            self._fixed_gains.stop()
        elif placed:
            # A localiser's correction moves the frame under the vehicle, which is not motion.
            old, _, old_yaw = self._frames.locate(before, source.point, nan, 0.0, 0.0)
            new, _, new_yaw = self._frames.locate(placement, source.point, nan, 0.0, 0.0)
            if abs(new - old) < source.length and not isnan(new_yaw - old_yaw):
                source.motion.move_frame(new - old, new_yaw - old_yaw)
                source.position.noise.shift(new - old)
                source.segments.shift(new - old)

    def _predict(self, yaw: float) -> None:
        """Bring the full filter to the sample's time."""
        source = self.source
        time, period = source.time, source.period
        change = _PERIOD_MEMORY * (source.interval - period)
        source.period = period + change if period < inf else source.interval
        if isfinite(self._fixed_gains.until):
            self._fixed_gains.stop()
            source.position.noise.skip()
            source.speed.noise.skip()
        # A track outlasts being stale, so that a slow source need not settle anew.
        if time - source.speed.accepted > 2.0 * source.settings.stale_after:
            old = source.motion
            source.restart()
            if old.time > -inf:
                # The checks judge the next position by where the vehicle would be by now.
                travel = old.direction * old.along.speed * (time - old.time)
                source.motion.position = old.position + travel
        source.motion.predict(time, yaw)
