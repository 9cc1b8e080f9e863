"""Saving incidents: the rules without ROS, and then a running node."""

import csv
import json
import os
import resource
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
from bag_files import Messages, cruising
from rosbags.highlevel import AnyReader

from risk_monitor import Alert, InputError, Level, Settings
from risk_monitor.cli.main import main
from risk_monitor.recordings.cdr import ODOMETRY, TRANSFORMS
from risk_monitor.recordings.incidents import stored_settings
from risk_monitor.recordings.topics import Input
from risk_monitor.records import Transform
from risk_monitor.ros.recorder.recorder import Recorder

MAKE = Messages()
ODOMETRY_BYTES = MAKE.serialize(MAKE.odometry(next(cruising())))
CRITICAL = Alert(Level.CRITICAL, "too close", 0.0, "forecast", "v1", "v2")


def recorder_in(folder, **record):
    return Recorder(Settings(profile="robot", record={"directory": str(folder), **record}))


def drive(recorder, start, end, *alerts, names=("v1", "v2"), present=("v1", "v2")):
    for tick in range(round(10 * start), round(10 * end)):
        raw = [(tick / 10, Input(f"/{n}/odom", ODOMETRY, n), bytes(ODOMETRY_BYTES)) for n in names]
        recorder.add(tick / 10, raw)
        level = alerts[0].level if alerts else Level.OK
        recorder.watch(SimpleNamespace(vehicles=present, level=level, alerts=alerts))


def times(path):
    """By topic, as rosbags reads them with the definitions in the file."""
    found = {}
    with AnyReader([path]) as reader:
        for connection, logged, data in reader.messages():
            reader.deserialize(data, connection.msgtype)
            found.setdefault(connection.topic, []).append(round(logged / 1e9, 3))
    return found


def test_a_bag_has_the_time_around_the_alert_static_transforms_and_a_parked_vehicle(tmp_path):
    recorder = recorder_in(tmp_path, before=10, after=2)
    static = MAKE.serialize(MAKE.transforms(Transform("map", "odom", 0.0, 1.0, 2.0, 0.0)))
    recorder.add(1.0, [(1.0, Input("/tf_static", TRANSFORMS, ""), static)] * 2)
    everyone, present = ("v1", "v2", "parked", "left"), ("v1", "v2", "parked")
    drive(recorder, 1, 5, names=everyone, present=everyone)
    drive(recorder, 5, 50, CRITICAL._replace(level=Level.WARNING), present=present)
    drive(recorder, 50, 51, CRITICAL, present=present)
    drive(recorder, 51, 90, CRITICAL, CRITICAL._replace(follower="parked"), present=present)
    assert recorder.close().values["saved"] == 1
    (path,) = tmp_path.iterdir()
    found = times(path)
    spans = {topic: (each[0], each[-1]) for topic, each in found.items()}
    assert spans == {
        "/tf_static": (3, 3),
        "/parked/odom": (3, 4.9),
        "/v1/odom": (40, 53),
        "/v2/odom": (40, 53),
    }
    assert (len(found["/tf_static"]), len(found["/v1/odom"])) == (1, 131)
    assert stored_settings(path) == stored_settings(tmp_path) == {"profile": "robot"}

    path.write_bytes(path.read_bytes().replace(b'"format": 1', b'"format": 9'))
    with pytest.raises(InputError, match="its format is 9"):
        stored_settings(path)


def test_memory_and_disk_are_bounded_and_only_our_own_files_are_deleted(tmp_path):
    oldest, older, foreign = (
        tmp_path / name
        for name in ("incident-20200101-000000-000.mcap", "incident-20210101-000000-000.mcap", "a")
    )
    for file in (oldest, older, foreign):
        file.write_bytes(bytes(600_000))
    recorder = recorder_in(tmp_path, memory=0.05, disk=1.0, level="unknown")
    # Every monitor starts with UNKNOWN.
    drive(recorder, 0, 1, CRITICAL._replace(level=Level.UNKNOWN))
    drive(recorder, 1, 40)
    assert "raise record.memory" in recorder.status().message
    drive(recorder, 40, 50, CRITICAL._replace(level=Level.UNKNOWN))
    assert recorder.status().values["megabytes_held"] <= 0.05
    status = recorder.close()
    assert status.values["saved"] == 1
    assert set(tmp_path.iterdir()) == {older, foreign, Path(status.values["last_saved"])}
    saved = times(Path(status.values["last_saved"]))["/v1/odom"]
    assert saved[0] < 40 < saved[-1]


def test_a_full_disk_is_reported_and_leaves_no_part_of_a_bag(tmp_path, monkeypatch):
    popen = subprocess.Popen

    def with_little_room(*words, **options):
        process = popen(*words, **options, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1000, 1000))
        return process

    monkeypatch.setattr(subprocess, "Popen", with_little_room)
    recorder = recorder_in(tmp_path)
    drive(recorder, 0, 2, CRITICAL)
    status = recorder.close()
    assert (status.level, status.values["failed"]) == (Level.CRITICAL, 1)
    assert "File too large; check record.directory" in status.message
    assert not any(tmp_path.iterdir())

    (tmp_path / "file").touch()
    assert "cannot make" in recorder_in(tmp_path / "file" / "incidents").status().message


def test_a_nodes_incident_survives_its_shutdown_and_replays_to_the_same_alert(live, tmp_path):
    from live_vehicles import Heard, Vehicles, odometry
    from std_srvs.srv import Trigger

    folder = tmp_path / "incidents"
    settings = {"topic": "{vehicle}/pose", "length": 12, "stale_after": 30, "use_sim_time": True}
    settings |= {"record.directory": str(folder), "record.after": 600}
    process = live.start("monitor_node", settings, ["-r", "__ns:=/site"])
    heard, vehicles = Heard(live, "/site/risk_monitor"), Vehicles(live)

    def scene(now, braking_from=1e9):
        braking = min(max(now - braking_from, 0.0), 2.5)
        x = 20 * min(now, braking_from) + 20 * braking - 4 * braking**2
        return {
            "/site/a/pose": odometry(now, x, 20 - 8 * braking),
            "/site/b/pose": odometry(now, 20 * now - 60, 20),
        }

    vehicles.drive(scene, until=lambda: heard.level == Level.OK)
    began = vehicles.time + 1
    vehicles.drive(lambda now: scene(now, began), until=lambda: "CRITICAL" in live.log(process))
    (alert,) = live.wait_for(
        lambda: [each for array in heard.alerts for each in array.status if each.level[0] == 2][:1]
    )
    since = float({pair.key: pair.value for pair in alert.values}["since"])
    vehicles.drive(lambda now: scene(now, began), until=lambda: vehicles.time > since + 0.5)
    answer = live.call(Trigger, "/site/risk_monitor/save")
    assert not any(folder.iterdir())
    process.terminate()
    assert process.wait(60) == 0
    assert [str(file) for file in folder.iterdir()] == [answer.message]

    assert main(["replay", answer.message, "--out", str(tmp_path / "out"), "--no-report"]) == 0
    (results,) = (path.parent for path in (tmp_path / "out").glob("*/alerts.csv"))
    with (results / "alerts.csv").open() as table:
        first = next(row for row in csv.DictReader(table) if row["level"] == "CRITICAL")
    assert (first["leader"], first["follower"]) == ("a", "b")
    assert float(first["start"]) == pytest.approx(since, abs=0.11)
    assert json.loads((results / "summary.json").read_text())["settings"]["length"] == 12
