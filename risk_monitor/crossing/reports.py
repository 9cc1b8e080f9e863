"""Each vehicle's view of the hazard: its latest report, and the belief that its reports give."""

import math

import numpy as np

from risk_monitor.belief.bayes import forget, update_belief
from risk_monitor.crossing.hazard import transition_matrices
from risk_monitor.records import HazardReport
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings
from risk_monitor.settings.monitor import MAX_VEHICLES

_NONE = -1


class Views:
    """Arrays over the vehicles given to the last `update`."""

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
        self._sampled = np.zeros(0, dtype=np.intp)
        """Each vehicle's state at the last step."""
        self._step: int | None = None
        self._rows: dict[str, int] = {}
        self._early: dict[str, HazardReport] = {}
        """Reports of vehicles that the next tick may bring."""

    def observe(self, report: HazardReport) -> None:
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
        self._time[row], self.state[row] = report.time, report.state

    def update(self, vehicles: tuple[str, ...], now: float) -> None:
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
        self.belief = rows.carry(self.belief, 1 / len(self._models))
        for name in self._early.keys() & self._rows.keys():
            self._store(self._early[name])

    def _learn(self, steps: int) -> None:
        """Sampling once a step keeps a vehicle that reports often from seeing a calmer hazard."""
        settings = self._settings
        self.belief = forget(self.belief, -math.expm1(-steps * settings.step / settings.memory))
        seen = self.fresh & (self._sampled != _NONE)
        moves = np.linalg.matrix_power(self._models, steps)
        likelihood = moves[:, self._sampled[seen], self.state[seen]].T
        self.belief[seen] = update_belief(self.belief[seen], likelihood)
        self._sampled = np.where(self.fresh, self.state, _NONE)

    def unusable(self, row: int) -> bool:
        """Its latest report named no state of the hazard."""
        return bool(self.state[row] == _NONE and np.isfinite(self._time[row]))

    def camps(self, assessed: list[int]) -> tuple[list[str], list[str]]:
        """The reporting vehicles, split by the two most distant views; the smaller camp first."""
        rows = np.flatnonzero(self.fresh)
        apart = np.abs(self.belief[assessed, None] - self.belief[rows]).sum(axis=-1)
        apart += self.state[assessed, None] != self.state[rows]
        one, other = divmod(int(apart.argmax()), len(rows))
        from_other = np.abs(self.belief[rows] - self.belief[rows[other]]).sum(axis=-1)
        from_other += self.state[rows] != self.state[rows[other]]
        side = from_other < apart[one]
        names = np.array(self.vehicles)[rows]
        smaller, larger = sorted((names[side].tolist(), names[~side].tolist()), key=len)
        return smaller, larger
