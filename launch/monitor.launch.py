"""The monitor and its certifier, beside your own stack.

ros2 launch risk_monitor monitor.launch.py params_file:=my_platoon.yaml rviz:=true
"""

from risk_monitor.ros.process.launching import argument, declare, description, is_on, monitor_nodes


def nodes(context):
    # Left out when false, so that the parameter file can still set it.
    clock = {"use_sim_time": True} if is_on(context, "use_sim_time") else {}
    return monitor_nodes(context, clock, argument(context, "namespace"))


def generate_launch_description():
    arguments = declare("params_file", "namespace", "use_sim_time", "rviz", "certifier")
    return description(arguments, nodes)
