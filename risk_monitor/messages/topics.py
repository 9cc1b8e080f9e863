"""The table of published topics."""

from typing import NamedTuple


class Topic(NamedTuple):
    """Every topic is reliable. A latched one is also transient local, and keeps one message."""

    name: str
    type: str
    latched: bool = False

    @property
    def depth(self) -> int:
        return 1 if self.latched else 10

    def resolved(self, node: str) -> str:
        """Its absolute name, for a node such as /risk_monitor."""
        return self.name.replace("~", node)


LEVEL = Topic("~/level", "std_msgs/msg/UInt8")
RISK = Topic("~/risk", "std_msgs/msg/Float64MultiArray")
BELIEFS = Topic("~/beliefs", "std_msgs/msg/Float64MultiArray")
CROSSING = Topic("~/crossing", "std_msgs/msg/Float64MultiArray")
ALERTS = Topic("~/alerts", "diagnostic_msgs/msg/DiagnosticArray", latched=True)
CERTIFICATE = Topic("~/certificate", "std_msgs/msg/String", latched=True)
MARKERS = Topic("~/markers", "visualization_msgs/msg/MarkerArray")
OVERVIEW = Topic("~/overview", "visualization_msgs/msg/MarkerArray")
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")

TOPICS = (LEVEL, RISK, BELIEFS, CROSSING, ALERTS, CERTIFICATE, MARKERS, OVERVIEW, DIAGNOSTICS)
