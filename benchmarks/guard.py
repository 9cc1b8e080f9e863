"""The time that the guard adds to a command, and how soon it stops a robot, over real DDS.

usage: python benchmarks/guard.py [SECONDS]

Commands go at 50 Hz from this process to the guard, and come back. The delay is that whole way,
with both of its hops. A bare Python relay takes every other command, for comparison.
"""

import math
import statistics
import subprocess
import sys
import time

from geometry_msgs.msg import Twist, Vector3
from live_nodes import loopback_bench, resident_megabytes
from std_msgs.msg import Float64MultiArray

from risk_monitor.ros.process.processes import start_node

RELAY = """
import rclpy
from geometry_msgs.msg import Twist
rclpy.init()
node = rclpy.create_node("relay")
output = node.create_publisher(Twist, "/relay/cmd_vel", 1)
node.create_subscription(Twist, "/relay/cmd_vel_in", output.publish, 1)
rclpy.spin(node)
"""
PERIOD, LIMITS_EVERY = 0.02, 5
SILENCES = 10


class Chain:
    """A command's yaw rate is its number, which survives scaling as a multiple of its speed."""

    def __init__(self, node, name):
        self._input = node.create_publisher(Twist, f"/{name}/cmd_vel_in", 1)
        node.create_subscription(Twist, f"/{name}/cmd_vel", self._on_output, 10)
        self._number, self._sent = 0, {}
        self.delays, self.stopped = [], None

    def send(self):
        self._number += 1
        twist = Twist(linear=Vector3(x=1.0), angular=Vector3(z=float(self._number)))
        self._sent[self._number] = time.perf_counter()
        self._input.publish(twist)

    def _on_output(self, twist):
        now = time.perf_counter()
        if not twist.linear.x:
            self.stopped = self.stopped or now
        elif sent := self._sent.pop(round(twist.angular.z / twist.linear.x), None):
            self.delays.append(now - sent)
            self.stopped = None


def main():
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 20.0
    with loopback_bench() as bench:
        quiet = {"stderr": subprocess.DEVNULL}
        process = start_node("guard_node", {}, ["-r", "__ns:=/v1"], **quiet)
        bench.processes += [process, subprocess.Popen([sys.executable, "-c", RELAY], **quiet)]
        guard, relay = Chain(bench.node, "v1"), Chain(bench.node, "relay")
        limits = bench.node.create_publisher(Float64MultiArray, "/risk_monitor/limits/v1", 10)

        def drive(*, monitored=True):
            """One tick of the monitor. Returns when it began."""
            began = time.perf_counter()
            if monitored:
                limits.publish(Float64MultiArray(data=[0.5, math.inf, math.inf, math.inf]))
            for chain in (guard, relay) * LIMITS_EVERY:
                bench.spin(PERIOD / 2)
                chain.send()
            return began

        bench.until(lambda: guard.delays and relay.delays, drive)
        guard.delays, relay.delays = [], []
        for _ in range(round(seconds / PERIOD / LIMITS_EVERY)):
            drive()
        for name, chain in (("guard", guard), ("bare relay", relay)):
            cuts = statistics.quantiles(chain.delays, n=100)
            print(f"{name}: median {1e3 * cuts[49]:.2f} ms, 99% {1e3 * cuts[98]:.2f} ms")

        stops = []
        for _ in range(SILENCES):
            bench.until(lambda: not guard.stopped, drive)
            last_limits = drive()
            bench.until(lambda: guard.stopped, lambda: drive(monitored=False))
            stops.append(guard.stopped - last_limits)
        print(f"stop after the last limits: at most {max(stops):.2f} s in {SILENCES} silences")
        print(f"the guard's memory: {resident_megabytes(process):.0f} MB")


if __name__ == "__main__":
    main()
