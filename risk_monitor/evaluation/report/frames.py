"""The frames of the view from above: the vehicles and meetings of some ticks, in a fixed size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from risk_monitor.evaluation.report.spool import NOBODY, Spool
from risk_monitor.evaluation.scoring.episodes import Episode

BYTE_BUDGET = 1_500_000
"""Before compression."""
_MOST_FRAMES = 6_000
_MOST_MEETINGS = 8
"""In one frame, the likeliest first."""
_VEHICLE = np.dtype(
    [("id", "<i4"), ("leader", "<i4"), ("x", "<f4"), ("y", "<f4")]
    + [(name, "u1") for name in ("yaw", "level", "gap_level")]
)
_MEETING = np.dtype(
    [(name, "<i4") for name in ("frame", "first", "second")]
    + [(name, "<f4") for name in ("probability", "delay", "x", "y")]
)


def frames(spool: Spool, episodes: Sequence[Episode]) -> dict[str, NDArray[Any]]:
    """Arrays of (1, n); none if no vehicle had a position.

    Frame f shows the tick `frame_tick[f]`, and holds the vehicles from `frame_start[f]` to
    `frame_start[f + 1]`. Positions count from the first one, as single precision is too coarse for
    UTM. `vehicle_yaw` is in 256ths of a turn.
    """
    if not spool.most_vehicles:
        return {}
    meetings_each = min(_MOST_MEETINGS, spool.most_vehicles)
    frame_bytes = 8 + spool.most_vehicles * _VEHICLE.itemsize + meetings_each * _MEETING.itemsize
    shown = spool.edges(min(BYTE_BUDGET // frame_bytes, _MOST_FRAMES), episodes)[:-1]
    origin: complex | None = None
    parts, counts, meetings = [], [np.zeros(1, np.intp)], []
    for ticks in spool:
        first, end = np.searchsorted(shown, ticks.first_tick + np.array([0, len(ticks.level)]))
        rows = shown[first:end] - ticks.first_tick
        located = np.isfinite(ticks.position[rows])
        counts.append(located.sum(axis=1))
        frame, column = np.nonzero(located)
        if not len(frame):
            continue
        cells = rows[frame], column
        origin = complex(ticks.position[cells][0]) if origin is None else origin
        position, leader = ticks.position[cells] - origin, ticks.leader[cells]
        turns = np.nan_to_num(ticks.heading[cells]) / (2 * np.pi)
        part = np.empty(len(frame), _VEHICLE)
        part["id"], part["x"], part["y"] = ticks.vehicles[column], position.real, position.imag
        part["leader"] = np.where(leader == NOBODY, NOBODY, ticks.vehicles[leader])
        part["yaw"], part["level"] = np.rint(256 * turns) % 256, ticks.levels[cells]
        part["gap_level"] = ticks.gap_levels[cells]
        parts.append(part)
        for number, row in enumerate(rows.tolist(), start=first):
            likeliest = sorted(ticks.meetings[row], key=lambda meeting: -meeting.probability)
            for one, other, chance, delay, x, y in likeliest[:meetings_each]:
                ids = spool.vehicles[one], spool.vehicles[other]
                meetings.append((number, *ids, chance, delay, x - origin.real, y - origin.imag))
    if not parts:
        return {}
    tables = {"vehicle": np.concatenate(parts), "meeting": np.array(meetings, _MEETING)}
    arrays = {"frame_tick": shown, "frame_start": np.concatenate(counts).cumsum()}
    return {name: values.astype("<i4")[None] for name, values in arrays.items()} | {
        f"{kind}_{name}": table[name][None]
        for kind, table in tables.items()
        for name in table.dtype.names or ()
    }
