"""How the forecasts fared against what then happened, next to time to collision and DRAC.

Each tick settles what earlier ticks said, from a short tail of history, so memory stays flat.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from risk_monitor.evaluation.batches import Batch, Pair
from risk_monitor.evaluation.formatting import rounded
from risk_monitor.records import Flags, Floats, Indices, Level
from risk_monitor.settings import Settings

MOST_CONTACTS_LISTED = 200
_PROBABILITIES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8)
_TIMES_TO_COLLISION = (6.0, 5.0, 4.0, 3.0, 2.0, 1.5, 1.0)
_DECELERATIONS = (0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0)
_CALIBRATION_EDGES = (0.0, 0.01, 0.1, 0.3, 0.6, 1.0)
_KEPT = ("gap", "closing_speed", "ttc", "collision_probability", "gap_at_risk")
_SEVERITY = np.array([0.0, 1.0, 2.0, nan])


def _sliding(extreme: np.ufunc, values: NDArray[Any], width: int) -> NDArray[Any]:
    """Row i is the `extreme` of rows i to i + width - 1, in log(width) passes."""
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        values, covered = extreme(values[:-step], values[step:]), covered + step
    return values


def _share(part: float, whole: float) -> float:
    return rounded(part / whole) if whole else nan


def _last_contacts(batch: Batch, rate: float) -> Batch:
    """One more tick, known only for pairs that would touch in it.

    The recording of a crash often ends at the contact, where noise may leave the gap just open.
    """
    closing = batch.column("closing_speed")[-1:]
    gap = batch.column("gap")[-1:] - closing / rate
    after = replace(
        batch,
        continues=True,
        time=np.round(batch.time[-1:] + 1 / rate, 6),
        levels=np.full_like(batch.levels[-1:], Level.UNKNOWN),
        risk=np.full_like(batch.risk[-1:], nan),
    )
    after.column("gap")[:] = np.where(gap <= 0, gap, nan)
    after.column("closing_speed")[:] = closing
    return after


class _Measure:
    """A number that alarms when it reaches a threshold, tried at several thresholds at once."""

    def __init__(self, labels: Sequence[float | str], thresholds: Sequence[float]) -> None:
        self.labels, self._thresholds = labels, np.array(thresholds)
        self._alarms, self._false_alarms, self._warned = np.zeros((3, len(labels)), dtype=int)
        self._total_lead = np.zeros(len(labels))

    def reached(self, values: Floats) -> Indices:
        """How many of the rising thresholds each value reaches."""
        return np.searchsorted(self._thresholds, np.fmax(values, -np.inf), side="right")

    def count(self, before: Indices, after: Indices, *, false: bool) -> None:
        """An alarm begins at each threshold that `after` reaches and `before` does not."""
        rose, rungs = after > before, np.arange(len(self.labels))
        begun = (before[rose, None] <= rungs) & (rungs < after[rose, None])
        (self._false_alarms if false else self._alarms)[:] += begun.sum(axis=0)

    def leads(self, reached: Indices, rate: float) -> list[float]:
        """Seconds from the first alarm in `reached` to the contact that follows its last tick."""
        leads = (np.maximum.accumulate(reached)[:, None] > np.arange(len(self.labels))).sum(axis=0)
        self._warned += leads > 0
        self._total_lead += leads / rate
        return [rounded(lead / rate) for lead in leads.tolist()]

    def summary(self, contacts: int, pair_hours: float) -> list[dict[str, Any]]:
        return [
            {
                "threshold": label,
                "alarms": int(self._alarms[rung]),
                "false_alarms": int(self._false_alarms[rung]),
                "false_alarms_per_pair_hour": _share(self._false_alarms[rung], pair_hours),
                "contacts_warned": int(self._warned[rung]),
                "mean_lead": _share(self._total_lead[rung], contacts),
            }
            for rung, label in enumerate(self.labels)
        ]


class BackTest:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._horizon = max(round(settings.horizon * settings.rate), 1)
        self._window = 2 * self._horizon
        """An alarm further ahead of a contact than this many ticks is not about it."""
        self._depth = self._window + self._horizon
        chances = sorted({*_PROBABILITIES, settings.alerts.warning, settings.alerts.critical})
        self._measures = {
            "level": _Measure((Level.WARNING.name, Level.CRITICAL.name), (1.0, 2.0)),
            "collision_probability": _Measure(chances, chances),
            "ttc": _Measure(_TIMES_TO_COLLISION, [-time for time in _TIMES_TO_COLLISION]),
            "drac": _Measure(_DECELERATIONS, _DECELERATIONS),
        }
        self._pairs: list[Pair] = []
        self._tail = self._nothing(self._depth, 0)
        self._assessed = self._forecasts = self.contact_count = 0
        self._breaches, self._losses = np.zeros((2, 2))
        self._calibration = np.zeros((3, len(_CALIBRATION_EDGES) - 1))
        self._contacts: list[dict[str, Any]] = []
        self._last: Batch | None = None

    def add(self, batch: Batch) -> None:
        if not batch.continues:
            self._rearrange([])
        if batch.pairs != self._pairs:
            self._rearrange(batch.pairs)
        self._last = batch
        fresh = np.array([*map(batch.column, _KEPT), _SEVERITY[batch.levels]])
        history = np.concatenate([self._tail, fresh], axis=1)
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
                "breach_rate": _share(self._breaches[row], self._forecasts),
                "pinball_loss": _share(self._losses[row], self._forecasts),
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
                | {"stated": _share(stated, count), "happened": _share(happened, count)}
                for low, high, (count, stated, happened) in zip(
                    _CALIBRATION_EDGES, _CALIBRATION_EDGES[1:], self._calibration.T, strict=False
                )
            ],
            "lead_window": self._window / self._settings.rate,
            "pair_hours": rounded(pair_hours),
            "thresholds": {
                name: measure.summary(self.contact_count, pair_hours)
                for name, measure in self._measures.items()
            },
            "contacts": self._contacts,
        }

    def _nothing(self, ticks: int, pairs: int) -> Floats:
        return np.full((len(_KEPT) + 1, ticks, pairs), nan)

    def _rearrange(self, pairs: list[Pair]) -> None:
        old = {pair: column for column, pair in enumerate(self._pairs)}
        tail = self._nothing(self._depth, len(pairs))
        for column, pair in enumerate(pairs):
            if pair in old:
                tail[:, :, column] = self._tail[:, :, old.pop(pair)]
        # A contact settles a forecast even if the pair is gone before the horizon is over.
        last = self._tail[:, self._window :, list(old.values())]
        self._settle_probabilities(np.hstack([last, self._nothing(self._horizon, len(old))]))
        self._pairs, self._tail = pairs, tail

    def _settle_quantiles(self, history: Floats) -> None:
        gap, closing, _, _, gap_at_risk, _ = history[:, : -self._horizon]
        smallest = _sliding(np.minimum, history[0, 1:], self._horizon)
        known = np.isfinite(smallest + gap_at_risk + closing) & (gap > 0)
        step, horizon = 1 / self._settings.rate, self._settings.horizon
        steady = gap[known] - np.maximum(closing[known] * step, closing[known] * horizon)
        error = smallest[known] - np.array([gap_at_risk[known], steady])
        self._forecasts += int(known.sum())
        self._breaches += (error < 0).sum(axis=1)
        self._losses += (error * (self._settings.epsilon - (error < 0))).sum(axis=1)

    def _settle_probabilities(self, history: Floats) -> None:
        gap, _, _, stated, _, _ = history[:, : -self._horizon]
        touched, clear = self._outcomes(history[0], self._horizon)
        known = (touched | clear) & np.isfinite(stated) & (gap > 0)
        bins = np.searchsorted(_CALIBRATION_EDGES[1:-1], stated[known])
        for total, weights in zip(
            self._calibration, (None, stated[known], touched[known]), strict=True
        ):
            total += np.bincount(bins, weights, minlength=len(total))

    def _outcomes(self, gap: Floats, ticks: int) -> tuple[Flags, Flags]:
        """Whether the next `ticks` hold a contact, and whether they are known to hold none."""
        after = gap[1:]
        return _sliding(np.maximum, after <= 0, ticks), _sliding(np.minimum, after > 0, ticks)

    def _settle_alarms(self, history: Floats, batch: Batch) -> None:
        gap, closing, ttc, probability, _, level = history
        with np.errstate(all="ignore"):
            drac = np.maximum(closing, 0.0) ** 2 / (2 * gap)
        _, clear = self._outcomes(gap[self._horizon :], self._window)
        in_contact = gap <= 0
        reached = {}
        for name, values in zip(self._measures, (level, probability, -ttc, drac), strict=True):
            measure = self._measures[name]
            rungs = reached[name] = measure.reached(np.where(in_contact, np.inf, values))
            if rungs.any():
                # Alarms less than a horizon apart count once, and a contact begins none.
                before = _sliding(np.maximum, rungs[:-1], self._horizon)
                after = np.where(in_contact, 0, rungs)[self._horizon :]
                measure.count(before[self._window :], after[self._window :], false=False)
                measure.count(before[: -self._window], after[: -self._window] * clear, false=True)
        touched_lately = _sliding(np.maximum, in_contact[self._horizon : -1], self._window)
        for row, column in np.argwhere(in_contact[self._depth :] & ~touched_lately).tolist():
            approach = slice(self._horizon + row, self._depth + row)
            leads = {
                name: measure.leads(reached[name][approach, column], self._settings.rate)
                for name, measure in self._measures.items()
            }
            self._list_contact(batch, row, column, leads)

    def _list_contact(
        self, batch: Batch, row: int, column: int, leads: dict[str, list[float]]
    ) -> None:
        self.contact_count += 1
        if len(self._contacts) < MOST_CONTACTS_LISTED:
            self._contacts.append(
                {
                    "time": float(batch.time[row]),
                    "extrapolated": False,
                    "leader": batch.vehicles[column],
                    "follower": batch.vehicles[column + 1],
                    "closing_speed": rounded(batch.column("closing_speed")[row, column]),
                    "lead": {
                        name: dict(zip(map(str, measure.labels), leads[name], strict=True))
                        for name, measure in self._measures.items()
                    },
                }
            )
