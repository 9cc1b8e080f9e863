"""How each column is written: its unit, its decimal mark, its kind of time.

All is decided from the first rows, so that where a table ends changes nothing before it.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from math import inf, nan, pi
from statistics import median
from typing import NamedTuple

from risk_monitor.errors import InputError
from risk_monitor.recordings.tables import cells
from risk_monitor.recordings.tables.layout import Column, Layout
from risk_monitor.recordings.tables.names import (
    divisor,
    known_units,
    normalise,
    quantity_of,
    zero_of,
)
from risk_monitor.recordings.tables.sheets import Row
from risk_monitor.settings.table import TableSettings

_EPOCHS = (6e8, 4e9)
"""The years 1989 to 2096, in seconds since 1970."""
_LONGEST_STEP = 10.0
_SHORTEST_STEP = 1e-4
_SHORTEST_NS_STEP = 1e5
"""`rostopic echo -p` prints nanoseconds, which on a simulated clock are small."""
_SIMULATED_WORLD = 0.1
"""Degrees around (0, 0), where simulators put their worlds."""


class Format(NamedTuple):
    """How to turn one column's cells into values."""

    column: Column
    parse: cells.Parser
    divisor: float
    zero: float = 0.0
    """The value in SI units is zero + parse(cell) / divisor."""


def cell(row: Row, column: Column) -> str:
    """Empty where the row is too short."""
    return row[column.place] if column.place < len(row) else ""


