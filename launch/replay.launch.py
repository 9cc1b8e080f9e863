"""Play a bag or a table as live topics, with the monitor on its clock; ends with the recording.

ros2 launch risk_monitor replay.launch.py input:=run.csv speed:=2 rviz:=true
"""

import json
import subprocess

from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown
from launch_ros.substitutions import ExecutableInPackage

from risk_monitor.ros.process.launching import (
    PACKAGE,
    argument,
    declare,
    description,
    is_on,
    monitor_nodes,
)


def nodes(context):
    recording, file = argument(context, "input"), argument(context, "params_file")
    command = [ExecutableInPackage("risk-monitor", PACKAGE).perform(context), "play", recording]
    command += ["--config", file] if file else []
    # The order, lengths and measured gaps of a table reach the monitor as parameters. Asked of the
    # command, as the Python that runs `ros2 launch` may lack the recording's reader.
    parameters = json.loads(subprocess.check_output([*command, "--parameters"]))
    command += ["--wait", "30", "--speed", argument(context, "speed")]
    command += ["--loop"] if is_on(context, "loop") else []
    player = ExecuteProcess(cmd=command, name="player", output="screen", on_exit=Shutdown())
    return [*monitor_nodes(context, parameters), player]


def generate_launch_description():
    return description(
        [
            DeclareLaunchArgument("input", description="A bag or a table."),
            DeclareLaunchArgument("speed", default_value="1.0", description="Times real time."),
            DeclareLaunchArgument("loop", default_value="false", description="Repeat for ever."),
            *declare("params_file", "rviz", "certifier"),
        ],
        nodes,
    )
