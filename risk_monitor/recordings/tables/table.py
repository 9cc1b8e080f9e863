"""One table: finding its header, and streaming its rows as samples in order of time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice, pairwise
from math import inf
from typing import NamedTuple

from risk_monitor.errors import InputError
from risk_monitor.recordings.tables import optional, unit_checks
from risk_monitor.recordings.tables.cells import is_number
from risk_monitor.recordings.tables.formats import Formats, cell
from risk_monitor.recordings.tables.header import Header
from risk_monitor.recordings.tables.layout import Column, Layout, Source
from risk_monitor.recordings.tables.order import SortedSamples, needs_sorting
from risk_monitor.recordings.tables.rows import Batch, RowReader
from risk_monitor.recordings.tables.sheets import Row, Sheet, TextSheet, repair_encoding
from risk_monitor.records import Sample
from risk_monitor.settings import Settings
from risk_monitor.settings.monitor import MAX_VEHICLES

MAX_TITLE_ROWS = 100
MAX_COLUMNS = 50_000
_SAMPLE_ROWS = 50
_HEAD_ROWS = 200
_HEAD_CELLS = 200_000


class NoHeaderError(InputError):
    """No row of a sheet is a header that we can read."""

    def __init__(self, nearest: Header, below: Sequence[Row] = ()) -> None:
        super().__init__(nearest.problem(below))
        self.nearest = nearest


class Location(NamedTuple):
    """A table within a sheet."""

    sheet: Sheet
    rows_above: int
    """Those above the data, with the header."""
    width: int
    layout: Layout


class Extent(NamedTuple):
    """What a first pass over the times and names shows. Times are in seconds."""

    start: float
    end: float
    in_order: bool
    vehicles: set[str]
    """Those in the vehicle column, if there is one."""


class Table:
    """Reads a table any number of times.

    `name` is its file's, without the extension, or its sheet's. Each error starts with `label`.
    """

    def __init__(self, found: Location, name: str, label: str, settings: Settings) -> None:
        self.sheet, self._rows_above, self._width, self.layout = found
        self.name, self.label, self._settings = name, label, settings
        self.progress: Callable[[], float] = lambda: 0.0
        with errors_of(label):
            numbered = self._head()
            self.head = [row for _, row in numbered]
            """The first rows that are not blank."""
            unit_checks.adapt_to_data_set(self.layout, settings.table)
            self.formats = Formats(self.layout, self.head, settings.table)
            if self.formats.has_units_row:
                self._rows_above, self.head = numbered[0][0], self.head[1:]
            self._check_layout()
            optional.read_widths(self.layout, self.formats, settings)
            self._reader = self._new_reader()

    @property
    def notes(self) -> list[str]:
        """Complete once `samples` has ended."""
        return [*self.layout.notes, *self.formats.notes, *self._reader.notes]

    @property
    def faults(self) -> list[str]:
        """Those of the `notes` that tell of dropped rows and cells."""
        return self._reader.faults

    @property
    def damage(self) -> str:
        """Why it was read only in part. Complete once `samples` has ended."""
        return "; ".join(filter(None, [self.sheet.damage, self._reader.damage]))

    @cached_property
    def extent(self) -> Extent:
        """Costs one pass."""
        start, end, in_order, vehicles = inf, -inf, True, set[str]()
        with errors_of(self.label):
            reader = self._new_reader()
            for _, names, times, _ in self._batches(reader):
                ordered = sorted(times)
                in_order = in_order and ordered == times and times[0] >= end
                start, end = min(start, ordered[0]), max(end, ordered[-1])
                vehicles.update(names)
            if start > end:
                reader.check(rows=0, usable=False)
        return Extent(start, end, in_order, vehicles - {""})

    def check_units(self) -> None:
        """Refuse units that the data contradict, and note those that look wrong."""
        if not self.layout.sources[0].message_type:
            with errors_of(self.label):
                samples = self._unsorted(self._new_reader())
                self.layout.notes += unit_checks.check(
                    samples, self.layout, self.formats, self._settings
                )

    def optional_columns(self, field: str) -> Iterator[tuple[Source, Column]]:
        """The unused columns that are plainly titled as the field, each with its source."""
        return optional.plainly_titled(field, self.layout, self.formats)

    def trial_samples(self, field: str, added: list[tuple[Source, Column]]) -> Iterator[Sample]:
        """In the order of the rows, with the field from the `added` columns as it is written."""
        sources = [one._replace(columns=one.columns | {field: column}) for one, column in added]
        layout = replace(self.layout, sources=sources)
        return self._unsorted(RowReader(layout, self.formats, self._width, unconverted=field))

    def samples(self) -> Iterator[Sample]:
        """In order of time, unless the time starts again."""
        self.progress = lambda: 0.0
        with errors_of(self.label):
            self._reader = self._new_reader()
            samples = self._unsorted(self._reader)
            source = SortedSamples(samples) if self._needs_sorting else None
            self.progress = (source or self.sheet).progress
            yield from source or samples

    @cached_property
    def _needs_sorting(self) -> bool:
        if self.extent.in_order:
            return False
        batches = self._batches(self._new_reader())
        return needs_sorting(chain.from_iterable(zip(*one[:3], strict=True) for one in batches))

    def _new_reader(self) -> RowReader:
        return RowReader(self.layout, self.formats, self._width)

    def _unsorted(self, reader: RowReader) -> Iterator[Sample]:
        return reader.samples(self._batches(reader))

    def _batches(self, reader: RowReader) -> Iterator[Batch]:
        with closing(self.sheet.rows()) as rows:
            yield from reader.batches(islice(rows, self._rows_above, None), self._rows_above + 1)

    def _head(self) -> list[tuple[int, Row]]:
        with closing(self.sheet.rows()) as every_row:
            last = self._rows_above + 100 * _HEAD_ROWS
            rows = islice(enumerate(every_row, 1), self._rows_above, last)
            filled = ((number, row[: self._width]) for number, row in rows if "".join(row).strip())
            return list(islice(filled, max(5, min(_HEAD_ROWS, _HEAD_CELLS // self._width))))

    def _check_layout(self) -> None:
        names = [source.vehicle for source in self.layout.sources]
        if max(len(set(names)), len(self.layout.order)) > MAX_VEHICLES:
            raise InputError(f"has more vehicles than the limit of {MAX_VEHICLES}; split the table")
        times = [cell(row, self.layout.time) for row in self.head]
        if self.layout.guessed_wide and 3 * sum(a == b for a, b in pairwise(times)) > len(times):
            raise InputError(
                "repeats its times as a long table does, but has columns for "
                f"{', '.join(names[:3])} as a wide one does; "
                "set table.columns.vehicle and table.columns.x"
            )


@contextmanager
def errors_of(label: str) -> Iterator[None]:
    """Put `label` in front of each InputError that does not name its file yet."""
    try:
        yield
    except InputError as error:
        named = str(error).startswith((f"{label}: ", f"{label.partition(', sheet ')[0]}: "))
        raise InputError(str(error) if named else f"{label}: {error}") from None


def find_table(candidates: Sequence[Sheet], settings: Settings, *, one_vehicle: bool) -> Location:
    """The table in a sheet, given as one or more `candidates` that differ in their separator.

    With `one_vehicle`, a table that could be one vehicle's own log is read as that.
    """
    if settings.table.header:
        return _with_given_header(candidates, settings, one_vehicle)
    nearest, place = Header([], settings), (candidates[0], 0)
    for sheet in candidates:
        fallback = None
        for number, titles in _top_rows(sheet):
            header = Header(titles, settings)
            if layout := _layout(header, one_vehicle):
                return _with_row_names(Location(sheet, number, len(titles), layout))
            # One vehicle's titles are so few that a line of metadata could pass for them.
            if not fallback and (
                layout := header.one_vehicle_layout(need_position=not one_vehicle)
            ):
                fallback = Location(sheet, number, len(titles), layout)
            if header.score > nearest.score:
                nearest, place = header, (sheet, number)
        if fallback:
            return _with_row_names(fallback)
    raise NoHeaderError(nearest, _rows_below(*place))


def _rows_below(sheet: Sheet, header_row: int) -> list[Row]:
    """The first few that are not blank."""
    with closing(sheet.rows()) as rows:
        below = islice(rows, header_row, header_row + _SAMPLE_ROWS)
        return [row for row in below if "".join(row).strip()]


def _with_row_names(found: Location) -> Location:
    """R's write.table puts a name before each row, and no title above it.

    A decimal comma or a last column without a title also gives each row one more cell. So the
    first cells must all differ, and be words, quoted, or 1, 2, 3 and so on.
    """
    sheet = found.sheet
    if not isinstance(sheet, TextSheet):
        return found
    rows = _rows_below(sheet, found.rows_above)
    names = [row[0] for row in rows]
    longer = {len(row) for row in rows} == {found.width + 1} and any(row[-1] for row in rows)
    if longer and len(set(names)) == len(names) > 2:
        # Words show it only where a time should stand.
        words = found.layout.time.place == 0 and not any(map(is_number, names))
        counted = names == [str(number + 1) for number in range(len(names))]
        if words or counted or sheet.quotes_first_cell(found.rows_above + 1):
            sheet.has_row_names = True
            found.layout.notes.append(
                "took each row's first cell, which has no title, for its name"
            )
    return found


def _layout(header: Header, one_vehicle: bool) -> Layout | None:
    layout = header.layout()
    if one_vehicle and layout and layout.guessed_wide:
        # Beside x and y, goal_x and odom_x are no other vehicles.
        return header.one_vehicle_layout(need_position=True) or layout
    return layout


def _with_given_header(
    candidates: Sequence[Sheet], settings: Settings, one_vehicle: bool
) -> Location:
    titles = list(settings.table.header)
    header = Header(titles, settings)
    layout = _layout(header, one_vehicle) or header.one_vehicle_layout(
        need_position=not one_vehicle
    )
    if not layout:
        raise InputError(f"table.header {header.problem()}")
    options = []
    for sheet in candidates:
        for number, row in _top_rows(sheet):
            if len(row) >= len(titles) and is_number(row[layout.time.place]):
                # Split by the right separator, no cell holds another. A comma may be decimal.
                leftovers = sum(any(mark in text.strip() for mark in ";\t|") for text in row)
                leftovers += sum(text.strip().endswith(",") for text in row)
                options.append((leftovers, number, len(row), sheet))
                break
    if not options:
        rows = (row for sheet in candidates for _, row in _top_rows(sheet))
        if one_vehicle and not any(Header(row, settings).may_hold_vehicles for row in rows):
            raise NoHeaderError(Header([], settings))
        raise InputError(
            f"has no row with a time and the {len(titles)} cells that table.header names; check it"
        )
    _, number, width, sheet = min(options, key=lambda option: option[:3])
    if width > len(titles):
        layout.notes.append(f"read only the {len(titles)} columns that table.header names")
    return Location(sheet, number - 1, width, layout)


def _top_rows(sheet: Sheet) -> Iterator[tuple[int, Row]]:
    """The rows that might be the header, with their numbers."""
    cells = 0
    with closing(sheet.rows()) as rows:
        for number, row in enumerate(islice(rows, MAX_TITLE_ROWS + 1), 1):
            cells += len(row)
            if len(row) > MAX_COLUMNS:
                raise InputError(f"has more columns than the limit of {MAX_COLUMNS:,}; remove some")
            if cells > 2 * MAX_COLUMNS:
                return
            yield number, [repair_encoding(title) for title in row]
