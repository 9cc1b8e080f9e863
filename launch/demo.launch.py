"""A simulated platoon, the monitor and the certifier, on loopback, until Ctrl-C.

ros2 launch risk_monitor demo.launch.py scenario:=emergency_brake rviz:=true
"""

from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    SetEnvironmentVariable,
)
from launch_ros.actions import Node

from risk_monitor.ros.demo.presets import monitor_settings
from risk_monitor.ros.process.launching import (
    PACKAGE,
    argument,
    declare,
    description,
    monitor_nodes,
)
from risk_monitor.ros.process.loopback import loopback_discovery
from risk_monitor.ros.process.processes import parameter_arguments
from risk_monitor.simulation.scenarios import SCENARIOS


def nodes(context):
    scenario, namespace = argument(context, "scenario"), argument(context, "namespace")
    platoon = {"scenario": scenario, "count": argument(context, "count")}
    simulator = Node(
        package=PACKAGE,
        executable="simulator_node",
        namespace=namespace or None,
        ros_arguments=parameter_arguments(platoon),
        output="screen",
    )
    loopback = [SetEnvironmentVariable(*variable) for variable in loopback_discovery().items()]
    monitor = monitor_nodes(context, monitor_settings(scenario), namespace)
    return [GroupAction([*loopback, *monitor, simulator])]


def generate_launch_description():
    return description(
        [
            DeclareLaunchArgument(
                "scenario",
                default_value="emergency_brake",
                choices=list(SCENARIOS),
                description="What happens.",
            ),
            DeclareLaunchArgument("count", default_value="5", description="Number of vehicles."),
            *declare("params_file", "namespace", "rviz", "certifier"),
        ],
        nodes,
    )
