"""Running a node as a process."""

import sys
from collections.abc import Callable

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from threadpoolctl import threadpool_limits

from risk_monitor.errors import InputError
from risk_monitor.ros.arguments import split_arguments
from risk_monitor.ros.processes import StopSignals


def run_node(create: Callable[[], Node]) -> int:
    """Spin until Ctrl-C or SIGTERM, and return the exit status."""
    stop = StopSignals()
    # Our matrices are small: further BLAS threads would only spin.
    threadpool_limits(1)
    try:
        _init(split_arguments(sys.argv)[0])
        try:
            _spin(create(), stop)
        finally:
            rclpy.shutdown()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


def _init(arguments: list[str]) -> None:
    try:
        # rclpy's own handlers would shut the context down in the middle of a tick.
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS did not start: {' '.join(str(error).split())}") from None


def _spin(node: Node, stop: StopSignals) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not stop:
            executor.spin_once(timeout_sec=0.5)
    finally:
        executor.shutdown()
        node.destroy_node()
