"""Cascading risk inside the running monitor."""

import math
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from risk_monitor.cascade.conditioning import Conditioner
from risk_monitor.cascade.episode import Episode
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
        self._next_sample = -math.inf
        self._episode: Episode | None = None
        """Nothing is learned while there is one."""
        self._given: tuple[Conditioner, Floats] | None = None
        self._calm_quantile = np.empty(0)
        self._calm_risk = np.empty(0)
        self._model = ConfiguredModel(settings) if self._own.graph else None

    def update(self, snapshot: Snapshot) -> CascadeEstimate:
        if snapshot.vehicles != self._vehicles:
            self._rearrange(snapshot.vehicles)
        gap = np.where(snapshot.usable, snapshot.gap, np.nan)
        failing = (gap <= 0) | (gap > self.law.detached_beyond(snapshot.pair_speed[1]))
        if self._episode is None and failing.any():
            self._episode = Episode(len(gap), snapshot.time)
            self._history.take_back(np.flatnonzero(failing), gap[failing], self._own.lead_in)
            self._refresh()
        if self._episode:
            self._follow(self._episode, snapshot, gap, failing)
        elif snapshot.time >= self._next_sample and snapshot.usable.any():
            self._learn(snapshot, gap)
        if self._episode and self._episode.failed:
            return self._after_failures(self._episode, snapshot)
        return CascadeEstimate(np.where(snapshot.usable, self._calm_risk, np.nan))

    def status(self) -> Status:
        name, level, message, values = self.law.status()
        ready = int(np.count_nonzero(self._calm_risk == self._calm_risk))
        failed = len(self._episode.failed) if self._episode else 0
        if self._model_trouble:
            level = Level.WARNING
            message += f", as the configured model cannot be used: {self._model_trouble}"
        if failed and self._given is None:
            level = Level.WARNING
            message += "; no risk can be given, as a pair failed before enough was learned"
        elif ready < len(self._calm_risk):
            message += f"; enough data for {ready} of {len(self._calm_risk)} pairs"
        if self._episode:
            message += "; learning waits for the failure to pass"
        seconds = float(self._history.seconds().max(initial=0.0))
        counts = {"ready_pairs": ready, "failed_pairs": failed}
        return Status(name, level, message, {**values, **counts, "data_seconds": round(seconds, 1)})

    def _rearrange(self, vehicles: tuple[str, ...]) -> None:
        rows = RowMap(list(pairwise(self._vehicles)), list(pairwise(vehicles)))
        self._history.rearrange(rows)
        if self._episode:
            self._episode.rearrange(rows)
        if self._model and len(vehicles) != len(self._vehicles):
            self._choose_law(self._model, len(vehicles))
        self._vehicles = vehicles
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

    def _follow(self, episode: Episode, snapshot: Snapshot, gap: Floats, failing: Flags) -> None:
        now, law, own = snapshot.time, self.law, self._own
        if episode.observe(now, gap, failing, snapshot.blind) and episode.failed:
            rows = np.array(episode.failed)
            known = np.isfinite(law.usual[rows] + law.std[rows]).all()
            self._given = law.given(rows) if known else None
        calm_for = now - episode.last_failure
        if not episode.failed and calm_for >= own.lead_in:
            astray = episode.involved & (np.abs(gap - law.usual) > _SURE_SIGMAS * law.std)
            if calm_for >= own.memory / 2 or not astray.any():
                self._episode = None
        elif law is self._learned and now - episode.last_contact > own.memory and episode.failed:
            # Gaps that stay wide for so long are the platoon's new habit.
            self._episode = None
            self._history.forget()
            self._refresh()

    def _after_failures(self, episode: Episode, snapshot: Snapshot) -> CascadeEstimate:
        if self._given is None:
            return CascadeEstimate(np.full(len(snapshot.gap), np.nan), episode.failed)
        conditioner, squared_error = self._given
        usual, gaps = self.law.usual, episode.gap[conditioner.failed]
        mean = conditioner.mean(usual, gaps)
        # A failure lies far outside what was learned from, which magnifies every error in that.
        doubt = np.sqrt(squared_error @ conditioner.leverage(usual, gaps) ** 2)
        spread = np.hypot(conditioner.std, doubt)
        quantile = np.where(snapshot.usable, mean + self._z * spread, np.nan)
        quantile[conditioner.failed] = np.nan
        risk = value_at_risk(quantile, usual, self._own.margin)

        endangered = risk >= self._own.warning
        if not endangered.any():
            return CascadeEstimate(risk, episode.failed)
        endangered &= self._calm_quantile - quantile > _LEAST_EFFECT * usual
        endangered &= usual - mean > _SURE_SIGMAS * doubt
        if self.law is self._learned and gaps.min() > 0:
            # Real cars often fall behind and harm nobody, and what ordinary swings have taught
            # does not carry that far: the endangered gap itself must bear it out.
            endangered &= snapshot.gap < self._learned.unusually_close(snapshot.pair_speed[1])
        concerns = _concerns(episode, snapshot.vehicles, np.flatnonzero(endangered), risk)
        return CascadeEstimate(risk, episode.failed, concerns)


def _concerns(
    episode: Episode, vehicles: tuple[str, ...], pairs: Indices, risk: Floats
) -> tuple[Concern, ...]:
    cause, concerns = episode.describe(vehicles), []
    for pair, value in zip(pairs.tolist(), risk[pairs].tolist(), strict=True):
        leader, follower = vehicles[pair : pair + 2]
        size = f"{value:.1f}" if value < math.inf else "infinite"
        reason = f"{follower} behind {leader} may be next, given {cause}: cascading risk {size}"
        concerns.append(Concern("cascade", Level.WARNING, reason, pair))
    return tuple(concerns)
