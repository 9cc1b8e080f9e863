"""The table of published topics."""

from typing import NamedTuple

from risk_monitor.messages.names import topic_token


class Topic(NamedTuple):
    """Every topic is reliable. A latched one is also transient local, and keeps one message."""

    name: str
    type: str
    latched: bool = False

    @property
    def depth(self) -> int:
        """How many messages the publisher keeps."""
        return 1 if self.latched else 10

    def resolved(self, node: str) -> str:
        """Its absolute name, for a node such as /risk_monitor."""
        return self.name.replace("~", node)


LEVEL = Topic("~/level", "std_msgs/msg/UInt8")
RISK = Topic("~/risk", "std_msgs/msg/Float64MultiArray")
LEADERS = Topic("~/leaders", "std_msgs/msg/String", latched=True)
BELIEFS = Topic("~/beliefs", "std_msgs/msg/Float64MultiArray")
RESPONSES = Topic("~/responses", "std_msgs/msg/Float64MultiArray")
CROSSING = Topic("~/crossing", "std_msgs/msg/Float64MultiArray")
ALERTS = Topic("~/alerts", "diagnostic_msgs/msg/DiagnosticArray", latched=True)
ENCOUNTERS = Topic("~/encounters", "std_msgs/msg/String")
WAITING = Topic("~/waiting", "std_msgs/msg/String")
CERTIFICATE = Topic("~/certificate", "std_msgs/msg/String", latched=True)
MARKERS = Topic("~/markers", "visualization_msgs/msg/MarkerArray")
OVERVIEW = Topic("~/overview", "visualization_msgs/msg/MarkerArray")
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")

SETTINGS = Topic("~/settings", "std_msgs/msg/String", latched=True)
REFRESH_REQUEST = Topic("~/refresh_request", "std_msgs/msg/Empty")
CERTIFIER_INPUT = Topic("~/certifier_input", "std_msgs/msg/Float64MultiArray")
"""These three are for the certifier, and are not in a replayed bag."""

TOPICS = (
    *(LEVEL, RISK, LEADERS, BELIEFS, RESPONSES, CROSSING, ALERTS),
    *(CERTIFICATE, MARKERS, OVERVIEW, DIAGNOSTICS, ENCOUNTERS, WAITING),
)


def safe_speed_topic(vehicle: str) -> Topic:
    """The vehicle's forward limit."""
    return Topic(f"~/safe_speed/{topic_token(vehicle)}", "std_msgs/msg/Float64")


def limits_topic(vehicle: str) -> Topic:
    """All four of its limits."""
    return Topic(f"~/limits/{topic_token(vehicle)}", "std_msgs/msg/Float64MultiArray")
