"""Cascading risk inside the running monitor."""

import math
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from risk_monitor.cascade.conditioning import Conditioner
from risk_monitor.cascade.history import CONTRAST, SPEED, History
from risk_monitor.cascade.learned import LearnedGaps
from risk_monitor.cascade.modelled import ConfiguredModel, ModelledGaps
from risk_monitor.cascade.risk import value_at_risk
from risk_monitor.errors import InputError
from risk_monitor.records import (
    CascadeEstimate,
    Concern,
    Flags,
    Floats,
    Indices,
    Level,
    Snapshot,
    Status,
)
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

_LEAST_STD = 0.02
"""As a share of `position_noise`: a gap that is steadier than this says nothing of the others."""
_LEAST_EFFECT = 0.1
"""As a share of the usual gap: a failure that lowers a quantile by less is not to blame for it."""
_SURE_SIGMAS = 2.0
_MOST_NAMED = 3


class CascadeEstimator:
    """Conditions the gaps' steady-state law on the pairs that are in contact or detached."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._own = settings, settings.cascade
        self._z = NormalDist().inv_cdf(settings.epsilon)
        channels = (CONTRAST if self._own.graph else SPEED) + 1
        self._history = History(channels, self._own.memory, self._own.warm_up, settings.rate)
        self._learned = LearnedGaps(
            self._history, self._own.detached, _LEAST_STD * settings.position_noise
        )
        self.law: LearnedGaps | ModelledGaps = self._learned
        self._model_trouble = ""
        self._vehicles: tuple[str, ...] = ()
        self._now = self._next_sample = self._last_failure = -math.inf
        self._failed_gap = np.empty(0)
        """The last seen gap of each failed pair, and NaN for the others."""
        self._detached_since = math.inf
        """Since when the learning has waited on detachments alone."""
        self._recovering = np.empty(0, dtype=bool)
        self._failed: tuple[int, ...] = ()
        self._paused = False
        self._given: tuple[Conditioner, Floats] | None = None
        self._calm_risk = np.empty(0)
        self._model = ConfiguredModel(settings) if self._own.graph else None

    def update(self, snapshot: Snapshot) -> CascadeEstimate:
        if snapshot.vehicles != self._vehicles:
            self._rearrange(snapshot.vehicles)
        self._now = snapshot.time
        gap = np.where(snapshot.usable, snapshot.gap, np.nan)
        failing = (gap <= 0) | (gap > self.law.detached_beyond(snapshot.pair_speed[1]))
        if self._paused or failing.any():
            self._follow_failures(snapshot, gap, failing)
        if self._failed:
            return self._after_failures(snapshot)
        if not self._paused and snapshot.time >= self._next_sample:
            self._learn(snapshot, gap)
        return CascadeEstimate(np.where(snapshot.usable, self._calm_risk, np.nan))

    def status(self) -> Status:
        name, level, message, values = self.law.status()
        ready = int(np.count_nonzero(self._calm_risk == self._calm_risk))
        if self._model_trouble:
            level = Level.WARNING
            message += f", as the configured model cannot be used: {self._model_trouble}"
        if self._failed and self._given is None:
            level = Level.WARNING
            message += "; no risk can be given, as a pair failed before enough was learned"
        elif ready < len(self._calm_risk):
            message += f"; enough data for {ready} of {len(self._calm_risk)} pairs"
        if self._paused:
            message += "; learning waits for the failure to pass"
        seconds = float(self._history.seconds().max(initial=0.0))
        counts = {"ready_pairs": ready, "failed_pairs": len(self._failed)}
        return Status(name, level, message, {**values, **counts, "data_seconds": round(seconds, 1)})

    def _rearrange(self, vehicles: tuple[str, ...]) -> None:
        rows = RowMap(list(pairwise(self._vehicles)), list(pairwise(vehicles)))
        self._history.rearrange(rows)
        self._failed_gap = rows.carry(self._failed_gap, np.nan)
        self._recovering = rows.carry(self._recovering, False)
        if self._model and len(vehicles) != len(self._vehicles):
            self._choose_law(self._model, len(vehicles))
        self._vehicles, self._failed = vehicles, ()
        self._refresh()

    def _choose_law(self, model: ConfiguredModel, count: int) -> None:
        earlier, self.law, self._model_trouble = self.law, self._learned, ""
        if count < 2:
            return
        try:
            modes = model.modes(count)
        except InputError as error:
            self._model_trouble = f"with {count} vehicles, {error}"
            return
        self.law = ModelledGaps(modes, self._history, self._settings)
        if isinstance(earlier, ModelledGaps):
            # The old samples came from another covariance, but the noise is still the same.
            self._history.forget()
            self.law.first_guess = earlier.noise, earlier.spacing

    def _learn(self, snapshot: Snapshot, gap: Floats) -> None:
        period = self._history.period
        late = snapshot.time - self._next_sample >= period
        self._next_sample = (snapshot.time - period / 1000 if late else self._next_sample) + period
        channels = [gap, snapshot.pair_speed[1]]
        if self._model:
            channels += [snapshot.closing_speed, np.diff(gap, append=np.nan)]
        self._history.add(np.where(snapshot.usable, channels, np.nan).T)
        self._refresh(snapshot)

    def _refresh(self, snapshot: Snapshot | None = None) -> None:
        law = self.law
        law.refresh(snapshot)
        self._calm_quantile = law.usual + self._z * law.std
        self._calm_risk = value_at_risk(self._calm_quantile, law.usual, self._own.margin)

    def _follow_failures(self, snapshot: Snapshot, gap: Floats, failing: Flags) -> None:
        now = snapshot.time
        if not self._paused:
            self._history.take_back(np.flatnonzero(failing), gap[failing], self._own.lead_in)
            self._refresh()
            self._paused, self._detached_since = True, now
        # A failed pair that goes out of sight has not been seen to mend.
        hidden = list(snapshot.blind)
        failed_gap = np.where(failing, gap, np.nan)
        failed_gap[hidden] = self._failed_gap[hidden]
        self._failed_gap = failed_gap
        if (failed_gap <= 0).any():
            self._detached_since = now
        elif self.law is self._learned and now - self._detached_since > self._own.memory:
            # Gaps that stay wide for so long are the platoon's new habit.
            self._history.forget()
            self._refresh()
            failed_gap[:] = np.nan

        rows = np.flatnonzero(failed_gap == failed_gap)
        if (pairs := tuple(rows.tolist())) != self._failed:
            self._failed, self._recovering[rows] = pairs, True
            known = pairs and np.isfinite(self.law.usual[rows] + self.law.std[rows]).all()
            self._given = self.law.given(rows) if known else None
        if self._failed:
            self._last_failure = now
        elif self._has_recovered(gap):
            self._paused = False
            self._recovering[:] = False

    def _has_recovered(self, gap: Floats) -> bool:
        calm_for = self._now - self._last_failure
        astray = self._recovering & (np.abs(gap - self.law.usual) > _SURE_SIGMAS * self.law.std)
        return calm_for >= self._own.lead_in and (
            calm_for >= self._own.memory / 2 or not astray.any()
        )

    def _after_failures(self, snapshot: Snapshot) -> CascadeEstimate:
        if self._given is None:
            return CascadeEstimate(np.full(len(snapshot.gap), np.nan), self._failed)
        conditioner, error = self._given
        usual, gaps = self.law.usual, self._failed_gap[conditioner.failed]
        mean = conditioner.mean(usual, gaps)
        quantile = np.where(snapshot.usable, mean + self._z * conditioner.std, np.nan)
        quantile[conditioner.failed] = np.nan
        risk = value_at_risk(quantile, usual, self._own.margin)

        endangered = risk >= self._own.warning
        if not endangered.any():
            return CascadeEstimate(risk, self._failed)
        doubt = np.linalg.norm(error * conditioner.leverage(usual, gaps), axis=1)
        endangered &= self._calm_quantile - quantile > _LEAST_EFFECT * usual
        endangered &= usual - mean > _SURE_SIGMAS * doubt
        if self.law is self._learned and gaps.min() > 0:
            # Real cars often fall behind and harm nobody, and what ordinary swings have taught
            # does not carry that far: the endangered gap itself must bear it out.
            endangered &= snapshot.gap < self._learned.unusually_close(snapshot.pair_speed[1])
        return CascadeEstimate(risk, self._failed, self._concerns(np.flatnonzero(endangered), risk))

    def _concerns(self, pairs: Indices, risk: Floats) -> tuple[Concern, ...]:
        names = self._vehicles
        causes = [
            f"{names[pair + 1]} "
            f"{'in contact with' if self._failed_gap[pair] <= 0 else 'detached from'} {names[pair]}"
            for pair in self._failed[:_MOST_NAMED]
        ]
        if len(self._failed) > _MOST_NAMED:
            causes.append(f"{len(self._failed) - _MOST_NAMED} more failed pairs")
        cause = ", ".join(causes)
        return tuple(
            Concern(
                "cascade",
                Level.WARNING,
                f"{names[pair + 1]} behind {names[pair]} may be next, given {cause}: "
                f"cascading risk {f'{value:.1f}' if value < math.inf else 'infinite'}",
                pair,
            )
            for pair, value in zip(pairs.tolist(), risk[pairs].tolist(), strict=True)
        )
