"""A simulated platoon or fleet as a ROS 2 node."""

from collections import Counter
from typing import Any

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Float64, UInt8

from risk_monitor.messages.topics import safe_speed_topic
from risk_monitor.records import Command, HazardReport, Message, Plan, Sample
from risk_monitor.ros import sensors
from risk_monitor.ros.node.parameters import Parameters
from risk_monitor.ros.process.running import run_node
from risk_monitor.simulation.platoon import Platoon, Simulation
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate
from risk_monitor.simulation.shuttles import Shuttles

_LONGEST_CATCH_UP = 1.0
"""After a longer hold-up (s) the platoon goes on from where it was."""


class SimulatorNode(Node):
    """Publishes {vehicle}/odom, and at a crossing {vehicle}/hazard, in its namespace.

    With `heed`, the followers listen to risk_monitor/safe_speed/{vehicle}. The warehouse's robots
    also publish {vehicle}/plan and {vehicle}/cmd_vel_in. With `heed`, they drive only by
    {vehicle}/cmd_vel, which is their guard's.
    """

    def __init__(self) -> None:
        super().__init__("simulator")
        parameters = Parameters(self, SimulatorSettings)
        parameters.allow_changes()
        self._simulation = simulate(parameters.settings)
        self._period = 1 / parameters.settings.sample_rate
        self._topics: dict[str, Any] = {}
        for name in self._simulation.vehicles:
            self._publisher(f"{name}/odom", Odometry)
        if parameters.settings.heed and isinstance(self._simulation, Platoon):
            for name in self._simulation.vehicles[1:]:
                self._heed(self._simulation, name)
        if parameters.settings.heed and isinstance(self._simulation, Shuttles):
            self._simulation.guarded = True
            for name in self._simulation.vehicles:
                self._obey(self._simulation, name)
        self._start: float | None = None
        """The node's time at the simulation's time 0."""
        self._touched = False
        self._goals: Counter[str] = Counter()
        self.create_timer(self._period, self._catch_up)

    def _heed(self, platoon: Platoon, name: str) -> None:
        topic = safe_speed_topic(name).resolved("risk_monitor")
        self.create_subscription(Float64, topic, lambda limit: platoon.heed(name, limit.data), 1)

    def _obey(self, robots: Shuttles, name: str) -> None:
        def drive(command: Twist) -> None:
            robots.drive(name, command.linear.x, command.angular.z)

        self.create_subscription(Twist, f"{name}/cmd_vel", drive, 1)

    def _catch_up(self) -> None:
        # Whole periods only, so that a seed gives the same run however late the timer is.
        now, simulation = self.get_clock().now().nanoseconds / 1e9, self._simulation
        if self._start is None or abs(now - self._start - simulation.time) > (
            self._period + _LONGEST_CATCH_UP
        ):
            self._start = now - simulation.time - self._period
        while self._start + simulation.time + 0.9 * self._period <= now:
            for message in simulation.advance(self._period):
                self._publish(message._replace(time=self._start + message.time))
        self._tell_news(simulation)

    def _tell_news(self, simulation: Simulation) -> None:
        robots = simulation.world.robots if isinstance(simulation, Shuttles) else {}
        for name, robot in robots.items():
            if robot.goals > self._goals[name]:
                self._goals[name] = robot.goals
                self.get_logger().info(f"{name} has reached goal {robot.goals}")
        if simulation.contact_time is not None and not self._touched:
            self._touched = True
            self.get_logger().warning(f"contact, {simulation.contact_time:.2f} s into the run")

    def _publish(self, message: Message) -> None:
        if isinstance(message, Sample):
            topic, built = "odom", sensors.odometry(message)
        elif isinstance(message, Command):
            topic, built = "cmd_vel_in", sensors.twist(message)
        elif isinstance(message, Plan):
            topic, built = "plan", sensors.path(message)
        else:
            assert isinstance(message, HazardReport)
            topic, built = "hazard", UInt8(data=int(message.state))
        self._publisher(f"{message.vehicle}/{topic}", type(built)).publish(built)

    def _publisher(self, topic: str, kind: type) -> Any:
        if topic not in self._topics:
            self._topics[topic] = self.create_publisher(kind, topic, 100)
        return self._topics[topic]


def main() -> int:
    """The `simulator_node` executable."""
    return run_node(SimulatorNode)


if __name__ == "__main__":
    raise SystemExit(main())
