"""The launch files, under the real `ros2 launch`, where that and this package are installed."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

# Not `launch`: from the repository's root, our own folder of that name would be found.
pytest.importorskip("launch_ros")

from ament_index_python.packages import get_packages_with_prefixes
from live_vehicles import Heard

from risk_monitor import Level

_SOURCED = shutil.which("ros2") and os.environ.get("AMENT_PREFIX_PATH")
if not _SOURCED or "risk_monitor" not in get_packages_with_prefixes():
    pytest.skip("build the package with colcon and source it", allow_module_level=True)

FILES = Path(__file__).parents[2] / "launch"


@pytest.fixture
def launch(live, tmp_path):
    started = []

    def start(name, **arguments):
        log = tmp_path / f"{len(started)}.log"
        file = name if isinstance(name, Path) else FILES / f"{name}.launch.py"
        command = ["ros2", "launch", "--noninteractive", str(file)]
        with log.open("w") as output:
            process = subprocess.Popen(
                [*command, *(f"{key}:={value}" for key, value in arguments.items())],
                env=live.environment | {"PYTHONUNBUFFERED": "1"},
                stdout=output,
                stderr=output,
            )
        started.append((process, log))
        return process, log

    yield start
    for process, log in started:
        process.send_signal(signal.SIGINT)
        process.wait(60)
        print(log.read_text())


def test_two_platoons_do_not_disturb_each_other_and_a_killed_certifier_returns(
    live, launch, tmp_path
):
    (tmp_path / "b.yaml").write_text("b: {risk_monitor: {ros__parameters: {length: 1}}}")
    launch("demo", namespace="a", scenario="cruise", count=3, certifier="false")
    _, log = launch("monitor", namespace="b", params_file=tmp_path / "b.yaml")
    live.start("simulator_node", {"count": 2}, ["-r", "__ns:=/b"])
    a, b = Heard(live, "/a/risk_monitor"), Heard(live, "/b/risk_monitor")
    live.wait_for(
        lambda: (
            a.column("gap") == pytest.approx({"v2": 30, "v3": 30}, abs=1.5)
            and b.column("gap") == pytest.approx({"v2": 33.5}, abs=1.5)
        )
    )

    def certifiers():
        return re.findall(r"certifier_node-\d\]: process started with pid \[(\d+)", log.read_text())

    live.wait_for(lambda: b.status("certifier")["message"] == "connected")
    os.kill(int(certifiers()[0]), signal.SIGKILL)
    live.wait_for(lambda: len(certifiers()) == 2)
    assert a.status("certifier")["running"] == "0"


STACK = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetParameter, SetParametersFromFile

def generate_launch_description():
    return LaunchDescription([
        PushRosNamespace("fleet"),
        SetParameter("robot_model", "waffle"),
        SetParameter("robot_description", '<robot name="a"> <link/> </robot>'),
        SetParametersFromFile("{shared}"),
        IncludeLaunchDescription("{ours}"),
        DeclareLaunchArgument("params_file", default_value="nav2.yaml"),
        LogInfo(msg=["the next file gets ", LaunchConfiguration("params_file")]),
    ])
"""


def test_a_stack_includes_our_file_and_neither_disturbs_the_other(live, launch, tmp_path):
    shared, stack = tmp_path / "shared.yaml", tmp_path / "stack.launch.py"
    shared.write_text("/**: {ros__parameters: {wheel_base: 2.7, length: 1}}")
    stack.write_text(STACK.format(shared=shared, ours=FILES / "monitor.launch.py"))
    _, log = launch(stack)
    live.start("simulator_node", {"count": 2}, ["-r", "__ns:=/fleet"])
    heard = Heard(live, "/fleet/risk_monitor")
    live.wait_for(lambda: heard.column("gap") == pytest.approx({"v2": 33.5}, abs=1.5))
    live.wait_for(lambda: heard.status("certifier")["message"] == "connected")
    assert "other nodes: robot_model, robot_description, wheel_base" in log.read_text()
    assert "the next file gets nav2.yaml" in log.read_text()


def test_a_certifier_that_refuses_its_settings_is_not_started_again(launch, tmp_path):
    (tmp_path / "wrong.yaml").write_text("horizn: 2")
    process, log = launch("monitor", params_file=tmp_path / "wrong.yaml")
    process.wait(60)
    assert log.read_text().count("error: horizn: unknown key") == 2


def test_use_sim_time_reaches_the_monitor(live, launch):
    launch("monitor", use_sim_time="true", certifier="false")
    heard = Heard(live)
    live.wait_for(lambda: "nothing publishes /clock" in heard.reasons)


def test_a_replay_is_monitored_and_ends_with_its_recording(live, launch, tmp_path):
    rows = (f"{k / 10},{n},{k * n - 70 * n},{10 * n},6" for k in range(65) for n in (1, 2))
    (tmp_path / "run.csv").write_text("\n".join(["time,vehicle,x,speed,length", *rows]))
    heard = Heard(live)
    process, _ = launch("replay", input=tmp_path / "run.csv", speed=2, certifier="false")
    live.wait_for(lambda: heard.level == Level.CRITICAL and heard.assessed("2"))
    assert list(heard.column("gap")) == ["2"]
    assert process.wait(60) == 0


def test_rviz_is_started_in_the_monitors_namespace_with_the_layout(live, launch, tmp_path):
    """A script in its place prints the command line; the real one needs a display."""
    index = tmp_path / "share/ament_index/resource_index/packages/rviz2"
    script = tmp_path / "lib/rviz2/rviz2"
    for path in (index, script):
        path.parent.mkdir(parents=True)
        path.write_text('#!/bin/sh\necho "given $*"\n')
    script.chmod(0o755)
    live.environment["AMENT_PREFIX_PATH"] = f"{tmp_path}:{os.environ['AMENT_PREFIX_PATH']}"
    _, log = launch("monitor", rviz="true", namespace="a", use_sim_time="true", certifier="false")
    given = live.wait_for(lambda: re.search(r"given -d (\S+) (.*)\n", log.read_text()))
    assert Path(given[1]).is_file()
    assert "__ns:=/a" in given[2]
    assert "use_sim_time:=true" in given[2]


def test_a_fleet_in_a_namespace_gets_its_monitor_and_a_guard_for_each_robot(live, launch, tmp_path):
    """Here Nav2 keeps cmd_vel, and the bases listen to another topic."""
    from geometry_msgs.msg import TwistStamped
    from live_vehicles import Vehicles, odometry

    file = tmp_path / "fleet.yaml"
    file.write_text('{vehicles: [a, b], profile: robot, command_topic: "{vehicle}/cmd_vel"}')
    _, log = launch("nav2", params_file=file, namespace="site", output="safe", stamped="true")
    outputs = [live.listen(TwistStamped, f"/site/{name}/safe") for name in "ab"]
    command = TwistStamped()
    command.twist.linear.x = 0.2

    def scene(now):
        poses = {f"/site/{n}/odom": odometry(now, 1, 0, y=y) for n, y in (("a", 5), ("b", 20))}
        return poses | {f"/site/{name}/cmd_vel": command for name in "ab"}

    Vehicles(live, simulated=False).drive(
        scene, until=lambda: all(each and each[-1].twist.linear.x == 0.2 for each in outputs)
    )
    assert "obeying /site/risk_monitor/limits/b" in log.read_text()
