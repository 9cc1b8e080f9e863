"""Algorithm 1 of Lavaei, Di Lillo, Censi and Frazzoli: a barrier from samples, with no model.

Why the result holds. One scenario is a uniform point (x, w) together with its own draws of noise.
By the scenario theorem, with the stated confidence the program's solution fails at most a share
epsilon_2 (1 - beta_1) of fresh scenarios. If the true one-step condition failed anywhere, it would
be within epsilon_1 of failing on a share epsilon_2 of the points, and at each of those Lemma 4.3
makes the sampled mean show it with a chance of 1 - beta_1: more than the theorem allows.

So Lemma 4.3 is used for one fresh point and one fixed function, as it must be. Applied to the
program's own samples it would need a union bound over all of them, and over all barriers.

The Lipschitz constant L and the variance are assumed. An estimate of either is 1.5 times the
largest slope or standard deviation met. The samples needed grow as (L / epsilon_1)^(states +
inputs), and the bound is at least about agents * horizon * (epsilon_1 + mu) / lambda.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from risk_monitor.barrier.certificate import AgentCertificate
from risk_monitor.barrier.program import ProgramError, solve
from risk_monitor.barrier.scenario.conditions import Goal, Program, SearchResult, stack
from risk_monitor.barrier.scenario.problem import Problem
from risk_monitor.barrier.scenario.proof import prove
from risk_monitor.barrier.scenario.sample_size import (
    Probes,
    corner_share,
    draw_count,
    published_share,
    sample_count,
    stated_constant,
    units,
)
from risk_monitor.barrier.scenario.simulator import Simulator, uniform
from risk_monitor.records import Floats

SAFETY = 1.5
"""An estimated slope or standard deviation is this many times the largest one met."""
_PILOT_SAMPLES = 1000
_PILOT_DRAWS = 200
_CHUNK_STEPS = 50_000
_LIPSCHITZ_ASSUMPTIONS = {
    "estimate": "the Lipschitz constant estimated from data is not exceeded",
    "given": "the given Lipschitz constant holds",
    "linear": "the dynamics are linear about the center, within the given gains",
    "nonlinear": "the dynamics keep to the given gains and reach",
}


class _RefusalError(Exception):
    """No certificate, for the reason in the message."""


@dataclass(frozen=True)
class _Plan:
    """Both sample counts, and the radius within which each program's samples cover any point."""

    samples: int
    draws: int
    radius: dict[Goal, float]


