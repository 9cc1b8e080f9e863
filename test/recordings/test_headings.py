"""Width, yaw and yaw rate in tables, against vehicles that drive on known circles."""

from math import isnan, pi

import numpy as np
import pytest
from table_files import read, write

TIME = np.arange(150) / 10
CONVENTIONS = {
    "rad": lambda yaw: yaw,
    "deg": np.degrees,
    "rad_clockwise": lambda yaw: -yaw,
    "deg_clockwise": lambda yaw: -np.degrees(yaw),
    "compass": lambda yaw: (90 - np.degrees(yaw)) % 360,
}


def circle(start, rate=0.15, speed=8.0, seed=0):
    """x, y and yaw, with 5 cm of noise in the position."""
    yaw = start + rate * TIME
    noise = np.random.default_rng(seed).normal(0, 0.05, (2, len(TIME)))
    return speed / rate * np.sin(yaw) + noise[0], -speed / rate * np.cos(yaw) + noise[1], yaw


def long_table(path, titles, **vehicles):
    rows = [
        (time, name, *(np.broadcast_to(column, TIME.shape)[i] for column in columns))
        for i, time in enumerate(TIME)
        for name, columns in vehicles.items()
    ]
    return write(path / "run.csv", ["time", "vehicle", *titles], rows)


def noses(samples, vehicle):
    return np.exp(1j * np.array([s.yaw for s in samples if s.vehicle == vehicle]))


@pytest.mark.parametrize("unit", CONVENTIONS)
@pytest.mark.parametrize("start", [-2.0, 0.0, 0.7])
def test_the_motion_shows_the_unit_and_sense_of_a_heading(tmp_path, unit, start):
    x, y, yaw = circle(start)
    written = CONVENTIONS[unit]
    path = long_table(tmp_path, ["x", "y", "Heading"], a=(x, y, written(yaw)), b=(9, 9, written(2)))
    recording, samples = read(path)
    assert noses(samples, "a") == pytest.approx(np.exp(1j * yaw))
    assert noses(samples, "b") == pytest.approx(np.exp(2j))
    assert (f"took the unit of Heading for {unit}, by the motion" in recording.notes) == (
        unit != "rad"
    )


@pytest.mark.parametrize("crosswise", [pi / 2, 90])
def test_on_a_straight_road_the_size_of_the_angles_shows_their_unit(tmp_path, crosswise):
    wobble = np.random.default_rng(1).normal(0, 0.02, len(TIME))
    path = long_table(tmp_path, ["x", "y", "yaw"], a=(8 * TIME, 0, wobble), b=(200, 0, crosswise))
    assert noses(read(path)[1], "b") == pytest.approx(1j)


@pytest.mark.parametrize(
    "columns",
    [
        (*circle(0.0)[:2], 0.3 * np.sin(TIME)),
        (*circle(0.0)[:2], circle(0.0)[2] + pi),
        (5.0, 5.0, 1.0),
        (8 * TIME, 8 * TIME, 45.0),
    ],
    ids=["unrelated", "backwards", "parked", "north-east"],
)
def test_a_heading_that_the_motion_does_not_confirm_is_read_only_if_named(tmp_path, columns):
    path = long_table(tmp_path, ["x", "y", "heading"], a=columns, b=(-90, 0, ""))
    recording, samples = read(path)
    assert all(isnan(sample.yaw) for sample in samples)
    assert "set table.columns.yaw and table.units.yaw" in recording.notes[0]
    _, named = read(path, table={"columns": {"yaw": "heading"}, "units": {"yaw": "compass"}})
    assert noses(named, "a") == pytest.approx(np.exp(1j * np.radians(90 - columns[2])))


@pytest.mark.parametrize("with_yaw", [True, False])
@pytest.mark.parametrize("factor", [1, -1, 180 / pi, -180 / pi])
def test_the_turning_shows_the_unit_and_sense_of_a_yaw_rate(tmp_path, factor, with_yaw):
    titles = ["x", "y", "yaw" if with_yaw else "other", "yaw_rate"]
    a, b = (*circle(0.0), 0.15 * factor), (*circle(1.0, -0.1), -0.1 * factor)
    _, samples = read(long_table(tmp_path, titles, a=a, b=b))
    assert [sample.yaw_rate for sample in samples[:2]] == pytest.approx([0.15, -0.1])


def test_a_wide_table_and_a_folder_give_each_vehicle_its_own(tmp_path):
    x, y, yaw = circle(1.0)
    moving = [(t, *pose, 2.5) for t, *pose in zip(TIME, x, y, np.degrees(yaw), strict=True)]
    parked = [(t, 0.0, 0.0, 3.0, 1.5) for t in TIME]
    titles = ["time", "x1", "y1", "yaw1", "width1", "x2", "y2", "yaw2", "width2"]
    write(tmp_path / "wide.csv", titles, [a + b[1:] for a, b in zip(moving, parked, strict=True)])
    for name, rows in {"v1": moving, "v2": parked}.items():
        write(tmp_path / "run" / f"{name}.csv", ["time", "x", "y", "yaw", "width"], rows)
    for path in ("wide.csv", "run"):
        first, second, *_ = read(tmp_path / path)[1]
        assert (first.yaw, first.width) == pytest.approx((1.0, 2.5))
        assert (second.yaw, second.width) == pytest.approx((np.radians(3), 1.5))


def test_a_compass_beside_latitude_and_longitude(tmp_path):
    x, y, yaw = circle(0.3)
    place = 60 + y / 111_400, 10 + x / 55_800, CONVENTIONS["compass"](yaw)
    path = long_table(tmp_path, ["lat", "lon", "heading (deg)"], a=place, b=(60, 10.01, 0))
    assert noses(read(path)[1], "a") == pytest.approx(np.exp(1j * yaw))


@pytest.mark.parametrize(
    ("titles", "cells", "width"),
    [
        (["length", "width"], (4.0, 1.7), 1.7),
        (["length (mm)", "width"], (4000, 1700), 1.7),
        (["length", "Width [cm]"], (4.0, 170), 1.7),
        (["length", "width"], (4.0, 1700), np.nan),
        (["height", "width"], (1.7, 4.0), np.nan),
        (["heading", "width"], ("north", "narrow"), np.nan),
        (["heading (gon)", "width (px)"], (100, 3), np.nan),
    ],
)
def test_a_width_is_read_if_it_makes_sense_and_is_never_refused(tmp_path, titles, cells, width):
    path = long_table(tmp_path, ["x", "y", *titles], a=(8 * TIME, 0, *cells), b=(-9, 0, *cells))
    assert read(path)[1][0].width == pytest.approx(width, nan_ok=True)
