"""A recording, arranged for publishing as live topics. No ROS.

A vehicle with a speed becomes Odometry, and others PoseStamped or NavSatFix. Gaps go to a Range
topic. Transforms are applied, not published. Topics cannot carry a table's order, its lengths or
a name such as 7, so `play` prints the monitor command that supplies them.
"""

import cmath
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from risk_monitor.errors import InputError
from risk_monitor.frames import Frames
from risk_monitor.recordings import open_recording
from risk_monitor.records import (
    GEODETIC,
    Command,
    HazardReport,
    Message,
    Plan,
    Sample,
    Transform,
    arrival,
)
from risk_monitor.settings import Settings

RANGE_TOPIC = "/{vehicle}/range"
"""For measured gaps, unless the settings name a topic."""
_PREVIEW = 5.0
"""How much of the recording is read ahead to learn what its vehicles measure, s."""
_LONGEST_PREVIEW = 200_000
_LAST_STAMP = 2.0**31 - 1e7
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
Played = Sample | HazardReport | Command | Plan


@dataclass
class Channel:
    """One vehicle's topics, and what it was seen to measure."""

    state: str
    gap: str
    hazard: str
    command: str
    plan: str
    has_state: bool = False
    has_speed: bool = False
    is_geodetic: bool = False
    has_gap: bool = False
    has_hazard: bool = False
    length: float = math.nan


class Playlist:
    """Assigns each vehicle of a recording its topics, from the first seconds of its data."""

    def __init__(self, path: str | Path, settings: Settings) -> None:
        self._settings = settings
        self.recording = open_recording(path, settings)
        self.channels: dict[str, Channel] = {}
        self._tokens: set[str] = set()
        self._rest = self.recording.messages()
        self._preview: list[Message] = []
        for message in self._rest:
            self._preview.append(message)
            ahead = arrival(message) - arrival(self._preview[0])
            if not isinstance(message, Transform):
                self.channel(message)
            if self.channels and (ahead > _PREVIEW or len(self._preview) > _LONGEST_PREVIEW):
                break
        if not self.channels:
            raise InputError(f"{path}: holds no vehicle to play; try `risk-monitor inspect` on it")
        first = arrival(self._preview[0])
        self.shift = 0.0 if 0 <= first < _LAST_STAMP else math.ceil(1 - first)
        """Added to every time, where a ROS stamp cannot hold the recording's own."""
        self.start = first + self.shift

    def channel(self, message: Played) -> Channel:
        """The sender's channel, updated with what `message` shows of it."""
        channel = self.channels.get(message.vehicle) or self._add(message.vehicle)
        channel.has_hazard |= isinstance(message, HazardReport)
        if not isinstance(message, Sample):
            return channel
        channel.has_state |= holds_state(message)
        channel.has_speed |= not math.isnan(message.speed)
        channel.is_geodetic |= message.frame == GEODETIC
        channel.has_gap |= not math.isnan(message.gap)
        if message.length > 0:
            channel.length = message.length
        return channel

    def _add(self, name: str) -> Channel:
        settings, own = self._settings, self._settings.of(name)
        patterns = (
            own.topic or settings.topic,
            own.range_topic or settings.range_topic or RANGE_TOPIC,
            settings.crossing.topic,
        )
        # A table can call a vehicle anything; a topic takes few characters, and no leading digit.
        token = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
        if not all(_TOPIC.fullmatch(pattern.replace("{vehicle}", token)) for pattern in patterns):
            token = f"v{token}"
        while token in self._tokens:
            token += "_2"
        self._tokens.add(token)
        topics = [pattern.replace("{vehicle}", token) for pattern in patterns]
        for topic in topics:
            if not _TOPIC.fullmatch(topic):
                raise InputError(f"{topic}: ROS allows no such topic; check the setting topic")
        state, gap, hazard = topics
        # Only a bag has these, so they keep the topics that they came on.
        command = settings.command_topic.replace("{vehicle}", name)
        plan = settings.plan_topic.replace("{vehicle}", name)
        self.channels[name] = Channel(state, gap, hazard, command, plan)
        return self.channels[name]

    def messages(self) -> Iterator[tuple[float, Played]]:
        """Each message with its time on /clock. Transforms are applied, so none need be sent."""
        frames = Frames()
        for message in chain(self._preview, self._rest):
            due = arrival(message) + self.shift
            if isinstance(message, Transform):
                frames.add(message)
            elif isinstance(message, Sample):
                yield due, self._placed(message, frames)
            elif isinstance(message, Plan):
                yield due, _placed_plan(message._replace(time=due), frames)
            else:
                yield due, message

    def _placed(self, sample: Sample, frames: Frames) -> Sample:
        stamp = sample.time + self.shift
        sample = sample._replace(time=stamp if math.isfinite(stamp) else 0.0)
        has_speed = self.channel(sample).has_speed
        # NavSatFix has no room for a speed, so a table with both is played as Odometry on a map.
        if self._settings.of(sample.vehicle).origin or (sample.frame == GEODETIC and not has_speed):
            return sample
        placement = frames.place("" if sample.frame == GEODETIC else sample.frame, sample.vehicle)
        point, z, yaw = frames.point(sample.x, sample.y, sample.frame), sample.z, sample.yaw
        if point is None:
            point = complex(math.nan)
        else:
            yaw = yaw if math.isfinite(yaw) else math.nan
            point, z, yaw = frames.locate(placement, point, z, yaw, sample.pitch)
        root = "" if placement.earth_centred else placement.root
        return sample._replace(x=point.real, y=point.imag, z=z, yaw=yaw, frame=root or "map")

    def monitor_parameters(self) -> dict[str, Any]:
        """What a monitor must be told beyond our settings, as topics cannot carry it."""
        settings = self._settings
        parameters: dict[str, Any] = {"use_sim_time": True}
        if self.recording.vehicles and not settings.vehicles:
            parameters["vehicles"] = [_key(name) for name in self.recording.vehicles]
        if not settings.range_topic and any(each.has_gap for each in self.channels.values()):
            parameters["range_topic"] = RANGE_TOPIC
            settings = replace(settings, range_topic=RANGE_TOPIC)
        for name, channel in self.channels.items():
            key, prefix = _key(name), f"vehicle.{_key(name)}"
            if channel.state != settings.state_topic(key):
                parameters[f"{prefix}.topic"] = channel.state
            if channel.has_gap and channel.gap != settings.gap_topic(key):
                parameters[f"{prefix}.range_topic"] = channel.gap
            if 0 < channel.length != settings.length and not settings.of(name).length:
                parameters[f"{prefix}.length"] = channel.length
        return parameters


def _placed_plan(plan: Plan, frames: Frames) -> Plan:
    placement = frames.place(plan.frame, plan.vehicle)
    turn = cmath.rect(1, placement.yaw)
    points = (placement.shift + turn * complex(*point) for point in plan.points)
    return plan._replace(points=[(p.real, p.imag) for p in points], frame=placement.root or "map")


def holds_state(sample: Sample) -> bool:
    """False for a measured gap alone."""
    return not (math.isnan(sample.x) and math.isnan(sample.speed)) or math.isnan(sample.gap)


def _key(name: str) -> str:
    """A name that a dotted key, a list of vehicles and a ROS argument can all hold."""
    return re.sub(r"[^\w-]", "_", name)
