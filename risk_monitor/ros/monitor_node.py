"""The monitor as a ROS 2 node."""

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray, MultiArrayDimension, UInt8

from risk_monitor.monitor import Monitor
from risk_monitor.records import RISK_COLUMNS, Level
from risk_monitor.ros.inputs import Inputs
from risk_monitor.ros.running import node_settings, run_node
from risk_monitor.settings import Settings


class MonitorNode(Node):
    def __init__(self) -> None:
        super().__init__("risk_monitor", automatically_declare_parameters_from_overrides=True)
        settings = node_settings(self, Settings)
        self._monitor, self._inputs = Monitor(settings, background=True), Inputs(self, settings)
        self._level = self.create_publisher(UInt8, "~/level", 10)
        self._risk = self.create_publisher(Float64MultiArray, "~/risk", 10)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._alerts = self.create_publisher(DiagnosticArray, "~/alerts", latched)
        self.create_timer(1 / settings.rate, self._tick)
        self.create_timer(0.5, self._inputs.discover)

    def _tick(self) -> None:
        now = self.get_clock().now().nanoseconds / 1e9
        for message in self._inputs.take(now):
            self._monitor.push(message)
        assessment = self._monitor.assess(now)
        self._level.publish(UInt8(data=int(assessment.level)))
        risk = Float64MultiArray(data=assessment.risk.ravel().tolist())
        risk.layout.dim = [
            MultiArrayDimension(label=",".join(names), size=len(names))
            for names in (assessment.vehicles[1:], RISK_COLUMNS)
        ]
        self._risk.publish(risk)
        statuses = [
            DiagnosticStatus(level=bytes([Level(a.level)]), name=a.follower, message=a.reason)
            for a in assessment.alerts
        ]
        self._alerts.publish(DiagnosticArray(status=statuses))


def main() -> int:
    return run_node(MonitorNode)


if __name__ == "__main__":
    raise SystemExit(main())
