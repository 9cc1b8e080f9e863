"""Each vehicle's latest hazard report, and the belief that its reports give.

Beliefs start even and follow Bayes' rule once a step, so a newcomer can disagree for a while. Keep
`max_lag` below `step`. In the model, a wrong state lasts only until the hazard moves, which
understates a blind spot.
"""

import math

import numpy as np

from risk_monitor.belief.bayes import forget, update_belief
from risk_monitor.crossing.hazard import transition_matrices
from risk_monitor.records import Floats, HazardReport, Indices
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings
from risk_monitor.settings.monitor import MAX_VEHICLES

_NONE = -1


class HazardBeliefs:
    """Arrays over the vehicles given to the last `update`.

    A change of state that repeats another vehicle's within `max_lag` is dated as that one was, so
    a vehicle that merely reports late learns the same belief as the others.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._stale_after = settings.crossing, settings.stale_after
        self._models = transition_matrices(settings.crossing.hazard_models)
        self.hazard_states = self._models.shape[1]
        self.vehicles: tuple[str, ...] = ()
        self.state = np.zeros(0, dtype=np.intp)
        self.belief = np.zeros((0, len(self._models)))
        self.fresh = np.zeros(0, dtype=bool)
        self.received = self.dropped = 0
        self._time = np.zeros(0)
        self._last_reported = np.zeros((0, self.hazard_states))
        """When each vehicle last reported each state."""
        self._onsets = np.full(self.hazard_states, -np.inf)
        """When the latest change to each state was first reported."""
        self._sampled = np.zeros((0, 2), dtype=np.intp)
        """Each vehicle's state at the last step but one, and at the last step."""
        self._prior = self.belief
        """The belief before the last step's evidence."""
        self._moves = self._models
        """The models' transition matrices between those two steps."""
        self._sampled_at = self._now = -math.inf
        self._step: int | None = None
        self._rows: dict[str, int] = {}
        self._early: dict[str, HazardReport] = {}
        """Reports of vehicles that the next tick may bring."""

    def observe(self, report: HazardReport) -> None:
        """Take one report. One that names no state of the hazard voids the one before."""
        self.received += 1
        if not math.isfinite(report.time):
            self.dropped += 1
            return
        if report.state not in range(self.hazard_states):
            # The vehicle no longer says what it said before, so that must not live on.
            self.dropped += 1
            report = report._replace(state=_NONE)
        if report.vehicle in self._rows:
            self._store(report)
        elif len(self._early) < MAX_VEHICLES:
            self._early[report.vehicle] = report

    def _store(self, report: HazardReport) -> None:
        row = self._rows[report.vehicle]
        earlier, state = self.state[row], int(report.state)
        self._time[row], self.state[row] = report.time, state
        if state == _NONE:
            return
        # Before its first report, it may have seen any state.
        self._last_reported[row, slice(None) if earlier == _NONE else state] = report.time
        if state == earlier:
            return
        if not 0 <= report.time - self._onsets[state] <= self._settings.max_lag:
            self._onsets[state] = report.time
        elif self._onsets[state] <= self._sampled_at and self._sampled[row, 1] == earlier:
            self._sampled[row, 1] = state
            self._weigh_evidence()

    def update(self, vehicles: tuple[str, ...], now: float) -> None:
        """Move to the tick at `now`, s, and update the beliefs once in each `crossing.step`."""
        self._now = now
        if vehicles != self.vehicles:
            self._arrange(vehicles)
        self._early.clear()
        self.fresh = (np.abs(now - self._time) <= self._stale_after) & (self.state != _NONE)
        step = math.floor(now / self._settings.step + 1e-6)
        if step != self._step:
            self._learn(1 if self._step is None else max(step - self._step, 1))
            self._step = step

    def _arrange(self, vehicles: tuple[str, ...]) -> None:
        rows = RowMap(self.vehicles, vehicles)
        self.vehicles, self._rows = vehicles, {name: row for row, name in enumerate(vehicles)}
        self.state, self._sampled = rows.carry(self.state, _NONE), rows.carry(self._sampled, _NONE)
        self._time = rows.carry(self._time, -np.inf)
        self._last_reported = rows.carry(self._last_reported, -np.inf)
        self._prior = rows.carry(self._prior, 1 / len(self._models))
        self._weigh_evidence()
        for name in self._early.keys() & self._rows.keys():
            self._store(self._early[name])

    def _learn(self, steps: int) -> None:
        """Sampling once a step keeps a vehicle that reports often from seeing a calmer hazard."""
        settings = self._settings
        self._prior = forget(self.belief, -math.expm1(-steps * settings.step / settings.memory))
        self._moves = np.linalg.matrix_power(self._models, steps)
        latest = np.where(self.fresh, self.state, _NONE)
        self._sampled, self._sampled_at = np.column_stack([self._sampled[:, 1], latest]), self._now
        self._weigh_evidence()

    def _weigh_evidence(self) -> None:
        seen = (self._sampled != _NONE).all(axis=1)
        before, after = self._sampled[seen].T
        self.belief = self._prior.copy()
        self.belief[seen] = update_belief(self._prior[seen], self._moves[:, before, after].T)

    def unusable(self, row: int) -> bool:
        """Its latest report named no state of the hazard."""
        return bool(self.state[row] == _NONE and np.isfinite(self._time[row]))

    def disagreement(self, assessed: list[int]) -> tuple[list[str], list[str]]:
        """The reporting vehicles, split by the two most distant views; the smaller group first.

        Both are empty if lag, or less than a step of the belief grid, is all that parts them.
        """
        rows = np.flatnonzero(self.fresh)
        distance = self._distance(np.array(assessed), rows)
        if distance.max() <= self._settings.delta / 2:
            return [], []
        one, other = divmod(int(distance.argmax()), len(rows))
        side = self._distance(rows[[other]], rows)[0] < distance[one]
        names = np.array(self.vehicles)[rows]
        smaller, larger = sorted((names[side].tolist(), names[~side].tolist()), key=len)
        return smaller, larger

    def _distance(self, some: Indices, others: Indices) -> Floats:
        """(some, others) The beliefs' total variation, plus 1 for states apart beyond lag."""
        lag, state = self._settings.max_lag, self.state
        # Until late reports have had time to come, the last step's evidence is incomplete.
        belief = self._prior if self._now - self._sampled_at < lag else self.belief
        lately = self._now - self._last_reported <= lag
        alike = lately[np.ix_(some, state[others])] | lately[np.ix_(others, state[some])].T
        alike |= state[some, None] == state[others]
        return np.asarray(np.abs(belief[some, None] - belief[others]).sum(axis=-1) / 2 + ~alike)
