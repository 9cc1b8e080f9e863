"""Real nodes as processes, and a node of the test's own that talks to them over DDS."""

import os
import tempfile
import time
from pathlib import Path

import pytest

from risk_monitor.ros.process.loopback import loopback_environment
from risk_monitor.ros.process.processes import start_node


class Live:
    def __init__(self):
        rclpy = pytest.importorskip("rclpy")
        from rclpy.executors import SingleThreadedExecutor

        self._home = tempfile.TemporaryDirectory()
        self.environment = os.environ | loopback_environment() | {"ROS_HOME": self._home.name}
        self.context = rclpy.Context()
        self.context.init(args=[], domain_id=int(self.environment["ROS_DOMAIN_ID"]))
        self.node = rclpy.create_node("probe", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes = []
        self._logs = {}

    def start(self, executable, parameters=None, ros_args=(), **popen):
        """Its standard error goes to `log`, unless `popen` says otherwise."""
        path = Path(self._home.name, f"{len(self.processes)}.log")
        with path.open("w") as log:
            popen = {"env": self.environment, "stderr": log} | popen
            process = start_node(executable, parameters, ros_args, **popen)
        self.processes.append(process)
        self._logs[process] = path
        return process

    def log(self, process):
        return self._logs[process].read_text()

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

    def call(self, kind, service, request=None):
        client = self.node.create_client(kind, service)
        self.wait_for(client.service_is_ready)
        future = client.call_async(request or kind.Request())
        self.wait_for(future.done)
        return future.result()

    def close(self):
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            try:
                process.communicate(timeout=20)
            finally:
                process.kill()
        for path in self._logs.values():
            # pytest shows this only for a test that fails.
            print(path.read_text())
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.shutdown()
        self._home.cleanup()
