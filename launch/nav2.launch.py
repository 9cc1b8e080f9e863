"""The monitor, and a guard for each robot of a namespaced Nav2 fleet. See docs/guides/nav2.md.

ros2 launch risk_monitor nav2.launch.py params_file:=my_fleet.yaml
"""

from launch.actions import DeclareLaunchArgument
from launch_ros.actions import Node

from risk_monitor import InputError, load_settings
from risk_monitor.files import config_path
from risk_monitor.recordings.topics import resolve
from risk_monitor.ros.process.launching import (
    PACKAGE,
    argument,
    declare,
    description,
    is_on,
    monitor_nodes,
)
from risk_monitor.ros.process.processes import parameter_arguments

ARGUMENTS = {
    "params_file": (str(config_path("nav2.yaml")), "The monitor's settings."),
    "monitor": ("true", "Start the monitor here; false on a robot, if it runs elsewhere."),
    "guards": ("all", "The robots to guard here, parted by commas; or all, or none."),
    "output": ("cmd_vel", "The topic that each robot's base listens to."),
    "stamped": ("false", "Commands are TwistStamped, as by default since Kilted."),
    "crawl_speed": ("0.0", "Speed allowed while the monitor is silent, m/s."),
}


def nodes(context):
    settings = load_settings(argument(context, "params_file"))
    clock = {"use_sim_time": True} if is_on(context, "use_sim_time") else {}
    pushed = context.launch_configurations.get("ros_namespace", "/")
    namespace = resolve(argument(context, "namespace"), pushed).rstrip("/") or "/"
    started = [
        guard(context, name, settings, namespace, clock) for name in guarded(context, settings)
    ]
    if is_on(context, "monitor"):
        started += monitor_nodes(context, clock, namespace, certify=settings.certificate.enabled)
        started += [lifecycle_manager(namespace)] if settings.managed else []
    return started


def guarded(context, settings):
    names = argument(context, "guards")
    if names == "all" and not settings.vehicles:
        raise InputError("list the robots under `vehicles` in params_file, or give guards:=")
    if names in ("all", "none"):
        return settings.vehicles if names == "all" else ()
    return [name.strip() for name in names.split(",")]


def guard(context, name, settings, namespace, clock):
    parameters = {
        "vehicle": name,
        "monitor": resolve("risk_monitor", namespace),
        "enable_stamped_cmd_vel": is_on(context, "stamped"),
        "crawl_speed": argument(context, "crawl_speed"),
    }
    pattern = settings.command_topic or "{vehicle}/cmd_vel_in"
    commands = resolve(pattern.replace("{vehicle}", name), namespace)
    return Node(
        package=PACKAGE,
        executable="guard_node",
        namespace=commands.rpartition("/")[0] or "/",
        remappings=[("cmd_vel_in", commands), ("cmd_vel", argument(context, "output"))],
        ros_arguments=parameter_arguments(parameters | clock),
        output="screen",
    )


def lifecycle_manager(namespace):
    """One of its own, since a manager resets all of its nodes when one of them falls silent."""
    return Node(
        package="nav2_lifecycle_manager",
        executable="lifecycle_manager",
        name="lifecycle_manager_risk_monitor",
        namespace=namespace,
        ros_arguments=parameter_arguments({"autostart": True, "node_names": ["risk_monitor"]}),
        output="screen",
    )


def generate_launch_description():
    own = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in ARGUMENTS.items()
    ]
    return description([*own, *declare("namespace", "use_sim_time", "rviz", "certifier")], nodes)
