"""The heartbeat by which Nav2's lifecycle manager knows that an active node is alive."""

import uuid

from rclpy.clock import Clock
from rclpy.node import Node

from risk_monitor.messages.topics import Topic
from risk_monitor.ros.interfaces import TYPES, advertise

_BOND = Topic("bond", "bond/msg/Status")
_PERIOD, _TIMEOUT = 0.1, 4.0
"""Those of Nav2's own nodes, s."""


class Bond:
    """Like Nav2's nodes, it only speaks: the monitor goes on if the manager dies.

    Raises ImportError without the package bond.
    """

    def __init__(self, node: Node, steady_clock: Clock) -> None:
        self._node, self._instance = node, ""
        self._publisher = advertise(node, _BOND)
        node.create_timer(_PERIOD, lambda: self._send(active=True), clock=steady_clock)

    def form(self) -> None:
        """Start the heartbeat. The manager makes a new bond at each activation, and so do we."""
        self._instance = str(uuid.uuid4())

    def end(self) -> None:
        """Say that the bond is broken, and stop the heartbeat."""
        self._send(active=False)
        self._instance = ""

    def _send(self, *, active: bool) -> None:
        if self._instance:
            status = TYPES[_BOND.type](
                header=TYPES.header(self._node.get_clock().now().nanoseconds / 1e9),
                id=self._node.get_name(),
                instance_id=self._instance,
                active=active,
                heartbeat_timeout=_TIMEOUT,
                heartbeat_period=_PERIOD,
            )
            self._publisher.publish(status)
