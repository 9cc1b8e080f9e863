"""Rows of cells, from delimited text (with csv) or from a workbook (with openpyxl).

Around those two, this finds the encoding, bounds the memory, and recovers a file that was cut.
csv.Sniffer is not used, as title rows and decimal commas mislead it: each separator is tried.
"""

import codecs
import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from risk_monitor.errors import InputError
from risk_monitor.libraries import needed_for
from risk_monitor.recordings.compression import UnpackedFile, check_ratio
from risk_monitor.settings.table import TableSettings

MAX_LINE = 2**20
MAX_WORKBOOK_PART = 256 * 2**20
"""Of the parts that openpyxl holds in memory: all but the sheets."""

Row = list[str]
_SEPARATORS = ",;\t| "
_STRAY_NULS = 2
_BLOCK_SIZE = 2**14
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_FOREIGN = {b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file", b"PAR1": "a Parquet file"}


def _encoding(start: bytes, configured: str) -> str:
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), "")
    if marked or configured:
        return marked or configured
    even, odd = start[0:40:2], start[1:40:2]
    if len(odd) > 4 and any(odd) != any(even):
        return "utf-16-le" if any(even) else "utf-16-be"
    return "utf-8"


def repair_encoding(text: str) -> str:
    """Read as Windows-1252 the bytes that were not UTF-8. Numbers are the same in any code page."""
    if text.isascii():
        return text
    return re.sub(
        "[\udc80-\udcff]",
        lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "backslashreplace"),
        text,
    )


class TextSheet:
    """Delimited text, with one separator."""

    name = ""

    def __init__(self, path: Path, encoding: str, separator: str) -> None:
        self.damage = ""
        self.has_row_names = False
        """Each row begins with a cell that has no title, and that `rows` leaves out."""
        self._path, self._encoding, self._separator = path, encoding, separator
        self._file: UnpackedFile | None = None

    def progress(self) -> float:
        """The share that `rows` has read, from 0 to 1."""
        return self._file.progress() if self._file else 0.0

    def rows(self) -> Generator[Row, None, None]:
        """Every row from the first, empty ones too."""
        self._file = UnpackedFile(self._path)
        errors = "surrogateescape" if self._encoding.startswith("utf-8") else "replace"
        with io.TextIOWrapper(self._file, self._encoding, errors) as text:
            try:
                rows = self._parsed(self._blocks(text, self._file))
                yield from (row[1:] for row in rows) if self.has_row_names else rows
            except UnicodeError:
                raise InputError(
                    f"{self._path}: is not in {self._encoding}; correct table.encoding"
                ) from None

    def quotes_first_cell(self, line: int) -> bool:
        """Whether that line, counted from 1, begins with a quoted cell and has a bare number."""
        with io.TextIOWrapper(UnpackedFile(self._path), self._encoding, "replace") as text:
            found = next(islice(iter(lambda: text.readline(MAX_LINE), ""), line - 1, None), "")
        return bool(re.match(rf'"[^"]*".*{re.escape(self._separator)}-?\d', found))

    def _parsed(self, blocks: Iterator[str]) -> Iterator[Row]:
        """A last line that has no end, and fewer cells than the one before, is dropped."""
        line_ended = True

        def lines() -> Iterator[str]:
            nonlocal line_ended
            for block in blocks:
                line_ended = block.endswith("\n")
                yield from io.StringIO(block)

        reader = csv.reader(lines(), delimiter=self._separator, skipinitialspace=True)
        line = width = 0
        try:
            for row in reader:
                if reader.line_num != line + 1:
                    self._check_quoted(row, line + 1)
                if line_ended or len(row) >= width:
                    yield row
                elif len(row) > 1 or re.fullmatch(r"[\d:.,TZ+ -]+", row[0]):
                    self.damage = "its last line is cut short"
                width, line = len(row), reader.line_num
        except csv.Error:
            raise InputError(
                f"{self._path}: line {line + 1} has a cell beyond the limit of "
                f"{csv.field_size_limit():,} characters; look for a quote that is not closed"
            ) from None

    def _check_quoted(self, row: Row, line: int) -> None:
        """A cell may span lines, but one that holds whole rows has swallowed them."""
        if any(cell.partition("\n")[2].count(self._separator) > max(2, len(row)) for cell in row):
            raise InputError(
                f"{self._path}: line {line} opens a quote that is not closed; close it"
            )

    def _blocks(self, text: io.TextIOWrapper, file: UnpackedFile) -> Iterator[str]:
        """Whole lines, many at a time. A last line without its end comes alone."""
        while block := text.read(_BLOCK_SIZE):
            rest = text.readline(MAX_LINE + 1)
            block, end, last = (block + rest).rpartition("\n")
            if len(rest) > MAX_LINE and "\0" not in rest:
                raise InputError(
                    f"{self._path}: has a line beyond the limit of {MAX_LINE:,} characters; "
                    "check that it is a table"
                )
            block += end
            if "\0" in block or "\0" in last:
                # A power failure leaves zeros in place of what was not yet written.
                self.damage = "lines with NUL bytes, as a power failure leaves, were dropped"
                block = "".join(line for line in io.StringIO(block) if "\0" not in line)
            if block:
                yield block
            if last and "\0" not in last and not file.damaged:
                yield last
        if file.damaged:
            self.damage = "its compressed data is cut short or damaged"


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    with needed_for("reading a workbook"):
        import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {part.filename: part.file_size for part in archive.infolist()}
        check_ratio(path, path.stat().st_size, sum(sizes.values()))
        if any(size > MAX_WORKBOOK_PART and "worksheets/" not in n for n, size in sizes.items()):
            raise InputError(f"{path}: holds more text than the limit of 256 MiB; save it as CSV")
        with path.open("rb") as file:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            yield book
    except InputError:
        raise
    except Exception as error:
        # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(
            f"{path}: is no whole .xlsx workbook ({type(error).__name__}); "
            "unpack it if it is an archive, or save it again as CSV or .xlsx"
        ) from None


