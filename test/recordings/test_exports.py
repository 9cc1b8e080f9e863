"""The titles are those that each exporter's source code builds."""

from math import cos, inf, isnan, pi, sin

import pytest
from table_files import read, write, write_workbook

from risk_monitor.errors import InputError
from risk_monitor.records import GEODETIC

START = 1_700_000_000
STEPS = range(8)
LATENCY = 0.03125


def vector(name, *values):
    return {f"{name}.{axis}": value for axis, value in zip("xyzw", values, strict=False)}


def pose(name, x):
    turned = vector(f"{name}.orientation", 0.0, 0.0, sin(0.25), cos(0.25))
    return vector(f"{name}.position", x, 7.0, 0.0) | turned


def diagonal(size, *values):
    entries = [0.0] * size**2
    entries[0], entries[size + 1] = values
    return tuple(entries)


def message(kind, x):
    with_covariance = pose("pose.pose", x) | {"pose.covariance": diagonal(6, 0.02, 0.06)}
    twist = vector("twist.twist.linear", 8.0, 0.5, 0.0) | vector("twist.twist.angular", 0, 0, 0.1)
    return {
        "odom": {"child_frame_id": "base", **with_covariance, **twist}
        | {"twist.covariance": diagonal(6, 9.0, 9.0)},
        "pose": pose("pose", x),
        "amcl_pose": with_covariance,
        "fix": {"status.status": 0, "status.service": 1, "latitude": 47.5, "longitude": x / 1e3}
        | {"altitude": 400.0, "position_covariance": diagonal(3, 0.02, 0.06)}
        | {"position_covariance_type": 2},
        "range": {"radiation_type": 0, "field_of_view": 0.1, "min_range": 0.25, "max_range": 60.0}
        | {"range": x},
        "imu": vector("orientation", 0, 0, 0, 1) | vector("linear_acceleration", 0, 0, 9.8),
    }[kind]


def rostopic(fields, time):
    row = {"%time": round(time * 1e9) + round(LATENCY * 1e9), "field.header.seq": 1}
    row |= {"field.header.stamp": round(time * 1e9), "field.header.frame_id": "map"}
    for name, value in fields.items():
        entries = enumerate(value) if isinstance(value, tuple) else [("", value)]
        row |= {f"field.{name}{index}": entry for index, entry in entries}
    return row


def bagpy(fields, time):
    row = {"Time": time + LATENCY, "header.seq": 1, "header.stamp.secs": int(time)}
    row |= {"header.stamp.nsecs": round(time % 1 * 1e9), "header.frame_id": "map"}
    for name, value in fields.items():
        spread = isinstance(value, tuple) and "." not in name
        row |= {f"{name}_{i}": v for i, v in enumerate(value)} if spread else {name: str(value)}
    return row


def plotjuggler(fields, time, topic, element="[{}]", doubled=True):
    row = {"__time": time + LATENCY, f"{topic}/header/stamp/sec": int(time)}
    row[f"{topic}/header/stamp/nanosec"] = round(time % 1 * 1e9)
    for name, value in fields.items():
        if not doubled:
            name = name.replace("pose.pose", "pose").replace("twist.twist", "twist")
        title = f"{topic}/{name.replace('.', '/')}"
        if isinstance(value, tuple):
            size = round(len(value) ** 0.5)
            row |= {title + element.format(i, *divmod(i, size)): v for i, v in enumerate(value)}
        elif not isinstance(value, str):
            row[title] = value
    return row


def table(rows, sort=False):
    titles = list(dict.fromkeys(title for row in rows for title in row))
    titles[1:] = sorted(titles[1:]) if sort else titles[1:]
    return titles, [[row.get(title, "") for title in titles] for row in rows]


def log(exporter, kind, x, start=START):
    return table([exporter(message(kind, x + 2 * step), start + step / 4) for step in STEPS])


