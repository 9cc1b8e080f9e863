"""The report's curves, reduced to a fixed size without losing an extreme.

Ticks are grouped into buckets, each of which keeps the worst of its values. Around the worst
episodes a bucket is a single tick.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from risk_monitor.evaluation.batches import ABSENT
from risk_monitor.evaluation.report.spool import NOBODY, Spool, Ticks, half
from risk_monitor.evaluation.scoring.episodes import Episode
from risk_monitor.records import RISK_COLUMNS, Indices

BYTE_BUDGET = 4_000_000
"""Before compression. With the view from above, the page stays under 10 MB at the worst."""
NO_BELIEF = 255
_MOST_BUCKETS = 40_000
_CURVES = {
    "gap": ("gap", np.fmin),
    "widest_gap": ("gap", np.fmax),
    "gap_at_risk": ("gap_at_risk", np.fmin),
    "probability": ("collision_probability", np.fmax),
    "cascade": ("cascade_risk", np.fmax),
    "barrier": ("barrier_bound", np.fmax),
    "margin": ("stopping_margin", np.fmin),
    "safe_speed": ("safe_speed", np.fmin),
    "certified": ("certified_braking", np.fmin),
}
_PLATOON_CURVES = {"top_probability": np.fmax, "safe": np.fmin, "safe_if_agreed": np.fmin}


def curves(
    spool: Spool, vehicles: Sequence[str], episodes: Sequence[Episode]
) -> dict[str, NDArray[Any]]:
    """Arrays of (rows, buckets), with a row for each of `vehicles`, or for each of its models.

    `edges` holds each bucket's first tick, then the number of ticks. `levels` has a bit for each
    Level that occurred. `leader` is a number in `spool.vehicles`, and `behaviour` is the leader's.
    """
    row_bytes = 2 * len(_CURVES) + 2 + 1 + 4 + len(spool.behaviours) + len(spool.responses)
    bucket_bytes = row_bytes * len(vehicles) + 2 * len(_PLATOON_CURVES) + 5
    edges = spool.edges(min(BYTE_BUDGET // bucket_bytes, _MOST_BUCKETS), episodes)
    buckets = _Buckets(edges, spool, vehicles)
    for ticks in spool:
        buckets.add(ticks)
    return buckets.arrays()


class _Buckets:
    def __init__(self, edges: Indices, spool: Spool, vehicles: Sequence[str]) -> None:
        self._edges, shape = edges, (len(edges) - 1, len(vehicles))
        self._row_of = np.full(len(spool.vehicles), -1)
        self._row_of[[spool.vehicles[name] for name in vehicles]] = range(len(vehicles))
        self._tables: dict[str, NDArray[Any]] = {
            **{name: np.full(shape, np.nan, np.float32) for name in (*_CURVES, "speed")},
            **{name: np.full((shape[0], 1), np.nan, np.float32) for name in _PLATOON_CURVES},
            "levels": np.zeros(shape, np.uint8),
            "platoon_levels": np.zeros((shape[0], 1), np.uint8),
            "leader": np.full(shape, NOBODY, "<i4"),
            "behaviour": np.zeros((*shape, len(spool.behaviours)), np.float32),
            "response": np.zeros((*shape, len(spool.responses)), np.float32),
        }

    def add(self, ticks: Ticks) -> None:
        count = np.arange(len(ticks.level))
        bucket = np.searchsorted(self._edges, ticks.first_tick + count, side="right") - 1
        starts = np.flatnonzero(np.diff(bucket, prepend=-1))
        span = slice(bucket[0], bucket[-1] + 1)
        columns = np.flatnonzero(self._row_of[ticks.vehicles] >= 0)
        rows = self._row_of[ticks.vehicles[columns]]

        def merge(name: str, how: np.ufunc, values: NDArray[Any], rows: Any = rows) -> None:
            table = self._tables[name]
            if len(starts) < len(values):
                values = how.reduceat(values, starts)
            table[span, rows] = how(table[span, rows], values)

        risk, levels = ticks.risk[:, columns], ticks.levels[:, columns]
        leader = ticks.leader[:, columns]
        for name, (source, extreme) in _CURVES.items():
            merge(name, extreme, risk[:, :, RISK_COLUMNS.index(source)])
        merge("speed", np.fmax, np.abs(ticks.speed[:, columns]))
        merge("levels", np.bitwise_or, (1 << levels) & ((1 << ABSENT) - 1))
        follows = leader != NOBODY
        merge("leader", np.maximum, np.where(follows, ticks.vehicles[leader], NOBODY))
        behaviour = ticks.behaviour[count[:, None], leader] * follows[..., None]
        merge("behaviour", np.add, np.fmax(behaviour, 0))
        merge("response", np.add, np.fmax(ticks.response[:, columns], 0))

        chance = ticks.risk[:, :, RISK_COLUMNS.index("collision_probability")]
        top = np.fmax.reduce(chance, axis=1, initial=np.nan)
        for name, values in zip(_PLATOON_CURVES, (top, *ticks.crossing.T), strict=True):
            merge(name, _PLATOON_CURVES[name], values[:, None], [0])
        merge("platoon_levels", np.bitwise_or, 1 << ticks.level[:, None], [0])

    def arrays(self) -> dict[str, NDArray[Any]]:
        arrays: dict[str, NDArray[Any]] = {"edges": self._edges.astype("<i4")[None]}
        for name, table in self._tables.items():
            if table.ndim == 3:
                total = table.sum(axis=2, keepdims=True)
                shares = np.rint((NO_BELIEF - 1) * table / np.maximum(total, 1e-9))
                shares = np.where(total > 0, shares, NO_BELIEF).astype(np.uint8)
                arrays[name] = shares.reshape(len(table), -1).T
            else:
                arrays[name] = (half(table) if table.dtype == np.float32 else table).T
        return arrays
