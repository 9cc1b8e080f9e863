"""Which way a column of yaws or yaw rates counts, as the vehicles' motion shows it.

A heading may be in radians or degrees, and may count either way from x, or from north as a compass
does. Read wrongly, it lays every outline across the road. So each convention is tried against the
direction of travel, and a column that fits none is not read. Where the motion fits several, as
when everyone drives along x, ROS's convention is taken: radians, anticlockwise from x.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from math import pi
from typing import NamedTuple

import numpy as np

from risk_monitor.errors import InputError
from risk_monitor.recordings.tables.layout import Column, Source
from risk_monitor.recordings.tables.names import known_units, zero_of
from risk_monitor.recordings.tables.table import Table
from risk_monitor.recordings.tables.unit_checks import METRES_PER_DEGREE
from risk_monitor.records import GEODETIC, Floats, Sample
from risk_monitor.settings import Settings

_MOST_SAMPLES = 50_000
_FEWEST_COMPARISONS = 2
_TOLERANCE, _AGREEING_SHARE = 0.3, 0.75
"""A convention is confirmed if this share of the comparisons agree to within this angle, rad."""
_AS_GOOD = {"yaw": 0.05**2, "yaw_rate": 0.01**2}
"""Conventions whose mean square errors differ by less than this fit equally well, rad²."""
_TURN_WINDOW = 1.0
"""A yaw rate is compared with the turn over about this long, s."""


class _Drive(NamedTuple):
    """One vehicle's first samples, as (n,) arrays in order of time."""

    time: Floats
    yaw: Floats
    yaw_rate: Floats
    stretches: list[tuple[int, int]]
    """The first and last sample of each stretch of one vehicle length."""
    course: Floats
    """(stretches,) The direction of travel, rad; the opposite one where the speed is negative."""


class _Candidate(NamedTuple):
    table: Table
    source: Source
    column: Column
    drives: list[_Drive]
    """With the column's values as they are written."""


def read_headings(tables: Sequence[Table], settings: Settings) -> None:
    """Add the plain columns of yaw and yaw rate to the layouts, if the motion confirms them.

    The tables are judged together, so that those of moving vehicles speak for a parked one's.
    """
    for field in ("yaw", "yaw_rate"):
        by_stated_unit = defaultdict(list)
        for table in tables:
            for one in _candidates(field, table, settings):
                by_stated_unit[table.formats.unit(field, one.column)].append(one)
        for stated, candidates in by_stated_unit.items():
            unit = _best_unit(field, stated, [drive for one in candidates for drive in one.drives])
            for one in candidates:
                _settle(field, unit, one)


def _candidates(field: str, table: Table, settings: Settings) -> Iterator[_Candidate]:
    found = [
        (source, column)
        for source, column in table.optional_columns(field)
        if source.columns.keys() & {"y", "latitude"}
    ]
    if not found:
        return
    samples = defaultdict(list)
    # A cell that cannot be read ends the trial. The column is then not read at all.
    with suppress(InputError):
        for sample in list(islice(table.trial_samples(field, found), _MOST_SAMPLES)):
            samples[sample.vehicle].append(sample)
    for source, column in found:
        names = list(samples) if table.layout.vehicle else samples.keys() & {source.vehicle}
        yield _Candidate(table, source, column, [_drive(samples[one], settings) for one in names])


def _drive(samples: list[Sample], settings: Settings) -> _Drive:
    _, order = np.unique([sample.time for sample in samples], return_index=True)
    time, x, y, speed, yaw, yaw_rate = np.array(
        [(s.time, s.x, s.y, s.speed, s.yaw, s.yaw_rate) for s in samples]
    )[order].T
    x, y, yaw, yaw_rate = (np.where(np.abs(v) < 1e12, v, np.nan) for v in (x, y, yaw, yaw_rate))
    if samples[0].frame == GEODETIC:
        east = np.cos(np.radians(np.nan_to_num(np.fmax.reduce(y))))
        x, y = METRES_PER_DEGREE * east * x, METRES_PER_DEGREE * y
    points = x + 1j * y
    length = samples[0].length if samples[0].length > 0 else settings.length
    moving = np.flatnonzero(np.isfinite(points) & ~(np.abs(speed) < settings.standstill_speed))
    stretches, first = [], int(moving[0]) if len(moving) else 0
    for last in moving.tolist():
        if abs(points[last] - points[first]) >= length:
            stretches.append((first, last))
            first = last
    course = [np.angle(points[b] - points[a]) + pi * (speed[b] < 0) for a, b in stretches]
    return _Drive(time, yaw, yaw_rate, stretches, np.array(course))


