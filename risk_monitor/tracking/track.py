"""One vehicle's samples, taken through the four stages: time, place, checks and filter."""

from cmath import rect
from math import inf, isnan, nan

from risk_monitor.records import GEODETIC, Sample
from risk_monitor.settings import Settings
from risk_monitor.tracking import checks
from risk_monitor.tracking.frames import FARTHEST, Frames, Placement, is_odometry
from risk_monitor.tracking.positions import Positions
from risk_monitor.tracking.ranges import LARGEST_GAP, RangeSensor
from risk_monitor.tracking.source import Source
from risk_monitor.tracking.speeds import LEAST_HOLD_STEP, Speeds, signed_size
from risk_monitor.tracking.stamps import StampClock
from risk_monitor.tracking.steady import SteadyState

_PERIOD_MEMORY = 0.05
_ORIGIN_RADIUS = 1.0
_NOWHERE = Placement("")


class Track:
    """`update` takes the samples; estimate.py and status.py read the result."""

    __slots__ = (
        "_frames", "_height", "_origin", "_own_length", "_placement", "_speeds", "_steady",
        "_transformed", "_world_twist", "at_own_origin", "clock", "frame", "heard", "name",
        "offset", "positions", "ranges", "samples", "source", "width",
    )  # fmt: skip

    def __init__(self, name: str, settings: Settings, frames: Frames) -> None:
        self.name, self._frames, own = name, frames, settings.of(name)
        self._own_length, self.width = own.length, own.width or settings.width
        self.offset = settings.offset if own.offset is None else own.offset
        self._world_twist = (own.twist_frame or settings.twist_frame) == "world"
        self._origin = own.origin and Placement("", complex(*own.origin[:2]), own.origin[2])
        self._placement, self._transformed, self._height = _NOWHERE, False, nan

        source = self.source = Source(name, settings)
        self.clock, self.ranges = StampClock(source.faults), RangeSensor(settings, source.faults)
        self._speeds, self.positions, self._steady = (
            Speeds(source),
            Positions(source),
            SteadyState(),
        )
        self.frame = ""
        """The outermost frame that the position is known in; empty for the shared one."""
        self.at_own_origin = False
        """It began about where wheel odometry does, in a frame that nothing places."""
        self.samples = 0
        self.heard = -inf
        """When the last sample arrived, usable or not."""

    def update(self, sample: Sample) -> None:
        """Take one sample. What is unusable in it is dropped, and counted in `source.faults`."""
        _, stamp, x, y, speed, yaw, length, gap, lateral, _, frame, received, _, _, _, _, _, fix = (
            sample
        )
        source = self.source
        self.samples += 1
        heard = stamp if isnan(received) else received
        if self.heard < heard < inf:
            self.heard = heard
        if not isnan(gap):
            self.ranges.update(sample)
            if isnan(x) and isnan(speed):
                return
        if 0.0 < length < LARGEST_GAP and not self._own_length:
            source.length = length

        point = None if fix < 0 else self._frames.point(x, y, frame)
        twist: complex | None = complex(speed, lateral) if lateral else speed
        if not abs(speed) + abs(lateral) < 2.0 * source.settings.top_speed:
            if not isnan(speed):
                source.faults["invalid_speed"] += 1
            twist = None
        if point is None:
            checks.fail(source, "no_fix" if fix < 0 else "invalid_position")
            if twist is None:
                return

        # Time
        time = self.clock.place(stamp, received, (point, twist))
        if time is None or (interval := time - source.time) < 1e-6:
            return
        source.time, source.interval = time, interval

        # Place
        if point is None or not -inf < yaw < inf:
            yaw = nan
        if self._world_twist and twist is not None:
            twist = abs(twist) if isnan(yaw) else twist / rect(1.0, yaw)
        position = point
        if point is not None:
            position, yaw = self._place(point, yaw, sample)
            if time < self._steady.until and self._try_fixed_gains(sample, position, twist, yaw):
                return

        # Checks and filter
        source.sample = sample
        if source.period < inf:
            source.period += _PERIOD_MEMORY * (interval - source.period)
        else:
            source.period = interval
        self._check_and_filter(position, twist, yaw)

    def _place(self, point: complex, yaw: float, sample: Sample) -> tuple[complex, float]:
        """The position and yaw in the shared plane."""
        source, position, height = self.source, point, sample.z
        source.last_point, source.point = source.point, point
        placement = self._origin or self._frames.place(sample.frame, self.name)
        if placement is not self._placement:
            self._change_placement(placement, sample.frame.lstrip("/"))
        if self._transformed:
            height = height if abs(height) < FARTHEST else nan
            pitch = sample.pitch if abs(sample.pitch) < inf else 0.0
            position, height, yaw = self._frames.locate(placement, point, height, yaw, pitch)
        if (height != self._height or source.climb.steep) and -FARTHEST < height < FARTHEST:
            self._height = height
            source.climb.observe(source.time, position, height)
        return position, yaw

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
            self.positions.relocations += placed
            source.distrusted, source.last_point = "", complex(nan, nan)
            source.restart()
            self._steady.stop()
        elif placed:
            # A localiser's correction moves the frame under the vehicle, which is not motion.
            old, _, old_yaw = self._frames.locate(before, source.point, nan, 0.0, 0.0)
            new, _, new_yaw = self._frames.locate(placement, source.point, nan, 0.0, 0.0)
            if abs(new - old) < source.length and not isnan(new_yaw - old_yaw):
                source.motion.move_frame(new - old, new_yaw - old_yaw)
                source.position.noise.shift(new - old)
                source.strides.shift(new - old)

    def _check_and_filter(
        self, position: complex | None, twist: complex | None, yaw: float
    ) -> None:
        source, steady = self.source, self._steady
        time, noise = source.time, source.position.noise
        if steady.until > -inf:
            steady.stop()
            noise.skip()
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
        if twist is None:
            self._speeds.miss()
        else:
            self._speeds.take(twist, yaw)
        if position is not None:
            self.positions.take(position, twist or 0j, yaw)

        if noise.learned and self._is_cruising():
            speed = self._speeds.variance if source.motion.speed_measured else inf
            steady.watch(source.motion, noise.std**2, noise.across**2, speed)

    def _is_cruising(self) -> bool:
        source = self.source
        motion, speed, position = source.motion, source.speed, source.position
        taken = motion.speed_time == source.time and not speed.hold.period
        return (
            motion.moving
            and position.accepted == source.time
            and (taken if motion.speed_measured else isnan(speed.value))
            and not (position.hold.period or source.strides.speed_agrees.against)
            and checks.ONLY_SUSPECTS
        )

    def _try_fixed_gains(
        self, sample: Sample, position: complex, twist: complex | None, yaw: float
    ) -> bool:
        """Filter an unsuspicious sample in the steady state. For others, do nothing: False."""
        source = self.source
        motion, last, point, time = source.motion, source.sample, source.point, source.time
        std = sample.position_std
        if (
            point == source.last_point
            or not point
            or source.distrusted
            or source.climb.steep
            or (twist is None) == motion.speed_measured
            or (std != last.position_std and not (isnan(std) or _alike(std, last.position_std)))
            or (sample.speed_std > 0.0 and not _alike(sample.speed_std, last.speed_std))
        ):
            return False
        reported = nan if twist is None else signed_size(twist) if twist.imag else twist.real
        speed = reported * source.polarity
        if not self._steady.update(motion, time, position, yaw, speed):
            return False
        source.position.accepted = source.speed.accepted = time
        source.position.hold.observe(time, point, 0.0)
        if std <= 0.0:
            source.faults["invalid_covariance"] += 1
        if twist is not None:
            self._speeds.reported = time
            source.strides.driven += speed * source.interval
            source.strides.timed += source.interval
            if source.speed.hold.observe(time, reported, LEAST_HOLD_STEP * source.settings.braking):
                self._steady.until = time
        return True


def _alike(std: float, last: float) -> bool:
    return 0.8 * last < std < 1.25 * last
