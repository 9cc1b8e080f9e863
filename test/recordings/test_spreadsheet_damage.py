"""Tables as R, Excel, a GPS receiver and bagpy leave them."""

from datetime import datetime, timezone

import pytest
from table_files import read, write

from risk_monitor import InputError

TITLES = ["time", "vehicle", "x", "speed"]
ROWS = [[n / 2, name, x + 4 * n, 8] for n in range(40) for name, x in (("ant", 30), ("bee", 0))]


def values(samples):
    return [[s.time, s.vehicle, s.x, s.speed] for s in samples]


@pytest.mark.parametrize("separator", [" ", ",", "\t", ";"])
@pytest.mark.parametrize("name", ['"{even}"', "{number}", "row{number}"])
def test_rs_row_names_are_no_column(tmp_path, separator, name):
    lines = [TITLES]
    lines += [[name.format(number=n, even=2 * n), *row] for n, row in enumerate(ROWS, 1)]
    path = tmp_path / "drive.txt"
    path.write_text("".join(separator.join(map(str, line)) + "\n" for line in lines))
    assert values(read(path)[1]) == ROWS


def test_a_last_column_without_a_title_is_not_taken_for_row_names(tmp_path):
    rows = [[500 + n, 30 + n, n, 7] for n in range(20)]
    with pytest.raises(InputError, match="row 2 has 4 cells, but the header has 3"):
        read(write(tmp_path / "a.csv", ["time", "x1", "x2"], rows))


@pytest.mark.parametrize("by_vehicle", [False, True])
@pytest.mark.parametrize(
    "times",
    [
        [3590 + n / 2 for n in range(40)],
        [3000 + 10 * n for n in range(500)],
        [600 + 10 * n for n in range(280)],
        [3400 + n for n in range(20)] + [3900 + n for n in range(20)],
    ],
    ids=["across the hour", "over an hour", "within the hour", "a pause"],
)
def test_excels_minutes_and_seconds_get_their_hour_back(tmp_path, times, by_vehicle):
    rows = [
        [f"{int(time // 60 % 60):02}:{time % 60:04.1f}", name, x + 8 * time, 8]
        for time in times
        for name, x in (("ant", 30), ("bee", 0))
    ]
    rows.sort(key=lambda row: row[1] * by_vehicle)
    _, samples = read(write(tmp_path / "a.csv", TITLES, rows))
    assert [(s.time, s.x) for s in samples if s.vehicle == "bee"] == [(t, 8 * t) for t in times]


def test_minutes_that_count_on_are_neither_wrapped_nor_a_gps_week(tmp_path):
    rows = [[f"{(59990 + n) // 60}:{(59990 + n) % 60:02}.0", 30 + n, n] for n in range(20)]
    _, samples = read(write(tmp_path / "a.csv", ["time", "x1", "x2"], rows))
    assert [s.time for s in samples[::2]] == list(range(59990, 60010))


def test_gps_weeks_and_seconds_are_a_date_across_the_weeks_end(tmp_path):
    def gps(time):
        weeks, seconds = divmod(604790 + time, 604800)
        return f"{2047 + weeks:.0f}:{seconds:.1f}"

    _, samples = read(write(tmp_path / "a.csv", TITLES, [[gps(t), *row] for t, *row in ROWS]))
    # Week 2048 began with the second rollover of GPS's week number.
    rollover = datetime(2019, 4, 6, 23, 59, 42, tzinfo=timezone.utc).timestamp()
    assert [s.time - rollover for s in samples] == [row[0] - 10 for row in ROWS]


@pytest.mark.parametrize(
    ("spelling", "encoding"),
    [("car {}\xa0", "cp1252"), ("car\xa0{}", "utf-8"), ("car {}\u200b", "utf-8")],
)
def test_an_invisible_space_makes_no_second_vehicle(tmp_path, spelling, encoding):
    lines = [f"{t},{(spelling if t > 5 else 'car {}').format(v)},{x}\n" for t, v, x, _ in ROWS]
    (tmp_path / "a.csv").write_text("time,vehicle,x\n" + "".join(lines), encoding=encoding)
    assert {s.vehicle for s in read(tmp_path / "a.csv")[1]} == {"car ant", "car bee"}


@pytest.mark.parametrize(
    "damage",
    [
        {0: "#REF!"},
        {0: ""},
        {0: "lost"},
        {1: "#REF!"},
        {2: "#VALUE!"},
        dict.fromkeys(range(4), "#REF!"),
    ],
)
def test_rows_that_are_lost_make_the_recording_partial(tmp_path, damage):
    rows = ROWS[:60] + [[damage.get(n, cell) for n, cell in enumerate(row)] for row in ROWS[60:]]
    recording, samples = read(write(tmp_path / "a.csv", TITLES, rows))
    assert "no readable time, vehicle or position" in recording.partial
    assert {s.vehicle for s in samples} == {"ant", "bee"}


def test_footers_remarks_and_repeated_headers_are_no_loss(tmp_path):
    footers = [[word, "", 1, 2] for word in ("Mean", "Min", "Max", "Sum", "")]
    rows = [*ROWS[:40], *[TITLES, ["# paused"]] * 3, *ROWS[40:], *footers]
    recording, samples = read(write(tmp_path / "a.csv", TITLES, rows))
    assert (recording.partial, values(samples)) == ("", ROWS)


def test_a_refusal_advises_what_suits_the_tables_shape(tmp_path):
    wide = write(tmp_path / "a.csv", ["time", "Anna", "Ben"], [[n, 30 + n, n] for n in range(9)])
    with pytest.raises(InputError, match=r"wide table.* table\.wide\.NAME\.x='Anna'$"):
        read(wide)
    assert len(read(wide, **{"table.wide.a.x": "Anna", "table.wide.b.x": "Ben"})[1]) == 18
    with pytest.raises(InputError, match=r"table\.columns\.vehicle$"):
        read(write(tmp_path / "b.csv", ["time", "wer", "wo", "speed"], ROWS))


def test_of_bagpys_folder_only_the_vehicles_states_are_read(tmp_path):
    header, times = ["Time", "header.seq"], [1.7e9 + n / 10 for n in range(9)]
    pose = ["pose.position.x", "pose.position.y"]
    for name, x in (("ant", 30), ("bee", 0)):
        write(tmp_path / f"{name}-pose.csv", header + pose, [[t, 1, x, 0] for t in times])
        write(tmp_path / f"{name}-rpy.csv", ["Time", *"xyz"], [[t, 1, 2, 3] for t in times])
        write(tmp_path / f"{name}-plan.csv", [*header, "poses"], [[times[0], 1, "x: 1\n" * 40000]])
    write(
        tmp_path / "tf.csv", ["Time", "transforms"], [[t, "[x: 1\n" + "y: 2, " * 9] for t in times]
    )
    write(tmp_path / "marker.csv", [*header, *pose, "scale.x"], [[t, 1, 5, 5, 1] for t in times])
    cells = [f"data_{n}" for n in range(200_000)]
    write(tmp_path / "map.csv", [*header, "info.origin.position.x", *cells], [])
    recording, samples = read(tmp_path)
    assert {(s.vehicle, s.x) for s in samples} == {("ant", 30), ("bee", 0)}
    assert "map.csv, marker.csv, tf.csv" in recording.notes[0]
