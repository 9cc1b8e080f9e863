"""One tick of the forecast: beliefs, scenarios and the regression, joined in one distribution."""

import numpy as np

from risk_monitor.belief.models import hard_braking_rates
from risk_monitor.forecast.distribution import tail_levels, tail_mean
from risk_monitor.forecast.kinematics import Following, following, urgency
from risk_monitor.forecast.parameters import FITTED, Parameters
from risk_monitor.forecast.regression import GapRegression
from risk_monitor.forecast.response import History, HistoryKeeper, named_responses, observe, outlook
from risk_monitor.forecast.scenarios import LeaderRates, at_stake, scenarios
from risk_monitor.records import RESPONSES, Beliefs, Flags, Floats, Forecast, Snapshot, Topology
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

KEPT = 0.6
"""Fitted to ordinary driving, the regression overshoots in an emergency. It keeps at least this
share of the scenarios' gap."""


class Forecaster:
    """A follower drives as it has been seen to, but keeps half its margin if it can and will.

    So each quantile of the smallest gap is the regression's, held at half the margin, unless the
    scenarios give less. Contact comes from the scenarios alone.
    """

    def __init__(self, settings: Settings, fitted: Parameters = FITTED) -> None:
        self._settings, self._fitted = settings, fitted
        self._regression = GapRegression(settings, fitted)
        self._history = HistoryKeeper(settings.belief.memory)
        self._rates = hard_braking_rates(settings.belief)
        self._levels = tail_levels(settings.epsilon)
        self._topology = Topology.line(())
        self._limits = np.empty((2, 0))
        self._response = np.empty((4, 0))
        self._time = -np.inf
        self._gap = np.empty(0)

    def update(self, snapshot: Snapshot, beliefs: Beliefs) -> Forecast:
        """Call this once a tick, with the behaviour beliefs of the same snapshot."""
        if snapshot.topology is not self._topology:
            self._rearrange(snapshot.topology)
        if not len(snapshot.gap):
            return Forecast.missing(snapshot)
        settings = self._settings
        dt = min(snapshot.time - self._time, max(settings.stale_after, 1 / settings.rate))
        self._time = snapshot.time

        pairs = following(snapshot, self._limits, settings.margin, settings.standstill_speed)
        history = self._history.update(pairs, dt)
        self._response = observe(pairs, history, dt, self._fitted).update(self._response)
        usable = np.where(snapshot.usable, 1.0, np.nan)
        responses = np.full((len(snapshot.vehicles), len(RESPONSES)), np.nan)
        responses[self._topology.follower] = (named_responses(self._response, pairs) * usable).T

        gap = pairs.gap * usable
        ordinary = self._regression.update(snapshot.time, gap, pairs)
        quantiles = np.maximum(ordinary, np.minimum(gap, settings.margin / 2))
        probability = (pairs.gap <= 0).astype(float)
        # At a standstill, however near, only noise could close the gap.
        moving = pairs.speed > settings.standstill_speed
        self._add_scenarios(pairs, history, beliefs, moving, probability, quantiles)
        share, error = urgency(pairs, self._fitted)
        if np.count_nonzero(snapshot.settling):
            error[self._unconfirmed(snapshot, dt)] = np.inf
        self._gap = snapshot.gap
        return Forecast(
            collision_probability=probability * usable,
            gap_at_risk=quantiles[0],
            gap_cvar=tail_mean(quantiles),
            urgency=share * moving,
            urgency_error=error,
            responses=Beliefs(RESPONSES, responses),
        )

    def _unconfirmed(self, snapshot: Snapshot, dt: float) -> Flags:
        """Two new tracks, whose gap has not yet shrunk as their speeds say: a unit may be wrong."""
        tracked, topology = snapshot.tracked, self._topology
        shrinks = self._gap - snapshot.gap > 0.7 * dt * snapshot.closing_speed
        unconfirmed: Flags = ~(tracked[topology.leader] | tracked[topology.follower] | shrinks)
        return unconfirmed & snapshot.settling

    def _add_scenarios(
        self,
        pairs: Following,
        history: History,
        beliefs: Beliefs,
        moving: Flags,
        probability: Floats,
        quantiles: Floats,
    ) -> None:
        """Change `probability` and `quantiles` in place, for the pairs at stake."""
        horizon = self._settings.horizon
        # A leader that is not tracked has no belief, and is given the lowest rates of any model.
        expected = beliefs.probability[self._topology.leader] @ self._rates
        rates = np.fmax(expected, self._rates.min(axis=0)).T
        stake = at_stake(pairs, LeaderRates(*rates), horizon) & moving & (pairs.gap > 0)
        if not len(chosen := stake.nonzero()[0]):
            return
        pairs, history = pairs.take(chosen), history.take(chosen)
        rates = LeaderRates(*rates[:, chosen])
        weights = outlook(self._response[:, chosen], pairs, history, self._fitted)
        mixture = scenarios(pairs, history, weights, rates, horizon, self._fitted)
        probability[chosen] = np.minimum(mixture.below(0.0), 1.0)
        limit = np.minimum(mixture.quantiles(self._levels), pairs.gap)
        quantiles[:, chosen] = np.minimum(np.maximum(quantiles[:, chosen], KEPT * limit), limit)

    def _rearrange(self, topology: Topology) -> None:
        settings, old, new = self._settings, self._topology.pairs, topology.pairs
        names = [follower for _, follower in new]
        followers = RowMap([follower for _, follower in old], names)
        pairs = RowMap(old, new)
        self._gap = pairs.carry(self._gap, np.nan)
        self._regression.rearrange(pairs, followers)
        self._history.rearrange(followers)
        self._response = followers.carry(self._response.T, (1.0, 0.0, 0.0, 0.0)).T
        own = [settings.of(name) for name in names]
        braking = [each.braking or settings.braking for each in own]
        reaction_time = [each.reaction_time or settings.reaction_time for each in own]
        self._limits = np.array((braking, reaction_time))
        self._topology = topology
