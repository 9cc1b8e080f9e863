"""A simulated platoon as a ROS 2 node."""

from nav_msgs.msg import Odometry
from rclpy.node import Node

from risk_monitor.records import Sample
from risk_monitor.ros.running import node_settings, run_node
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate


class SimulatorNode(Node):
    def __init__(self) -> None:
        super().__init__("simulator", automatically_declare_parameters_from_overrides=True)
        settings = node_settings(self, SimulatorSettings)
        self._simulation = simulate(settings)
        self._odometry = {
            name: self.create_publisher(Odometry, f"{name}/odom", 10)
            for name in self._simulation.vehicles
        }
        self._start = self.get_clock().now()
        self.create_timer(1 / settings.sample_rate, self._step)

    def _step(self) -> None:
        now = self.get_clock().now()
        elapsed = (now - self._start).nanoseconds / 1e9
        for sample in self._simulation.advance(elapsed - self._simulation.time):
            if isinstance(sample, Sample):
                message = Odometry()
                message.header.stamp, message.header.frame_id = now.to_msg(), sample.frame
                message.pose.pose.position.x, message.pose.pose.position.y = sample.x, sample.y
                message.twist.twist.linear.x = sample.speed
                self._odometry[sample.vehicle].publish(message)


def main() -> int:
    return run_node(SimulatorNode)


if __name__ == "__main__":
    raise SystemExit(main())
