"""Conditions each line's gaps on its failed pairs, once a tick.

A risk alerts only if the failures are its cause: they lower the quantile by a tenth of the usual
gap, and the mean by two standard errors. Under the learned law, a detachment alerts only if the
endangered gap is itself three standard deviations low.
"""

import math
from collections.abc import Hashable
from itertools import groupby
from statistics import NormalDist

import numpy as np

from risk_monitor.cascade.online.failures import Failures
from risk_monitor.cascade.online.history import CONTRAST, SPEED, History
from risk_monitor.cascade.online.learned import LearnedGaps
from risk_monitor.cascade.online.modelled import ModelledGaps
from risk_monitor.cascade.risk import Conditioner, value_at_risk
from risk_monitor.records import (
    CascadeEstimate,
    Concern,
    Estimates,
    Flags,
    Floats,
    Indices,
    Level,
    Line,
    Snapshot,
    Status,
    Topology,
)
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings
from risk_monitor.settings.cascade import RISK_OF_CONTACT

_LEAST_STD = 0.02
"""As a share of `position_noise`: a gap that is steadier than this says nothing of the others."""
_LEAST_EFFECT = 0.1
"""As a share of the usual gap: a failure that lowers a quantile by less is not to blame for it."""
_SURE_SIGMAS = 2.0


