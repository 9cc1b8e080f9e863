import contextlib
import hashlib
import random
import shutil
import sqlite3
import struct
import tracemalloc
from itertools import islice
from math import nan

import pytest
import zstandard
from bag_files import Messages, cruising, write_bag, write_messages
from mcap.writer import CompressionType, IndexType, Writer

from risk_monitor.errors import InputError
from risk_monitor.recordings import compression, open_recording
from risk_monitor.recordings.cdr import ODOMETRY
from risk_monitor.records import GEODETIC, HazardReport, Sample, Transform, arrival
from risk_monitor.settings import load_settings

SAMPLES = list(cruising(vehicles=3, seconds=10))
STORAGES = ["mcap", "sqlite3", "ros1"]


def essence(samples):
    return [(s.vehicle, round(s.time, 6), s.x, s.speed, round(s.received, 6)) for s in samples]


def read(path, **values):
    recording = open_recording(path, load_settings(overrides=values))
    return essence(recording.messages()), recording


def storage_file(path):
    return next(f for f in path.iterdir() if f.name != "metadata.yaml") if path.is_dir() else path


def write_mcap(path, samples, ros1=False, **options):
    """With the MCAP project's own writer, in small chunks and with no message definition."""
    make = Messages(ros1)
    with path.open("wb") as file:
        writer = Writer(file, chunk_size=20_000, **options)
        writer.start()
        kind, encoding = ("nav_msgs/Odometry", "ros1") if ros1 else (ODOMETRY, "cdr")
        schema, channels = writer.register_schema(kind, "", b""), {}
        for sample in samples:
            if sample.vehicle not in channels:
                topic = f"/{sample.vehicle}/odom"
                channels[sample.vehicle] = writer.register_channel(topic, encoding, schema)
            time = round(sample.received * 1e9)
            data = make.serialize(make.odometry(sample))
            writer.add_message(channels[sample.vehicle], time, data, time)
        writer.finish()
    return path


@pytest.mark.parametrize(
    ("storage", "packing"),
    [
        *((storage, None) for storage in STORAGES),
        *((storage, packing) for storage in STORAGES[:2] for packing in ("FILE", "MESSAGE")),
        ("mcap", "STORAGE"),
        ("ros1", "BZ2"),
        ("ros1", "LZ4"),
    ],
)
def test_every_storage_is_read_as_a_folder_and_as_a_bare_file(tmp_path, storage, packing):
    bag = write_bag(tmp_path / "run", SAMPLES, storage, compression=packing)
    for path in (bag, shutil.copy(storage_file(bag), tmp_path / "no_suffix")):
        found, recording = read(path)
        assert found == essence(SAMPLES)
        assert (recording.partial, recording.notes, recording.progress()) == ("", [], 1.0)


@pytest.mark.parametrize(
    "options",
    [
        {"compression": CompressionType.LZ4},
        {"use_chunking": False},
        {"index_types": IndexType.NONE, "use_statistics": False},
        {"repeat_channels": False, "repeat_schemas": False},
        {"ros1": True},
    ],
    ids=str,
)
def test_mcap_is_read_in_order_of_time_however_it_was_written(tmp_path, options):
    by_vehicle = sorted(SAMPLES, key=lambda sample: sample.vehicle)
    found, recording = read(write_mcap(tmp_path / "run.mcap", by_vehicle, **options))
    assert found == essence(SAMPLES)
    assert not recording.partial


@pytest.mark.parametrize("storage", STORAGES)
def test_every_kind_of_input_arrives_in_order(tmp_path, storage):
    records = [
        Transform("map", "odom", 1.0, 2.0, 3.0, 0.0, stamp=1.0),
        Sample("a", 2.0, 1.0, 2.0, 3.0, 0.0, position_std=0.5, frame="odom", received=2.5, z=4.0),
        Sample("b", 3.0, 8.0, 47.0, frame=GEODETIC, received=3.0, sensor_frame="gps"),
        Sample("b", 4.0, gap=7.5, received=4.0, min_range=0.125, sensor_frame="radar"),
        HazardReport("a", 5.0, 2),
    ]
    records[1] = records[1]._replace(yaw_rate=0.5, sensor_frame="base_link")
    settings = load_settings(None, {"range_topic": "/{vehicle}/range", "crossing.position": [0, 0]})
    recording = open_recording(write_bag(tmp_path / "run", records, storage), settings)
    assert repr(list(recording.messages())) == repr(records)
    assert recording.notes == ["a has no readable messages on /a/range"]


