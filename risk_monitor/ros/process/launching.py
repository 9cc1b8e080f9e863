"""What the launch files share."""

from collections.abc import Mapping
from typing import Any

from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from risk_monitor.files import config_path
from risk_monitor.ros.process.processes import parameter_arguments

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


def declare(*names: str) -> list[Any]:
    return [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in _ARGUMENTS.items()
        if name in names
    ]


def argument(context: Any, name: str) -> str:
    return str(LaunchConfiguration(name).perform(context))


def is_on(context: Any, name: str) -> bool:
    return bool(IfCondition(LaunchConfiguration(name)).evaluate(context))


def monitor_nodes(context: Any, parameters: Mapping[str, Any], namespace: str = "") -> list[Any]:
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
    if is_on(context, "certifier"):
        nodes.append(
            Node(executable="certifier_node", respawn=True, respawn_delay=_RESPAWN_DELAY, **ours)
        )
    if is_on(context, "rviz"):
        clock = parameter_arguments({"use_sim_time": bool(parameters.get("use_sim_time"))})
        layout = ["-d", str(config_path("platoon.rviz"))]
        nodes.append(
            Node(
                package="rviz2", executable="rviz2", arguments=layout, ros_arguments=clock, **shared
            )
        )
    return nodes
