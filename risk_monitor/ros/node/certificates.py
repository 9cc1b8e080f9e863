"""The monitor's side of the link to the certifier, which is another process."""

import time
from collections.abc import Iterator

from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Empty, String
from std_srvs.srv import Trigger

from risk_monitor.barrier.fitted.transitions import Reading
from risk_monitor.errors import InputError
from risk_monitor.messages import topics
from risk_monitor.monitor import Monitor
from risk_monitor.records import Level, Snapshot, Status
from risk_monitor.ros.interfaces import LATCHED, NO_SUBSCRIPTION_EVENTS, advertise
from risk_monitor.ros.node import readings

LARGEST_CERTIFICATE = 16_000_000
"""Bytes on the topic."""
_CHECKING_SHARE = 0.25
"""Of the time between two ticks, for waiting on a certificate's check."""


class CertificateFeed:
    """Sends the certifier readings and refresh requests, and hands the monitor its certificates."""

    def __init__(self, node: Node, monitor: Monitor) -> None:
        self._monitor = monitor
        self._accepted = self._refusal = ""
        self._refused = 0
        self._arrived = b""
        self._checking: Iterator[None] | None = None
        self._requests = advertise(node, topics.REFRESH_REQUEST)
        self._readings = advertise(node, topics.CERTIFIER_INPUT)
        node.create_service(Trigger, "~/refresh_certificate", self._on_refresh)
        if monitor.barrier:
            # Raw, so that the size is known before anything is decoded.
            topic, take = topics.CERTIFICATE.name, self._on_certificate
            node.create_subscription(
                String, topic, take, LATCHED, event_callbacks=NO_SUBSCRIPTION_EVENTS, raw=True
            )

    def send(self, snapshot: Snapshot) -> None:
        """Publish what the certifier buffers of this tick, if one listens."""
        if self._readings.get_subscription_count():
            reading = Reading.of(snapshot, self._monitor.settings.horizon)
            self._readings.publish(readings.to_message(reading))

    def reinstall(self) -> None:
        """Give a monitor that was reset the last certificate again: it is published only once."""
        self._checking = self._offer(self._accepted) if self._accepted else None

    def _on_certificate(self, data: bytes) -> None:
        if len(data) > LARGEST_CERTIFICATE:
            self._refuse(f"it has {len(data)} bytes, over the limit of {LARGEST_CERTIFICATE}")
        else:
            self._arrived = data

    def take_newest(self) -> None:
        """Call this just after each tick: it waits a little for a certificate's check to end."""
        deadline = time.monotonic() + _CHECKING_SHARE / self._monitor.settings.rate
        if self._arrived and not self._checking:
            self._checking = self._read(self._arrived)
        for _ in self._checking or ():
            if time.monotonic() > deadline:
                return
        self._checking = None

    def _read(self, data: bytes) -> Iterator[None]:
        try:
            text = deserialize_message(data, String).data
        except (RuntimeError, ValueError, SystemError):
            self._refuse("it is not text")
        else:
            yield from self._offer(text)
        # Kept until now, so that a reset in between does not lose it.
        if self._arrived is data:
            self._arrived = b""

    def _offer(self, text: str) -> Iterator[None]:
        try:
            if self._monitor.barrier:
                yield from self._monitor.barrier.accept_in_parts(text)
        except Exception as error:
            # Anyone can publish here, and nothing that they send may stop the monitor.
            self._refuse(str(error) if isinstance(error, InputError) else repr(error))
        else:
            self._accepted, self._refusal = text, ""

    def _refuse(self, reason: str) -> None:
        self._refused += 1
        self._refusal = f"refused the last certificate: {reason:.300}"

    def _on_refresh(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if not self._monitor.barrier:
            response.message = "certificates are off; set certificate.enabled"
        elif not self._requests.get_subscription_count():
            response.message = "no certifier is running; start certifier_node"
        else:
            self._requests.publish(Empty())
            response.success, response.message = True, "asked the certifier for a new certificate"
        return response

    def statuses(self) -> list[Status]:
        """The `certifier` diagnostic, unless certificates are off."""
        if not self._monitor.barrier:
            return []
        running = self._requests.get_subscription_count()
        level, message = Level.OK, "connected"
        if self._refusal:
            level, message = Level.WARNING, self._refusal
        elif not running:
            level = Level.WARNING
            message = "no certifier is running; start certifier_node, or unset certificate.enabled"
        return [Status("certifier", level, message, {"running": running, "refused": self._refused})]
