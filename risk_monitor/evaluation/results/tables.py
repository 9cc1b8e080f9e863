"""Writing CSV, in which text from the input stays text."""

import re
from collections.abc import Iterable
from math import isnan
from typing import TextIO

import numpy as np

from risk_monitor.evaluation.batches import Batch
from risk_monitor.evaluation.formatting import rounded
from risk_monitor.records import RISK_COLUMNS, Floats, Level

_BEFORE_LEVEL = RISK_COLUMNS.index("barrier_bound") + 1
"""Format 1 ended with `level`, so later columns come after it."""
RISK_HEADER = (
    *("time", "leader", "follower", *RISK_COLUMNS[:_BEFORE_LEVEL]),
    *("level", *RISK_COLUMNS[_BEFORE_LEVEL:]),
)
CROSSING_HEADER = ("time", "safe", "safe_if_agreed")
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def text_cell(text: str) -> str:
    """A spreadsheet would run `=...` as a formula, so such text gets a leading apostrophe."""
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def csv_row(cells: Iterable[object]) -> str:
    """One line. None and NaN are empty cells."""
    return ",".join(map(_cell, cells)) + "\n"


def _cell(value: object) -> str:
    if isinstance(value, str):
        return text_cell(value)
    return "" if value is None or (isinstance(value, float) and isnan(value)) else str(value)


def write_risk_rows(stream: TextIO, batch: Batch) -> None:
    """Append a row of RISK_HEADER for each tick and pair, to six digits."""
    tick, pair = batch.rows.tick, batch.rows.column
    if not len(tick):
        return
    cells = np.empty((len(tick), 3), dtype=object)
    cells[:, 0] = np.array([f"{time}," for time in batch.time.tolist()], dtype=object)[tick]
    cells[:, 1] = np.array([csv_row(names)[:-1] for names in batch.pairs], dtype=object)[pair]
    numbers = _numbers(batch.risk[tick, pair], batch.levels[tick, pair].tolist())
    cells[:, 2] = np.array(numbers, dtype=object)
    stream.write("".join(cells.ravel().tolist()))


def _numbers(risk: Floats, levels: list[int]) -> list[str]:
    """Each row from its first number on. One call formats all, and skips the empty columns."""
    filled = np.count_nonzero(~np.isnan(risk), axis=0) > 0
    cells = [",%.6g" if some else "," for some in filled]
    before, after = "".join(cells[:_BEFORE_LEVEL]), "".join(cells[_BEFORE_LEVEL:])
    formats = [f"{before},{level.name}{after}\n" for level in Level]
    values = risk[:, filled] + 0.0  # Adding zero turns -0 into 0.
    text = "".join([formats[level] for level in levels]) % tuple(values.ravel().tolist())
    return text.replace("nan", "").splitlines(keepends=True)


def write_crossing_rows(stream: TextIO, batch: Batch) -> None:
    """Append a row of CROSSING_HEADER for each tick."""
    for time, chances in zip(batch.time.tolist(), batch.crossing.tolist(), strict=True):
        stream.write(csv_row([time, *map(rounded, chances)]))