def juggled(topics, **style):
    """Each topic in rows of its own, as no two messages arrive at once."""
    rows = [
        plotjuggler(
            message(topic.rpartition("/")[2], x + 2 * step), START + step / 4, topic, **style
        )
        for step in STEPS
        for topic, x in topics.items()
    ]
    return table(rows, sort=True)


def assert_two_vehicles(samples, kind, frame, start=START):
    assert [s.vehicle for s in samples] == ["ant", "bee"] * len(STEPS)
    for sample, x in zip(samples[-2:], (54, 24), strict=True):
        times = sample.time - start, sample.received - start
        assert times == pytest.approx((1.75, 1.75 + LATENCY), abs=1e-5)
        if kind == "fix":
            assert (sample.x, sample.y, sample.frame) == (x / 1e3, 47.5, GEODETIC)
        else:
            assert (sample.x, sample.y, sample.frame) == (x, 7, frame)
            assert sample.yaw == pytest.approx(0.5)
        assert (sample.speed, sample.lateral_speed, sample.speed_std) == (
            8,
            0.5,
            3,
        ) or kind != "odom"
        assert isnan(sample.speed) == (kind != "odom")
        assert (
            isnan(sample.position_std)
            if kind == "pose"
            else 0.2 - 1e-9 < sample.position_std < 0.25
        )


KINDS = ["odom", "pose", "amcl_pose", "fix"]
STYLES = [{}, {"element": ".{}"}, {"element": "/[{1};{2}]", "doubled": False}]


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("kind", KINDS)
def test_plotjuggler_gives_a_vehicle_for_each_pose_topic(tmp_path, kind, style):
    topics = {f"/ant/{kind}": 40, f"/bee/{kind}": 10, "/ant/imu": 0}
    _, samples = read(write(tmp_path / "run.csv", *juggled(topics, **style)))
    assert_two_vehicles(samples, kind, "")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("exporter", "name"), [(bagpy, "{}-{}"), (rostopic, "{}_{}"), (bagpy, "{}")]
)
def test_a_folder_of_exports_gives_a_vehicle_for_each_file(tmp_path, exporter, name, kind):
    for vehicle, x in (("ant", 40), ("bee", 10)):
        write(tmp_path / f"{name.format(vehicle, kind)}.csv", *log(exporter, kind, x))
    assert_two_vehicles(read(tmp_path)[1], kind, "map")


def test_a_workbook_of_exports_on_a_simulated_clock_is_in_nanoseconds(tmp_path):
    sheets = {"ant": log(rostopic, "odom", 40, start=3), "bee": log(rostopic, "odom", 10, start=3)}
    assert_two_vehicles(read(write_workbook(tmp_path / "a.xlsx", sheets))[1], "odom", "map", 3)


def test_plotjuggler_files_of_single_robots_are_named_after_the_files(tmp_path):
    for vehicle, x in (("ant", 40), ("bee", 10)):
        write(tmp_path / f"{vehicle}.csv", *juggled({"/amcl_pose": 0, "/odom": x, "/imu": 0}))
    assert_two_vehicles(read(tmp_path)[1], "odom", "")


def test_bagpys_short_titles_for_odometry_are_read(tmp_path):
    titles = [
        "Time",
        "header.seq",
        "header.frame_id",
        "child_frame_id",
        "pose.x",
        "pose.y",
        "pose.z",
    ]
    titles += [
        *vector("orientation", *"1234"),
        *vector("linear", *"123"),
        *vector("angular", *"123"),
    ]
    for name in ("a-odom", "b-odom"):
        write(
            tmp_path / f"{name}.csv", titles, [[5, 1, "map", "b", 3, 4, 0, 0, 0, 0, 1, 2, *[0] * 5]]
        )
    assert [s[:6] for s in read(tmp_path)[1]] == [(name, 5, 3, 4, 2, 0) for name in "ab"]