class ScenarioSearch:
    """Seeks one kind's barriers. They hold together with a confidence of 1 - `beta`."""

    def __init__(
        self,
        problem: Problem,
        programs: list[Program],
        simulator: Simulator,
        beta: float,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._programs, self._simulator = problem, programs, simulator
        self._beta, self._rng = beta, rng
        self._kind = programs[0].kind
        self._sampling = self._kind.agent.sampling
        self._noisy = not problem.deterministic
        self._mean_error = self._sampling.mean_error * self._noisy
        self._finding = SearchResult(assumptions=self._assumptions())

    def run(self) -> SearchResult:
        """The proved barriers, or the reason why there are none."""
        try:
            self._finding.barriers = self._search()
        except _RefusalError as refusal:
            self._finding.reason = str(refusal)
        return self._finding

    def _search(self) -> dict[Goal, AgentCertificate]:
        stated = {
            program: stated_constant(
                self._kind, program.limits, program.goal.kappa, program.upper_bounds["rho"]
            )
            for program in self._programs
        }
        known = {program: slope for program, slope in stated.items() if slope is not None}
        variance = self._sampling.variance if self._noisy else 0.0
        # A budget that is known to be too small is reported before anything is simulated.
        draws = self._plan_within_budget(known, variance).draws if known else _PILOT_DRAWS
        draws = draws if variance is not None else _PILOT_DRAWS
        # A pilot on samples of its own drops hopeless programs, and gives barriers to measure.
        pilots = self._solve(self._programs, _PILOT_SAMPLES, draws if self._noisy else 1)
        probes = Probes(self._kind, self._simulator, not self._noisy, self._rng)
        slopes = {key: known.get(key) or SAFETY * probes.slope(pilots[key]) for key in pilots}
        if variance is None:
            variance = SAFETY**2 * max(map(probes.variance, pilots.values()))
        plan = self._plan_within_budget(slopes, variance)
        chosen = [program for program in pilots if program.goal in plan.radius]
        drafts = self._solve(chosen, plan.samples, plan.draws)
        proved = {
            program.goal: prove(
                self._kind, self._with_actual_margins(draft, program.goal, plan, probes)
            )
            for program, draft in drafts.items()
        }
        barriers = {goal: agent for goal, (agent, _) in proved.items() if agent is not None}
        if not barriers:
            raise _RefusalError("no barrier could be proved high outside the domain; widen it")
        return barriers

    def _plan_within_budget(self, slopes: dict[Program, float], variance: float | None) -> _Plan:
        """The plan for as many programs as the budget allows: the steepest need most samples."""
        try:
            return self._plan(slopes, variance)
        except _RefusalError:
            flatter = {key: slope for key, slope in slopes.items() if slope < max(slopes.values())}
            if not flatter:
                raise
        return self._plan_within_budget(flatter, variance)

    def _plan(self, slopes: dict[Program, float], variance: float | None) -> _Plan:
        """Steps 2 and 3. While the variance is unknown, one draw at each sample is the least."""
        sampling, box = self._sampling, self._kind.box / units(self._kind)[:, None]
        slopes = {program: max(slope, 1e-12) for program, slope in slopes.items()}
        radius = {program.goal: sampling.margin / slope for program, slope in slopes.items()}
        shares = [corner_share(length, box) for length in radius.values()]
        published = [published_share(sampling.margin, slope, len(box)) for slope in slopes.values()]
        unknowns = 1 + max(program.unknowns for program in slopes)
        seen = 1 - sampling.miss * self._noisy
        samples = sample_count([seen * share for share in shares], unknowns, self._beta)
        draws = draw_count(variance or 0.0, sampling.mean_error, sampling.miss)
        self._finding.figures.update(
            samples=samples,
            draws=None if variance is None else draws,
            unknowns=unknowns,
            lipschitz=max(slopes.values()),
            variance=variance,
            epsilon_2=min(shares),
            published_formula={
                "epsilon_2": min(published),
                "samples": sample_count(published, unknowns, self._beta),
            },
        )
        problem = self._problem
        if samples > problem.max_samples or samples * draws > problem.max_steps:
            each = f" with {_count(draws)} draws of noise at each" if variance else ""
            raise _RefusalError(
                f"the theorem needs {_count(samples)} samples{each}, and the budget is "
                f"{problem.max_samples:,} samples and {problem.max_steps:,} steps; raise "
                "max_samples, max_steps or the margins in `sampling`, or try `method: fitted`"
            )
        return _Plan(int(samples), draws, radius)

    def _solve(
        self, programs: list[Program], samples: int, draws: int
    ) -> dict[Program, AgentCertificate]:
        """Step 4 and the acceptance test; then, of the barriers that pass it, the tightest."""
        points, expected = self._draw(samples, draws)
        margin, grid = self._sampling.margin, programs[0].grid()
        drafts, least = {}, math.inf
        for program in programs:
            shape = program.shape_rows(grid)
            step = program.step_rows(points, expected, self._mean_error)
            try:
                paper = program.violation_program(stack(shape, program.bound_row(), step))
                solution = solve(*paper)
                eta = solution.cost + max(solution.violation, 0.0)
                least = min(least, eta)
                if eta + margin <= 0:
                    step = step._replace(limits=step.limits - margin)
                    rows = stack(shape, program.outside_rows(grid), program.gain_rows(), step)
                    drafts[program], _ = program.minimise_bound(rows, flatness=margin)
            except ProgramError:
                continue
        self._finding.figures["eta"] = least
        if not drafts:
            raise _RefusalError(_failure(least, margin, samples))
        return drafts

    def _draw(self, samples: int, draws: int) -> tuple[Floats, Floats]:
        """Uniform points (x, w), and at each the mean of the basis over fresh next states."""
        points = uniform(self._kind.box, samples, self._rng)
        totals = np.zeros((samples, len(self._kind.powers)))
        stride = max(1, _CHUNK_STEPS // draws)
        for first in range(0, samples, stride):
            chunk = points[first : first + stride]
            for done in range(0, draws, _CHUNK_STEPS):
                repeats = min(_CHUNK_STEPS, draws - done)
                following = self._simulator(np.tile(chunk, (repeats, 1)), self._rng)
                values = self._programs[0].basis(following.reshape(repeats, len(chunk), -1))
                totals[first : first + stride] += values.sum(axis=0)
        return points, totals / draws

    def _with_actual_margins(
        self, draft: AgentCertificate, goal: Goal, plan: _Plan, probes: Probes
    ) -> AgentCertificate:
        """Put into psi the margins that this very barrier needs, in place of the planned ones."""
        sampling = self._sampling
        stated = stated_constant(self._kind, draft.barrier.coefficients, draft.kappa, draft.rho)
        slope = _upper("Lipschitz constant", stated, probes.slope(draft), SAFETY)
        needed = slope * plan.radius[goal]
        if self._noisy:
            variance = _upper("variance", sampling.variance, probes.variance(draft), SAFETY**2)
            needed += math.sqrt(variance / (sampling.miss * plan.draws))
        return replace(draft, psi=max(draft.psi + needed - sampling.margin - self._mean_error, 0.0))

    def _assumptions(self) -> list[str]:
        assumptions = [_LIPSCHITZ_ASSUMPTIONS[self._sampling.lipschitz.rule]]
        if self._noisy and self._sampling.lipschitz.state_gain is not None:
            assumptions.append("the noise is additive, with zero mean")
        if self._noisy:
            source = "estimated from data" if self._sampling.variance is None else "given"
            assumptions.append(f"the variance {source} is not exceeded")
        return assumptions


def _upper(what: str, stated: float | None, met: float, safety: float) -> float:
    if stated is None:
        return safety * met
    # Finite differences can overshoot a constant that is exact.
    if met > 1.01 * stated:
        raise _RefusalError(
            f"the problem makes the {what} {stated:.3g}, but the simulator shows {met:.3g}; "
            "correct it in `sampling`, or have it estimated"
        )
    return max(stated, met)


def _failure(eta: float, margin: float, samples: int) -> str:
    if math.isinf(eta):
        return "no solver could solve the scenario program; lower the degree, or narrow the domain"
    if eta + margin <= 0:
        return (
            "no barrier that passes the acceptance test is also high outside the domain and fit "
            "for the composition; widen the domain, or raise the degree"
        )
    return (
        f"the acceptance test fails: on {samples:,} samples the scenario program's optimum is "
        f"eta* = {eta:+.3g}, and eta* + {margin:g} must not be above 0. The system may be unsafe, "
        "or the barrier's basis, limits or fixed constants too narrow, or the margins too wide"
    )


def _count(number: float) -> str:
    return f"{number:,}" if number < 1e15 else f"{min(number, 1e290):.3g} or more"
