import gzip

import pytest
from bag_files import cruising, write_bag
from table_files import read, write, write_workbook

from risk_monitor.errors import InputError

HEADER = ["time", "x", "speed"]


def log(x, start=0.0):
    return [[start + step / 2, x + 5.0 * step, 10.0] for step in range(10)]


def essence(samples):
    return [[s.time, s.vehicle, s.x, s.speed] for s in samples]


MERGED = sorted(
    [time, name, x, speed]
    for name, rows in (("red", log(50)), ("van 2", log(20, 0.25)))
    for time, x, speed in rows
)


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "run" / "red.csv", HEADER, log(50))
    write(tmp_path / "run" / "van 2.csv", HEADER, log(20, 0.25))
    return tmp_path / "run"


def test_each_file_is_a_vehicle_and_may_have_a_format_of_its_own(folder):
    rows = [[index, 36, x, time * 1000] for index, (time, x, _) in enumerate(log(50))][::-1]
    path = write(folder / "red.csv", ["id", "Speed (km/h)", "pos_x", "t_ms"], rows, delimiter=";")
    (folder / "red.csv.gz").write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()
    (folder / "README.txt").write_text("Two cars, on 3 May.\n")
    (folder / "._red.csv").write_bytes(bytes(100))
    recording, samples = read(folder)
    assert essence(samples) == MERGED
    assert (recording.vehicles, recording.progress()) == ((), 1)
    assert "not read, as it has no vehicle's columns: README.txt" in recording.notes


def test_each_sheet_is_a_vehicle(tmp_path):
    sheets = {
        "About": (["Two cars"], []),
        "red": (HEADER, log(50)),
        "van 2": (HEADER, log(20, 0.25)),
    }
    assert essence(read(write_workbook(tmp_path / "run.xlsx", sheets))[1]) == MERGED


def test_a_sheet_without_rows_is_refused_by_its_name(tmp_path):
    path = write_workbook(tmp_path / "run.xlsx", {"red": (HEADER, log(50)), "van": (HEADER, [])})
    with pytest.raises(InputError, match="sheet van: has a header, but no row"):
        read(path)


def test_a_workbook_in_a_folder_is_named_after_its_file(folder):
    (folder / "red.csv").unlink()
    write_workbook(folder / "red.xlsx", {"Sheet1": (HEADER, log(50))})
    assert essence(read(folder)[1]) == MERGED


def test_a_column_with_one_name_names_the_vehicle(folder):
    (folder / "red.csv").unlink()
    write(folder / "log_001.csv", [*HEADER, "vehicle"], [[*row, "red"] for row in log(50)])
    assert essence(read(folder)[1]) == MERGED


def test_a_goal_beside_a_position_is_no_second_vehicle(folder):
    write(folder / "red.csv", [*HEADER, "goal_x", "odom_x"], [[*row, 1, 2] for row in log(50)])
    assert essence(read(folder)[1]) == MERGED


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ([*HEADER, "id"], [[*row, n] for row in log(0) for n in "ab"], r"several .* give .*run/\*"),
        (["time", "x1", "x2"], log(0), r"several vehicles in third"),
        ([*HEADER, "id"], [[*row, "red"] for row in log(0)], "two tables of the vehicle red"),
        (["Zeit", "x", "Tempo"], log(0), "third.csv: has no column for time"),
        (None, log(0), "third.csv: has no header"),
        (None, [], "third.csv: is empty"),
        (HEADER, [], "third.csv: has a header, but no row"),
    ],
)
def test_a_table_that_may_be_a_vehicle_or_a_run_is_never_passed_over(folder, header, rows, cause):
    write(folder / "third.csv", header, rows)
    with pytest.raises(InputError, match=cause):
        read(folder)


def test_listed_vehicles_choose_among_the_files(folder):
    write(folder / "third.csv", ["Zeit", "x"], [[0, 1]])
    write(folder / "fourth.csv", HEADER, log(0))
    assert essence(read(folder, vehicles=["red", "van 2"])[1]) == MERGED


def test_logs_on_different_clocks_are_refused(folder):
    write(folder / "red.csv", HEADER, log(50, 1.7e9))
    with pytest.raises(InputError, match="times never overlap"):
        read(folder)
    write(folder / "third.csv", HEADER, log(0))
    assert "the times of red overlap no other's; check the clocks" in read(folder)[0].notes


def test_a_log_that_is_cut_short_makes_the_recording_partial(folder):
    (folder / "red.csv").write_bytes((folder / "red.csv").read_bytes()[:-10])
    assert read(folder)[0].partial == "red: its last line is cut short"


def test_a_bag_with_tables_beside_it_stays_a_bag(tmp_path):
    bag = write_bag(tmp_path / "bag", cruising(2, 1, 5), "mcap")
    write(bag / "red.csv", HEADER, log(50))
    assert {sample.vehicle for sample in read(bag)[1]} == {"v1", "v2"}


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), ("\t", ","), (" ", ".")])
def test_a_setting_gives_the_header_that_a_table_lacks(tmp_path, delimiter, mark):
    rows = [[str(cell).replace(".", mark) for cell in (t, n, 7.5, x, v)] for t, n, x, v in MERGED]
    path = write(tmp_path / "run.txt", None, rows, delimiter=delimiter)
    with pytest.raises(InputError, match=r"has no header .* table\.header"):
        read(path)
    _, samples = read(path, table={"header": ["time", "vehicle", "_", "x", "speed"]})
    assert essence(samples) == MERGED


def test_the_given_header_holds_for_each_file_and_may_state_units(folder):
    write(folder / "red.csv", None, [[t, 100 * x, v] for t, x, v in log(50)])
    write(folder / "van 2.csv", None, [[t, 100 * x, v] for t, x, v in log(20, 0.25)])
    (folder / "README.txt").write_text("Two cars, on 3 May.\n")
    assert essence(read(folder, table={"header": ["t", "x (cm)", "v"]})[1]) == MERGED


@pytest.mark.parametrize(
    ("header", "name"),
    [(["time", "speed", "gap"], "drive"), (["t", "ego_speed", "ego_gap"], "ego")],
)
def test_one_vehicle_with_a_gap_is_read_only_for_watch_ahead(tmp_path, header, name):
    path = write(tmp_path / "drive.csv", header, [[0, 10, 25]])
    with pytest.raises(InputError, match=r"holds one vehicle.* set watch_ahead"):
        read(path)
    (sample,) = read(path, watch_ahead=True)[1]
    assert (sample.vehicle, sample.speed, sample.gap) == (name, 10, 25)
