"""One vehicle's samples: checked, placed in time and space, filtered, and accounted for."""

import cmath
from collections import Counter
from math import inf, nan

from risk_monitor.records import Level, Sample, Status
from risk_monitor.settings import Settings
from risk_monitor.tracking.frames import Frames, Placement
from risk_monitor.tracking.motion import Motion
from risk_monitor.tracking.stamps import Repeats, StampClock

_RATE_MEMORY = 0.05
_LARGEST_GAP = 1e5
_ORIGIN_RADIUS = 1.0


class Track:
    def __init__(self, name: str, settings: Settings, frames: Frames) -> None:
        self.name, self._settings, self._frames = name, settings, frames
        own = self._own = settings.of(name)
        self._length = own.length or settings.length
        self.width = own.width or settings.width
        self._offset = settings.offset if own.offset is None else own.offset
        self._world_twist = (own.twist_frame or settings.twist_frame) == "world"
        origin = own.origin
        self._origin = Placement("", complex(*origin[:2]), origin[2]) if origin else None

        self.faults: Counter[str] = Counter()
        self.motion = Motion(settings, self.faults)
        self._state_clock, self._gap_clock = StampClock(self.faults), StampClock(self.faults)
        self._repeats = Repeats(settings.stale_after)
        self._gap, self._gap_time = nan, -inf
        self.frame = ""
        """The outermost frame that the position is known in; empty for the shared one."""
        self.began_at_own_origin = False
        """It began about where wheel odometry does, in a frame that nothing places."""
        self.samples = 0
        self.heard = -inf
        """When the last sample arrived, usable or not."""
        self._interval = nan

    def update(self, sample: Sample) -> None:
        _, stamp, x, y, speed, yaw, length, gap, lateral_speed, std, frame, received = sample
        self.samples += 1
        heard = received if received == received else stamp
        if self.heard < heard < inf:
            self.heard = heard
        if gap == gap:
            self._take_gap(gap, stamp, received)
            if x != x and speed != speed:
                return
        if 0 < length < _LARGEST_GAP and not self._own.length:
            self._length = length

        position = self._frames.point(x, y, frame)
        velocity: complex | None = complex(speed, lateral_speed)
        if not abs(speed) + abs(lateral_speed) < 2 * self._settings.top_speed:
            self.faults["invalid_speed"] += speed == speed
            velocity = None
        if position is None:
            self.faults["invalid_position"] += 1
            if velocity is None:
                return
        before = self._state_clock.latest
        time = self._state_clock.place(stamp, received, (position, velocity))
        if time is None or time - before < 1e-6:
            return
        self._count_interval(time - before)
        if std == std:
            self._take_noise(std)
        if position is not None and self._repeats.is_held(time, position):
            self.faults["repeated_position"] += 1
            position = None

        nose = cmath.rect(1, yaw) if abs(yaw) < inf else 0j
        if velocity is not None and self._world_twist:
            velocity = velocity / nose if nose else abs(velocity)
        if position is not None:
            root, shift, turn = self._origin or self._frames.place(frame)
            if root != self.frame:
                self.frame = root
                near = abs(position) < min(3 * self._length, _ORIGIN_RADIUS)
                self.began_at_own_origin = near and root == frame.lstrip("/") == "odom"
                self.motion.restart()
            if turn:
                rotation = cmath.rect(1, turn)
                position, nose = position * rotation, nose * rotation
            position += shift
        self.motion.update(time, position, nose, velocity)

    def _take_gap(self, gap: float, stamp: float, received: float) -> None:
        if not 0 < abs(gap) < _LARGEST_GAP:
            self.faults["no_target"] += 1
        elif (time := self._gap_clock.place(stamp, received, gap)) is not None:
            self._gap, self._gap_time = gap, time

    def _take_noise(self, std: float) -> None:
        """A stated covariance only starts the estimate: it is often a placeholder, or drift."""
        if not 0 < std < 10 * self._settings.length:
            self.faults["invalid_covariance"] += 1
        elif self.motion.position_time == -inf:
            noise = self.motion.position_noise
            noise.std = max(noise.std, min(std, self._settings.length / 2))

    def _count_interval(self, interval: float) -> None:
        if self._interval < inf:
            self._interval += _RATE_MEMORY * (interval - self._interval)
        else:
            self._interval = interval

    def state(self) -> tuple[float, ...]:
        """The fields of State, as a plain tuple because this runs for every sample."""
        motion = self.motion
        position, heading, path = motion.position, motion.heading, motion.path
        return (
            motion.time,
            position.real,
            position.imag,
            heading.direction.real,
            heading.direction.imag,
            heading.std,
            heading.curvature,
            path.speed,
            path.acceleration,
            motion.position_noise.std,
            motion.position_time,
            motion.speed_time,
            motion.position_since,
            motion.speed_since,
            self._gap,
            self._gap_time,
            self._length,
            self.width,
            self._offset,
            self.heard,
            motion.jumps,
            self.began_at_own_origin,
        )

    def trouble(self, now: float, needs_position: bool = True) -> str:
        """Why this vehicle cannot be assessed at `now`; empty if it can."""
        motion, settings = self.motion, self._settings
        measured, known_for = motion.speed_time, motion.speed_time - motion.speed_since
        if needs_position:
            measured = min(measured, motion.position_time)
            known_for = min(known_for, motion.position_time - motion.position_since)
        if not self.samples:
            return f"no data from {self.name} yet"
        if now - self.heard > settings.stale_after:
            return f"{self.name} is stale: silent for over {settings.stale_after:g} s"
        if now - motion.time > settings.stale_after and motion.time > -inf:
            return f"{self.name} is stale: its samples are late, repeated or invalid"
        if abs(now - measured) > settings.stale_after:
            return f"{self.name} is stale: it reports no usable position"
        if needs_position and motion.stalled:
            return f"{self.name} reports a speed, but its position does not change"
        if known_for < settings.settle_time - 1e-6:
            return f"{self.name} has just started or jumped; its track is settling"
        return ""

    def status(self, now: float) -> Status:
        level, message = Level.OK, "receiving"
        strides = self.motion.strides
        if trouble := self.trouble(now):
            level, message = Level.UNKNOWN, trouble
        elif not strides.speed_agrees.value:
            level = Level.WARNING
            message = "its twist disagrees with its motion; estimating speed from positions"
        elif not strides.direction_agrees.value:
            level = Level.WARNING
            message = "its twist points elsewhere than it moves; check the setting twist_frame"
        elif offset := self._state_clock.offset:
            level = Level.WARNING
            message = f"its stamps are {-offset:+.1f} s from this clock; timing it by arrival"
        values: dict[str, float | int | str] = {
            "samples": self.samples,
            "rate": 1 / self._interval,
            "age": now - self.motion.time,
            "position_noise": self.motion.position_noise.std,
            "speed_noise": self.motion.speed_noise.std,
        }
        return Status(f"input {self.name}", level, message, values | dict(+self.faults))