def test_of_a_whole_bag_in_a_folder_each_vehicle_has_one_topic_and_settings_choose(tmp_path):
    for vehicle, x in (("ant", 40), ("bee", 10)):
        for kind in (*KINDS, "imu", "range"):
            write(tmp_path / f"{vehicle}-{kind}.csv", *log(bagpy, kind, x))
    write(tmp_path / "move_base_simple-goal.csv", *log(bagpy, "pose", 0))
    recording, samples = read(tmp_path)
    assert_two_vehicles(samples, "odom", "map")
    assert all(name in " ".join(recording.notes) for name in ("ant-fix", "bee-imu", "simple-goal"))
    assert_two_vehicles(read(tmp_path, topic="/{vehicle}/fix")[1], "fix", "")
    _, samples = read(tmp_path, range_topic="/{vehicle}/range")
    assert [s.gap for s in samples if s.vehicle == "bee" and s.gap > 0] == list(range(10, 26, 2))


@pytest.mark.parametrize("transform", ["/tf/map/bee/odom", "/bee/tf/map/odom"])
def test_plotjugglers_transforms_place_a_robots_odometry(tmp_path, transform):
    half = 0.5**0.5
    origin = {"translation/x": 100, "translation/y": 50, "rotation/z": half, "rotation/w": half}
    rows = [{"__time": START} | {f"{transform}/{name}": v for name, v in origin.items()}]
    rows += [plotjuggler(message("odom", 3), START, f"/{name}/odom") for name in ("ant", "bee")]
    _, (ant, bee) = read(write(tmp_path / "a.csv", *table(rows, sort=True)))
    assert (ant.x, ant.y, bee.x, bee.y) == pytest.approx((3, 7, 100 - 7, 50 + 3))
    assert bee.yaw == pytest.approx(0.5 + pi / 2)


def test_titles_in_capitals_are_an_export_too(tmp_path):
    titles, rows = juggled({"/a/odom": 9, "/b/odom": 5})
    _, samples = read(write(tmp_path / "a.csv", [title.upper() for title in titles], rows))
    assert [(s.vehicle, s.x, s.speed) for s in samples[:2]] == [("A", 9, 8), ("B", 5, 8)]


def test_a_vehicle_with_another_kind_of_pose_is_not_left_out(tmp_path):
    path = write(tmp_path / "a.csv", *juggled({"/a/odom": 9, "/b/odom": 5, "/c/pose": 1}))
    assert {sample.vehicle for sample in read(path)[1]} == set("abc")


def test_a_lost_fix_and_a_range_out_of_reach_mean_what_they_do_in_a_bag(tmp_path):
    fixes = [rostopic(message("fix", 5) | {"status.status": s}, 9 + s) for s in (-1, 0)]
    write(tmp_path / "a_fix.csv", *table(fixes))
    write(tmp_path / "a_range.csv", *table([rostopic(message("range", 1e300), 10)]))
    lost, found, beyond = read(tmp_path, watch_ahead=True)[1]
    assert (isnan(lost.x), found.x, beyond.gap) == (True, 0.005, inf)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("exporter", [rostopic, bagpy, lambda *row: plotjuggler(*row, "/a/odom")])
def test_one_vehicles_export_is_no_platoon(tmp_path, exporter, kind):
    with pytest.raises(InputError, match=r"holds one vehicle.* give a folder"):
        read(write(tmp_path / "a.csv", *log(exporter, kind, 5)))


def test_an_export_without_poses_says_so(tmp_path):
    with pytest.raises(InputError, match="ROS messages without a position"):
        read(write(tmp_path / "a.csv", *log(rostopic, "imu", 5)))


def test_one_vehicle_and_its_range_are_read_for_watch_ahead(tmp_path):
    path = write(tmp_path / "a.csv", *juggled({"/odom": 3, "/front/range": 20}))
    _, (state, gap, *_) = read(path, watch_ahead=True)
    assert (state.vehicle, state.x, gap.vehicle, gap.gap) == ("ego", 3, "ego", 20)
