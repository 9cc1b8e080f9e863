"""From rows of cells to samples, counting what cannot be read.

Rows are taken in batches and parsed a column at a time, which is faster than row by row.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress, islice, repeat
from math import isfinite, isnan, nan
from operator import itemgetter
from typing import Any, NamedTuple

from risk_monitor.errors import InputError
from risk_monitor.recordings.tables.cells import NO_VALUE, is_error, is_number
from risk_monitor.recordings.tables.exports import ORIGIN_FIELDS, decode_row, placed, variances
from risk_monitor.recordings.tables.formats import Format, Formats
from risk_monitor.recordings.tables.layout import Layout, Source
from risk_monitor.recordings.tables.sheets import Row, repair_encoding
from risk_monitor.records import GEODETIC, Sample
from risk_monitor.settings.monitor import MAX_VEHICLES

MAX_ROWS_WITHOUT_DATA = 1_100_000
"""In a row. A spreadsheet can pad a table to 1,048,576."""
_MOST_FOOTERS = 10
_BATCH_ROWS = 128
_BATCH_CELLS = 20_000
_TEXT_FIELDS = ("frame", "covariance", "twist_covariance")
_MAIN_FIELDS = ("x", "latitude", "range")
"""An exported row holds a topic's message if it has one of these."""
_POSITION_FIELDS = ("x", "y", "latitude", "longitude")
_NO_TIME = "rows dropped for want of a time"
_NO_VEHICLE = "rows dropped for want of a vehicle"

_FEW_LOST = 2
"""A table that has lost more rows than this is partial. A sum below the data is not such a loss."""
_INVISIBLE = str.maketrans("\xa0\u2007\u202f", "   ", "\u200b\ufeff")
"""No-break spaces and marks of no width, which would make one vehicle two."""


class Batch(NamedTuple):
    """Rows of data, with the number, vehicle (in a long table) and time (s) of each."""

    numbers: Sequence[int]
    vehicles: Sequence[str]
    times: list[float]
    rows: list[Row]


