"""A table as a recording: finding its header, and streaming its rows in order of time."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from risk_monitor.errors import InputError
from risk_monitor.recordings.tables.formats import Formats, cell
from risk_monitor.recordings.tables.header import Header, Layout
from risk_monitor.recordings.tables.order import SortedSamples, needs_sorting
from risk_monitor.recordings.tables.rows import RowReader
from risk_monitor.recordings.tables.sheets import Row, Sheet, mend_text, sheets
from risk_monitor.records import Sample
from risk_monitor.settings import Settings
from risk_monitor.settings.monitor import MAX_VEHICLES
from risk_monitor.settings.table import TableSettings

MAX_TITLE_ROWS = 100
MAX_COLUMNS = 50_000
_HEAD_ROWS = 200
_HEAD_CELLS = 200_000
_sample = partial(tuple.__new__, Sample)


class _Found(NamedTuple):
    sheet: Sheet
    row: int
    """The header's number, from 1."""
    width: int
    layout: Layout


class Table:
    """A Recording."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path = path
        with self._naming_the_file():
            found = _find_header(sheets(path, settings.table), settings.table)
            self._sheet, self._skipped, self._width, self.layout = found
            head = self._head()
            self._formats = Formats(self.layout, [row for _, row in head], settings.table)
            if self._formats.has_units_row:
                self._skipped = head[0][0]
            self._check_layout([row for _, row in head])
            self._reader = self._new_reader()
        self.vehicles = self.layout.order
        self._progress: Callable[[], float] = lambda: 0.0

    @property
    def partial(self) -> str:
        return self._sheet.damage

    @property
    def notes(self) -> list[str]:
        return [*self.layout.notes, *self._formats.notes, *self._reader.notes]

    def progress(self) -> float:
        return self._progress()

    def messages(self) -> Iterator[Sample]:
        with self._naming_the_file():
            self._progress = lambda: 0.0
            unsorted = needs_sorting(self._new_reader().timed(self._rows()))
            self._reader = self._new_reader()
            samples = self._reader.samples(self._rows())
            source = SortedSamples(samples) if unsorted else None
            self._progress = (source or self._sheet).progress
            yield from map(_sample, source or samples)

    def _new_reader(self) -> RowReader:
        return RowReader(self.layout, self._formats, self._width)

    def _rows(self) -> Iterator[tuple[int, Row]]:
        return islice(enumerate(self._sheet.rows(), 1), self._skipped, None)

    def _head(self) -> list[tuple[int, Row]]:
        rows = islice(self._rows(), 100 * _HEAD_ROWS)
        filled = ((number, row[: self._width]) for number, row in rows if "".join(row).strip())
        return list(islice(filled, max(5, min(_HEAD_ROWS, _HEAD_CELLS // self._width))))

    def _check_layout(self, head: list[Row]) -> None:
        if len(self.layout.groups) > MAX_VEHICLES or len(self.layout.order) > MAX_VEHICLES:
            raise InputError(f"has more vehicles than the limit of {MAX_VEHICLES}; split the table")
        times = [cell(row, self.layout.time) for row in head]
        if self.layout.guessed_wide and 3 * sum(a == b for a, b in pairwise(times)) > len(times):
            raise InputError(
                "repeats its times as a long table does, but has columns for "
                f"{', '.join(list(self.layout.groups)[:3])} as a wide one does; "
                "set table.columns.vehicle and table.columns.x"
            )

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            named = str(error).startswith(f"{self.path}: ")
            raise InputError(str(error) if named else f"{self.path}: {error}") from None


def _find_header(candidates: list[Sheet], settings: TableSettings) -> _Found:
    found: list[_Found] = []
    nearest = Header([], settings)
    for sheet in candidates:
        for number, titles in _top_rows(sheet):
            header = Header(titles, settings)
            if layout := header.layout():
                found.append(_Found(sheet, number, len(titles), layout))
                break
            nearest = max(nearest, header, key=lambda one: one.likeness)
        if found and not sheet.name:
            break
    if len(found) > 1:
        names = " and ".join(one.sheet.name for one in found)
        raise InputError(f"has a table in each of the sheets {names}; choose with table.sheet")
    if not found:
        raise InputError(nearest.complaint())
    return found[0]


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
            yield number, [mend_text(title) for title in row]
