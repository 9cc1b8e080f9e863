"""The tables of a replay, cut down to what a page can hold without losing an extreme.

A moment is a run of ticks. In a short recording, and around what matters in a long one, it is a
single tick. The curves keep the worst value of each moment. All else, such as the picture, is that
of the moment's worst tick.
"""

import base64
import gzip
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from risk_monitor.evaluation.report.spool import Spool
from risk_monitor.evaluation.report.tables import Table, joined, merged, take
from risk_monitor.records import Indices, Level

BYTE_BUDGET = 6_000_000
"""Of the packed tables. With plotly.js and the text, the page stays under 10 MB."""
MOST_ROWS = 150_000
"""Of vehicles times moments, so that the page stays quick."""
_FEWEST_MOMENTS, _MOST_MOMENTS = 4, 40_000
_LOWEST = (
    *("gap", "gap_at_risk", "clearance", "ttc", "stopping_margin", "safe_speed", "forward"),
    *("certified_braking", "safe", "safe_if_agreed"),
)
_HIGHEST = "widest_gap", "probability", "speed", "closing_speed", "cascade_risk", "barrier_bound"
_WORST: dict[str, np.ufunc] = {
    "levels": np.bitwise_or,
    **dict.fromkeys(_LOWEST, np.fmin),
    **dict.fromkeys(_HIGHEST, np.fmax),
}
_OF_ONE_TICK = "states", "encounters", "alerts", "limits", "plans"
_LARGEST_HALF = float(np.finfo(np.float16).max)


def packed_tables(spool: Spool, highlights: Sequence[int]) -> dict[str, dict[str, Any]]:
    """Each table's columns, as recording.js reads them. `highlights` are ticks, worst first."""
    room = min(MOST_ROWS * spool.ticks // max(spool.vehicle_ticks, 1), _MOST_MOMENTS)
    while True:
        starts = moment_starts(spool.ticks, max(room, _FEWEST_MOMENTS), highlights, spool.horizon)
        tables = {
            name: {title: _packed_column(column) for title, column in table.items()}
            for name, table in _tables(spool, starts).items()
        }
        size = len(json.dumps(tables))
        if size <= BYTE_BUDGET or room <= _FEWEST_MOMENTS:
            return tables
        room = int(0.9 * len(starts) * BYTE_BUDGET / size)


def moment_starts(ticks: int, room: int, highlights: Sequence[int], horizon: int) -> Indices:
    """The first tick of each of at most `room` moments.

    Up to half of them are single ticks: the highlights, and then the ticks within two horizons of
    each in turn, nearest first.
    """
    if ticks <= room:
        return np.arange(ticks)
    nearest_first = sorted(range(-2 * horizon, 2 * horizon + 1), key=abs)
    wanted = [tick + step for tick in highlights[: room // 8] for step in (0, 1)]
    wanted += [tick + step for tick in highlights for step in nearest_first]
    singles = list(dict.fromkeys(tick for tick in wanted if 0 <= tick < ticks))[: room // 2]
    width = math.ceil(ticks / (room - len(singles)))
    return np.array(sorted({*singles, *range(0, ticks, width)}))


def _tables(spool: Spool, starts: Indices) -> dict[str, Table]:
    overall = spool.whole("overall")
    tables = {
        "moments": {"start": starts, "tick": _worst_ticks(overall, starts)},
        "overall": _worst_values([overall], starts, ["moment"]),
        "curves": _worst_values(spool.parts("curves"), starts, ["moment", "vehicle"]),
    }
    is_shown = np.zeros(spool.ticks, dtype=bool)
    is_shown[tables["moments"]["tick"]] = True
    for name in _OF_ONE_TICK:
        shown = joined(take(part, is_shown[part["tick"]]) for part in spool.parts(name))
        tables[name] = _by_moment(shown, starts)
    del tables["states"]["velocity"]
    _split_positions([tables[name] for name in ("states", "encounters", "plans")])
    return tables


def _worst_ticks(overall: Table, starts: Indices) -> Indices:
    ranking = Level.OK, Level.UNKNOWN, Level.WARNING, Level.CRITICAL
    rank = sum(place * (overall["levels"] == 1 << level) for place, level in enumerate(ranking))
    ticks = np.lexsort((-overall["probability"].round(2), -np.asarray(rank)))
    table = _by_moment({"tick": ticks, "worst": ticks}, starts)
    return merged(table, ["moment"], {})["worst"]


def _worst_values(parts: Iterable[Table], starts: Indices, keys: list[str]) -> Table:
    ended: list[Table] = []
    latest: list[Table] = []  # The rows of the last moment so far, which the next part may add to.
    for part in parts:
        wanted = {name: part[name] for name in part if name in ("tick", *keys, *_WORST)}
        table = merged(joined([*latest, _by_moment(wanted, starts)]), keys, _WORST)
        is_latest = table["moment"] == table["moment"].max(initial=0)
        ended.append(take(table, ~is_latest))
        latest = [take(table, is_latest)]
    return joined([*ended, *latest])


def _by_moment(table: Table, starts: Indices) -> Table:
    """With the column `moment` in place of `tick`."""
    others = {name: column for name, column in table.items() if name != "tick"}
    return {"moment": starts.searchsorted(table["tick"], side="right") - 1, **others}


def _split_positions(tables: list[Table]) -> None:
    """Into x and y from the first position, as single precision is too coarse for UTM."""
    known = tables[0]["position"][np.isfinite(tables[0]["position"])]
    for table in tables:
        position = table.pop("position") - (known[0] if len(known) else 0)
        table["x"], table["y"] = position.real, position.imag


def _packed_column(column: NDArray[Any]) -> dict[str, str]:
    if column.dtype == object:
        return {"type": "text", "packed": packed(json.dumps(column.tolist()).encode())}
    if column.dtype == np.float32:
        # Three digits are all that the page shows. What is too large for them stays finite.
        clipped = np.clip(column, -_LARGEST_HALF, _LARGEST_HALF)
        column = np.where(np.isinf(column), column, clipped).astype("<f2")
    else:
        column = column.astype("<f4" if column.dtype == np.float64 else "<i4")
    return {"type": column.dtype.name, "packed": packed(column.tobytes())}


def packed(data: bytes, level: int = 1) -> str:
    """Compressed, as text that can stand in a page."""
    return base64.b64encode(gzip.compress(data, compresslevel=level, mtime=0)).decode()