def split_bag(folder, storage, parts, metadata=None):
    folder.mkdir()
    suffix = {"mcap": "mcap", "sqlite3": "db3", "ros1": "bag"}[storage]
    for number, samples in parts.items():
        one = write_bag(folder.parent / f"part{number}", samples, storage)
        shutil.move(storage_file(one), folder / f"run_{number}.{suffix}")
    if metadata is not None:
        text = f"rosbag2_bagfile_information: {{relative_file_paths: {metadata}, message_count: 1}}"
        (folder / "metadata.yaml").write_text(text if isinstance(metadata, list) else metadata)
    return folder


@pytest.mark.parametrize("storage", STORAGES)
def test_the_files_of_a_split_bag_are_merged_though_they_overlap(tmp_path, storage):
    parts = {9: SAMPLES[:150:3], 10: [s for s in SAMPLES[:150] if s.vehicle != "v1"]}
    found, recording = read(split_bag(tmp_path / "run", storage, parts | {11: SAMPLES[150:]}))
    assert found == essence(SAMPLES)
    assert not recording.partial


@pytest.mark.parametrize(
    ("metadata", "note"),
    [
        (None, "has no metadata.yaml"),
        ("", "cannot be used"),
        ("a: [", "cannot be used"),
        (["old_0.db3"], "lists other files"),
        (["run/run_0.db3"], "counts 1 messages, but the files hold 300"),
    ],
)
def test_wrong_metadata_loses_no_message(tmp_path, metadata, note):
    parts = {0: SAMPLES[:150], 1: SAMPLES[150:]}
    found, recording = read(split_bag(tmp_path / "run", "sqlite3", parts, metadata))
    assert found == essence(SAMPLES)
    assert note in recording.notes[0]


@pytest.mark.parametrize("metadata", [None, ["run_0.mcap", "run_1.mcap", "run_2.mcap"]])
def test_a_missing_file_makes_the_bag_partial(tmp_path, metadata):
    parts = {0: SAMPLES[:90], 2: SAMPLES[180:]}
    found, recording = read(split_bag(tmp_path / "run", "mcap", parts, metadata))
    assert found == essence(parts[0] + parts[2])
    assert recording.partial.startswith("run_1")


def test_a_last_file_that_is_still_empty_makes_the_bag_partial(tmp_path):
    folder = split_bag(tmp_path / "run", "mcap", {0: SAMPLES})
    (folder / "run_1.mcap").touch()
    found, recording = read(folder)
    assert (found, recording.partial) == (essence(SAMPLES), "run_1.mcap is cut short or damaged")


@pytest.fixture(scope="module")
def long_drive():
    # Long enough for SQLite's tree to have three levels.
    return list(cruising(vehicles=3, seconds=100))


@pytest.mark.parametrize(
    ("storage", "packing"),
    [
        *((storage, None) for storage in STORAGES),
        ("mcap", "STORAGE"),
        ("mcap", "FILE"),
        ("sqlite3", "FILE"),
        ("ros1", "LZ4"),
    ],
)
def test_a_bag_cut_short_gives_the_messages_before_the_cut(tmp_path, long_drive, storage, packing):
    file = storage_file(write_bag(tmp_path / "run", long_drive, storage, compression=packing))
    whole, expected = file.read_bytes(), essence(long_drive)
    for share, filler in [(0.31, 0), (0.52, 8192), (0.83, 0)]:
        file.write_bytes(whole[: int(share * len(whole))] + bytes(0 if packing else filler))
        found, recording = read(file)
        assert found == expected[: len(found)]
        assert len(found) > (share / 4 if packing else share - 0.02) * len(expected)
        assert recording.partial == f"{file.name} is cut short or damaged"