class CascadeEstimator:
    """Conditions the gaps' steady-state law on the pairs that are in contact or detached.

    Lines are independent: a failure changes no risk, and pauses no learning, outside its own.
    """

    name = "cascade"

    def __init__(self, settings: Settings) -> None:
        self._settings = own = settings.cascade
        self._z = NormalDist().inv_cdf(settings.epsilon)
        channels = (CONTRAST if own.graph else SPEED) + 1
        self._history = History(channels, own.memory, own.warm_up, settings.rate)
        self.learned = LearnedGaps(
            self._history, own.detached, _LEAST_STD * settings.position_noise
        )
        self.model = ModelledGaps(self._history, settings) if own.graph else None
        self._next_sample = -math.inf
        self._failures = Failures(0)
        self._conditioners: dict[Hashable, Conditioner | None] = {}
        """By a line's pairs and its failed pairs; None if too little is known of those."""
        self._topology = Topology.line(())
        self._arrange(self._topology)

    def estimate(self, found: Estimates) -> None:
        """Adds each pair's cascading risk, and a concern for each pair in danger."""
        cascade = found.cascade = self.update(found.snapshot)
        found.columns["cascade_risk"] = cascade.risk
        found.concerns += cascade.concerns

    def update(self, snapshot: Snapshot) -> CascadeEstimate:
        """Learn from this tick, and give each pair's risk."""
        if snapshot.topology is not self._topology:
            self._arrange(snapshot.topology)
        gap = np.where(snapshot.usable, snapshot.gap, np.nan)
        detached_beyond = self.learned.detached_beyond(snapshot.pair_speed[1])
        if self.model:
            modelled = self._settings.detached * self.usual
            detached_beyond = np.where(self._modelled, modelled, detached_beyond)
        failing = (gap <= 0) | (gap > detached_beyond)
        disturbed = np.count_nonzero(failing | self._paused)
        if disturbed:
            self._track_failures(snapshot, gap, failing)
        if snapshot.time >= self._next_sample and np.count_nonzero(snapshot.usable & ~self._paused):
            self._learn(snapshot, gap)
        if disturbed and self._failures.failed.any():
            return self._given_failures(snapshot)
        self._conditioners = {}
        return CascadeEstimate(np.where(snapshot.usable, self._prior_risk, np.nan))

    def status(self) -> Status:
        """Which law is in use, whether it fits, and how much has been learned."""
        status = Status("cascade", Level.OK, "learned covariance", {"law": "learned"})
        if self.model and self._modelled.any():
            status = self.model.status()
        name, level, message, values = status
        if self.model and self.model.refusal:
            level = Level.WARNING
            where = " for some lines only" if self._modelled.any() else ""
            message += f"{where}, as the configured model cannot be used: {self.model.refusal}"
        follows = self._topology.follows
        ready = int(np.count_nonzero(follows & ~np.isnan(self._prior_risk)))
        if None in self._conditioners.values():
            level = Level.WARNING
            message += "; no risk can be given, as a pair failed before enough was learned"
        elif ready < follows.sum():
            message += f"; enough data for {ready} of {follows.sum()} pairs"
        if self._paused.any():
            message += "; learning waits for the failure to pass"
        seconds = float(self._history.seconds().max(initial=0.0))
        counts = {"ready_pairs": ready, "failed_pairs": int(self._failures.failed.sum())}
        return Status(name, level, message, {**values, **counts, "data_seconds": round(seconds, 1)})

    def _arrange(self, topology: Topology) -> None:
        earlier, self._topology = self._topology, topology
        self._history.arrange(topology.pairs)
        self._line_of = np.full(len(topology.pairs), -1)
        lengths = [len(line.pairs) for line in topology.lines]
        self._line_of[topology.follows] = np.repeat(np.arange(len(lengths)), lengths)
        if self._failures.unrecovered.any():
            self._failures.rearrange(RowMap(earlier.pairs, topology.pairs), topology.follows)
        else:
            self._failures = Failures(len(topology.pairs))
        self._paused = self._whole_lines(self._failures.unrecovered)
        self._modelled = np.zeros(len(topology.pairs), dtype=bool)
        if self.model:
            self._modelled = self.model.arrange(topology)
        self._refresh()

    def _whole_lines(self, pairs: Flags) -> Flags:
        """Every pair that shares a line with one of `pairs`."""
        marked = np.zeros(len(self._topology.lines) + 1, dtype=bool)
        marked[self._line_of[pairs]] = True
        return np.asarray(marked[self._line_of])

    def _learn(self, snapshot: Snapshot, gap: Floats) -> None:
        period = self._history.period
        late = snapshot.time - self._next_sample >= period
        self._next_sample = (snapshot.time - period / 1000 if late else self._next_sample) + period
        channels = [gap, snapshot.pair_speed[1]]
        if self.model:
            same_line = np.diff(self._line_of, append=-1) == 0
            contrast = np.where(same_line, np.diff(gap, append=np.nan), np.nan)
            channels += [snapshot.closing_speed, contrast]
            self.model.note_sensor_noise(snapshot.gap_std[snapshot.usable & self._modelled])
        self._history.add(np.where(snapshot.usable, channels, np.nan).T, self._paused)
        self._refresh()

    def _refresh(self) -> None:
        """Take up what the history has gained or lost."""
        self.learned.refresh()
        self.usual, self.std = self.learned.usual, self.learned.std
        if self.model:
            self.model.refresh()
            self.usual = np.where(self._modelled, self.model.spacing, self.usual)
            self.std = np.where(self._modelled, self.model.std, self.std)
        self._prior_quantile = self.usual + self._z * self.std
        self._prior_risk = value_at_risk(self._prior_quantile, self.usual, self._settings.margin)

    def _track_failures(self, snapshot: Snapshot, gap: Floats, failing: Flags) -> None:
        now, failures, settings = snapshot.time, self._failures, self._settings
        first = np.flatnonzero(failing & ~self._paused)
        for line, pairs in self._by_line(first):
            run_up = max(self._history.run_up(pair, gap[pair]) for pair in pairs.tolist())
            self._history.unlearn(_span(line), max(run_up, settings.lead_in))
        failures.observe(now, gap, failing, snapshot.blind)

        unusual = np.abs(gap - self.usual) > _SURE_SIGMAS * self.std
        wait = np.where(unusual, max(settings.lead_in, settings.memory / 2), settings.lead_in)
        failures.clear((now - failures.last_failed >= wait) & ~failures.failed)
        # A gap that stays wide for a whole memory is the new usual gap.
        lasting = failures.failed & (now - failures.last_contact > settings.memory)
        lasting &= ~self._modelled
        if lasting.any():
            lasting = self._whole_lines(lasting) & ~self._whole_lines(failures.gap <= 0)
            failures.clear(lasting)
            self._history.forget(lasting)
        if len(first) or lasting.any():
            self._refresh()
        self._paused = self._whole_lines(failures.unrecovered)

    def _by_line(self, pairs: Indices) -> list[tuple[Line, Indices]]:
        """Rising `pairs`, grouped by their lines."""
        groups = groupby(pairs.tolist(), key=self._line_of.item)
        return [(self._topology.lines[line], np.array(list(group))) for line, group in groups]

    def _condition(self, line: Line, failed: Indices) -> Conditioner | None:
        if np.isnan(self.usual[failed] + self.std[failed]).any():
            return None
        law = self.model if self.model and self._modelled[failed[0]] else self.learned
        return law.conditioner(line, failed - line.pairs.start)

    def _given_failures(self, snapshot: Snapshot) -> CascadeEstimate:
        failed, usual, gaps = np.flatnonzero(self._failures.failed), self.usual, self._failures.gap
        mean, std, error = usual.copy(), self.std.copy(), np.zeros(len(usual))
        earlier, self._conditioners = self._conditioners, {}
        for line, pairs in self._by_line(failed):
            if len(pairs) == len(line.pairs):
                continue
            span = _span(line)
            key = self._topology.pairs[span], (pairs - span.start).tobytes()
            given = earlier[key] if key in earlier else self._condition(line, pairs)
            self._conditioners[key] = given
            if given is None:
                mean[span] = np.nan
            else:
                mean[span], std[span] = given.mean(usual[span], gaps[pairs]), given.std
                error[span] = given.mean_error(usual[span], gaps[pairs])
        quantile = np.where(snapshot.usable, mean + self._z * np.hypot(std, error), np.nan)
        quantile[failed] = np.nan
        risk = value_at_risk(quantile, usual, self._settings.margin)

        endangered = risk >= self._settings.warning
        # Most of the learned law's alerts are false, so the user must ask for them.
        endangered &= self._modelled | (self._settings.warning < RISK_OF_CONTACT)
        endangered &= self._prior_quantile - quantile > _LEAST_EFFECT * usual
        endangered &= usual - mean > _SURE_SIGMAS * error
        if endangered.any():
            # Real cars often fall behind and harm nobody, and what ordinary swings have taught
            # does not carry that far: the endangered gap itself must bear it out.
            close = snapshot.gap < self.learned.unusually_close(snapshot.pair_speed[1])
            endangered &= self._modelled | self._whole_lines(gaps <= 0) | close
        return CascadeEstimate(
            risk, tuple(failed.tolist()), self._concerns(np.flatnonzero(endangered), failed, risk)
        )

    def _concerns(self, endangered: Indices, failed: Indices, risk: Floats) -> tuple[Concern, ...]:
        names, concerns = self._topology.pairs, []
        for _, pairs in self._by_line(endangered):
            in_line = failed[self._line_of[failed] == self._line_of[pairs[0]]]
            cause = self._failures.describe(in_line, names)
            for pair in pairs.tolist():
                size = f"{risk[pair]:.1f}" if risk[pair] < math.inf else "infinite"
                who = "{1} behind {0}".format(*names[pair])
                reason = f"{who} may be next, given {cause}: cascading risk {size}"
                concerns.append(Concern("cascade", Level.WARNING, reason, pair))
        return tuple(concerns)


def _span(line: Line) -> slice:
    return slice(line.pairs.start, line.pairs.stop)