class RowReader:
    """One pass over a table. Errors do not name the file."""

    def __init__(self, layout: Layout, formats: Formats, width: int, unconverted: str = "") -> None:
        """The field `unconverted` is given as it is written, whatever its unit."""
        self._layout, self._width, self._unconverted = layout, width, unconverted
        self._time = formats.time()
        self._nanoseconds = layout.nanoseconds and formats.of("nanoseconds", layout.nanoseconds)
        self._formats = [self._formats_of(source, formats) for source in layout.sources]
        self._names: dict[str, str] = {}
        self._faults: Counter[str] = Counter()
        self._first_faults: dict[str, tuple[int, str]] = {}
        self._origins: dict[str, tuple[float, ...]] = {}
        self._last_data_row = 0
        self._repaired = ""
        self._lost: set[int] = set()
        """The numbers of the first few rows whose data could not be read."""
        self._labels: set[str] = set()
        self._essential = {
            column
            for source in layout.sources
            for name, column in source.columns.items()
            if name in _POSITION_FIELDS or (name == "speed" and not source.has_position)
        }

    def _formats_of(self, source: Source, formats: Formats) -> dict[str, Format]:
        found = {
            name: formats.of(name, column)
            for name, column in source.columns.items()
            if name not in _TEXT_FIELDS
        }
        if self._unconverted in found:
            found[self._unconverted] = found[self._unconverted]._replace(divisor=1.0)
        if "stamp" in found:
            # Every exporter writes the stamp in the unit of its own time.
            found["stamp"] = found["stamp"]._replace(divisor=self._time.divisor)
        return found

    @property
    def faults(self) -> list[str]:
        """What was dropped so far."""
        return list(map(self._fault, sorted(self._faults, key=self._first_faults.__getitem__)))

    @property
    def notes(self) -> list[str]:
        """What was dropped or guessed so far."""
        notes = self.faults
        if name := self._repaired:
            notes += [f"not UTF-8, so read {name} as cp1252; if that is wrong, set table.encoding"]
        return notes

    @property
    def damage(self) -> str:
        """Why the rows so far make the recording partial, if they do."""
        if len(self._lost) <= _FEW_LOST:
            return ""
        return f"row {min(self._lost)} and others have no readable time, vehicle or position"

    def batches(self, rows: Iterator[Row], first_number: int) -> Iterator[Batch]:
        """The rows that have a time and, in a long table, a vehicle."""
        size = max(1, min(_BATCH_ROWS, _BATCH_CELLS // self._width))
        while chunk := list(islice(rows, size)):
            numbers = range(first_number, first_number + len(chunk))
            first_number = numbers.stop
            if set(map(len, chunk)) != {self._width}:
                for number, row in zip(numbers, chunk, strict=True):
                    self._fit_width(row, number)
            times = self._column(self._time, numbers, chunk)
            if self._nanoseconds:
                fractions = self._column(self._nanoseconds, numbers, chunk)
                times = [whole + part / 1e9 for whole, part in zip(times, fractions, strict=True)]
            batch = Batch(numbers, self._vehicles(chunk, times), times, chunk)
            if not isfinite(sum(times)) or (self._layout.vehicle and "" in batch.vehicles):
                batch = self._without_unusable(batch)
            if batch.rows:
                self._last_data_row = batch.numbers[-1]
                yield batch

    def samples(self, batches: Iterable[Batch]) -> Iterator[Sample]:
        """In the order of the rows. Refuses, at the end, a table that was mostly unreadable."""
        count, usable = 0, False
        sources = list(zip(self._layout.sources, self._formats, strict=True))
        for batch in batches:
            count += len(batch.rows)
            if sources[0][0].message_type:
                messages = zip(*(self._exported(*source, batch) for source in sources), strict=True)
                samples = [sample for row in messages for sample in row if sample]
            else:
                parts = [self._plain_samples(*source, batch) for source in sources]
                samples = list(chain(*zip(*parts, strict=True)))
                if not self._layout.vehicle:
                    samples = list(filter(_has_measurement, samples))
            usable = usable or any(map(_has_measurement, samples))
            yield from samples
        self.check(count, usable)

    def _plain_samples(
        self, source: Source, formats: dict[str, Format], batch: Batch
    ) -> Iterator[Sample]:
        values: dict[str, Any] = {
            name: self._column(form, batch.numbers, batch.rows) for name, form in formats.items()
        }
        for axis, (size, share) in self._layout.centre_shifts.items():
            values[axis] = [
                at + share * by for at, by in zip(values[axis], values[size], strict=True)
            ]
        if "latitude" in values:
            values |= {"x": values["longitude"], "y": values["latitude"], "frame": repeat(GEODETIC)}
        values["vehicle"] = batch.vehicles if self._layout.vehicle else repeat(source.vehicle)
        values["time"] = batch.times
        defaults = Sample._field_defaults
        columns = (values.get(name) or repeat(defaults[name]) for name in Sample._fields)
        return map(Sample._make, zip(*columns, strict=False))

    def _exported(
        self, source: Source, formats: dict[str, Format], batch: Batch
    ) -> list[Sample | None]:
        """The message in each row, if any. PlotJuggler leaves the other topics' cells empty."""
        main = next(formats[name] for name in _MAIN_FIELDS if name in formats).column.place
        present = [index for index, row in enumerate(batch.rows) if row[main].strip()]
        numbers, rows = [batch.numbers[i] for i in present], [batch.rows[i] for i in present]
        names = [name for name in formats if name not in ORIGIN_FIELDS]
        columns = [self._column(formats[name], numbers, rows) for name in names]
        frame, pose_matrix, twist_matrix = (source.columns.get(name) for name in _TEXT_FIELDS)
        samples: list[Sample | None] = [None] * len(batch.rows)
        for index, row, cells in zip(present, rows, zip(*columns, strict=True), strict=True):
            values = dict(zip(names, cells, strict=True))
            if pose_matrix:
                values["variance_x"], values["variance_y"] = variances(row[pose_matrix.place])
            if twist_matrix:
                values["speed_variance"], _ = variances(row[twist_matrix.place])
            samples[index] = decode_row(
                source.message_type,
                batch.vehicles[index] or source.vehicle,
                batch.times[index],
                row[frame.place].strip(' "') if frame else "",
                values,
            )
        if ORIGIN_FIELDS[0] in formats:
            origins = (self._column(formats[n], batch.numbers, batch.rows) for n in ORIGIN_FIELDS)
            for index, origin in enumerate(zip(*origins, strict=True)):
                if isfinite(sum(origin)):
                    self._origins[source.topic] = origin
                if sample := samples[index]:
                    samples[index] = placed(sample, self._origins.get(source.topic, (nan,) * 4))
        return samples

    def _column(self, form: Format, numbers: Sequence[int], rows: list[Row]) -> list[float]:
        cells = list(map(itemgetter(form.column.place), rows))
        try:
            values = list(map(form.parse, cells))
        except ValueError:
            values = [self._value(text, form, n) for n, text in zip(numbers, cells, strict=True)]
        return values if form.divisor == 1 else [form.zero + v / form.divisor for v in values]

    def _value(self, text: str, form: Format, number: int) -> float:
        try:
            return form.parse(text)
        except InputError as error:
            raise InputError(f"row {number}, column {form.column.title!r}: {error}") from None
        except ValueError:
            if form is not self._time:
                self._count(f"cells of {form.column.title} that are no number", number, text)
            if form.column in self._essential:
                self._lose(number)
            return nan

    def _vehicles(self, rows: list[Row], times: list[float]) -> list[str]:
        if not self._layout.vehicle:
            return [""] * len(rows)
        cells = list(map(itemgetter(self._layout.vehicle.place), rows))
        try:
            return list(map(self._names.__getitem__, cells))
        except KeyError:
            timed = zip(cells, times, strict=True)
            return [self._name(text) if isfinite(time) else "" for text, time in timed]

    def _name(self, text: str) -> str:
        if text in self._names:
            return self._names[text]
        repaired = repair_encoding(text)
        name = "" if is_error(text) else repaired.translate(_INVISIBLE).strip()
        if repaired != text:
            self._repaired = self._repaired or name
        # Spreadsheets and pandas write the vehicle 7 as 7.0 now and then.
        self._names[text] = re.sub(r"^(\d+)[.,]0$", r"\1", name)
        if len(self._names) > MAX_VEHICLES and len({*self._names.values()} - {""}) > MAX_VEHICLES:
            raise InputError(
                f"names more vehicles than the limit of {MAX_VEHICLES}; "
                "check table.columns.vehicle, or split the table"
            )
        return self._names[text]

    def _fit_width(self, row: Row, number: int) -> None:
        """Pad a short row, and refuse a row of data that is too long."""
        row += [""] * (self._width - len(row))
        if "".join(row[self._width :]).strip() and is_number(row[self._time.column.place]):
            raise InputError(
                f"row {number} has {len(row)} cells, but the header has {self._width}; "
                "put cells that hold the separator, such as decimal commas, in quotes"
            )

    def _without_unusable(self, batch: Batch) -> Batch:
        usable = []
        for number, vehicle, time, row in zip(*batch, strict=True):
            usable.append(isfinite(time) and bool(vehicle or not self._layout.vehicle))
            if usable[-1]:
                self._last_data_row = number
            elif number - self._last_data_row > MAX_ROWS_WITHOUT_DATA:
                raise InputError(
                    f"has no data in the {MAX_ROWS_WITHOUT_DATA:,} rows before row {number}, "
                    "which is the limit; remove them"
                )
            elif isfinite(time):
                # SUMO writes a row with only the time for each step in which the road is empty.
                if sum(bool(text.strip()) for text in row) > 1:
                    self._count(_NO_VEHICLE, number, "")
                    self._lose(number)
            elif "".join(row).strip():
                self._count(_NO_TIME, number, row[self._time.column.place])
                if self._held_data(row):
                    self._lose(number)
        return Batch._make(list(compress(part, usable)) for part in batch)

    def _held_data(self, row: Row) -> bool:
        """Of a row without a time. Not a remark, the header again, or a footer such as "Mean"."""
        label = row[self._time.column.place].strip()
        if not any(is_number(text) or is_error(text) for text in row):
            return False
        is_word = label[:1].isalpha() and label.lower() not in NO_VALUE
        if is_word and label not in self._labels and len(self._labels) < _MOST_FOOTERS:
            self._labels.add(label)
            return False
        return True

    def _lose(self, number: int) -> None:
        if len(self._lost) <= _FEW_LOST:
            self._lost.add(number)

    def _count(self, fault: str, number: int, text: str) -> None:
        self._first_faults.setdefault(fault, (number, text))
        self._faults[fault] += 1

    def _fault(self, fault: str) -> str:
        number, text = self._first_faults[fault]
        shown = f" ({repair_encoding(text[:40])!r})" if text.strip() else ""
        return f"{fault}: {self._faults[fault]}, the first in row {number}{shown}"

    def check(self, rows: int, usable: bool) -> None:
        """Refuse a table with no usable sample, or with a fault in most of its `rows`."""
        remedies = {
            _NO_TIME: "check table.columns.time, or set table.time_format",
            _NO_VEHICLE: "fill in the vehicle in each row",
        }
        for fault, count in self._faults.items():
            if 2 * count > rows + 4 * usable:
                remedy = remedies.get(fault, "write plain numbers, and the unit in the header")
                raise InputError(f"{self._fault(fault)}; {remedy}")
        if not usable:
            raise InputError(
                "has a header, but no row with a time, a vehicle and a position; check it"
            )


def _has_measurement(sample: Sample) -> bool:
    return not (isnan(sample.x) and isnan(sample.speed) and isnan(sample.gap))
