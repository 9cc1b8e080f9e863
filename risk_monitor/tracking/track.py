"""One vehicle's way through the stages. `push` times and places a sample; `take` checks it."""

from collections import deque
from math import inf, isnan, nan

from risk_monitor.frames import Frames, Placement, is_odometry
from risk_monitor.records import GEODETIC, Sample, arrival
from risk_monitor.settings import Settings
from risk_monitor.tracking.checks import Action, Checks
from risk_monitor.tracking.prediction import Prediction
from risk_monitor.tracking.ranges import LARGEST_GAP, RangeSensor
from risk_monitor.tracking.readings import NOWHERE, Reader, Reading
from risk_monitor.tracking.source import Source


class Track:
    """Runs the checks on its `source`, and does what they decide."""

    def __init__(self, name: str, settings: Settings, frames: Frames) -> None:
        self.name, self._frames = name, frames
        source = self.source = Source(name, settings)
        self.reader = Reader(name, settings, frames, source.faults)
        self.ranges = RangeSensor(settings, source.faults)
        self.footprint, self._own = settings.footprint_of(name), settings.of(name)
        self.width = self._own.width or settings.width
        self.waiting: deque[Reading] = deque()
        self.samples, self.last_arrival = 0, -inf
        """Of all samples, usable or not."""
        self.placement, self.at_own_origin = Placement(""), False
        self._speed_checks = Checks(Action.DROP_SPEED)
        self._pose_checks = Checks(Action.DROP_POSITION, Action.DISTRUST)
        self._yaw_checks = Checks(Action.DROP_YAW)

    def push(self, sample: Sample) -> None:
        """Queue what is usable in a sample, and count the rest in `source.faults`."""
        source = self.source
        self.samples += 1
        if self.last_arrival < (arrived := arrival(sample)) < inf:
            self.last_arrival = arrived
        if not (isnan(sample.gap) and isnan(sample.min_range)):
            front = self.footprint.front if self.footprint else source.length / 2
            mount = self._frames.mount(sample.sensor_frame, self.name)
            self.ranges.update(sample, mount, front - self.reader.stated_offset)
            if isnan(sample.x) and isnan(sample.speed):
                return
        if 0.0 < sample.length < LARGEST_GAP and not self._own.length:
            source.length = sample.length
        if 0.0 < sample.width < LARGEST_GAP and not self._own.width:
            self.width = sample.width
        if reading := self.reader.read(sample):
            if self.reader.clock.in_burst and self.waiting:
                source.faults["burst"] += 1
                self.waiting.pop()
            self.waiting.append(reading)

    def take(self, predicted: Prediction) -> tuple[float, ...]:
        """Check the oldest reading. Returns what is accepted, as a row of motion.Measurements."""
        source, reading = self.source, self.waiting.popleft()
        stale_after = source.settings.stale_after
        source.reading, source.predicted, source.period = reading, predicted, reading.period
        source.time, source.interval = reading.time, reading.time - source.time
        if reading.placement is not self.placement and reading.point is not NOWHERE:
            self._change_placement(reading)
        # A track outlasts being stale, so that a slow source need not settle anew.
        if reading.time - source.speed.accepted > 2.0 * stale_after:
            source.restart()
        has_yaw = not isnan(reading.yaw) or reading.time - source.yaw.time < stale_after
        predicted.steer(has_yaw and source.travel.direction_agrees.holds)

        if isnan(reading.twist.real):
            source.speed.miss(source)
        else:
            source.speed.observe(source)
            if fault := self._speed_checks.first_failed(source):
                source.speed.drop(source, fault.name)
            else:
                source.speed.accept(source)
        yaw_rate, yaw_rate_variance = source.yaw.take_rate(source)
        innovation, along_variance, across_variance, turn, yaw_variance = 0j, inf, inf, 0.0, inf
        if self._pose_passes():
            if not isnan(reading.yaw):
                source.yaw.observe(source)
                if not self._yaw_checks.first_failed(source):
                    turn, yaw_variance = source.yaw.accept(source)
            innovation, along_variance, across_variance = source.position.accept(source)
            source.distrusted = ""
        speed, lateral, speed_variance, lateral_variance = source.speed.measurement(source)
        return (
            innovation.real, innovation.imag, turn,
            along_variance, across_variance, yaw_variance,
            speed, lateral, yaw_rate,
            speed_variance, lateral_variance, yaw_rate_variance,
        )  # fmt: skip

    def _pose_passes(self) -> bool:
        source = self.source
        if source.reading.point is not NOWHERE:
            source.position.observe(source)
            source.height.observe(source.reading)
        elif not source.reading.sample.fix_status < 0:
            return False
        if not (fault := self._pose_checks.first_failed(source)):
            return True
        if fault.name == "wild_position":
            source.position.drop()
        elif fault.action is Action.DISTRUST and source.distrusted != fault.name:
            source.distrusted, source.jump = fault.name, abs(source.position.innovation)
        return False

    def _change_placement(self, reading: Reading) -> None:
        source, before, placement = self.source, self.placement, reading.placement
        frame, placed = reading.sample.frame.lstrip("/"), source.position.accepted > -inf
        self.placement = placement
        source.dead_reckoned = frame != GEODETIC and bool(self.reader.origin or is_odometry(frame))
        moved = (placement.shift, placement.yaw) != (before.shift, before.yaw)
        if placement.root != before.root or (moved and source.distrusted == "odometry_restart"):
            near = abs(reading.point) < min(3 * source.length, 1.0)
            self.at_own_origin = near and placement.root == frame == "odom"
            source.position.relocations += placed
            source.distrusted = ""
            source.restart()
        elif moved and placed and not placement.moves:
            # A localiser's correction moves the frame under the vehicle, which is not motion.
            old, _, old_yaw = self._frames.locate(before, reading.point, nan, 0.0, 0.0)
            new, _, new_yaw = self._frames.locate(placement, reading.point, nan, 0.0, 0.0)
            if abs(new - old) < 2 * source.length and not isnan(new_yaw - old_yaw):
                source.move_frame(new - old, new_yaw - old_yaw)
