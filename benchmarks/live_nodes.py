"""What the live benchmarks share: a loopback domain, a listener, and readings from /proc."""

import os
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor

from risk_monitor.ros.process.loopback import loopback_environment
from risk_monitor.ros.process.processes import start_node, stop_nodes
from risk_monitor.ros.process.running import started_ros

QUICK_CERTIFICATES = {"certificate.min_data": 16, "certificate.period": 10}
"""So that a short run includes taking and evaluating certificates."""


class Bench:
    def __init__(self):
        self.node = rclpy.create_node("bench")
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.processes = []
        self.diagnostics = {}
        """The monitor's latest, as name -> key -> text."""
        self.reports = 0
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 1)

    def _on_diagnostics(self, array):
        self.reports += 1
        self.diagnostics = {
            status.name.partition(": ")[2]: {pair.key: pair.value for pair in status.values}
            for status in array.status
        }

    def number(self, name, key):
        return int(self.diagnostics.get(name, {}).get(key, 0))

    def start(self, executable, parameters):
        self.processes.append(start_node(executable, parameters, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=left)

    def until(self, condition, step=None):
        deadline = time.monotonic() + 180
        while not condition():
            if time.monotonic() > deadline:
                raise SystemExit("the nodes did not get ready")
            step() if step else self.spin(0.1)


@contextmanager
def loopback_bench():
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(loopback_environment(), ROS_HOME=home, OPENBLAS_NUM_THREADS="1")
        with started_ros([]):
            bench = Bench()
            try:
                yield bench
            finally:
                stop_nodes(bench.processes)
                bench.executor.shutdown()
                bench.node.destroy_node()


def cpu_seconds(process):
    """User and system time of all its threads, those of DDS too."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(") ")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_megabytes(process):
    """Its own memory, without files and shared segments."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("RssAnon:")[2].split()[0]) / 1000
