"""Writing CSV, in which text from the input stays text."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from math import inf, isnan
from typing import TextIO

import numpy as np

from risk_monitor.evaluation.batches import Batch
from risk_monitor.evaluation.formatting import rounded
from risk_monitor.records import RISK_COLUMNS, Floats, Level
from risk_monitor.settings import Settings

WriteRows = Callable[[TextIO, Batch], None]

_BEFORE_LEVEL = RISK_COLUMNS.index("barrier_bound") + 1
"""Format 1 ended with `level`, so later columns come after it."""
RISK_HEADER = (
    *("time", "leader", "follower", *RISK_COLUMNS[:_BEFORE_LEVEL]),
    *("level", *RISK_COLUMNS[_BEFORE_LEVEL:]),
)
CROSSING_HEADER = ("time", "safe", "safe_if_agreed")
ENCOUNTER_HEADER = (
    *("time", "first", "second", "kind", "level"),
    *("clearance", "probability", "delay", "x", "y"),
)
LIMIT_HEADER = ("time", "vehicle", "forward", "backward", "sideways", "turn", "waits_for", "reason")
_ENCOUNTER_NUMBERS = "%.6g,%.6g,%.6g,%.3f,%.3f"
_LIMIT_NUMBERS = "%.6g,%.6g,%.6g,%.6g"
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def tick_tables(settings: Settings) -> dict[str, tuple[Sequence[str], WriteRows]]:
    """The files that grow with each tick, by name: their header, and what appends their rows."""
    found: dict[str, tuple[Sequence[str], WriteRows]] = {
        "risk.csv": (RISK_HEADER, write_risk_rows),
        "encounters.csv": (ENCOUNTER_HEADER, write_encounter_rows),
        "limits.csv": (LIMIT_HEADER, write_limit_rows),
    }
    if settings.crossing.enabled:
        found["crossing.csv"] = CROSSING_HEADER, write_crossing_rows
    return found


@lru_cache(maxsize=2**14)
def text_cell(text: str) -> str:
    """A spreadsheet would run `=...` as a formula, so such text gets a leading apostrophe."""
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def plain_text(cell: str) -> str:
    """Without the apostrophe that `text_cell` added."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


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


def write_encounter_rows(stream: TextIO, batch: Batch) -> None:
    """Append a row of ENCOUNTER_HEADER for each tick and encounter."""
    for tick in batch.assessments:
        for one in tick.encounters:
            # Six digits would leave a UTM coordinate metres out, so x and y get millimetres.
            numbers = _ENCOUNTER_NUMBERS % (one.clearance, one.probability, one.delay, one.x, one.y)
            named = f"{text_cell(one.first)},{text_cell(one.second)},{one.kind}"
            level = Level(one.level).name
            stream.write(f"{tick.time},{named},{level},{numbers.replace('nan', '')}\n")


def write_limit_rows(stream: TextIO, batch: Batch) -> None:
    """Append a row of LIMIT_HEADER for each tick and each vehicle that is not free."""
    for tick in batch.assessments:
        time = str(tick.time)
        for vehicle, own in tick.limits.items():
            limits = own.forward, own.backward, own.sideways, own.turn
            if min(limits) < inf:
                why = f"{text_cell(own.waits_for)},{text_cell(own.reason)}"
                stream.write(f"{time},{text_cell(vehicle)},{_LIMIT_NUMBERS % limits},{why}\n")
