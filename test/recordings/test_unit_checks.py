import numpy as np
import pytest
from table_files import platoon, read, write

from risk_monitor.errors import InputError

FOOT = 0.3048
HEADER = ["time", "vehicle", "x", "speed"]
NGSIM = (
    "Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y,Global_X,Global_Y,v_Length,"
    "v_Width,v_Class,v_Vel,v_Acc,Lane_ID,Preceding,Following,Space_Headway,Time_Headway"
)
NGSIM_COLUMNS = {"time": "Global_Time", "x": "Local_Y", "y": "Local_X", "speed": "v_Vel"}


def rows(time_scale=1.0, x_scale=1.0, speed_scale=1.0, noise=0.05):
    time, x, speed = platoon([8, 9, 10])
    x = x + np.random.default_rng(1).normal(0, noise, x.shape)
    return [
        (round(t * time_scale, 6), f"v{n}", x[n, i] * x_scale, speed[n, i] * speed_scale)
        for i, t in enumerate(time)
        for n in range(3)
    ]


@pytest.mark.parametrize(
    ("scales", "remedy", "units"),
    [
        ({"speed_scale": 3.6}, "speed to km/h", {"speed": "km/h"}),
        ({"speed_scale": 1 / 0.44704}, "speed to mph", {"speed": "mph"}),
        ({"speed_scale": 1 / FOOT}, "speed to ft/s", {"speed": "ft/s"}),
        ({"x_scale": 1 / FOOT}, "position to ft", {"position": "ft"}),
        ({"x_scale": 1000}, "position to mm", {"position": "mm"}),
        ({"time_scale": 10}, "time to '10 Hz'", {"time": "10 Hz"}),
        (
            {"x_scale": 1 / FOOT, "speed_scale": 1 / 0.44704},
            "speed to mph and table.units.position to ft",
            {"position": "ft", "speed": "mph"},
        ),
    ],
)
def test_a_steady_factor_is_refused_with_the_unit_that_mends_it(tmp_path, scales, remedy, units):
    path = write(tmp_path / "a.csv", HEADER, rows(**scales))
    with pytest.raises(InputError, match=f"a unit is wrong; set table.units.{remedy}"):
        read(path)
    _, samples = read(path, table={"units": units})
    found = [(s.time, s.x, s.speed) for s in samples]
    np.testing.assert_allclose(found, [(t, x, v) for t, _, x, v in rows()], atol=1e-6)


def test_speeds_are_checked_against_latitudes_and_for_each_vehicle_of_a_wide_table(tmp_path):
    table = [(t, 60, 8 + t * 20 / 55_800, 20, 60, 7.999 + t * 20 / 55_800, 72) for t in range(30)]
    header = ["time", "lat1", "lon1", "speed1", "lat2", "lon2", "speed2"]
    with pytest.raises(InputError, match=r"v2 moves 0\.27. times .* km/h"):
        read(write(tmp_path / "a.csv", header, table))


def test_stating_every_unit_turns_the_refusal_into_a_note(tmp_path):
    path = write(tmp_path / "a.csv", HEADER, rows(speed_scale=2))
    recording, _ = read(path, table={"units": {"time": "s", "position": "m", "speed": "m/s"}})
    assert "0.5 times as far" in recording.notes[0]


def test_noise_tight_circles_and_one_faulty_vehicle_are_no_wrong_unit(tmp_path):
    circling = [(t, n, np.cos(t + n), 1, np.sin(t + n)) for t in range(60) for n in range(2)]
    one_faulty = [(t, n, x, v * (2 if n == "v1" else 1)) for t, n, x, v in rows()]
    frozen = [(t, n, 5, v) for t, n, _, v in rows()]
    for table in (rows(noise=5), circling, one_faulty, frozen):
        header = [*HEADER, "y"][: len(table[0])]
        assert read(write(tmp_path / "a.csv", header, table))[0].notes == []


@pytest.fixture
def ngsim(tmp_path):
    """A 40 ft truck and a 15 ft car, at 50 ft/s, with 60 ft between their bumpers."""
    table = [
        [n, f, 99, 1113433135300 + 100 * f, 6, front + 5 * f, 0, 0, length, 6, 2, 50, *[0] * 6]
        for n, front, length in ((1, 200, 40), (2, 100, 15))
        for f in range(1, 100)
    ]
    return write(tmp_path / "trajectories.csv", NGSIM.split(","), table)


@pytest.mark.parametrize(("time", "unit"), [("Global_Time", ""), ("Frame_ID", "10 Hz")])
def test_ngsim_is_refused_until_its_feet_are_stated_and_then_gives_true_gaps(ngsim, time, unit):
    columns = NGSIM_COLUMNS | {"time": time}
    with pytest.raises(InputError, match=f"in feet; set table.units.position to ft.*{unit}"):
        read(ngsim, table={"columns": columns})
    units = {"position": "ft", "speed": "ft/s", "time": unit}
    _, (truck, car, later, *_) = read(ngsim, table={"columns": columns, "units": units})
    assert truck.x - car.x - (truck.length + car.length) / 2 == pytest.approx(60 * FOOT)
    assert (car.speed, later.time - truck.time) == pytest.approx((50 * FOOT, 0.1), abs=1e-6)


def test_cars_of_fifteen_metres_are_pointed_out(tmp_path):
    path = write(tmp_path / "a.csv", [*HEADER, "length"], [(*row, 14.5) for row in rows()])
    assert "if that is feet" in read(path)[0].notes[0]


@pytest.mark.parametrize("speed", [{"speed": "xVelocity"}, {}])
def test_highd_is_refused_until_its_frame_rate_is_stated_and_then_gives_centres(tmp_path, speed):
    header = ["frame", "id", "x", "y", "width", "height", "xVelocity", "yVelocity", "laneId"]
    table = [
        [f, n, corner + f, 20, length, 2, 25, 0, 5]
        for n, corner, length in ((1, 50, 16), (2, 10, 4))
        for f in range(1, 200)
    ]
    path, columns = write(tmp_path / "01_tracks.csv", header, table), {"time": "frame", **speed}
    with pytest.raises(InputError, match=r"table\.units\.time to .*'25 Hz'"):
        read(path, table={"columns": columns})
    _, (truck, car, *_) = read(path, table={"columns": columns, "units": {"time": "25 Hz"}})
    assert [(s.time, s.x, s.y, s.length) for s in (truck, car)] == [
        (0.04, 59, 21, 16),
        (0.04, 13, 21, 4),
    ]
