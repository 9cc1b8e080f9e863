import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from risk_monitor.errors import InputError
from risk_monitor.evaluation.replay import assessments
from risk_monitor.monitor import Monitor
from risk_monitor.recordings import open_recording
from risk_monitor.records import Level
from risk_monitor.settings import load_settings

pd = pytest.importorskip("pandas")

OPENACC = [
    *(f"dynamic_part{n}" for n in (1, 4, 7, 8, 18, 26)),
    "handling_part40",
    "handling_part45",
]
# As counted with the sqlite3 and mcap libraries.
FORMATS = {
    "db3_zstd": {"/rosout": 6},
    "mcap_zstd": {"/rosout": 6},
    "nometa_sqlite3_multiple_files": {"/chatter": 3177},
    "v1_sqlite3_cdr_test": {"/test_topic": 3, "/array_topic": 4},
    "v4_mcap_talker": {"/topic": 10, "/rosout": 10, "/parameter_events": 0},
    "v4_mcap_wbag": {"/AAA": 804, "/HHH": 726},
    "v4_sqlite3_empty_bag": {"/rosout": 0},
    "v5_sqlite3_convert_a": {"/a_empty": 100, "/b_basictypes": 50},
    "v7_mcap_cdr_test": {"/test_topic": 3, "/array_topic": 4},
    "v8_mcap_bag_with_topics_and_service_events": {"/test_service1/_service_event": 4},
}
CHEAP = {"certificate.enabled": False, "cascade.enabled": False}
MOTION_CAPTURE = {
    "profile": "robot",
    "topic": "/vrpn_client_node/{vehicle}_cap/pose",
    "rate": 2,
}


def replay(path, values):
    recording = open_recording(path, load_settings(overrides=values))
    settings = load_settings(overrides={"vehicles": recording.vehicles, **CHEAP, **values})
    return list(assessments(recording.messages(), Monitor(settings)))


@pytest.mark.parametrize("name", OPENACC)
def test_openacc_gaps_match_their_ivs_columns(shared, name):
    path = shared / "data" / "openacc" / f"{name}.csv"
    table = pd.read_csv(path, skiprows=5).set_index("Time")
    cars = [int(column[3:]) for column in table if column.startswith("IVS")]
    samples = pd.DataFrame(open_recording(path).messages())
    gaps = samples.pivot(index="time", columns="vehicle", values="gap").reindex(table.index)
    for car in cars:
        np.testing.assert_allclose(gaps[f"v{car + 1}"], table[f"IVS{car}"], atol=1e-9)

    # One tick in five seconds keeps this quick; tracking sees every sample all the same.
    ticks = replay(path, {"rate": 0.2})
    for car in cars:
        pair = ticks[0].pairs.index((f"v{car}", f"v{car + 1}"))
        rows = table.reindex([tick.time for tick in ticks], method="nearest", tolerance=1e-6)
        known = rows[[f"IVS{car}", f"Speed{car}", f"Speed{car + 1}"]].notna().all(axis=1)
        ours = np.array([tick.column("gap")[pair] for tick in ticks])
        np.testing.assert_allclose(ours[known], rows[f"IVS{car}"][known], atol=0.01)


@pytest.mark.parametrize("name", FORMATS)
def test_a_bag_without_poses_is_refused_with_its_topics_and_true_counts(shared, name):
    with pytest.raises(InputError, match="holds no poses") as refusal:
        open_recording(shared / "data" / "bags" / "formats" / name)
    assert "damaged" not in str(refusal.value)
    for topic, count in FORMATS[name].items():
        assert refusal.match(rf"{topic} \(\S+, {count} messages?\)")


@pytest.mark.parametrize(
    ("name", "topic", "position"),
    [
        ("single_robot/test1.bag", "/fix", lambda m: (m.longitude, m.latitude)),
        (
            "single_robot/test1.bag",
            "/husky_velocity_controller/odom",
            lambda m: (m.pose.pose.position.x, m.pose.pose.position.y),
        ),
        (
            "turtlebots/shortbag",
            "/vrpn_client_node/turtlebot1_cap/pose",
            lambda m: (m.pose.position.x, m.pose.position.y),
        ),
    ],
)
def test_real_messages_read_as_rosbags_reads_them(shared, name, topic, position):
    path = shared / "data" / "bags" / name
    with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        (connection,) = (one for one in reader.connections if one.topic == topic)
        expected = [
            (time / 1e9, *position(reader.deserialize(data, connection.msgtype)))
            for _, time, data in reader.messages([connection])
        ]
    settings = load_settings(overrides={"vehicles": ["a"], "vehicle.a.topic": topic})
    assert [(s.received, s.x, s.y) for s in open_recording(path, settings).messages()] == expected


@pytest.mark.parametrize(
    "name",
    [
        "2robots_chair_camera",
        "rosbag2_2022_10_04-11_30_31",
    ],
)
def test_odometry_that_starts_at_each_robots_own_origin_is_unknown_with_the_remedy(shared, name):
    ticks = replay(shared / "data" / "bags" / "turtlebots" / name, {"profile": "robot", "rate": 2})
    assert {tick.level for tick in ticks} == {Level.UNKNOWN}
    assert any("origin" in alert.reason for alert in ticks[-1].alerts)


def test_motion_capture_keeps_the_same_robots_apart(shared):
    ticks = replay(shared / "data" / "bags" / "turtlebots" / "2robots_chair_camera", MOTION_CAPTURE)
    apart = [np.hypot(*np.diff([t.snapshot.x, t.snapshot.y]).ravel()) for t in ticks[2:]]
    assert min(apart) == pytest.approx(3.31, abs=0.03)
    assert Level.CRITICAL not in {tick.level for tick in ticks}


def test_stamps_that_lag_by_48_days_are_replayed_on_the_bags_clock(shared):
    path = shared / "data" / "bags" / "turtlebots" / "shortbag"
    assert "so read /cali/{vehicle}/odom" in open_recording(path).notes[0]
    ticks = replay(path, {"profile": "robot", "rate": 2})
    assert ticks[-1].time - ticks[0].time == pytest.approx(17, abs=1)
    assert ticks[-1].snapshot.tracked.sum() >= 3
