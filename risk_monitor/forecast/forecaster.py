"""One tick of the forecast: beliefs, scenarios and the regression, joined in one distribution."""

import numpy as np

from risk_monitor.belief.models import hard_braking_rates
from risk_monitor.forecast.distribution import Mixture, tail_levels, tail_mean
from risk_monitor.forecast.kinematics import (
    LEAST_SPAN,
    SCENARIO_EXPOSURE,
    URGENCY_EXPOSURE,
    Following,
    exposure,
    following,
    urgency,
)
from risk_monitor.forecast.parameters import FITTED, Parameters
from risk_monitor.forecast.regression import GapRegression
from risk_monitor.forecast.response import (
    History,
    HistoryKeeper,
    braking_chances,
    named_responses,
    observe,
)
from risk_monitor.forecast.scenarios import LIKELY_ONSET, LeaderRates, scenarios
from risk_monitor.records import (
    RESPONSES,
    Beliefs,
    Flags,
    Floats,
    Forecast,
    Indices,
    Snapshot,
    Topology,
)
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

LEAST_GAP_SHARE = 0.6
"""Fitted to ordinary driving, the regression overshoots in an emergency. It keeps at least this
share of the scenarios' gap."""
CALM_PERIOD = 0.6
"""While no pair is near, the response belief is updated only this often, in reaction times."""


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
        self._response, self._named = np.empty((4, 0)), np.empty((len(RESPONSES), 0))
        self._time = self._observed = -np.inf
        self._longest_step = max(settings.stale_after, 1 / settings.rate)
        self._gap = np.empty(0)

    def update(self, snapshot: Snapshot, beliefs: Beliefs) -> Forecast:
        """Call this once a tick, with the behaviour beliefs of the same snapshot."""
        if snapshot.topology is not self._topology:
            self._rearrange(snapshot.topology)
        if not len(snapshot.gap):
            return Forecast.missing(snapshot)
        settings, now = self._settings, snapshot.time
        pairs = following(snapshot, self._limits, settings.margin, settings.standstill_speed)
        zero = np.where(snapshot.usable, 0.0, np.nan)
        gap = pairs.gap + zero
        ordinary = self._regression.update(now, gap, pairs)
        quantiles = np.maximum(ordinary, np.minimum(gap, settings.margin / 2))
        probability = zero + (gap <= 0)

        exposed = exposure(pairs, max(settings.horizon, LEAST_SPAN))
        # Hard braking that has yet to begin is worked out only behind a leader that is prone to it.
        rates = beliefs.probability[self._topology.leader] @ self._rates
        exposed += rates[:, 1] > 2 * LIKELY_ONSET / settings.horizon
        share = error = zero
        if np.count_nonzero(exposed > URGENCY_EXPOSURE):
            history = self._observe(now, pairs)
            # At a standstill, however near, only noise could close the gap.
            moving = pairs.speed > settings.standstill_speed
            share, error = urgency(pairs, self._fitted)
            share *= moving
            if np.count_nonzero(snapshot.settling):
                error[self._unconfirmed(snapshot)] = np.inf
            if len(chosen := ((exposed > SCENARIO_EXPOSURE) & moving & (gap > 0)).nonzero()[0]):
                mixture = self._scenarios(pairs, history, rates, chosen)
                probability[chosen] = np.minimum(mixture.below(0.0), 1.0)
                limit = np.minimum(mixture.quantiles(self._levels), gap[chosen])
                held = np.maximum(quantiles[:, chosen], LEAST_GAP_SHARE * limit)
                quantiles[:, chosen] = np.minimum(held, limit)
        elif now - self._observed > CALM_PERIOD * settings.reaction_time:
            self._observe(now, pairs)
        self._time, self._gap = now, snapshot.gap

        responses = np.full((len(snapshot.vehicles), len(RESPONSES)), np.nan)
        responses[self._topology.follower] = (self._named + zero).T
        readings = probability, quantiles[0], tail_mean(quantiles)
        return Forecast(*readings, share, error, Beliefs(RESPONSES, responses))

    def _observe(self, now: float, pairs: Following) -> History:
        dt, self._observed = min(now - self._observed, self._longest_step), now
        history = self._history.update(pairs, dt)
        self._response = observe(pairs, history, dt, self._fitted).update(self._response)
        self._named = named_responses(self._response, pairs)
        return history

    def _scenarios(
        self, pairs: Following, history: History, rates: Floats, chosen: Indices
    ) -> Mixture:
        pairs, history, fitted = pairs.take(chosen), history.take(chosen), self._fitted
        # A leader without a belief is given the lowest rates of any model.
        leader = LeaderRates(*np.fmax(rates[chosen], self._rates.min(axis=0)).T)
        follower = braking_chances(self._response[:, chosen], pairs, history, fitted)
        return scenarios(pairs, history, follower, leader, self._settings.horizon, fitted)

    def _unconfirmed(self, snapshot: Snapshot) -> Flags:
        """Two new tracks, whose gap has not yet shrunk as their speeds say: a unit may be wrong."""
        tracked, topology = snapshot.tracked, self._topology
        dt = min(snapshot.time - self._time, self._longest_step)
        shrinks = self._gap - snapshot.gap > 0.7 * dt * snapshot.closing_speed
        unconfirmed: Flags = ~(tracked[topology.leader] | tracked[topology.follower] | shrinks)
        return unconfirmed & snapshot.settling

    def _rearrange(self, topology: Topology) -> None:
        settings, old, new = self._settings, self._topology.pairs, topology.pairs
        names = [follower for _, follower in new]
        followers = RowMap([follower for _, follower in old], names)
        pairs = RowMap(old, new)
        self._gap = pairs.carry(self._gap, np.nan)
        self._regression.rearrange(pairs, followers)
        self._history.rearrange(followers)
        self._response = followers.carry(self._response.T, (1.0, 0.0, 0.0, 0.0)).T
        self._named = followers.carry(self._named.T, np.eye(len(RESPONSES))[0]).T
        self._limits = np.array(
            (settings.per_vehicle("braking", names), settings.per_vehicle("reaction_time", names))
        )
        self._topology = topology
