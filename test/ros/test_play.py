import json
import math
import shlex
import subprocess
import sys

import pytest
from bag_files import Messages, cruising, write_messages

from risk_monitor import InputError, Level, Sample, Settings, Transform
from risk_monitor.cli.main import main
from risk_monitor.ros.playback.playlist import Playlist


def table(tmp_path, names=("lead", "7"), start=0.0, seconds=4):
    """A 12 m truck at 10 m/s, and a car 60 m behind its centre."""
    lines = ["time,vehicle,x,speed,length"]
    for step in range(20 * seconds + 1):
        for name, behind, length in zip(names, (0, 60), (12, 4.5), strict=True):
            lines.append(f"{start + step / 20},{name},{step / 2 - behind},10,{length}")
    (tmp_path / "run.csv").write_text("\n".join(lines))
    return tmp_path / "run.csv"


def test_names_that_no_topic_can_hold_get_distinct_topics(tmp_path):
    playlist = Playlist(table(tmp_path, names=("car 1", "car-1")), Settings())
    assert playlist.monitor_parameters() == {
        "use_sim_time": True,
        "vehicle.car_1.length": 12.0,
        "vehicle.car-1.topic": "/car_1_2/odom",
    }


def test_times_before_zero_are_shifted_by_whole_seconds(tmp_path):
    due, first = next(Playlist(table(tmp_path, start=-7.25), Settings()).messages())
    assert due == first.time == 1.75


def test_a_bags_plans_are_played_in_the_frame_of_its_poses(live, tmp_path):
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Path

    make = Messages()
    pose = make.pose_stamped(Sample("", 100.0, 1.0, 0.0, frame="odom"))
    path = make.new("nav_msgs/Path", pose.header, [pose])
    twist = make.odometry(next(cruising())).twist.twist
    turned = make.transforms(Transform("map", "odom", 100.0, 5.0, 0.0, math.pi / 2))
    entries = [(100.0, "/tf_static", turned)]
    for each in cruising(2, seconds=1):
        entries.append((each.time, f"/{each.vehicle}/odom", make.odometry(each)))
        entries += [(each.time, "/v1/plan", path), (each.time, "/v1/cmd", twist)]
    words = ["play", str(write_messages(tmp_path / "bag", entries)), "--loop", "--wait", "0"]
    words += ["--set", "plan_topic=/{vehicle}/plan", "--set", "command_topic=/{vehicle}/cmd"]
    player = subprocess.Popen([sys.executable, "-m", "risk_monitor", *words], env=live.environment)
    live.processes.append(player)
    plans, commands = live.listen(Path, "/v1/plan"), live.listen(Twist, "/v1/cmd")
    live.wait_for(lambda: plans and commands)
    point = plans[0].poses[0].pose.position
    assert (point.x, point.y, commands[0].linear.x) == pytest.approx((5, 1, 10))
    assert plans[0].header.frame_id == "map"


def test_a_pattern_that_ros_forbids_is_refused(tmp_path):
    with pytest.raises(InputError, match="ROS allows no such topic"):
        Playlist(table(tmp_path), Settings(topic="/my fleet/{vehicle}"))


@pytest.mark.parametrize(
    ("words", "error"),
    [(["absent.csv"], "absent.csv"), (["absent.csv", "--speed", "0"], "--speed: must be from")],
)
def test_bad_input_is_one_line(capsys, words, error):
    assert main(["play", *words]) == 2
    assert error in capsys.readouterr().err


def test_a_table_is_played_to_the_monitor_command_that_play_prints(live, tmp_path):
    from live_vehicles import Heard
    from rosgraph_msgs.msg import Clock

    heard, clock = Heard(live), live.listen(Clock, "/clock")
    command = [sys.executable, "-u", "-m", "risk_monitor", "play", str(table(tmp_path))]
    player = subprocess.Popen(
        [*command, "--speed", "3", "--wait", "60", "--loop"],
        env=live.environment,
        stdout=subprocess.PIPE,
        text=True,
    )
    live.processes.append(player)
    advice = next(line for line in player.stdout if "monitor_node" in line)
    monitor = live.start("monitor_node", ros_args=shlex.split(advice.partition("--ros-args")[2]))

    live.wait_for(lambda: heard.level == Level.OK and heard.assessed("7"))
    assert heard.column("gap") == {"7": pytest.approx(60 - 6 - 2.25, abs=0.01)}
    live.wait_for(lambda: "the clock went back" in live.log(monitor))
    assert max(each.clock.sec + each.clock.nanosec / 1e9 for each in clock) < 4.1
    player.terminate()
    assert player.wait(30) == 0


def test_the_monitors_parameters_can_be_asked_for_without_playing(tmp_path, capsys):
    assert main(["play", str(table(tmp_path)), "--parameters"]) == 0
    assert json.loads(capsys.readouterr().out)["vehicle.lead.length"] == 12.0
