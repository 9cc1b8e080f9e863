"""One tick of the forecast: beliefs, scenarios and the regression, joined in one distribution."""

import numpy as np

from risk_monitor.belief.behaviour import no_beliefs
from risk_monitor.belief.models import hard_braking_rates
from risk_monitor.forecast.distribution import Mixture, tail_levels, tail_mean
from risk_monitor.forecast.history import NO_PAIRS, History, rearranged, updated, urgency_of
from risk_monitor.forecast.kinematics import Following, following
from risk_monitor.forecast.parameters import FITTED, Parameters
from risk_monitor.forecast.regression import GapRegression
from risk_monitor.forecast.response import Chances, chances, named_responses
from risk_monitor.forecast.scenarios import is_exposed, smallest_gaps, weights
from risk_monitor.records import (
    RESPONSES,
    Beliefs,
    Estimates,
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
"""While no pair is exposed, the history is updated only this often, in reaction times."""


class Forecaster:
    """A follower drives as it has been seen to, but keeps half its margin if it can and will.

    So each quantile of the smallest gap is the regression's, held at half the margin, unless the
    scenarios give less. Contact comes from the scenarios alone.
    """

    name = "forecast"

    def __init__(self, settings: Settings, fitted: Parameters = FITTED) -> None:
        self._settings, self._fitted = settings, fitted
        self._regression = GapRegression(settings, fitted)
        self._history = NO_PAIRS
        self._rates = hard_braking_rates(settings.belief)
        self._least_rates = self._rates.min(axis=0)
        self._levels = tail_levels(settings.epsilon)
        self._topology = Topology.line(())
        self._limits = np.empty((4, 0))
        self._responses = np.empty((0, len(RESPONSES)))
        self._time = self._observed = -np.inf
        self._longest_step = max(settings.stale_after, 1 / settings.rate)
        self._gap = np.empty(0)

    def estimate(self, found: Estimates) -> None:
        """Adds the forecast, and its columns."""
        beliefs = found.beliefs or no_beliefs(self._settings, found.snapshot)
        forecast = found.forecast = self.update(found.snapshot, beliefs)
        found.columns.update(gap_at_risk=forecast.gap_at_risk, gap_cvar=forecast.gap_cvar)

    def status(self) -> None:
        """It has no state of health."""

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

        # At a standstill, however near, only noise could close the gap.
        at_stake = pairs.speed > settings.standstill_speed
        share, error = urgency_of(pairs, self._history)
        if np.count_nonzero(snapshot.settling):
            error[self._unconfirmed(snapshot)] = np.inf

        # A leader without a belief is given the lowest rates of any model.
        rates = np.fmax(beliefs.probability[self._topology.leader] @ self._rates, self._least_rates)
        easing_rate, onset = rates.T
        chosen = np.flatnonzero(is_exposed(pairs, onset, settings.horizon) & at_stake & (gap > 0))
        if len(chosen) or now - self._observed > CALM_PERIOD * settings.reaction_time:
            chance = self._observe(now, pairs, easing_rate)
            if len(chosen):
                mixture = self._scenarios(pairs, chance, onset, chosen)
                probability[chosen] = np.minimum(mixture.below(0.0), 1.0)
                limit = np.minimum(mixture.quantiles(self._levels), gap[chosen])
                held = np.maximum(quantiles[:, chosen], LEAST_GAP_SHARE * limit)
                quantiles[:, chosen] = np.minimum(held, limit)
        self._time, self._gap = now, snapshot.gap

        responses = np.full((len(snapshot.vehicles), len(RESPONSES)), np.nan)
        responses[self._topology.follower] = self._responses + zero[:, None]
        readings = probability, quantiles[0], tail_mean(quantiles)
        return Forecast(*readings, share * at_stake, error, Beliefs(RESPONSES, responses))

    def _observe(self, now: float, pairs: Following, easing_rate: Floats) -> Chances:
        dt, self._observed = min(now - self._observed, self._longest_step), now
        self._history = updated(self._history, pairs, dt, self._settings.belief.memory)
        chance = chances(pairs, self._history, easing_rate, self._fitted)
        self._responses = named_responses(chance, pairs).T
        return chance

    def _scenarios(
        self, pairs: Following, chance: Chances, onset: Floats, rows: Indices
    ) -> Mixture:
        horizon, history = (
            self._settings.horizon,
            History._make(part[rows] for part in self._history),
        )
        pairs = Following._make(part[rows] for part in pairs)
        gaps = smallest_gaps(pairs, history, horizon, self._fitted)
        return Mixture(weights(chance, onset, horizon)[:, rows], *gaps)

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
        self._history = rearranged(self._history, pairs, followers)
        self._responses = followers.carry(self._responses, np.eye(len(RESPONSES))[0])
        own = (settings.per_vehicle(key, names) for key in ("braking", "reaction_time"))
        leaders = [leader for leader, _ in new]
        robots = np.full(len(new), settings.profile == "robot")
        self._limits = np.array((*own, settings.per_vehicle("braking", leaders), robots))
        self._topology = topology
