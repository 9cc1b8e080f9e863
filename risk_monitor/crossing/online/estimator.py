"""The crossing inside the running monitor."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, nan

import numpy as np

from risk_monitor.crossing.online.approach import Approach, Queue
from risk_monitor.crossing.online.reports import HazardBeliefs
from risk_monitor.crossing.online.situation import Answer, Situation, Solver
from risk_monitor.records import (
    Concern,
    CrossingEstimate,
    Estimates,
    HazardReport,
    Level,
    Snapshot,
    Status,
    worst,
)
from risk_monitor.settings import Settings
from risk_monitor.settings.crossing import CrossingSettings

_NAMED = 4
_IDLE = "no vehicle is approaching"
_SOLVING = "waiting for the crossing's solver"


class CrossingEstimator:
    """With `background`, the solver runs in a child process, and a tick never waits for it."""

    name = "crossing"

    def __init__(self, settings: Settings, background: bool) -> None:
        self._settings, self._stale_after = settings.crossing, settings.stale_after
        self._reports, self._approach = HazardBeliefs(settings), Approach(settings)
        self._solver = _solver(settings.crossing, background)
        self._recent: dict[Situation, float] = {}
        """The situations whose answers still count, and when each last held."""
        self._waiting_since = self._costly_since = inf
        self._level, self._message = Level.OK, _IDLE

    def observe(self, report: HazardReport) -> None:
        """Take one vehicle's report."""
        self._reports.observe(report)

    def estimate(self, found: Estimates) -> None:
        """Adds the chance of crossing safely, while a vehicle approaches."""
        found.crossing = self.update(found.snapshot)
        found.concerns += found.crossing.concerns if found.crossing else ()

    def update(self, snapshot: Snapshot) -> CrossingEstimate | None:
        """None while no vehicle approaches; NaN for what cannot be known."""
        now = snapshot.time
        self._reports.update(snapshot.vehicles, now)
        queue = self._approach.update(snapshot)
        estimate = self._assess(queue, now)
        states = self._reports.state[self._reports.fresh]
        if estimate and 0 < len(states) <= 2 * np.isin(states, self._settings.blocking).sum():
            # The model knows no speeds, so it cannot see that a vehicle ignores what all agree on.
            level, who = self._approach.driving_into(snapshot, queue)
            if level != Level.OK and level == worst([level, *(c.level for c in estimate.concerns)]):
                self._level, self._message = level, f"the crossing is blocked, and {who}"
                return replace(estimate, concerns=(Concern("crossing", level, self._message),))
        return estimate

    def _assess(self, queue: Queue, now: float) -> CrossingEstimate | None:
        cells = dict(zip(self._names(queue.rows), queue.cells, strict=True))
        if (blind := self._missing_input(queue)) or not cells:
            self._recent.clear()
            self._waiting_since = self._costly_since = inf
            if blind:
                return self._report(nan, nan, cells, Level.UNKNOWN, blind)
            self._level, self._message = Level.OK, _IDLE
            return None

        answer = self._ask(self._situation(queue), now)
        if answer is None:
            self._waiting_since = min(self._waiting_since, now)
            # A first answer may take as long to come as any input may be old.
            overdue = now - self._waiting_since > self._stale_after
            return self._report(nan, nan, cells, Level.UNKNOWN, _SOLVING, alert=overdue)
        self._waiting_since = -inf
        if answer.problem:
            return self._report(nan, nan, cells, Level.UNKNOWN, answer.problem)
        return self._report(
            answer.safe, answer.safe_if_agreed, cells, *self._disagreement_level(answer, queue, now)
        )

    def status(self) -> Status:
        """The approach and its reports, for the diagnostics."""
        reports = self._reports
        values = {
            "nearest_vehicle_m": round(self._approach.nearest, 1),
            "reporting_vehicles": int(reports.fresh.sum()),
            "reports": reports.received,
            "dropped_reports": reports.dropped,
        }
        return Status("crossing", self._level, self._message, values)

    def close(self) -> None:
        """End any background work."""
        self._solver.close()

    def _names(self, rows: Sequence[int]) -> list[str]:
        return [self._reports.vehicles[row] for row in rows]

    def _missing_input(self, queue: Queue) -> str:
        reports = self._reports
        if queue.lost:
            return f"no position of {_listed(self._names(queue.lost))} near the crossing"
        silent = [row for row in queue.rows if not reports.fresh[row]]
        if unusable := [row for row in silent if reports.unusable(row)]:
            return (
                f"unusable hazard report from {_listed(self._names(unusable))}; "
                f"the hazard's states are 0 to {reports.hazard_states - 1}"
            )
        if names := self._names(silent):
            topic = self._settings.topic.replace("{vehicle}", names[0])
            return f"no fresh hazard report from {_listed(names)} near the crossing; check {topic}"
        return ""

    def _situation(self, queue: Queue) -> Situation:
        reports = self._reports
        votes = np.bincount(reports.state[reports.fresh], minlength=reports.hazard_states)
        # All watch the same hazard, so their evidence is averaged rather than multiplied.
        return Situation(
            tuple(queue.cells),
            tuple(reports.state[queue.rows].tolist()),
            tuple(map(tuple, reports.belief[queue.rows].tolist())),
            tuple((votes / votes.sum()).tolist()),
            tuple(reports.belief[reports.fresh].mean(axis=0).tolist()),
        )

    def _ask(self, situation: Situation, now: float) -> Answer | None:
        self._recent = {
            earlier: time
            for earlier, time in self._recent.items()
            if now - time <= self._stale_after
        } | {situation: now}
        answer = self._solver.ask(situation)
        return answer if answer and answer.situation in self._recent else None

    def _disagreement_level(self, answer: Answer, queue: Queue, now: float) -> tuple[Level, str]:
        figures = f"{answer.safe:.0%} safe, {answer.safe_if_agreed:.0%} if all agreed"
        costly = answer.safe_if_agreed - answer.safe > self._settings.max_cost
        self._costly_since = min(self._costly_since, now) if costly else inf
        if now - self._costly_since >= self._settings.patience - 1e-6:
            few, many = self._reports.disagreement(queue.rows)
            if few:
                verb = "disagrees" if len(few) == 1 else "disagree"
                who = f"{_listed(few)} {verb} with {_listed(many)}"
                return Level.WARNING, f"{who} about the hazard at the crossing: {figures}"
        return Level.OK, figures

    def _report(
        self,
        safe: float,
        safe_if_agreed: float,
        cells: dict[str, int],
        level: Level,
        message: str,
        alert: bool = True,
    ) -> CrossingEstimate:
        self._level, self._message = level, message
        concerns = (Concern("crossing", level, message),) if alert and level != Level.OK else ()
        return CrossingEstimate(safe, safe_if_agreed, cells, concerns)


def _solver(settings: CrossingSettings, background: bool) -> Solver:
    if background:
        from risk_monitor.crossing.online.worker import BackgroundSolver

        return BackgroundSolver(settings)
    from risk_monitor.crossing.online.solver import InlineSolver

    return InlineSolver(settings)


def _listed(names: Sequence[str]) -> str:
    if len(names) > _NAMED:
        names = [*names[: _NAMED - 1], f"{len(names) - _NAMED + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
