import json
from math import pi

import pytest
from bag_files import Messages, cruising, write_bag, write_messages
from table_files import write

from risk_monitor.cli.main import main
from risk_monitor.evaluation.replay import assessments
from risk_monitor.monitor import Monitor
from risk_monitor.recordings import open_recording
from risk_monitor.records import Level
from risk_monitor.settings import load_settings


@pytest.fixture
def inspect(capsys, tmp_path):
    """What the command prints, and the settings that this is when saved."""

    def inspect(*words):
        assert main(["inspect", *map(str, words)]) == 0
        printed = capsys.readouterr().out
        (tmp_path / "printed.yaml").write_text(printed, encoding="utf-8")
        return printed, load_settings(tmp_path / "printed.yaml")

    return inspect


def last_tick(path, settings):
    *_, last = assessments(open_recording(path, settings).messages(), Monitor(settings))
    return last


def robots(seconds=3):
    for sample in cruising(vehicles=2, seconds=seconds):
        yield sample._replace(x=sample.x / 25, speed=0.4)


def test_a_bag_is_listed_and_the_printed_settings_replay_it(inspect, tmp_path):
    bag = write_bag(tmp_path / "run", robots(), topic="/lab/{vehicle}/pose", state="pose_stamped")
    printed, settings = inspect(bag)
    assert "# /lab/v1/pose  geometry_msgs/msg/PoseStamped        30" in printed
    assert (settings.topic, settings.profile) == ("/lab/{vehicle}/pose", "robot")
    tick = last_tick(bag, settings)
    assert (tick.level, tick.column("gap")[0]) == (Level.OK, pytest.approx(0.7, abs=0.01))


def test_topics_that_share_a_frame_win_over_odometry_from_each_robots_own_origin(inspect, tmp_path):
    make, entries = Messages(), []
    for sample in robots():
        own = sample._replace(x=0.4 * (sample.time - 100), frame="odom")
        entries.append((sample.time, f"/{sample.vehicle}/odom", make.odometry(own)))
        entries.append(
            (sample.time, f"/{sample.vehicle}/amcl_pose", make.pose_with_covariance(sample))
        )
    assert inspect(write_messages(tmp_path / "run", entries))[1].topic == "/{vehicle}/amcl_pose"


def test_vehicles_without_a_common_pattern_get_a_topic_each_and_their_order(inspect, tmp_path):
    make, topics = Messages(), {"v1": "/zed/state/odom", "v2": "/abe/filtered"}
    entries = [(s.time, topics[s.vehicle], make.odometry(s)) for s in cruising(2, seconds=2)]
    bag = write_messages(tmp_path / "run", entries)
    _, settings = inspect(bag)
    assert settings.vehicles == ("zed", "abe")
    assert last_tick(bag, settings).level == Level.OK


def test_twists_in_the_world_frame_are_noticed(inspect, tmp_path):
    north = [
        s._replace(x=0.0, y=s.x, yaw=pi / 2, speed=0.0, lateral_speed=10.0) for s in cruising(2, 10)
    ]
    assert inspect(write_bag(tmp_path / "run", north))[1].twist_frame == "world"


def test_a_slow_table_of_trucks_gets_its_profile_and_time_to_go_stale(inspect, tmp_path):
    rows = [
        f"{t},{name},{20 * t - 60 * i},20,16"
        for t in range(0, 20, 2)
        for i, name in enumerate("ab")
    ]
    (tmp_path / "run.csv").write_text("\n".join(["t,Wagen,x,v,length", *rows]))
    printed, settings = inspect(tmp_path / "run.csv", "--set", "table.columns.vehicle=Wagen")
    assert "Columns: time: t, vehicle: Wagen, x: x, speed: v, length: length" in printed
    assert (settings.profile, settings.stale_after) == ("truck", 5)
    assert last_tick(tmp_path / "run.csv", settings).column("gap")[0] == pytest.approx(44, abs=0.1)


def test_settings_that_are_given_are_kept(inspect, tmp_path):
    bag = write_bag(tmp_path / "run", robots())
    _, settings = inspect(bag, "--set", "profile=truck", "--set", "vehicle.v1.origin=[1,2,0]")
    assert (settings.profile, settings.of("v1").origin) == ("truck", (1, 2, 0))


def test_sizes_that_are_only_the_profiles_guess_are_pointed_out(inspect, tmp_path):
    bag = write_bag(tmp_path / "run", robots())
    assert "# length: 0.3  # m; only the profile's guess" in inspect(bag)[0]
    printed, _ = inspect(bag, "--set", "length=0.5")
    assert "# length" not in printed
    assert "# width: 0.3" in printed


