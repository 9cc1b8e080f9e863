"""The certifier as a ROS 2 node: a process of its own, so that it never delays the monitor."""

import math
import time
from pathlib import Path

from std_msgs.msg import Empty, Float64MultiArray, String

from risk_monitor.barrier.fitted import store
from risk_monitor.barrier.fitted.transitions import Reading
from risk_monitor.barrier.refresh import Refresher
from risk_monitor.errors import InputError
from risk_monitor.messages import topics
from risk_monitor.records import Message, Sample, Transform
from risk_monitor.ros.interfaces import LATCHED
from risk_monitor.ros.node import readings
from risk_monitor.ros.node.platoon_node import PlatoonNode
from risk_monitor.ros.process.running import run_node
from risk_monitor.scene import Scene
from risk_monitor.settings import Settings
from risk_monitor.tracking import Tracker

_MONITOR_SILENCE = 2.0
"""The monitor counts as gone when its readings are this late, s."""
_CLOCK_JITTER = 0.5
"""The two nodes' ticks may be this far out of step, s."""
_QUEUE = 200
"""Readings that may wait while a refresh runs."""


class CertifierNode(PlatoonNode):
    """Buffers the monitor's readings. Without a monitor, it tracks the vehicles itself."""

    def __init__(self) -> None:
        super().__init__("certifier", follows="risk_monitor")
        own = self.settings.certificate
        self._tracker, self._refresher = Tracker(self.settings), Refresher(self.settings)
        self._scene = Scene(self.settings)
        self._logged = ""
        self._last_reading = -math.inf
        self._monitor_heard: float | None = None
        """On the steady clock; None while this node tracks."""
        if not own.enabled:
            self.pause_inputs(True)
            self.get_logger().info("idle, as certificate.enabled is false")
            return
        topic, requests, inputs = (
            each.resolved(own.monitor)
            for each in (topics.CERTIFICATE, topics.REFRESH_REQUEST, topics.CERTIFIER_INPUT)
        )
        self._publisher = self.create_publisher(String, topic, LATCHED)
        self.create_subscription(Empty, requests, self._on_request, 1)
        self.create_subscription(Float64MultiArray, inputs, self._on_reading, _QUEUE)
        default = store.default_path(self.resolve_topic_name(topic))
        self._path = Path(own.file).expanduser() if own.file else default
        self._restore()

    def push(self, message: Message) -> None:
        if isinstance(message, Sample):
            self._tracker.push(message)
        elif isinstance(message, Transform):
            self._tracker.push_transform(message)

    def tick(self, now: float) -> None:
        if not self.settings.certificate.enabled:
            return
        if self._monitor_heard is None:
            snapshot = self._scene.update(self._tracker.tracks(now))
            self._add(Reading.of(snapshot, self.settings.horizon))
        elif time.monotonic() - self._monitor_heard > _MONITOR_SILENCE + 1 / self.settings.rate:
            self.get_logger().info("the monitor is silent; reading the vehicles' topics")
            self._monitor_heard = None
            self.pause_inputs(False)

    def restart(self) -> None:
        self._tracker = Tracker(self.settings, self._tracker.frames)
        self._scene = Scene(self.settings)
        self._refresher = Refresher(self.settings)

    def reconfigure(self, settings: Settings) -> None:
        if settings.vehicles != self.settings.vehicles:
            self._tracker.set_vehicles(settings.vehicles)
            self._scene.set_vehicles(settings.vehicles)

    def _on_reading(self, message: Float64MultiArray) -> None:
        try:
            reading = readings.from_message(message)
            if self._monitor_heard is None:
                self.get_logger().info("taking the monitor's readings")
                self.pause_inputs(True)
            self._monitor_heard = time.monotonic()
            self._add(reading)
        except (ValueError, RuntimeError) as error:
            self.get_logger().error(f"a reading failed: {error}", throttle_duration_sec=10.0)

    def _add(self, reading: Reading) -> None:
        # A step back in time empties the buffer, which a change of source must not.
        if not 0 < self._last_reading - reading.time < _CLOCK_JITTER:
            self._last_reading = reading.time
            if certificate := self._refresher.add(reading):
                self._issue(certificate)

    def _on_request(self, _: Empty) -> None:
        self._issue(self._refresher.refresh())

    def _restore(self) -> None:
        try:
            if (saved := store.load(self._path)) is None:
                return
            self._refresher.take_up(saved)
        except InputError as error:
            self.get_logger().warning(f"not taking up {self._path}: {error}")
        else:
            self._publisher.publish(String(data=saved))
            self.get_logger().info(f"took up {self._path}")

    def _issue(self, certificate: str) -> None:
        # Saved first: a restart must not bring back one that listeners have seen replaced.
        try:
            store.save(self._path, certificate)
        except InputError as error:
            self.get_logger().error(str(error), throttle_duration_sec=60.0)
        self._publisher.publish(String(data=certificate))
        if self._refresher.summary != self._logged:
            self._logged = self._refresher.summary
            self.get_logger().info(self._logged)


def main() -> int:
    """The `certifier_node` executable."""
    return run_node(CertifierNode)


if __name__ == "__main__":
    raise SystemExit(main())
