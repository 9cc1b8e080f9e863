"""Running a node as a process."""

import gc
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from risk_monitor.errors import InputError
from risk_monitor.libraries import needed_for, one_blas_thread
from risk_monitor.ros.node.arguments import split_arguments
from risk_monitor.ros.process.processes import BAD_INPUT, StopSignals

_PAUSE_AFTER_FAULT = 0.01


def run_node(create: Callable[[], Node]) -> int:
    """Spin until Ctrl-C or SIGTERM, call the node's `close` if any, and return the exit status."""
    stop = StopSignals()
    try:
        with one_blas_thread(), needed_for("this node"), started_ros(split_arguments(sys.argv)[0]):
            with _batch_threads():
                node = create()
            _spin(node, stop)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    return 0


@contextmanager
def started_ros(arguments: list[str]) -> Iterator[None]:
    """rclpy's default context, without its signal handlers."""
    try:
        # rclpy's own handlers would shut the context down in the middle of a tick.
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS did not start: {' '.join(str(error).split())}") from None
    try:
        yield
    finally:
        rclpy.shutdown()


@contextmanager
def _batch_threads() -> Iterator[None]:
    """Threads that start in this block, as the middleware's do, get Linux's policy SCHED_BATCH.

    They keep their share of the CPU, but do not preempt another thread when they wake. Otherwise,
    on busy cores, Fast DDS's sender preempts `publish` and then spins on the lock that it holds,
    and its receiver switches context for every message. A policy that the user chose is kept.
    """
    switched = sys.platform == "linux" and _switch_policy(os.SCHED_OTHER, os.SCHED_BATCH)
    try:
        yield
    finally:
        if switched:
            _switch_policy(os.SCHED_BATCH, os.SCHED_OTHER)


def _switch_policy(old: int, new: int) -> bool:
    """Whether this thread had `old`, and now has `new`. A sandbox may refuse either call."""
    with suppress(OSError):
        if os.sched_getscheduler(0) == old:
            os.sched_setscheduler(0, new, os.sched_param(0))
            return True
    return False


def _spin(node: Node, stop: StopSignals) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    # A full collection would otherwise walk all that start-up made, for a third of a period.
    gc.freeze()
    try:
        while not stop:
            try:
                executor.spin_once(timeout_sec=0.5)
            except Exception:
                # One callback's fault must not silence the others.
                node.get_logger().error(traceback.format_exc(), throttle_duration_sec=10.0)
                time.sleep(_PAUSE_AFTER_FAULT)
        if close := getattr(node, "close", None):
            close()
    finally:
        executor.shutdown()
        node.destroy_node()