def test_a_name_cannot_break_out_of_its_comment(inspect, tmp_path):
    (tmp_path / "run.csv").write_text('time,vehicle,x\n0,"a\nrate: 1\x1b[2J",0\n0,b,9\n')
    printed, settings = inspect(tmp_path / "run.csv")
    assert settings.rate == 10
    assert "\x1b" not in printed


def test_a_bag_without_poses_is_listed_all_the_same(capsys, tmp_path):
    bag = write_messages(tmp_path / "run", [(1.0, "/say", Messages().new("std_msgs/String", "hi"))])
    assert main(["inspect", str(bag), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["topics"] == [{"topic": "/say", "type": "std_msgs/msg/String", "messages": 1}]
    assert found["problem"].startswith("holds no poses")
    assert "settings" not in found


def test_what_is_no_recording_is_an_error(capsys, tmp_path):
    assert main(["inspect", str(tmp_path / "absent")]) == 2
    assert "absent: no such file" in capsys.readouterr().err


def test_real_turtlebots_get_motion_capture_without_the_chair(inspect, shared):
    _, settings = inspect(shared / "data" / "bags" / "turtlebots" / "2robots_chair_camera")
    assert (settings.topic, settings.profile) == ("/vrpn_client_node/{vehicle}_cap/pose", "robot")


def test_a_folder_of_tables_is_listed_and_the_printed_settings_replay_it(inspect, tmp_path):
    for name, start in (("tug", 3), ("cart", 0)):
        rows = [(step / 10, start + step / 20, 0.5) for step in range(40)]
        write(tmp_path / "run" / f"{name}.csv", ["time", "x", "speed"], rows)
    printed, settings = inspect(tmp_path / "run")
    assert "a table for each vehicle in 2 files" in printed
    assert settings.profile == "robot"
    assert last_tick(tmp_path / "run", settings).pairs == [("tug", "cart")]


def test_a_lone_vehicle_that_measures_a_gap_gets_watch_ahead(inspect, tmp_path):
    rows = [(step / 10, "ego", 20, 30) for step in range(40)]
    _, settings = inspect(write(tmp_path / "a.csv", ["time", "vehicle", "speed", "gap"], rows))
    assert settings.watch_ahead


def test_unused_columns_are_listed_with_the_setting_that_reads_them(inspect, tmp_path):
    rows = [(s.time, s.vehicle, s.x, 1.9, "dry") for s in cruising(2, 3)]
    table = write(tmp_path / "run.csv", ["time", "vehicle", "x", "Breite", "road"], rows)
    assert "Unused: Breite, road. To read one, set table.columns.FIELD" in inspect(table)[0]
    assert "Unused: road." in inspect(table, "--set", "table.columns.width=Breite")[0]


def test_the_commands_and_plans_of_a_nav2_fleet_are_found(inspect, tmp_path):
    make = Messages()
    still = make.new("geometry_msgs/Vector3", 0.0, 0.0, 0.0)
    twist = make.new("geometry_msgs/Twist", still, still)
    path = make.new("nav_msgs/Path", make.header(100.0, "map"), [])
    poses = [(s.time, f"/{s.vehicle}/odom", make.odometry(s)) for s in robots(1)]

    def found(name, **topics):
        others = [(101.0, f"/{v}/{t}", each) for v in ("v1", "v2") for t, each in topics.items()]
        _, settings = inspect(write_messages(tmp_path / name, poses + others))
        return settings.command_topic, settings.plan_topic

    nav2 = found("a", cmd_vel=twist, cmd_vel_nav=twist, local_plan=path, plan=path)
    assert nav2 == ("/{vehicle}/cmd_vel_nav", "/{vehicle}/plan")
    assert found("b", measured_speed=twist, trajectory=path) == ("", "")


@pytest.mark.parametrize(
    ("ends", "speed", "is_open"),
    [
        ((2, 4, 6, 8), 10, True),
        ((8, 8, 3, 8), 10, False),
        ((3, 3, 3, 8), 10, False),
        ((2, 4, 6, 8), 0, False),
    ],
    ids=["a filmed road", "a dropout", "a lost network", "parked and switched off"],
)
def test_a_scene_is_open_if_moving_vehicles_leave_in_turn(inspect, tmp_path, ends, speed, is_open):
    rows = [
        f"{step / 5},v{n},{speed * step / 5 - 40 * n},{speed}"
        for step in range(40)
        for n, end in enumerate(ends)
        if step / 5 < end
    ]
    (tmp_path / "road.csv").write_text("\n".join(["time,vehicle,x,speed", *rows]))
    assert inspect(tmp_path / "road.csv")[1].open_scene == is_open
