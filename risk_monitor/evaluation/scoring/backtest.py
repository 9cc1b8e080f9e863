"""How the forecasts fared against what then happened, next to time to collision and DRAC.

Each batch scores the forecasts whose horizon it completes. Only three horizons are kept in memory.

A forecast is scored if its whole horizon was seen, and it was not made in contact. `lead_window`
is two horizons. A touch is a contact if the window before it had none, and its lead is the time
since that window's first alarm, or 0. A contact that is due one tick after the end is
`extrapolated`. An alarm is false if a whole window follows without contact, and alarms less than
a horizon apart count once. DRAC is the closing speed squared, over twice the gap.
"""

from dataclasses import replace
from itertools import compress
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from risk_monitor.evaluation.batches import Batch, Pair
from risk_monitor.evaluation.formatting import ratio, rounded
from risk_monitor.evaluation.scoring.encounters import EncounterLog
from risk_monitor.evaluation.scoring.thresholds import measures
from risk_monitor.records import Flags, Floats, Indices, Level
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

MOST_CONTACTS_LISTED = 200
_CALIBRATION_EDGES = (0.0, 0.01, 0.1, 0.3, 0.6, 1.0)
_COLUMNS = "gap", "closing_speed", "gap_at_risk", "collision_probability", "stopping_margin", "ttc"
_SERIES = *_COLUMNS, "urgency", "level"
"""The first axis of a history, which is (series, ticks, pairs)."""
_SEVERITY = np.array([0.0, 1.0, 2.0, nan, nan])
"""Of each Level's value, and of ABSENT."""


def _sliding(extreme: np.ufunc, values: NDArray[Any], width: int) -> NDArray[Any]:
    """Row i is the `extreme` of rows i to i + width - 1, in log(width) passes."""
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        values, covered = extreme(values[:-step], values[step:]), covered + step
    return values


def _last_contacts(batch: Batch, rate: float) -> Batch:
    """One more tick, known only for pairs that would touch in it.

    The recording of a crash often ends at the contact, where noise may leave the gap just open.
    """
    closing = batch.column("closing_speed")[-1:]
    gap = batch.column("gap")[-1:] - closing / rate
    after = replace(
        batch,
        first_tick=batch.first_tick + len(batch.time),
        continues=True,
        alerts=[()],
        encounters=[()],
        tracked=np.zeros(1, dtype=np.intp),
        follows=batch.follows[-1:],
        time=np.round(batch.time[-1:] + 1 / rate, 6),
        levels=np.full_like(batch.levels[-1:], Level.UNKNOWN),
        risk=np.full_like(batch.risk[-1:], nan),
        urgency=gap * nan,
    )
    after.column("gap")[:] = np.where(gap <= 0, gap, nan)
    after.column("closing_speed")[:] = closing
    return after