def test_salvage_follows_messages_that_are_larger_than_a_page(tmp_path):
    samples = [sample._replace(frame="f" * 9000) for sample in SAMPLES[:60]]
    file = storage_file(write_bag(tmp_path / "run", samples, "sqlite3"))
    file.write_bytes(file.read_bytes()[:400_000])
    found = list(open_recording(file).messages())
    assert len(found) > 30
    assert essence(found) == essence(samples[: len(found)])
    assert {sample.frame for sample in found} == {"f" * 9000}


@pytest.mark.parametrize("packing", [None, "LZ4"])
def test_a_ros1_bag_that_was_never_closed_is_read(tmp_path, packing):
    bag = write_bag(tmp_path / "run.bag.active", SAMPLES, "ros1", compression=packing)
    data = bytearray(bag.read_bytes())
    index, size = data.index(b"index_pos=") + 10, data.index(b"size=") + 5
    (length,) = struct.unpack_from("<I", data, size + 4)
    data[index : index + 8] = data[size : size + 8] = bytes(8)
    bag.write_bytes(data[: size + 8 + length])
    found, recording = read(bag)
    assert found == essence(SAMPLES)
    assert recording.partial


def test_a_chunk_that_fails_its_checksum_is_left_out(tmp_path):
    bag = write_mcap(tmp_path / "run.mcap", SAMPLES, compression=CompressionType.NONE)
    data = bag.read_bytes()
    bag.write_bytes(data.replace(struct.pack("<d", 42.0), struct.pack("<d", 42.5), 1))
    found, recording = read(bag)
    assert set(found) < set(essence(SAMPLES))
    assert found[-1] == essence(SAMPLES)[-1]
    assert recording.partial == "run.mcap has a damaged chunk"


def fingerprint(folder):
    return {
        f.name: (hashlib.sha256(f.read_bytes()).digest(), f.stat().st_mtime_ns)
        for f in folder.iterdir()
    }, folder.stat().st_mtime_ns


