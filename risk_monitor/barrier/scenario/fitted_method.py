"""A barrier for a model fitted to the simulator, proved over the whole domain.

The model is checked on fresh uniform steps, and on four times as many (at most 4 million) from the
simulated runs.

B must shrink by more than the fit's `error_factor` in each step, so a slow system needs more
`fit_samples`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from risk_monitor.barrier.bernstein import maximum
from risk_monitor.barrier.certificate import AgentCertificate
from risk_monitor.barrier.polynomial import Polynomial, monomials
from risk_monitor.barrier.program import ProgramError
from risk_monitor.barrier.scenario.affine_model import Model, contradiction, fit
from risk_monitor.barrier.scenario.conditions import (
    Program,
    Rows,
    SearchResult,
    nested_points,
    stack,
)
from risk_monitor.barrier.scenario.network import Kind
from risk_monitor.barrier.scenario.problem import MAX_BERNSTEIN_COEFFICIENTS, Problem
from risk_monitor.barrier.scenario.proof import Points, prove
from risk_monitor.barrier.scenario.simulator import Runs, Simulator, uniform
from risk_monitor.records import Floats

_MAX_ROUNDS = 25
_CLOSE_ENOUGH = 1.1
"""Refinement ends once the proved bound is within this factor of the grid's."""
_NEGLIGIBLE = 1e-7
_GRID_SAFETY_FACTOR = 1.002
_HEADROOM_AT_INFINITY = 0.1
"""As a share of lambda. With less, B of a high degree dips between the grid's points."""
_CHUNK_POINTS = 2000


def search_with_model(
    problem: Problem,
    programs: list[Program],
    simulator: Simulator,
    beta: float,
    rng: np.random.Generator,
    runs: Callable[[], Runs],
) -> SearchResult:
    """One kind's barriers. They hold together with a confidence of 1 - `beta`."""
    kind = programs[0].kind
    noise = "" if problem.deterministic else " with additive Gaussian noise"
    finding = SearchResult(
        assumptions=[f"the dynamics are affine{noise}, as held-out steps suggest"]
    )
    if (int(kind.powers.sum(axis=1).max()) + 1) ** len(kind.box) > MAX_BERNSTEIN_COEFFICIENTS:
        finding.reason = (
            f"{len(kind.box)} states and inputs are too many to verify at this degree; "
            "lower it, or use `combine: mean`"
        )
        return finding
    visited = runs().transitions[kind]
    model, objection = _identify(kind, simulator, problem.fit_samples, beta, rng, visited)
    finding.figures.update(samples=problem.fit_samples, error_factor=model.factor)
    if problem.deterministic and model.spread.any():
        objection = "its steps are not affine"
    if objection:
        finding.reason = (
            f"the simulator contradicts an affine model{noise}: {objection}; "
            "try `method: scenario`, which needs no model"
        )
        return finding
    found = {program.goal: _refine(program, model) for program in programs}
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
) -> tuple[Model, str | None]:
    """The model, in scaled coordinates, and how fresh uniform or visited steps contradict it."""

    def scaled(points: Floats, following: Floats) -> tuple[Floats, Floats]:
        return _scaled(kind, points), kind.scaled(following)

    def draw() -> tuple[Floats, Floats]:
        points = uniform(kind.box, samples, rng)
        return scaled(points, simulator(points, rng))

    model = fit(*draw(), _scaled(kind, kind.box.T).T, beta)
    objection = contradiction(model, *draw())
    if not objection and (found := contradiction(model, *scaled(*visited), model.error)):
        objection = f"in runs from the initial set, {found}"
    return model, objection


def _scaled(kind: Kind, points: Floats) -> Floats:
    return (points - kind.box_center) / kind.box_scale


def _excess(kind: Kind, agent: AgentCertificate, model: Model) -> Polynomial:
    """At least E[B(next)] - kappa B(x) - rho |w - interaction_center|^2, over (x, w)."""
    barrier, states = agent.barrier, len(agent.domain)
    powers, table = model.expectation(barrier.powers)
    padded = np.pad(barrier.powers, [(0, 0), (0, len(agent.interaction))])
    squares = 2 * np.eye(len(kind.box), dtype=np.int64)[states:]
    return (
        Polynomial(powers, table @ barrier.coefficients, kind.box_center, kind.box_scale)
        .plus(padded, -agent.kappa * barrier.coefficients)
        .plus(squares, -agent.rho * kind.interaction_reach**2)
    )


def _step_points(kind: Kind) -> Floats:
    """A grid of (x, w), and a finer one of x with w at opposite corners, where it is worst."""
    points = [nested_points(kind.box, kind.box_center)]
    if len(kind.interaction):
        states = nested_points(kind.domain, kind.center)
        sides = np.random.default_rng(0).random((len(states), len(kind.interaction))) < 0.5
        points += [np.hstack([states, np.where(s, *kind.interaction.T)]) for s in (sides, ~sides)]
    return np.vstack(points)


def _refine(program: Program, model: Model) -> AgentCertificate | None:
    """Solve on a grid, prove, and add the weakest points, until the proof costs little."""
    kind = program.kind
    powers, table = model.expectation(kind.powers)

    def rows_at(states: Points, points: Floats) -> Rows:
        chunks = np.array_split(_scaled(kind, points), len(points) // _CHUNK_POINTS + 1)
        expected = np.vstack([monomials(chunk, powers) @ table for chunk in chunks])
        outside = program.outside_rows(states, _HEADROOM_AT_INFINITY)
        # Asking a little more at these points leaves room for what lies between them.
        moving = program.step_rows(points, model.factor * _GRID_SAFETY_FACTOR * expected)
        return stack(program.shape_rows(states), outside, moving)

    rows = stack(program.gain_rows(), rows_at(program.grid(), _step_points(kind)))
    best, working = None, None
    for _ in range(_MAX_ROUNDS):
        try:
            draft, solution = program.minimise_bound(rows, _NEGLIGIBLE, working)
        except ProgramError:
            break
        agent, weakest = prove(kind, draft)
        tolerance = 0.01 * draft.psi + 1e-4 * _NEGLIGIBLE * draft.lambda_
        worst = maximum(_excess(kind, agent or draft, model), kind.box, tolerance, enough=draft.psi)
        if agent is not None:
            agent = replace(agent, psi=max(worst.bound, 0.0))
            best = min(best or agent, agent, key=program.objective)
            if program.objective(best) <= _CLOSE_ENOUGH * program.objective(draft) + _NEGLIGIBLE:
                break
        rows, working = stack(rows, rows_at(weakest, worst.points)), solution.working
    return best