class BackTest:
    """Call `add` with each batch in order, then `finish`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._horizon = max(round(settings.horizon * settings.rate), 1)
        self._window = 2 * self._horizon
        """An alarm further ahead of a contact than this many ticks is not about it."""
        self._depth = self._window + self._horizon
        self._measures = measures(settings)
        self._pairs: list[Pair] = []
        self._tail = self._nothing(self._depth, 0)
        self._assessed = self._forecasts = self.contact_count = self._rear_end_count = 0
        self._encounters = EncounterLog(self._horizon, self._window)
        self._breaches, self._losses = np.zeros((2, 2))
        self._calibration = np.zeros((3, len(_CALIBRATION_EDGES) - 1))
        self._contacts: list[dict[str, Any]] = []
        self._last: Batch | None = None

    def add(self, batch: Batch) -> None:
        """Take the next batch of ticks."""
        if not batch.continues:
            self._rearrange([])
        if batch.pairs != self._pairs:
            # A pair that has parted keeps its column while it has a history: it may form again.
            recent = np.isfinite(self._tail).max(axis=(0, 1))
            self._rearrange(list(dict.fromkeys([*batch.pairs, *compress(self._pairs, recent)])))
        self._last = batch
        history = self._nothing(self._depth + len(batch.time), len(self._pairs))
        history[:, : self._depth] = self._tail
        fresh = history[:, self._depth :, : len(batch.pairs)]
        fresh[:] = [*map(batch.column, _COLUMNS), batch.urgency, _SEVERITY[batch.levels]]
        fresh[-1, ~batch.follows] = nan
        self._tail = history[:, -self._depth :].copy()
        self._assessed += int(np.isfinite(batch.column("collision_probability")).sum())
        self._settle_quantiles(history[:, self._window :])
        self._settle_probabilities(history[:, self._window :])
        self._settle_alarms(history, batch)

    def finish(self) -> dict[str, Any]:
        """The `backtest` of summary.json."""
        seen = len(self._contacts)
        if self._last:
            self.add(_last_contacts(self._last, self._settings.rate))
        for contact in self._contacts[seen:]:
            contact["extrapolated"] = True
        self._rearrange([])
        pair_hours = self._assessed / self._settings.rate / 3600
        quantiles = {
            name: {
                "breach_rate": ratio(self._breaches[row], self._forecasts),
                "pinball_loss": ratio(self._losses[row], self._forecasts),
            }
            for row, name in enumerate(("gap_at_risk", "constant_speed"))
        }
        return {
            "horizon": self._settings.horizon,
            "epsilon": self._settings.epsilon,
            "forecasts": self._forecasts,
            **quantiles,
            "calibration": [
                {"from": low, "to": high, "forecasts": int(count)}
                | {"stated": ratio(stated, count), "happened": ratio(happened, count)}
                for low, high, (count, stated, happened) in zip(
                    _CALIBRATION_EDGES, _CALIBRATION_EDGES[1:], self._calibration.T, strict=False
                )
            ],
            "lead_window": self._window / self._settings.rate,
            "pair_hours": rounded(pair_hours),
            "thresholds": {
                name: measure.summary(self._rear_end_count, pair_hours)
                for name, measure in self._measures.items()
            },
            "contacts": self._contacts,
            "meetings": {
                "alarms": self._encounters.meetings.count,
                "false_alarms": self._encounters.meetings.false,
                "contacts": self.contact_count - self._rear_end_count,
            },
            **self._encounters.false_alerts(self._settings.rate),
        }

    def _nothing(self, ticks: int, pairs: int) -> Floats:
        return np.full((len(_SERIES), ticks, pairs), nan)

    def _rearrange(self, pairs: list[Pair]) -> None:
        rows = RowMap(self._pairs, pairs)
        tail = self._nothing(self._depth, len(pairs))
        tail[:, :, rows.kept] = self._tail[:, :, rows.source[rows.kept]]
        # A contact settles a forecast even if the pair is gone before the horizon is over.
        last = np.delete(self._tail[:, self._window :], rows.source[rows.kept], axis=2)
        if last.size:
            unseen = self._nothing(self._horizon, last.shape[2])
            self._settle_probabilities(np.hstack([last, unseen]))
        self._pairs, self._tail = pairs, tail

    def _settle_quantiles(self, history: Floats) -> None:
        gap, closing, gap_at_risk, *_ = history[:, : -self._horizon]
        smallest = _sliding(np.minimum, history[0, 1:], self._horizon)
        known = np.isfinite(smallest + gap_at_risk + closing) & (gap > 0)
        step, horizon = 1 / self._settings.rate, self._settings.horizon
        steady = gap[known] - np.maximum(closing[known] * step, closing[known] * horizon)
        error = smallest[known] - np.array([gap_at_risk[known], steady])
        self._forecasts += int(known.sum())
        self._breaches += (error < 0).sum(axis=1)
        self._losses += (error * (self._settings.epsilon - (error < 0))).sum(axis=1)

    def _settle_probabilities(self, history: Floats) -> None:
        gap, _, _, stated, *_ = history[:, : -self._horizon]
        touched, clear = self._outcomes(history[0], self._horizon)
        known = (touched | clear) & np.isfinite(stated) & (gap > 0)
        bins = np.searchsorted(_CALIBRATION_EDGES[1:-1], stated[known])
        for row, weights in enumerate((None, stated[known], touched[known])):
            self._calibration[row] += np.bincount(bins, weights, len(_CALIBRATION_EDGES) - 1)

    def _outcomes(self, gap: Floats, ticks: int) -> tuple[Flags, Flags]:
        """Whether the next `ticks` hold a contact, and whether they are known to hold none."""
        after = gap[1:]
        return _sliding(np.maximum, after <= 0, ticks), _sliding(np.minimum, after > 0, ticks)

    def _settle_alarms(self, history: Floats, batch: Batch) -> None:
        series, gap = dict(zip(_SERIES, history, strict=True)), history[0]
        with np.errstate(all="ignore"):
            series["drac"] = np.maximum(series["closing_speed"], 0.0) ** 2 / (2 * gap)
        _, clear = self._outcomes(gap[self._horizon :], self._window)
        in_contact = gap <= 0
        reached = {}
        for name, measure in self._measures.items():
            steps = reached[name] = measure.reached(series[name])
            steps[in_contact] = len(measure.labels)
            if steps.any():
                # Alarms less than a horizon apart count once, and a contact begins none.
                before = _sliding(np.maximum, steps[:-1], self._horizon)
                after = np.where(in_contact, 0, steps)[self._horizon :]
                measure.count(before[self._window :], after[self._window :], false=False)
                measure.count(before[: -self._window], after[: -self._window] * clear, false=True)
        self._find_contacts(batch, in_contact, reached)

    def _find_contacts(self, batch: Batch, in_contact: Flags, reached: dict[str, Indices]) -> None:
        """A contact is a touch, in any kind of encounter, after a window without one.

        `in_contact` and `reached` are (tail and batch, pairs).
        """
        begins = in_contact[self._depth :] & ~in_contact[self._depth - 1 : -1]
        touches = [(row, self._pairs[at], "following") for row, at in np.argwhere(begins).tolist()]
        touches += [(row, each[:2], each.kind) for row, each in self._encounters.add(batch)]
        touches.sort(key=lambda touch: touch[0])
        column_of = {pair: column for column, pair in enumerate(self._pairs)} if touches else {}
        latest: dict[frozenset[str], float] = {}
        for row, names, kind in touches:
            key, tick = frozenset(names), batch.first_tick + row
            since, latest[key] = row - latest.get(key, -np.inf), row
            if since <= self._window:
                continue
            # On the approach either may have followed the other, or neither.
            columns = [column_of[pair] for pair in (names, names[::-1]) if pair in column_of]
            approach = slice(self._horizon + row, self._depth + row)
            level, probability, touched = self._encounters.history(names, tick)
            if in_contact[approach, columns].any() or touched.any():
                continue
            steps = {name: reached[name][approach, columns].max(1, initial=0) for name in reached}
            for name, values in ("level", level), ("collision_probability", probability):
                steps[name] = np.maximum(steps[name], self._measures[name].reached(values))
            self._encounters.confirm(names, tick)
            self._list_contact(batch, row, names, kind, steps)
        self._encounters.settle(batch.first_tick + len(batch.time) - 1)

    def _list_contact(
        self, batch: Batch, row: int, names: Pair, kind: str, steps: dict[str, Indices]
    ) -> None:
        """Only a contact by following enters the comparison with TTC and DRAC."""
        rear_end = kind == "following"
        self.contact_count += 1
        self._rear_end_count += rear_end
        leads = {
            name: measure.leads(steps[name], self._settings.rate, counted=rear_end)
            for name, measure in self._measures.items()
        }
        if len(self._contacts) < MOST_CONTACTS_LISTED:
            closing = (
                batch.column("closing_speed")[row, self._pairs.index(names)] if rear_end else nan
            )
            self._contacts.append(
                {
                    "time": float(batch.time[row]),
                    "tick": batch.first_tick + row,
                    "extrapolated": False,
                    "leader": names[0],
                    "follower": names[1],
                    "meeting": not rear_end,
                    "kind": kind,
                    "closing_speed": rounded(closing),
                    "lead": {
                        name: dict(zip(map(str, measure.labels), leads[name], strict=True))
                        for name, measure in self._measures.items()
                    },
                }
            )