@pytest.mark.parametrize("crashed", [False, True])
def test_reading_changes_nothing_and_finds_what_is_only_in_the_journal(tmp_path, crashed):
    file = storage_file(write_bag(tmp_path / "live", SAMPLES, "sqlite3"))
    with contextlib.closing(sqlite3.connect(file, isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 100").fetchall()
        database.execute("DELETE FROM messages WHERE id > 100")
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; BEGIN")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        database.execute("COMMIT")
        if not crashed:
            database.close()
        bag = shutil.copytree(file.parent, tmp_path / "what? #1 100%")
    for path in (*bag.iterdir(), bag):
        path.chmod(0o555)
    before = fingerprint(bag)
    assert read(bag)[0] == essence(SAMPLES)
    assert fingerprint(bag) == before


def test_unknown_types_and_broken_messages_cost_only_themselves(tmp_path):
    file = storage_file(write_bag(tmp_path / "run", SAMPLES, "sqlite3"))
    with contextlib.closing(sqlite3.connect(file)) as database:
        database.executescript(
            "DROP TABLE message_definitions;"
            "UPDATE topics SET type = 'acme/msg/Secret' WHERE name = '/v3/odom';"
            "UPDATE messages SET data = x'00010000' WHERE id = 1"
        )
    found, recording = read(file)
    assert found == essence(s for s in SAMPLES[1:] if s.vehicle != "v3")
    assert recording.notes[0].startswith("/v3/odom is a acme/msg/Secret, but only")
    assert recording.notes[1].endswith("/v1/odom dropped, as they are not of the topic's type: 1")


@pytest.mark.parametrize("storage", STORAGES)
def test_damage_anywhere_gives_messages_or_one_clear_error(tmp_path, storage):
    file = storage_file(write_bag(tmp_path / "run", SAMPLES[:12], storage))
    whole, chance, outcomes = file.read_bytes(), random.Random(2), set()
    marked = [at for at, byte in enumerate(whole) if 0 < byte < 32]
    for _ in range(150):
        data = bytearray(whole)
        for _ in range(chance.randint(1, 8)):
            at = min(chance.choice(marked) + chance.randrange(4), len(data) - 1)
            data[at] = chance.choice([0, 255, chance.randrange(256)])
        file.write_bytes(data[: chance.choice([len(data), chance.randrange(len(data))])])
        try:
            outcomes.add(bool(read(file)[0]))
        except InputError as error:
            outcomes.add(str(error).partition(": ")[0])
    assert outcomes == {True, str(file)}


def pose_bag(path, topics, poses=()):
    make = Messages()
    return write_messages(
        path,
        [(1.0, topic, make.odometry(SAMPLES[0])) for topic in topics]
        + [(1.0, topic, make.pose_stamped(SAMPLES[0])) for topic in poses],
    )


@pytest.mark.parametrize(
    ("topics", "poses", "expected"),
    [
        (["/a/odometry/filtered", "/b/odometry/filtered", "/a/odometry/raw"], [], "a b"),
        (["/fleet/r1/odom", "/fleet/r2/odom"], ["/r1/pose", "/r2/pose", "/r3/pose"], "r1 r2"),
        ([], ["/mocap/ann/pose", "/mocap/bob/pose", "/ann/goal_pose", "/cy/goal_pose"], "ann bob"),
        ([], ["/vicon/ann/ann", "/vicon/ann/arm", "/vicon/bob/bob"], "ann bob"),
        ([], ["/vicon/ann/root", "/vicon/bob/body"], "ann bob"),
        (["/lab/tb1/tb1_odom", "/lab/tb2/tb2_odom"], [], "tb1 tb2"),
        (["/odom_1", "/odom_2"], [], "odom_1 odom_2"),
        (["/lead/state/odom"], ["/tail/amcl_pose"], "lead tail"),
        (["/husky/odom", "/husky/odometry/filtered", "/odom", "/odom_raw"], [], "husky"),
    ],
)
def test_without_settings_the_vehicles_are_worked_out(tmp_path, topics, poses, expected):
    found, recording = read(pose_bag(tmp_path / "run", topics, poses))
    assert [sample[0] for sample in found] == expected.split()
    assert ("gives no pair of vehicles, so read" in str(recording.notes)) == (len(found) > 1)


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
def test_vicons_transforms_are_read_as_poses(tmp_path, storage):
    make = Messages(ros1=storage == "ros1")
    entries = [
        (1.0, f"/vicon/{name}/{name}", make.transform(Sample(name, 1.0, x, yaw=0.0)))
        for name, x in (("ann", 2.0), ("bob", 1.0))
    ]
    recording = open_recording(write_messages(tmp_path / "run", entries, storage))
    assert [(each.vehicle, each.x) for each in recording.messages()] == [("ann", 2), ("bob", 1)]
    assert "so read /vicon/{vehicle}/{vehicle} (ann, bob)" in str(recording.notes)


def test_a_transform_that_is_not_from_motion_capture_is_a_vehicle_only_if_named(tmp_path):
    make = Messages()
    entries = [
        (1.0, "/husky/odom", make.odometry(SAMPLES[0])),
        (1.0, "/dock/transform", make.transform(SAMPLES[0])),
    ]
    bag = write_messages(tmp_path / "run", entries)
    assert [sample[0] for sample in read(bag)[0]] == ["husky"]
    named = read(bag, **{"vehicle.dock.topic": "/dock/transform"})[0]
    assert {sample[0] for sample in named} == {"dock", "husky"}


def test_listed_vehicles_are_sought_on_other_topics_too(tmp_path):
    bag = pose_bag(tmp_path / "run", ["/x/p/odom", "/x/q/odom"], ["/a/pose", "/b/pose", "/c/pose"])
    assert [sample[0] for sample in read(bag, vehicles=["b", "a"])[0]] == ["a", "b"]


def test_a_pattern_that_the_user_set_is_never_replaced_by_a_guess(tmp_path):
    with pytest.raises(InputError, match=r"like /\{vehicle\}/psoe; .* to /\{vehicle\}/pose \(a, b"):
        read(pose_bag(tmp_path / "run", [], ["/a/pose", "/b/pose"]), topic="/{vehicle}/psoe")


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
@pytest.mark.parametrize("simulated", [True, False])
def test_a_slow_simulation_logged_on_the_wall_clock_is_timed_by_its_own(
    tmp_path, storage, simulated
):
    make, entries = Messages(ros1=storage == "ros1"), []
    for sample in SAMPLES:
        wall = 1.7e9 + 3 * sample.time
        clock = make.new("rosgraph_msgs/Clock", make.header(sample.time, "").stamp)
        state = make.odometry(sample if simulated else sample._replace(time=wall))
        entries += [(wall, "/clock", clock), (wall, f"/{sample.vehicle}/odom", state)]
    recording = open_recording(write_messages(tmp_path / "run", entries, storage))
    assert all(arrival(s) == pytest.approx(s.time, abs=1e-5) for s in recording.messages())
    assert ("timed by /clock" in str(recording.notes)) == simulated


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.mcap", b"", "is empty"),
        ("a.db3", b"version https://git-lfs", "is neither MCAP, sqlite3 nor a ROS 1 bag"),
        ("a.db3", b"SQLite format 3\0", r"holds no poses.*Found \(a.db3 is cut short"),
        ("a.db3.zstd", zstandard.compress(b"SQLite format 3\0" + bytes(2**21)), "500 times its"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_bag_is_refused(tmp_path, monkeypatch, name, data, cause):
    monkeypatch.setattr(compression, "ALWAYS_ALLOWED", 2**20)
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        open_recording(tmp_path / name)


def test_a_missing_path_and_a_folder_of_other_things_are_refused(tmp_path):
    with pytest.raises(InputError, match="absent: no such file or folder"):
        open_recording(tmp_path / "absent")
    with pytest.raises(InputError, match=r"no \.mcap, \.db3 or \.bag file; .*/\*"):
        open_recording(tmp_path)


def test_a_chunk_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(compression, "MAX_BLOCK", 2**20)
    huge = Sample("v1", 1.0, 0.0, speed=nan, frame="f" * 2**21, received=1.0)
    with pytest.raises(InputError, match="chunk or message beyond the limit of 1 MiB"):
        read(write_mcap(tmp_path / "run.mcap", [huge]))


def test_only_the_chunks_in_hand_are_in_memory(tmp_path, long_drive):
    bag = write_mcap(tmp_path / "run.mcap", sorted(long_drive, key=lambda s: s.vehicle))
    messages = open_recording(bag).messages()
    tracemalloc.start()
    count = sum(1 for _ in islice(messages, len(long_drive)))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < count * 700 / 4


def test_with_watch_ahead_a_lone_vehicles_pose_and_range_need_no_settings(tmp_path):
    make, ranging = Messages(), Sample("", 100.0, gap=2.5)
    entries = [
        (100.0, "/odom", make.odometry(next(cruising()))),
        (100.1, "/sonar/front", make.range(ranging)),
        (100.2, "/sonar/rear", make.range(ranging._replace(gap=1.0))),
    ]
    bag = write_messages(tmp_path / "bag", entries)
    with pytest.raises(InputError, match="no pose topic is like"):
        open_recording(bag)
    recording = open_recording(bag, load_settings(overrides={"watch_ahead": True}))
    state, gap = recording.messages()
    assert (state.vehicle, state.speed, gap.vehicle, gap.gap) == ("ego", 10, "ego", 2.5)
    assert "took /sonar/front for the gap ahead" in recording.notes[-1]
