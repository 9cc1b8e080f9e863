import resource
import sqlite3
from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from published import TYPES, assessed, at_time, driving, settings_of

from risk_monitor import InputError, Monitor
from risk_monitor.cli.main import main
from risk_monitor.evaluation.results.bag_writer import BagWriter
from risk_monitor.messages import TOPICS, MessageTypes, Outputs, topics
from risk_monitor.records import RISK_COLUMNS
from risk_monitor.settings.crossing import CrossingSettings

SETTINGS = settings_of(crossing=CrossingSettings(position=(90.0, 0.0)))


@pytest.fixture(scope="module")
def ticks():
    ticks = assessed(driving(seconds=3, silent={"v3": 1.5}), settings_of())
    return [replace(tick, responses=tick.responses or tick.beliefs) for tick in ticks]


def write(folder, ticks, monitor=None):
    monitor = monitor or Monitor(settings_of())
    with closing(BagWriter(folder, SETTINGS)) as writer:
        for assessment in ticks:
            writer.write(assessment, monitor)
    return folder


def rows(folder):
    """Read as rosbag2 does, without rosbags."""
    query = "SELECT name, timestamp, data FROM messages JOIN topics ON topic_id = topics.id"
    found = defaultdict(list)
    with closing(sqlite3.connect(folder / "bag.db3")) as database:
        for name, *row in database.execute(f"{query} ORDER BY messages.id"):
            found[name].append(row)
    return found


def test_rclpy_reads_from_the_bag_exactly_what_the_node_would_publish(tmp_path, ticks):
    serialization = pytest.importorskip("rclpy.serialization")
    from risk_monitor.ros.interfaces import message_class

    # Humble checks the type of every field; later releases do so only when asked.
    checked = MessageTypes(lambda name: partial(message_class(name), check_fields=True))
    barrier = SimpleNamespace(certificate='{"format": 1}')
    bag = rows(write(tmp_path / "bag", ticks, SimpleNamespace(barrier=barrier, statuses=list)))

    def read(topic, data):
        return serialization.deserialize_message(data, message_class(topic.type))

    node, expected = Outputs(SETTINGS, checked), defaultdict(list)
    for assessment in ticks:
        for topic, message in node.tick(assessment):
            expected[topic.name].append(message)
    expected["/diagnostics"] = [node.diagnostics(assessment, []) for assessment in ticks[::10]]
    expected["~/certificate"] = [node.certificate(barrier.certificate)]
    for topic in TOPICS:
        stored = [read(topic, data) for _, data in bag[topic.resolved("/risk_monitor")]]
        sent = [read(topic, serialization.serialize_message(m)) for m in expected[topic.name]]
        assert stored
        # As text, since NaN equals nothing.
        assert list(map(repr, stored[-3:])) == list(map(repr, sent[-3:]))
        assert len(stored) == len(sent)


def test_replay_puts_the_numbers_of_risk_csv_in_the_bag(tmp_path):
    table = tmp_path / "drive.csv"
    lines = [f"{s.time},{s.vehicle},{s.x},{s.speed}" for s in driving(2)]
    table.write_text("\n".join(["time,vehicle,x,speed", *lines]))
    options = ["--bag", "--no-report", "--set", "certificate.enabled=false"]
    assert main(["replay", str(table), "--out", str(tmp_path), *options]) == 0
    expected = np.genfromtxt(tmp_path / "drive" / "risk.csv", delimiter=",", names=True)
    stamps, messages = zip(*rows(tmp_path / "drive" / "bag")["/risk_monitor/risk"], strict=True)
    risk = np.array([TYPES.store.deserialize_cdr(m, topics.RISK.type).data for m in messages])
    assert np.array(stamps) / 1e9 == pytest.approx(expected["time"])
    for column, name in enumerate(RISK_COLUMNS):
        assert risk[:, column] == pytest.approx(expected[name], abs=1e-3, nan_ok=True)
    _, last = rows(tmp_path / "drive" / "bag")["/risk_monitor/safe_speed/v2"][-1]
    advice = TYPES.store.deserialize_cdr(last, "std_msgs/msg/Float64").data
    assert advice == pytest.approx(expected["safe_speed"][-1], abs=1e-3)


def test_the_metadata_is_what_humble_and_jazzy_both_parse(tmp_path, ticks):
    folder = write(tmp_path / "bag", ticks)
    info = yaml.safe_load((folder / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (info["version"], info["storage_identifier"]) == (8, "sqlite3")
    assert info["relative_file_paths"] == ["bag.db3"]
    assert info["duration"]["nanoseconds"] == 3 * 10**9
    stored = rows(folder)
    for entry in info["topics_with_message_count"]:
        name = entry["topic_metadata"]["name"]
        (qos,) = yaml.safe_load(entry["topic_metadata"]["offered_qos_profiles"])
        assert (qos["reliability"], qos["durability"]) == (
            1,
            1 if name.endswith(("alerts", "leaders")) else 2,
        )
        assert entry["message_count"] == len(stored[name])


@pytest.mark.parametrize(
    ("times", "stamps"),
    [
        ([1.7e9, 1.7e9 + 0.1], [1.7e9, 1.7e9 + 0.1]),
        ([-5.0, -4.9, 20.0], [0.0, 0.1, 25.0]),
        ([7.0, 7.1, 2.0, 2.1], [7.0, 7.1, 7.2, 7.3]),
        ([1.7e12, 1.7e12 + 1], [0.0, 1.0]),
    ],
)
def test_the_bags_clock_is_the_recordings_unless_ros_cannot_hold_it(tmp_path, ticks, times, stamps):
    bag = rows(write(tmp_path / "bag", [at_time(ticks[-1], time) for time in times]))
    written = np.array([stamp for stamp, _ in bag["/risk_monitor/level"]])
    assert written / 1e9 == pytest.approx(stamps, abs=1e-6)


def test_a_folder_may_have_any_name(tmp_path, ticks):
    folder = write(tmp_path / "run #2? 50%41" / "bag", ticks[:2])
    assert len(rows(folder)["/risk_monitor/level"]) == 2
    assert list(tmp_path.iterdir()) == [folder.parent]


def test_a_full_disk_is_explained(tmp_path, ticks):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(InputError, match=r"bag: cannot write the bag .* without --bag"):
            write(tmp_path / "bag", ticks)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