class Worksheet:
    """One sheet of an .xlsx workbook."""

    def __init__(self, path: Path, name: str) -> None:
        self.name, self.damage, self._path = name, "", path
        self._read = self._total = 0

    def progress(self) -> float:
        return self._read / max(self._read, self._total, 1)

    def rows(self) -> Generator[Row, None, None]:
        with _workbook(self._path) as book:
            sheet = book[self.name]
            self._read, self._total = 0, sheet.max_row or 0
            # Some programs state a size that is too small, and openpyxl would stop there.
            sheet.reset_dimensions()
            for row in sheet.iter_rows(values_only=True):
                self._read += 1
                yield [_text(value) for value in row]


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)


Sheet = TextSheet | Worksheet
"""Rows that can be read any number of times. `damage` says why they were read only in part."""


def sheets(path: Path, settings: TableSettings) -> list[Sheet]:
    """The ways in which the file might be a table: one for each separator, or for each sheet."""
    with UnpackedFile(path) as file:
        start = file.read(4096)
    if not start.strip():
        raise InputError(f"{path}: is empty; check that it was saved or copied whole")
    if start.startswith(b"PK\3\4"):
        with _workbook(path) as book:
            names, wanted = [sheet.title for sheet in book.worksheets], settings.sheet
        if wanted and wanted not in names:
            choices = " or ".join(names)
            raise InputError(f"{path}: has no sheet {wanted}; set table.sheet to {choices}")
        return [Worksheet(path, name) for name in ([wanted] if wanted else names)]
    for magic, kind in _FOREIGN.items():
        if start.startswith(magic):
            raise InputError(f"{path}: is {kind}, which is not read; save it as CSV or .xlsx")
    encoding = _encoding(start, settings.encoding)
    if start.decode(encoding, "replace").rstrip("\0").count("\0") > _STRAY_NULS:
        raise InputError(
            f"{path}: is neither a bag nor a table; give a bag, a CSV or an .xlsx file"
        )
    return [TextSheet(path, encoding, one) for one in settings.separator or _SEPARATORS]