class Formats:
    """The Format of each column of a layout."""

    def __init__(self, layout: Layout, head: Sequence[Row], settings: TableSettings) -> None:
        """`head` is the first rows below the header."""
        self._layout, self._settings = layout, settings
        self.notes: list[str] = []
        self._settled: dict[int, str] = {}
        columns = [item for source in layout.sources for item in source.columns.items()]
        columns.append(("time", layout.time))
        self.has_units_row = bool(head) and _is_units_row(head[0], columns)
        self._units_row = head[0] if self.has_units_row else []
        self._head = head[self.has_units_row :]
        self._marks = {one.place: cells.marks_in(self._cells(one)) for _, one in columns}
        self._all_marks = set().union(*self._marks.values())
        times = [text for text in self._cells(layout.time) if text.strip()]
        mostly_timestamps = 2 * sum(map(cells.is_timestamp, times)) > len(times)
        self._timestamps = bool(settings.time_format) or mostly_timestamps
        self._time = None if self._timestamps else self._numeric_time()
        self._refuse_if_radians()
        if self._times_are_coarse():
            self.notes.append(
                f"{layout.time.title} repeats for one vehicle, and only the first row at each time "
                "is used; save the times with their fractions of a second"
            )

    def time(self) -> Format:
        """For one pass from the top."""
        parser = cells.TimestampParser(self._settings.time_format)
        return self._time or Format(self._layout.time, parser, 1.0)

    def of(self, name: str, column: Column) -> Format:
        """Of a column that holds the field `name`."""
        if column.place not in self._marks:
            self._marks[column.place] = cells.marks_in(self._cells(column))
        marks = self._marks[column.place] or self._all_marks
        mark = self._settings.decimal or ("".join(marks) if len(marks) == 1 else "")
        parse: cells.Parser = partial(cells.read_number, mark)
        if name == "y" and self.is_blank(column) and not self._layout.sources[0].message_type:
            parse = partial(_zero_if_blank, parse)
        unit = self.unit(name, column)
        scale = divisor(name, unit) if unit else 1.0
        if scale is None:
            raise InputError(
                f"the unit {unit!r} of the column {column.title!r} is not known; "
                f"set table.units.{quantity_of(name)} to one of {', '.join(known_units(name))}"
            )
        return Format(column, parse, scale, zero_of(unit))

    def settle_unit(self, column: Column, unit: str) -> None:
        """Take the column to be in this unit from now on."""
        self._settled[column.place] = unit

    def is_numeric(self, found: Format) -> bool:
        """Whether most of the first rows have a number in it, or say that there is none."""
        readable = 0
        for text in self._cells(found.column):
            with suppress(ValueError):
                found.parse(text)
                readable += 1
        return 2 * readable > len(self._head)

    def is_blank(self, column: Column) -> bool:
        """Whether it is empty in all of the first rows."""
        return not any(cell(row, column).strip() for row in self._head)

    def unit(self, name: str, column: Column) -> str:
        """As the settings, the title or a row of units state it; otherwise empty."""
        configured: str = getattr(self._settings.units, quantity_of(name), "")
        units = configured, column.unit, cell(self._units_row, column).strip(" ()[]")
        return self._settled.get(column.place) or next(filter(normalise, units), "")

    def _cells(self, column: Column) -> list[str]:
        return [cell(row, column) for row in self._head]

    def numbers(self, found: Format) -> set[float]:
        """The finite ones in the first rows, as they are written."""
        numbers = set()
        for text in set(self._cells(found.column)):
            with suppress(ValueError):
                numbers.add(found.parse(text))
        return {number for number in numbers if abs(number) < inf}

    def _refuse_if_radians(self) -> None:
        """Any place on Earth in radians is, in degrees, on the open sea south of Ghana."""
        limits = {"latitude": pi / 2, "longitude": 2 * pi}
        sizes = [
            (abs(number), limit)
            for _, group, _, message_type in self._layout.sources
            for name, limit in limits.items()
            if name in group and not message_type and not self.unit(name, group[name])
            for number in self.numbers(self.of(name, group[name]))
        ]
        plausible = all(size <= limit for size, limit in sizes)
        if plausible and any(size > _SIMULATED_WORLD for size, _ in sizes):
            raise InputError(
                "its latitudes and longitudes are small enough to be radians; "
                "set table.units.coordinates to rad or deg"
            )

    def _times_are_coarse(self) -> bool:
        """A spreadsheet saves times as it shows them, often in whole seconds."""
        keys = [self._layout.time, *filter(None, [self._layout.vehicle, self._layout.nanoseconds])]
        distinct = {tuple(cell(row, column) for column in keys) for row in self._head}
        return 3 * len(distinct) < 2 * len(set(map(tuple, self._head)))

    def _numeric_time(self) -> Format:
        """A time without a unit is in seconds, unless its size or its steps rule that out."""
        found = self.of("time", self._layout.time)
        ordered = sorted(self.numbers(found))
        if self.unit("time", found.column) or not ordered:
            return found
        for unit in ("ms", "us", "ns"):
            scale = divisor("time", unit) or nan
            if _EPOCHS[0] < median(ordered) / scale < _EPOCHS[1]:
                self.notes.append(f"took {found.column.title} for {unit} since 1970, by its size")
                return found._replace(divisor=scale)
        steps = [later - earlier for earlier, later in pairwise(ordered)]
        if found.column.title == "%time" and steps and median(steps) > _SHORTEST_NS_STEP:
            return found._replace(divisor=1e9)
        in_days = ordered[0] > _EPOCHS[0] / 86400 and ordered[-1] < 1e5
        if len(steps) > 2 and (
            median(steps) >= _LONGEST_STEP or (in_days and max(steps) < _SHORTEST_STEP)
        ):
            raise InputError(
                f"the column {found.column.title!r} advances in steps of {median(steps):.3g}, "
                "which is hardly seconds; set table.units.time to one of "
                f"{', '.join(known_units('time'))}"
            )
        return found


def _is_units_row(row: Row, columns: Sequence[tuple[str, Column]]) -> bool:
    texts = [(name, cells.clean(cell(row, column))) for name, column in columns]
    no_numbers = not any(cells.is_number(text) for _, text in texts)
    return no_numbers and any(divisor(name, text) for name, text in texts)


def _zero_if_blank(parse: cells.Parser, text: str) -> float:
    """A column y that is empty from the top is as good as none."""
    return parse(text) if text.strip() else 0.0
