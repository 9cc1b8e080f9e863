"""A barrier for a model fitted to the simulator, proved over the whole domain.

The model is checked on fresh uniform steps, and on four times as many (at most 4 million) from the
simulated runs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from risk_monitor.barrier.bernstein import maximum
from risk_monitor.barrier.certificate import AgentCertificate
from risk_monitor.barrier.polynomial import Polynomial, Powers, gaussian_moments, monomials
from risk_monitor.barrier.program import ProgramError
from risk_monitor.barrier.scenario.conditions import Finding, Program, Rows, nested_points, stack
from risk_monitor.barrier.scenario.model import Model, contradiction, fit
from risk_monitor.barrier.scenario.network import Kind
from risk_monitor.barrier.scenario.problem import MAX_BERNSTEIN_COEFFICIENTS, Problem
from risk_monitor.barrier.scenario.proof import Points, prove
from risk_monitor.barrier.scenario.runs import Runs
from risk_monitor.barrier.scenario.simulator import Simulator, uniform
from risk_monitor.records import Floats

_MAX_ROUNDS = 25
_CLOSE_ENOUGH = 1.1
_NEGLIGIBLE = 1e-7
_CUSHION = 1.002
_HEADROOM_AT_INFINITY = 0.1
"""As a share of lambda. With less, B of a high degree dips between the grid's points."""
_CHUNK_POINTS = 2000


@dataclass(frozen=True, eq=False)
class _Step:
    """The model, in the coordinates u = ((x, w) - center) / scale."""

    model: Model
    center: Floats
    scale: Floats

    def expectation(self, powers: Powers) -> tuple[Powers, Floats]:
        """Polynomials in u whose sum, weighted as in a B >= 0, is at least the true E[B(next)]."""
        model = self.model
        result, table = gaussian_moments(powers, model.matrix, model.offset, model.covariance)
        return result, model.factor * table

    def excess(self, agent: AgentCertificate) -> Polynomial:
        """At least E[B(next)] - kappa B(x) - rho |w - interaction_center|^2, over (x, w)."""
        barrier, states = agent.barrier, len(agent.domain)
        powers, table = self.expectation(barrier.powers)
        padded = np.pad(barrier.powers, [(0, 0), (0, len(agent.interaction))])
        squares = 2 * np.eye(len(self.center), dtype=np.int64)[states:]
        return (
            Polynomial(powers, table @ barrier.coefficients, self.center, self.scale)
            .plus(padded, -agent.kappa * barrier.coefficients)
            .plus(squares, -agent.rho * self.scale[states:] ** 2)
        )


def search_with_model(
    problem: Problem,
    programs: list[Program],
    simulator: Simulator,
    beta: float,
    rng: np.random.Generator,
    runs: Callable[[], Runs],
) -> Finding:
    """One kind's barriers. They hold together with a confidence of 1 - `beta`."""
    kind = programs[0].kind
    noise = "" if problem.deterministic else " with additive Gaussian noise"
    finding = Finding(assumptions=[f"the dynamics are affine{noise}, as held-out steps suggest"])
    if (int(kind.powers.sum(axis=1).max()) + 1) ** len(kind.box) > MAX_BERNSTEIN_COEFFICIENTS:
        finding.reason = (
            f"{len(kind.box)} states and inputs are too many to verify at this degree; "
            "lower it, or use `combine: mean`"
        )
        return finding
    visited = runs().transitions[kind]
    step, objection = _identify(kind, simulator, problem.fit_samples, beta, rng, visited)
    finding.figures.update(samples=problem.fit_samples, error_factor=step.model.factor)
    if problem.deterministic and step.model.spread.any():
        objection = "its steps are not affine"
    if objection:
        finding.reason = (
            f"the simulator contradicts an affine model{noise}: {objection}; "
            "try `method: scenario`, which needs no model"
        )
        return finding
    found = {program.goal: _refine(program, step) for program in programs}
    finding.barriers = {goal: agent for goal, agent in found.items() if agent is not None}
    if not finding.barriers:
        finding.reason = (
            "no barrier in this basis meets the conditions; the system may be unsafe, or need "
            "a wider domain, a higher degree or more fit_samples"
        )
    return finding


def _identify(
    kind: Kind,
    simulator: Simulator,
    samples: int,
    beta: float,
    rng: np.random.Generator,
    visited: tuple[Floats, Floats],
) -> tuple[_Step, str | None]:
    """The fitted model, and how fresh uniform steps or the visited ones contradict it."""
    center = np.append(kind.center, kind.interaction_center)
    scale = np.append(kind.scale, kind.interaction_reach)

    def scaled(points: Floats, following: Floats) -> tuple[Floats, Floats]:
        return (points - center) / scale, kind.scaled(following)

    def draw() -> tuple[Floats, Floats]:
        points = uniform(kind.box, samples, rng)
        return scaled(points, simulator(points, rng))

    model = fit(*draw(), (kind.box - center[:, None]) / scale[:, None], beta)
    objection = contradiction(model, *draw())
    if not objection and (found := contradiction(model, *scaled(*visited), model.error)):
        objection = f"in runs from the initial set, {found}"
    return _Step(model, center, scale), objection


def _step_points(kind: Kind, center: Floats) -> Floats:
    """A grid of (x, w), and a finer one of x with w at opposite corners, where it is worst."""
    points = [nested_points(kind.box, center)]
    if len(kind.interaction):
        states = nested_points(kind.domain, kind.center)
        sides = np.random.default_rng(0).random((len(states), len(kind.interaction))) < 0.5
        points += [np.hstack([states, np.where(s, *kind.interaction.T)]) for s in (sides, ~sides)]
    return np.vstack(points)


def _refine(program: Program, step: _Step) -> AgentCertificate | None:
    """Solve on a grid, prove, and add the weakest points, until the proof costs little."""
    kind = program.kind
    powers, table = step.expectation(kind.powers)

    def rows_at(states: Points, points: Floats) -> Rows:
        chunks = np.array_split(
            (points - step.center) / step.scale, len(points) // _CHUNK_POINTS + 1
        )
        expected = np.vstack([monomials(chunk, powers) @ table for chunk in chunks])
        outside = program.outside_rows(states, _HEADROOM_AT_INFINITY)
        # Asking a little more at these points leaves room for what lies between them.
        moving = program.step_rows(points, step.model.factor * _CUSHION * expected)
        return stack(program.shape_rows(states), outside, moving)

    rows = stack(program.gain_rows(), rows_at(program.grid(), _step_points(kind, step.center)))
    best, working = None, None
    for _ in range(_MAX_ROUNDS):
        try:
            draft, solution = program.tightest(rows, _NEGLIGIBLE, working)
        except ProgramError:
            break
        agent, weakest = prove(kind, draft)
        tolerance = 0.01 * draft.psi + 1e-4 * _NEGLIGIBLE * draft.lambda_
        worst = maximum(step.excess(agent or draft), kind.box, tolerance, enough=draft.psi)
        if agent is not None:
            agent = replace(agent, psi=max(worst.bound, 0.0))
            best = min(best or agent, agent, key=program.merit)
            if program.merit(best) <= _CLOSE_ENOUGH * program.merit(draft) + _NEGLIGIBLE:
                break
        rows, working = stack(rows, rows_at(weakest, worst.points)), solution.working
    return best
