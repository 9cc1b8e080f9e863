"""Writing CSV, in which text from the input stays text."""

import re
from collections.abc import Iterable
from typing import TextIO

import numpy as np

from risk_monitor.evaluation.batches import Batch
from risk_monitor.evaluation.formatting import rounded
from risk_monitor.records import RISK_COLUMNS, Level

_BEFORE_LEVEL = RISK_COLUMNS[: RISK_COLUMNS.index("stopping_margin")]
_AFTER_LEVEL = RISK_COLUMNS[len(_BEFORE_LEVEL) :]
RISK_HEADER = ("time", "leader", "follower", *_BEFORE_LEVEL, "level", *_AFTER_LEVEL)
CROSSING_HEADER = ("time", "safe", "safe_if_agreed")
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_NUMBERS = "%.6g," * len(_BEFORE_LEVEL) + "\t" + ",%.6g" * len(_AFTER_LEVEL) + "\n\t"
"""A row's numbers, with a tab after those before its level and after the rest."""
_LEVEL_CELLS = np.array([level.name for level in Level], dtype=object)


def text_cell(text: str) -> str:
    """A spreadsheet would run `=...` as a formula, so such text gets a leading apostrophe."""
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def csv_row(cells: Iterable[object]) -> str:
    return ",".join(map(_cell, cells)) + "\n"


def _cell(value: object) -> str:
    if isinstance(value, str):
        return text_cell(value)
    return "" if value is None or value != value else str(value)


def write_risk_rows(stream: TextIO, batch: Batch) -> None:
    if not batch.levels.size:
        return
    # One formatting call for the batch; adding zero turns -0 into 0.
    numbers = (_NUMBERS * batch.levels.size) % tuple((batch.risk + 0.0).ravel().tolist())
    cells = np.empty((*batch.levels.shape, 5), dtype=object)
    cells[..., 0] = np.array([f"{time}," for time in batch.time.tolist()], dtype=object)[:, None]
    cells[..., 1] = np.array([csv_row(pair)[:-1] + "," for pair in batch.pairs], dtype=object)
    halves = np.array(numbers.replace("nan", "").split("\t")[:-1], dtype=object)
    cells[..., 2::2] = halves.reshape(*batch.levels.shape, 2)
    cells[..., 3] = _LEVEL_CELLS[batch.levels]
    stream.write("".join(cells.ravel().tolist()))


def write_crossing_rows(stream: TextIO, batch: Batch) -> None:
    for time, chances in zip(batch.time.tolist(), batch.crossing.tolist(), strict=True):
        stream.write(csv_row([time, *map(rounded, chances)]))
