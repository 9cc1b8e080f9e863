"""From rows of cells to samples, counting what cannot be read."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from math import inf, nan
from operator import itemgetter, truediv

from risk_monitor.errors import InputError
from risk_monitor.recordings.tables.formats import Format, Formats
from risk_monitor.recordings.tables.header import Group, Layout
from risk_monitor.recordings.tables.order import Fields
from risk_monitor.recordings.tables.sheets import Row, mend_text
from risk_monitor.records import GEODETIC

MAX_ROWS_WITHOUT_DATA = 1_100_000
"""In a row. A spreadsheet can pad a table to 1,048,576."""
_NO_VALUE, _ZERO = -2, -1
"""Where these constants stand in a row's values."""


class RowReader:
    """One pass over a table. Errors do not name the file."""

    def __init__(self, layout: Layout, formats: Formats, width: int) -> None:
        self._layout, self._width = layout, width
        self._time = formats.time()
        self._formats: list[Format] = []
        self._groups = [
            (vehicle, self._picker(group, formats), GEODETIC if "latitude" in group else "")
            for vehicle, group in layout.groups.items()
        ]
        self._names: dict[str, str] = {}
        self._faults: Counter[str] = Counter()
        self._first_faults: dict[str, str] = {}
        self._rows = 0
        self._mended = ""

    def _picker(self, group: Group, formats: Formats) -> "itemgetter[tuple[int, ...]]":
        """Picks x, y, speed, yaw, length and gap from a row's values."""
        places = {}
        for name, column in group.items():
            places[{"longitude": "x", "latitude": "y"}.get(name, name)] = len(self._formats)
            self._formats.append(formats.of(name, column))
        places.setdefault("y", _ZERO)
        fields = ("x", "y", "speed", "yaw", "length", "gap")
        return itemgetter(*(places.get(name, _NO_VALUE) for name in fields))

    @property
    def notes(self) -> list[str]:
        notes = [
            f"{fault}: {count}, the first {self._first_faults[fault]}"
            for fault, count in self._faults.items()
        ]
        guess = f"not UTF-8, so read {self._mended} as cp1252; if that is wrong, set table.encoding"
        return notes + [guess] * bool(self._mended)

    def timed(self, rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, str, float, Row]]:
        """The number, vehicle (if the table is long), time and cells of each row of data."""
        (place, *_), parse, _, scale = self._time
        vehicle_place = self._layout.vehicle.place if self._layout.vehicle else None
        names, width, vehicle, last = self._names, self._width, "", 0
        for number, row in rows:
            if len(row) != width:
                self._fit(row, number)
            try:
                time = parse(row[place]) / scale
            except ValueError:
                time = self._odd_time(row, number) / scale
            if vehicle_place is not None and time == time:
                vehicle = names.get(row[vehicle_place]) or self._name(row[vehicle_place])
            if -inf < time < inf and (vehicle or vehicle_place is None):
                last = number
                yield number, vehicle, time, row
            else:
                self._skip(row, number, time, number - last)

    def samples(self, rows: Iterable[tuple[int, Row]]) -> Iterator[Fields]:
        quick = [(one.column.place, one.quick) for one in self._formats]
        divisors = [one.divisor for one in self._formats]
        scaled, groups, usable = any(one != 1 for one in divisors), self._groups, False
        for number, named, time, row in self.timed(rows):
            self._rows += 1
            try:
                values = [parse(row[place]) for place, parse in quick]
            except ValueError:
                values = [self._value(row, one, number) for one in self._formats]
            if scaled:
                values = list(map(truediv, values, divisors))
            values += nan, 0.0
            for vehicle, pick, frame in groups:
                x, y, speed, yaw, length, gap = pick(values)
                if x == x or speed == speed or gap == gap:
                    usable = True
                elif not named:
                    continue
                yield named or vehicle, time, x, y, speed, yaw, length, gap, 0.0, nan, frame, nan
        self._check(usable)

    def _fit(self, row: Row, number: int) -> None:
        extra = [text for text in row[self._width :] if text.strip()]
        if extra and re.match(r"\s*[-+.]?\d", "".join(row[self._time.column.place :][:1])):
            raise InputError(
                f"row {number} has {len(row)} cells, but the header has {self._width}; "
                "put cells that hold the separator, such as decimal commas, in quotes"
            )
        row += [""] * (self._width - len(row))

    def _odd_time(self, row: Row, number: int) -> float:
        try:
            return self._thoroughly(row, self._time, number)
        except InputError:
            raise
        except ValueError:
            return nan

    def _thoroughly(self, row: Row, form: Format, number: int) -> float:
        try:
            return form.thorough(row[form.column.place])
        except InputError as error:
            raise InputError(f"row {number}, column {form.column.title!r}: {error}") from None

    def _value(self, row: Row, form: Format, number: int) -> float:
        text = row[form.column.place]
        try:
            return form.quick(text) if text else form.thorough(text)
        except ValueError:
            pass
        try:
            return self._thoroughly(row, form, number)
        except InputError:
            raise
        except ValueError:
            self._count(_unreadable(form), number, text)
            return nan

    def _name(self, text: str) -> str:
        name = mend_text(text.strip())
        if name != text.strip():
            self._mended = self._mended or name
        # Spreadsheets and pandas write the vehicle 7 as 7.0 now and then.
        name = re.sub(r"^(\d+)[.,]0$", r"\1", name)
        self._names[text] = name
        return name

    def _skip(self, row: Row, number: int, time: float, in_a_row: int) -> None:
        if in_a_row > MAX_ROWS_WITHOUT_DATA:
            raise InputError(
                f"has no data in the {MAX_ROWS_WITHOUT_DATA:,} rows before row {number}, which is "
                "the limit; remove them"
            )
        if "".join(row).strip():
            if abs(time) < inf:
                self._count("rows dropped for want of a vehicle", number, "")
            else:
                self._count(_NO_TIME, number, row[self._time.column.place])

    def _count(self, fault: str, number: int, text: str) -> None:
        if fault not in self._faults:
            shown = f" ({mend_text(text[:40])!r})" if text.strip() else ""
            self._first_faults[fault] = f"in row {number}{shown}"
        self._faults[fault] += 1

    def _check(self, usable: bool) -> None:
        """A few bad cells are dropped, but a column of them is written in a way we do not know."""
        remedies = {
            _unreadable(one): "write plain numbers, and the unit in the header"
            for one in self._formats
        }
        remedies[_NO_TIME] = "check table.columns.time, or set table.time_format"
        for fault, count in self._faults.items():
            if 2 * count > self._rows + 4 * usable:
                remedy = remedies.get(fault, "fill in the vehicle in each row")
                raise InputError(
                    f"{fault}: {count}, the first {self._first_faults[fault]}; {remedy}"
                )
        if not usable:
            raise InputError(
                "has a header, but no row with a time, a vehicle and a position; check it"
            )


_NO_TIME = "rows dropped for want of a time"


def _unreadable(form: Format) -> str:
    return f"cells of {form.column.title} that are no number"
