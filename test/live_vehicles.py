"""Vehicles and a /clock that a test publishes itself, and what it hears back from a monitor."""

import math
import time

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray, UInt8

from risk_monitor.ros.interfaces import LATCHED


def stamp(target, seconds):
    target.sec, target.nanosec = divmod(round(seconds * 1e9), 10**9)


def odometry(seconds, x, speed, y=0.0, yaw=0.0, frame="map"):
    message = Odometry()
    stamp(message.header.stamp, seconds)
    message.header.frame_id = frame
    pose = message.pose.pose
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    message.twist.twist.linear.x = float(speed)
    return message


class Heard:
    """Everything that one monitor publishes."""

    def __init__(self, live, name="/risk_monitor"):
        self.name = name
        self.levels = live.listen(UInt8, f"{name}/level")
        self.risks = live.listen(Float64MultiArray, f"{name}/risk")
        self.alerts = live.listen(DiagnosticArray, f"{name}/alerts", LATCHED)
        self.diagnostics = live.listen(DiagnosticArray, "/diagnostics")

    @property
    def level(self):
        return self.levels[-1].data if self.levels else None

    @property
    def reasons(self):
        return " | ".join(each.message for each in self.alerts[-1].status) if self.alerts else ""

    def column(self, name):
        """Follower -> value, in the last ~/risk."""
        if not self.risks:
            return {}
        rows, columns = self.risks[-1].layout.dim
        values = self.risks[-1].data[columns.label.split(",").index(name) :: columns.size]
        return dict(zip(rows.label.split(","), values, strict=False))

    def assessed(self, follower):
        """Whether the last ~/risk has its gap. That topic may arrive after ~/level."""
        return math.isfinite(self.column("gap").get(follower, math.nan))

    def status(self, name):
        """The message and the values of one diagnostic; empty until there is one."""
        for array in reversed(self.diagnostics):
            for each in array.status:
                if each.name == f"{self.name[1:]}: {name}":
                    return {"message": each.message} | {kv.key: kv.value for kv in each.values}
        return {"message": ""}


class Vehicles:
    """`scene(time)` gives topic -> message. The time is the system's, or that of our /clock."""

    def __init__(self, live, simulated=True):
        self._live, self._simulated = live, simulated
        self._publishers = {}
        self._next = 0.0
        self.time = 100.0

    def publisher(self, topic, kind, qos=100):
        if topic not in self._publishers:
            self._publishers[topic] = self._live.node.create_publisher(kind, topic, qos)
        return self._publishers[topic]

    def withdraw(self, topic):
        self._live.node.destroy_publisher(self._publishers.pop(topic))

    def send(self, topic, message):
        self.publisher(topic, type(message)).publish(message)

    def set_clock(self, seconds):
        self.time, message = seconds, Clock()
        stamp(message.clock, seconds)
        self.send("/clock", message)

    def drive(self, scene, until):
        """Publish the scene at 20 Hz until the condition holds; /clock runs at up to twice that."""

        def step():
            if time.monotonic() >= self._next:
                self._next = time.monotonic() + (0.025 if self._simulated else 0.05)
                now = round(self.time + 0.05, 6) if self._simulated else time.time()
                for topic, message in scene(now).items():
                    self.send(topic, message)
                if self._simulated:
                    self.set_clock(now)
            return until()

        return self._live.wait_for(step)
