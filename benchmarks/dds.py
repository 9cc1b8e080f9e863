"""The monitor's CPU over DDS, against a node that only subscribes with ordinary callbacks.

python benchmarks/dds.py [--vehicles 100] [--rate 20] [--seconds 30]
"""

import argparse
import signal
import subprocess
import sys
import time

from live_nodes import QUICK_CERTIFICATES, cpu_seconds, loopback_bench
from nav_msgs.msg import Odometry

from risk_monitor.ros.process.processes import stop_nodes
from risk_monitor.ros.sensors import odometry
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate

SUBSCRIBER = """
import itertools, signal, sys, rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
count = itertools.count()
signal.signal(signal.SIGUSR1, lambda *_: print(next(count), flush=True))
rclpy.init()
node = rclpy.create_node("subscriber")
qos = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
for name in sys.argv[1:]:
    node.create_subscription(Odometry, f"/{name}/odom", lambda message: next(count), qos)
node.create_timer(1.0, lambda: None)  # Python takes a signal only when it wakes.
rclpy.spin(node)
"""
WARM_UP = 32.0
"""Long enough for the first certificate, s."""


class Fleet:
    """Publishes a cruising platoon in real time, and counts what it sends."""

    def __init__(self, bench, count, rate):
        self._bench, self._rate = bench, rate
        self.platoon = simulate(SimulatorSettings(count=count, controller="cacc"))
        self.publishers = {
            name: bench.node.create_publisher(Odometry, f"/{name}/odom", 10)
            for name in self.platoon.vehicles
        }
        self.sent, self.delay = 0, 0.0

    def subscribers(self):
        return min(publisher.get_subscription_count() for publisher in self.publishers.values())

    def drive(self, seconds):
        start = time.time() - self.platoon.time
        for _ in range(round(seconds * self._rate)):
            samples = self.platoon.advance(1 / self._rate)
            self._bench.spin(start + self.platoon.time - time.time())
            self.delay = max(self.delay, time.time() - start - self.platoon.time)
            for sample in samples:
                self.publishers[sample.vehicle].publish(
                    odometry(sample._replace(time=start + sample.time))
                )
            self.sent += len(samples)

    def cpu_shares(self, processes, seconds):
        before, began = [cpu_seconds(each) for each in processes], time.monotonic()
        self.drive(seconds)
        elapsed = time.monotonic() - began
        return [
            (cpu_seconds(p) - used) / elapsed for p, used in zip(processes, before, strict=True)
        ]


def callbacks(subscriber):
    subscriber.send_signal(signal.SIGUSR1)
    return int(subscriber.stdout.readline())


def fresh_report(bench):
    bench.spin(0.5)
    reports = bench.reports
    bench.until(lambda: bench.reports > reports + 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=100)
    parser.add_argument("--rate", type=float, default=20.0)
    parser.add_argument("--seconds", type=float, default=30.0)
    arguments = parser.parse_args()
    with loopback_bench() as bench:
        fleet = Fleet(bench, arguments.vehicles, arguments.rate)
        plain = subprocess.Popen(
            [sys.executable, "-c", SUBSCRIBER, *fleet.publishers],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        bench.processes.append(plain)
        bench.until(fleet.subscribers)
        fleet.drive(2)
        before, fleet.sent = callbacks(plain), 0
        (baseline,) = fleet.cpu_shares([plain], arguments.seconds)
        # If it cannot keep up, its CPU understates what the job takes.
        handled = (callbacks(plain) - before) / fleet.sent
        stop_nodes([plain])
        bench.until(lambda: not fleet.subscribers())

        nodes = [bench.start(f"{n}_node", QUICK_CERTIFICATES) for n in ("monitor", "certifier")]
        bench.until(lambda: bench.number("certifier", "running"))
        # The certifier gives up the topics once it hears the monitor.
        bench.spin(3.0)
        bench.until(lambda: fleet.subscribers() == 1)
        fresh_report(bench)
        fleet.sent, fleet.delay, missed = 0, 0.0, bench.number("tick", "missed")
        fleet.drive(WARM_UP)
        monitor, certifier = fleet.cpu_shares(nodes, arguments.seconds)
        bounded = bench.number("certificate", "pairs_with_bound")
        tick = bench.diagnostics["tick"].get("tick_time_ms", "?")
        fresh_report(bench)

        print(f"{arguments.vehicles} vehicles at {arguments.rate:g} Hz, in shares of one core")
        print(
            f"  subscriber with callbacks  {baseline:6.1%}   handling {handled:.0%} of the messages"
        )
        print(f"  monitor                    {monitor:6.1%}   ratio {monitor / baseline:.2f}")
        print(f"  certifier                  {certifier:6.1%}   ratio {certifier / baseline:.2f}")
        both = monitor + certifier
        print(f"  both                       {both:6.1%}   ratio {both / baseline:.2f}")
        print(f"tick: {tick} ms; pairs with a barrier bound: {bounded}")
        print(f"missed ticks: {bench.number('tick', 'missed') - missed}")
        # Near a period, this shows that the machine stalls processes, the monitor too.
        print(f"this script's own longest delay: {fleet.delay * 1e3:.0f} ms")
        print(f"lost messages: {fleet.sent - bench.number('topics', 'messages')} of {fleet.sent}")


if __name__ == "__main__":
    main()
