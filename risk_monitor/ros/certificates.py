"""The monitor's side of the link to the certifier, which is another process."""

from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Empty, String
from std_srvs.srv import Trigger

from risk_monitor.errors import InputError
from risk_monitor.messages import topics
from risk_monitor.monitor import Monitor
from risk_monitor.records import Level, Status
from risk_monitor.ros.interfaces import LATCHED

LARGEST_CERTIFICATE = 16_000_000
"""Bytes on the topic."""


class CertificateFeed:
    """Hands each certificate on `~/certificate` to the monitor, and passes on refresh requests."""

    def __init__(self, node: Node, monitor: Monitor) -> None:
        self._monitor = monitor
        self._accepted = self._refusal = ""
        self._refused = 0
        self._arrived = b""
        self._requests = node.create_publisher(Empty, "~/refresh_request", 1)
        node.create_service(Trigger, "~/refresh_certificate", self._on_refresh)
        if monitor.barrier:
            # Raw, so that the size is known before anything is decoded.
            node.create_subscription(
                String, topics.CERTIFICATE.name, self._on_certificate, LATCHED, raw=True
            )

    def hand_over(self) -> None:
        """Give a monitor that was reset the last certificate again: it is published only once."""
        if self._accepted:
            self._offer(self._accepted)

    def _on_certificate(self, data: bytes) -> None:
        if len(data) > LARGEST_CERTIFICATE:
            self._refuse(f"it has {len(data)} bytes, over the limit of {LARGEST_CERTIFICATE}")
        else:
            self._arrived = data

    def take_newest(self) -> None:
        """Checking a certificate takes time, so call this just after a tick."""
        data, self._arrived = self._arrived, b""
        if not data:
            return
        try:
            text = deserialize_message(data, String).data
        except (RuntimeError, ValueError, SystemError):
            self._refuse("it is not text")
        else:
            self._offer(text)

    def _offer(self, text: str) -> None:
        try:
            if self._monitor.barrier:
                self._monitor.barrier.accept(text)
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
