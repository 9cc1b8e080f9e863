"""What the launch files share."""

from collections.abc import Callable, Mapping
from typing import Any

from launch.actions import DeclareLaunchArgument, EmitEvent, GroupAction, OpaqueFunction
from launch.conditions import IfCondition
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription
from risk_monitor.files import config_path
from risk_monitor.ros.process.processes import BAD_INPUT, parameter_arguments

PACKAGE = "risk_monitor"
# Relative, so that a platoon in a namespace reads that namespace's vehicles.
_RELATIVE_TOPICS = {"topic": "{vehicle}/odom", "crossing.topic": "{vehicle}/hazard"}
_RESPAWN_DELAY = 2.0
_ARGUMENTS = {
    "params_file": ("", "A ROS 2 parameter file or plain YAML; see config/."),
    "namespace": ("", "Of the nodes, and of the vehicles' topics unless params_file names them."),
    "use_sim_time": ("false", "Follow /clock."),
    "rviz": ("false", "Start RViz with the shipped layout."),
    "certifier": ("true", "Start the certifier here; false if it runs on another host."),
}


def description(arguments: list[Any], nodes: Callable[[Any], list[Any]]) -> Any:
    """Declare `arguments`, then start `nodes(context)`.

    In a group, or our default `params_file` and `namespace` would replace those of the files
    that a stack includes after ours.
    """
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=nodes)])])


def declare(*names: str) -> list[Any]:
    """The declarations of these shared launch arguments."""
    return [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in _ARGUMENTS.items()
        if name in names
    ]


def argument(context: Any, name: str) -> str:
    """A launch argument's value."""
    return str(LaunchConfiguration(name).perform(context))


def is_on(context: Any, name: str) -> bool:
    """Whether a launch argument is true."""
    return bool(IfCondition(LaunchConfiguration(name)).evaluate(context))


def monitor_nodes(
    context: Any, parameters: Mapping[str, Any], namespace: str = "", *, certify: bool = True
) -> list[Any]:
    """The monitor, and as the arguments ask the certifier and RViz.

    `parameters` override the file's. The nodes read both from their own command lines.
    """
    file = argument(context, "params_file")
    words = [
        *parameter_arguments(_RELATIVE_TOPICS),
        *(["--params-file", file] if file else []),
        *parameter_arguments(parameters),
    ]
    # With no namespace of their own, they take the one that an including file has pushed.
    shared = {"namespace": namespace or None, "output": "screen"}
    ours = {"package": PACKAGE, "ros_arguments": words, **shared}
    nodes = [Node(executable="monitor_node", **ours)]
    if certify and is_on(context, "certifier"):
        respawn = {"respawn": True, "respawn_delay": _RESPAWN_DELAY, "on_exit": _stop_if_refused}
        nodes.append(Node(executable="certifier_node", **respawn, **ours))
    if is_on(context, "rviz"):
        clock = parameter_arguments({"use_sim_time": bool(parameters.get("use_sim_time"))})
        layout = ["-d", str(config_path("platoon.rviz"))]
        nodes.append(
            Node(
                package="rviz2", executable="rviz2", arguments=layout, ros_arguments=clock, **shared
            )
        )
    return nodes


def _stop_if_refused(exited: Any, _: Any) -> list[Any]:
    """A node that refused its settings would refuse them again, so it is not respawned."""
    stop = EmitEvent(event=ShutdownProcess(process_matcher=matches_action(exited.action)))
    return [stop] if exited.returncode == BAD_INPUT else []
