"""Running a node as a process."""

import signal
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from threadpoolctl import threadpool_limits

from risk_monitor.errors import InputError
from risk_monitor.settings.schema import Section, build

S = TypeVar("S", bound=Section)


def run_node(create: Callable[[], Node]) -> int:
    """Spin until Ctrl-C or SIGTERM, and return the exit status."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    # Our matrices are small: further BLAS threads would only spin.
    threadpool_limits(1)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = create()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not signals:
            executor.spin_once(timeout_sec=0.2)
        node.destroy_node()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        rclpy.shutdown()
    return 0


def node_settings(node: Node, section: type[S]) -> S:
    """The settings given to a node made with automatically_declare_parameters_from_overrides."""
    given: dict[str, Any] = {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if name not in ("use_sim_time", "start_type_description_service")
    }
    return build(section, given)