def _best_unit(field: str, stated: str, drives: list[_Drive]) -> str:
    """The convention that the motion confirms; empty if there is none."""
    values = np.concatenate([[0.0], *(getattr(drive, field) for drive in drives)])
    largest = np.nanmax(np.abs(values))
    units = list(known_units(field, like=stated))
    if largest > 2 * pi + _TOLERANCE:
        units.sort(key=lambda unit: not unit.startswith("deg"))
    errors = {unit: _errors(field, unit, drives) for unit in units}
    # A column of zeros was never filled in.
    squares = {u: np.mean(_axial(e) ** 2) for u, e in errors.items() if largest and _agree(e)}
    best = [unit for unit in squares if squares[unit] <= min(squares.values()) + _AS_GOOD[field]]
    # Towards the north-east, a compass and an angle from x read the same.
    return best[0] if best and "compass" not in best[1:] else ""


def _settle(field: str, unit: str, candidate: _Candidate) -> None:
    table, source, column, drives = candidate
    errors = _errors(field, unit, drives) if unit else np.empty(0)
    if unit and (len(errors) < _FEWEST_COMPARISONS or _agree(errors)):
        source.columns[field] = column
        table.formats.settle_unit(column, unit)
        if unit != next(iter(known_units(field))):
            table.layout.notes.append(f"took the unit of {column.title} for {unit}, by the motion")
    elif any(np.nan_to_num(getattr(drive, field)).any() for drive in drives):
        table.layout.notes.append(
            f"did not read {column.title}, as the motion does not confirm its unit and sense; "
            f"to read it, set {table.layout.setting_for(field, source)} and table.units.{field}"
        )


def _agree(errors: Floats) -> bool:
    """A vehicle may reverse, but not most of the time."""
    if len(errors) < _FEWEST_COMPARISONS:
        return False
    close = np.mean(np.abs(_axial(errors)) < _TOLERANCE)
    return bool(close >= _AGREEING_SHARE and np.mean(np.cos(errors) > 0) >= 0.5)


def _axial(angles: Floats) -> Floats:
    """Wrapped to within a quarter turn of 0, so that forwards and backwards are the same."""
    return np.asarray((angles + pi / 2) % pi - pi / 2)


def _errors(field: str, unit: str, drives: list[_Drive]) -> Floats:
    """What the column says in this unit, less what the motion shows, rad."""
    compare = _yaw_errors if field == "yaw" else _turn_errors
    errors: Floats = np.concatenate([[], *(compare(drive, unit) for drive in drives)])
    return np.extract(np.isfinite(errors), errors)


def _yaw_errors(drive: _Drive, unit: str) -> Floats:
    """On an arc, the chord points half-way between the yaws at its ends."""
    nose = np.exp(1j * (zero_of(unit) + drive.yaw / known_units("yaw")[unit]))
    return np.asarray(np.angle([nose[a] + nose[b] for a, b in drive.stretches]) - drive.course)


def _turn_errors(drive: _Drive, unit: str) -> Floats:
    """The integral of the rate, against the change of the yaw or, without one, of the course."""
    known = np.isfinite(drive.yaw_rate)
    time, rate = drive.time[known], drive.yaw_rate[known] / known_units("yaw_rate")[unit]
    if len(time) < 2:
        return np.empty(0)
    turned = np.concatenate([[0.0], np.cumsum(np.diff(time) * (rate[1:] + rate[:-1]) / 2)])
    if np.isfinite(drive.yaw).any():
        _, kept = np.unique(drive.time // _TURN_WINDOW, return_index=True)
        times, directions = drive.time[kept], drive.yaw[kept]
    else:
        times = np.array([(drive.time[a] + drive.time[b]) / 2 for a, b in drive.stretches])
        directions = drive.course
    return np.asarray(np.diff(np.interp(times, time, turned) - directions))
