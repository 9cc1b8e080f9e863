"""Real nodes as processes, and a node of the test's own that talks to them over DDS."""

import os
import subprocess
import sys
import time

import pytest

from risk_monitor.ros.loopback import loopback_environment


class Live:
    def __init__(self):
        rclpy = pytest.importorskip("rclpy")
        from rclpy.executors import SingleThreadedExecutor

        self.environment = os.environ | loopback_environment()
        self.context = rclpy.Context()
        self.context.init(args=[], domain_id=int(self.environment["ROS_DOMAIN_ID"]))
        self.node = rclpy.create_node("probe", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes = []

    def start(self, executable, parameters=None, ros_args=(), **popen):
        words = [w for k, v in (parameters or {}).items() for w in ("-p", f"{k}:={v}")]
        command = [sys.executable, "-m", f"risk_monitor.ros.{executable}", "--ros-args"]
        process = subprocess.Popen([*command, *words, *ros_args], env=self.environment, **popen)
        self.processes.append(process)
        return process

    def listen(self, kind, topic, qos=100):
        received = []
        self.node.create_subscription(kind, topic, received.append, qos)
        return received

    def wait_for(self, condition, timeout=60):
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, "timed out"
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def close(self):
        for process in self.processes:
            process.kill()
            process.communicate()
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.shutdown()
