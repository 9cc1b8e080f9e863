import bz2
import contextlib
import csv
import datetime
import gzip
import io
import lzma
import random
import tracemalloc
from math import isnan, pi

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from risk_monitor.errors import InputError
from risk_monitor.recordings import compression, open_recording
from risk_monitor.recordings.tables import order, rows
from risk_monitor.records import GEODETIC
from risk_monitor.settings import load_settings

HEADER = ["time", "vehicle", "x", "y", "speed", "length"]
ROWS = [
    [step / 4, name, 1200.125 + 2.5 * step - 30 * index, -1.5, 10.0, 4.5]
    for step in range(30)
    for index, name in enumerate(["Zoë", "v2"])
]


def text(rows=ROWS, header=HEADER, **dialect):
    stream = io.StringIO()
    csv.writer(stream, **{"lineterminator": "\n", **dialect}).writerows([header, *rows])
    return stream.getvalue()


PLAIN = text()


def essence(samples):
    return [[s.time, s.vehicle, s.x, s.y, s.speed, s.length] for s in samples]


@pytest.fixture
def read(tmp_path):
    def read(content, name="run.csv", **table):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        read.recording = open_recording(path, load_settings(overrides={"table": table}))
        return list(read.recording.messages())

    return read


SPELLINGS = {
    "plain": PLAIN,
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": PLAIN.encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last newline": PLAIN.rstrip(),
    "decimal commas": text(delimiter=";").replace(".", ","),
    "quoted decimal commas": text(quoting=csv.QUOTE_ALL).replace(".", ","),
    "grouped": text(delimiter=";").replace(".", ",").replace(";1", ";1.").replace("1.0,0", "10,0"),
    "tabs": text(delimiter="\t"),
    "bars": text(delimiter="|"),
    "aligned": PLAIN.replace(",", "   "),
    "spaces": PLAIN.replace(",", " , "),
    "sep line": "sep=;\n" + text(delimiter=";"),
    "titles": "Test drive, 3 May\ntime,12:00\n\n" + PLAIN,
    "comment header": "# " + PLAIN,
    "blank rows": PLAIN.replace("\n", "\n\n,,,,,\n  \n"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "capitals": text(header=[name.upper() for name in HEADER]),
    "synonyms": text(header=["Timestamp", "ID", "pos_x", "posY", "v", "Vehicle length"]),
    "units": text(header=["t [s]", "Vehicle", "x_m", "y/m", "Speed (m/s)", "length in m"]),
    "units row": text([["s", "", "m", "m", "[m/s]", "m"], *ROWS]),
    "other columns": text([["a,b\nc", *row[::-1]] for row in ROWS], ["remark", *HEADER[::-1]]),
    "by vehicle": text(sorted(ROWS, key=lambda row: row[1])),
    "newest first": text(sorted(ROWS, key=lambda row: -row[0])),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "bzip2 -1": bz2.compress(PLAIN.encode(), 1),
    "xz": lzma.compress(PLAIN.encode("utf-16")),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_reads_the_same_however_it_was_saved(read, spelling):
    assert essence(read(SPELLINGS[spelling])) == ROWS
    assert (read.recording.partial, read.recording.progress()) == ("", 1.0)
    assert bool(read.recording.notes) == (spelling == "cp1252")


def test_a_quote_far_down_a_table_is_still_a_quote(read):
    table = [[step / 10, "a", step, "b,\nc" if step == 2900 else ""] for step in range(3000)]
    samples = read(text(table, ["time", "vehicle", "x", "remark"]))
    assert [sample.x for sample in samples] == list(range(3000))


def test_a_code_page_is_a_guess_that_a_setting_replaces(read):
    data = PLAIN.replace("Zoë", "車1").encode("shift_jis")
    assert read(data, encoding="shift_jis")[0].vehicle == "車1"
    assert read(data)[0].x == 1200.125
    assert "set table.encoding" in read.recording.notes[0]


def test_only_time_vehicle_and_x_are_needed(read):
    for content in ("time,vehicle,x\n0,7.0,5\n", "time,vehicle,x,y,speed\n0,7,5,,\n"):
        (sample,) = read(content)
        assert (sample.vehicle, sample.x, sample.y, isnan(sample.speed)) == ("7", 5, 0, True)


@pytest.mark.parametrize(
    ("title", "cell", "field", "value"),
    [
        ("Speed (km/h)", "36", "speed", 10),
        ("speed_kmh", "36", "speed", 10),
        ("velocityMph", "100", "speed", 44.704),
        ("v [kn]", "3600", "speed", 1852),
        ("length_ft", "10", "length", 3.048),
        ("Gap (cm)", "250", "gap", 2.5),
        ("y (km)", "\N{MINUS SIGN}1 234.5", "y", -1234500),
        ("y", '"1,234.5"', "y", 1234.5),
    ],
)
def test_units_and_digit_groups_are_converted(read, title, cell, field, value):
    (sample,) = read(f"time,vehicle,x,{title}\n0,a,1,{cell}\n")
    assert getattr(sample, field) == pytest.approx(value)


@pytest.mark.parametrize(
    ("title", "cells", "times"),
    [
        ("time_ms", ["100", "200"], [0.1, 0.2]),
        ("timestamp", ["1700000000000", "1700000000250"], [1.7e9, 1.7e9 + 0.25]),
        ("%time", ["1700000000000000000", "1700000000250000000"], [1.7e9, 1.7e9 + 0.25]),
        ("time", ["2023-11-14T22:13:20Z", "2023-11-14 22:13:20.250000000"], [1.7e9, 1.7e9 + 0.25]),
        ("time", ["2023-11-14T23:43:20+01:30", "2023-11-14T17:13:21-0500"], [1.7e9, 1.7e9 + 1]),
        (
            "Time (UTC)",
            ["14.11.2023 22:13:20,5", "11/14/2023 10:13:21 PM"],
            [1.7e9 + 0.5, 1.7e9 + 1],
        ),
        ("time", ["14-Nov-2023 22:13:20", "14 November 2023 22:13:21"], [1.7e9, 1.7e9 + 1]),
        ("time", ["23:59:59.5", "00:00:00.0"], [86399.5, 86400]),
        ("time", ["01:59.5", "02:00.0"], [119.5, 120]),
    ],
)
def test_times_become_seconds(read, title, cells, times):
    samples = read(text([[cell, "a", 1] for cell in cells], [title, "vehicle", "x"]))
    assert [sample.time for sample in samples] == pytest.approx(times, rel=0, abs=1e-6)


def test_settings_settle_what_is_ambiguous(read):
    content = "time;vehicle;x\n01/02/1970 00:00:01;a;1,234\n"
    (sample,) = read(content, decimal=",", time_format="%d/%m/%Y %H:%M:%S.%f")
    assert (sample.time, sample.x) == (31 * 86400 + 1, 1.234)
    assert read("time;vehicle;x\n0;a;1,234\n", decimal=".")[0].x == 1234


def test_each_column_keeps_its_own_decimal_mark(read):
    samples = read("time;vehicle;x\n0.900;a;0,900\n1.100;a;1,100\n")
    assert [(sample.time, sample.x) for sample in samples] == [(0.9, 0.9), (1.1, 1.1)]


def test_latitude_and_longitude_are_passed_on_as_such(read):
    (sample,) = read("time,id,Lat (°),Lon (°)\n0,a,47.5,8.25\n")
    assert (sample.x, sample.y, sample.frame) == (8.25, 47.5, GEODETIC)


def test_coordinates_that_may_be_radians_need_their_unit(read):
    content = f"time,id,lat,lon\n0,a,{pi / 4},{pi / -2}\n"
    with pytest.raises(InputError, match=r"radians; set table\.units\.coordinates"):
        read(content)
    (sample,) = read(content, units={"coordinates": "rad"})
    assert (sample.x, sample.y) == pytest.approx((-90, 45))
    (sample,) = read(content, units={"coordinates": "deg"})
    assert (sample.x, sample.y) == (pi / -2, pi / 4)


@pytest.mark.parametrize(("latitude", "longitude"), [(0.002, -0.01), (51.5, -0.1), (1.3, 103.8)])
def test_coordinates_on_land_or_in_a_simulator_are_degrees(read, latitude, longitude):
    (sample,) = read(f"time,id,lat,lon\n0,a,{latitude},{longitude}\n")
    assert (sample.x, sample.y) == (longitude, latitude)


def test_a_setting_names_other_columns(read):
    content = "Zeit,Wagen,x,Ort,Tempo (km/h),Kurs\n500,a,9,2,36,90\n"
    columns = {"time": "zeit", "vehicle": "Wagen", "x": "Ort", "speed": "Tempo", "yaw": "Kurs"}
    (sample,) = read(content, columns=columns, units={"time": "ms", "yaw": "deg"})
    assert (sample.time, sample.x, sample.speed, sample.yaw) == (0.5, 2, 10, pytest.approx(pi / 2))


@pytest.mark.parametrize(
    ("header", "table", "names"),
    [
        ("t,x1,v1,x2,v2", {}, ["v1", "v2"]),
        ("time,v1_x,v1_speed,v2_x,v2_speed", {}, ["v1", "v2"]),
        ("time,x_a (m),speed_a_mps,x_b (m),speed_b_mps,speed_limit", {}, ["a", "b"]),
        ("time,P 7,V 7,P 8,V 8", {"columns": {"x": "P {vehicle}", "speed": "V {vehicle}"}}, "78"),
        (
            "time,A,B,C,D",
            {"wide": {"a": {"x": "A", "speed": "B"}, "b.x": "C", "b.speed": "D"}},
            "ab",
        ),
    ],
)
def test_wide_tables_are_read(read, header, table, names):
    samples = read(f"{header}\n0,30,11,5,12\n1,,,17,13\n", **table)
    first, second = names
    expected = [(first, 0, 30, 11), (second, 0, 5, 12), (second, 1, 17, 13)]
    assert [(s.vehicle, s.time, s.x, s.speed) for s in samples] == expected
    assert read.recording.vehicles == ()


def test_velocities_and_orientations_beside_positions_are_no_vehicles(read):
    parts = ("x", "y", "vel_x", "vel_y", "acc_x", "quat_x")
    header = ["time", *(f"{name}_{part}" for name in ("a", "b") for part in parts)]
    assert [(s.vehicle, s.x) for s in read(text([range(13)], header))] == [("a", 1), ("b", 7)]


def test_a_stamp_in_two_columns_is_one_time(read):
    content = "7,0,a,1\n7,250000000,a,2\n7,500000000,a,3\n"
    for prefix in ("", "header.stamp."):
        samples = read(content, header=[f"{prefix}sec", f"{prefix}nanosec", "id", "x"])
        assert ([s.time for s in samples], read.recording.notes) == ([7, 7.25, 7.5], [])


def test_sumos_vehicles_come_and_go_and_its_empty_steps_are_no_fault(read):
    header = (
        "timestep_time;vehicle_angle;vehicle_id;vehicle_pos;vehicle_speed;vehicle_x;vehicle_y\n"
    )
    empty = "".join(f"{step}.00;;;;;;\n" for step in range(20))
    samples = read(f"{header}{empty}20.00;90;f.1;5;9;105;-1.6\n21.00;90;f.0;7;8;107;-4.8\n")
    assert [s[:5] for s in samples] == [("f.1", 20, 105, -1.6, 9), ("f.0", 21, 107, -4.8, 8)]
    assert (read.recording.vehicles, read.recording.notes) == ((), [])


def test_openacc_gives_the_order_and_each_gap_to_its_follower(read):
    header = "Time,Speed1,E1,N1,Lat1,Lon1,Speed2,E2,N2,Speed4,E4,N4,IVS1"
    samples = read(f"Date,8,10,2019\nACC,1\n{header}\n0.1,1,2,3,47,8,4,5,6,7,8,9,12.5\n")
    assert read.recording.vehicles == ("v1", "v2", "v3", "v4")
    assert [(s.vehicle, s.speed, s.x, s.y, str(s.gap)) for s in samples] == [
        ("v1", 1, 2, 3, "nan"),
        ("v2", 4, 5, 6, "12.5"),
        ("v4", 7, 8, 9, "nan"),
    ]
    assert read.recording.notes == ["no columns for v3: their pairs are UNKNOWN"]


def test_bad_cells_are_counted_and_never_become_numbers(read):
    table = [list(row) for row in ROWS]
    table[2][2], table[3][3], table[4][4], table[5][0], table[6][1] = "ca. 5", "", "n/a", "?", ""
    samples = read(text(table) + "Total,,,,,\n")
    assert len(samples) == len(ROWS) - 2
    assert all(map(isnan, (samples[2].x, samples[3].y, samples[4].speed)))
    assert read.recording.notes == [
        "cells of x that are no number: 1, the first in row 4 ('ca. 5')",
        "rows dropped for want of a time: 2, the first in row 7 ('?')",
        "rows dropped for want of a vehicle: 1, the first in row 8",
    ]


def test_times_that_have_lost_their_fractions_are_pointed_out(read):
    read(text([[int(time), *rest] for time, *rest in ROWS]))
    assert read.recording.notes[0].startswith("time repeats for one vehicle")


def test_the_usual_name_wins_over_a_synonym_and_says_so(read):
    assert read("id,time,vehicle,x\n1,0,a,5\n")[0].vehicle == "a"
    assert read.recording.notes == ["took vehicle from the column vehicle, not from id"]


BY_VEHICLE = sorted(ROWS, key=lambda row: row[1])
REFUSALS = [
    ("", {}, "is empty"),
    ("time,vehicle,x\n", {}, "has a header, but no row"),
    ("time,wagon,x\n0,a,1\n", {}, "no column for vehicle among: time, wagon, x; .*columns.vehicle"),
    ("time;vehicle;lat\n0;a;1\n", {}, "no column for x among: time, vehicle, lat"),
    ("time,pos_x,vel_x,acc_x\n0,1,2,3\n", {}, "no column for vehicle"),
    ("time,a_1_x,b_x\n" + "0,1,2\n" * 5, {}, "repeats its times as a long table does"),
    (PLAIN, {"columns": {"speed": "sped"}}, "no column 'sped', .*speed names; .* is 'speed'"),
    ("t,timestamp,id,x\n0,0,a,1\n", {}, r"both 't' \(column 1\) and 'timestamp'.*columns.time"),
    ("time,id,x,X\n0,a,1,2\n", {}, "both 'x' .* and 'X' .* could be x"),
    ("time,id,x,v (furlongs)\n0,a,1,2\n", {}, "unit 'furlongs' .* set table.units.speed"),
    ("time;id;x\n0;a;1,234\n", {}, "row 2, column 'x': '1,234' .* set table.decimal"),
    ("time,id,x\n0,5,a,1,5\n", {}, "row 2 has 5 cells, but the header has 3"),
    ("time,id,x\n01/02/2024 10:00:00,a,1\n", {}, "day cannot be told .* table.time_format"),
    ("time,id,x\n10:30,a,1\n", {}, "'10:30' has no seconds"),
    ("time,id,x\n0,,1\n", {}, "want of a vehicle: 1, the first in row 2; fill in"),
    ("time,id,x\n" + "9" * 400 + ":00:00,a,1\n", {}, "want of a time: 1, the first in row 2"),
    ("time,id,x\nnoon,a,1\n", {}, "want of a time: 1, .*'noon'.*time_format"),
    ("time,id,x\n" + "".join(f"{t}00,a,1\n" for t in range(9)), {}, "steps of 100, .*units.time"),
    (PLAIN.replace("10.0", "10 km/h"), {}, "cells of speed that are no number: 60"),
    (PLAIN.replace("v2", '"v2', 1), {}, "line 3 opens a quote"),
    (text(BY_VEHICLE + BY_VEHICLE), {}, "time of Zoë starts again in row 62"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "neither a bag nor a table"),
    (b"\xd0\xcf\x11\xe0", {}, "old or encrypted Excel file"),
    (b"PK\3\4 cut", {}, "no whole .xlsx workbook"),
    (PLAIN + "1," * 2**20, {}, "line beyond the limit of 1,048,576"),
    (PLAIN + '0,"' + "a\n" * 70_000, {}, "line 62 has a cell beyond the limit"),
    ("a," * 60_000, {}, "more columns than the limit"),
    ("time,id,x\n" + "".join(f"0,{n},1\n" for n in range(5001)), {}, "vehicles than the limit"),
]


@pytest.mark.parametrize(("content", "table", "cause"), REFUSALS, ids=[r[2] for r in REFUSALS])
def test_what_is_ambiguous_or_wrong_is_refused_by_name(read, content, table, cause):
    with pytest.raises(InputError, match=f"run.csv: .*{cause}"):
        read(content, **table)


def test_endless_padding_and_compression_bombs_are_refused(read, monkeypatch):
    monkeypatch.setattr(rows, "MAX_ROWS_WITHOUT_DATA", 1000)
    with pytest.raises(InputError, match="no data in the 1,000 rows before row 1062"):
        read(PLAIN + "\n" * 2000)
    monkeypatch.setattr(compression, "ALWAYS_ALLOWED", 2**16)
    with pytest.raises(InputError, match="more than the limit of 500 times its size"):
        read(bz2.compress((PLAIN + ("0,v2,1" + " " * 9999 + "\n") * 200).encode()))


def test_a_workbook_is_read_with_its_dates(read, tmp_path):
    book, start = openpyxl.Workbook(), datetime.datetime(2023, 11, 14, 22, 13, 20)
    book.active.append(["Notes on the drive"])
    sheet = book.create_sheet("drive")
    for row in [["Title"], [], HEADER]:
        sheet.append(row)
    for time, *rest in ROWS:
        sheet.append([start + datetime.timedelta(seconds=time), *rest])
    book.save(tmp_path / "run.xlsx")
    expected = [[1.7e9 + time, *rest] for time, *rest in ROWS]
    assert essence(read(None, "run.xlsx")) == expected

    book.copy_worksheet(sheet)
    book.save(tmp_path / "run.xlsx")
    with pytest.raises(InputError, match=r"sheets drive and drive Copy; choose with table\.sheet"):
        read(None, "run.xlsx")
    assert essence(read(None, "run.xlsx", sheet="drive Copy")) == expected


def test_cutting_a_table_after_any_row_changes_no_earlier_sample(read):
    lines = SPELLINGS["decimal commas"].splitlines(keepends=True)
    for count in range(1, len(ROWS)):
        assert essence(read("".join(lines[: count + 1]))) == ROWS[:count]


@pytest.mark.parametrize(
    "content",
    [PLAIN[:-15], PLAIN[:-15] + "\0" * 4096, gzip.compress(PLAIN.encode())[:-30]],
    ids=["mid-line", "zeros", "gzip"],
)
def test_a_table_cut_short_gives_its_whole_rows_and_is_partial(read, content):
    found = essence(read(content))
    assert 30 < len(found) < len(ROWS)
    assert found == ROWS[: len(found)]
    assert read.recording.partial


def test_a_table_that_loops_is_not_shuffled_into_one_run(read):
    assert essence(read(text(ROWS + ROWS))) == ROWS + ROWS


def test_one_wild_time_is_not_taken_for_a_loop(read):
    wild = [1e6, *ROWS[0][1:]]
    assert essence(read(text([*ROWS[:2], wild, *ROWS[2:]]))) == [*ROWS, wild]


def test_sorting_is_stable_and_holds_few_rows_in_memory(read, tmp_path, monkeypatch):
    monkeypatch.setattr(order, "RUN_SIZE", 500)
    table = [[step / 10, name, step] for name in "cab" for step in range(2000)]
    samples = read(text(table, HEADER[:3]))
    assert [[s.time, s.vehicle, s.x] for s in samples] == sorted(table, key=lambda row: row[0])
    peaks = []
    # Twice, as one pass may be charged for the interpreter growing a table of its own.
    for _ in range(2):
        tracemalloc.start()
        count = sum(1 for _ in read.recording.messages())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert min(peaks) < 80 * count, "a sample takes over 200 bytes"


@given(st.permutations(ROWS[:24]))
def test_rows_in_any_order_come_out_in_order_of_time(tmp_path_factory, shuffled):
    path = tmp_path_factory.getbasetemp() / "shuffled.csv"
    path.write_bytes(text(shuffled).encode())
    assert essence(open_recording(path).messages()) == sorted(shuffled, key=lambda row: row[0])


def test_damaged_tables_give_samples_or_a_clear_error(read):
    chance, count = random.Random(3), 0
    pieces = [
        *b'",;\n\r\0\xff:.-e9 ',
        b"nan",
        b"1e999",
        b"2024-13-01T1:00:00",
        b"x1",
        b"(",
        b"\xc2\xb2",
    ]
    for _ in range(150):
        data = bytearray(PLAIN[:200].encode())
        for _ in range(chance.randint(1, 5)):
            at, piece = chance.randrange(len(data)), chance.choice(pieces)
            data[at : at + chance.randrange(3)] = piece if isinstance(piece, bytes) else [piece]
        with contextlib.suppress(InputError):
            samples = read(bytes(data))
            assert all(sample.vehicle and abs(sample.time) < 1e309 for sample in samples)
            count += 1
    assert 50 < count < 150
