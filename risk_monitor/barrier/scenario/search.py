"""From a problem to its certificate."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from risk_monitor.barrier.certificate import Certificate
from risk_monitor.barrier.scenario.composition import Outcome, compose
from risk_monitor.barrier.scenario.conditions import SearchResult, programs_for
from risk_monitor.barrier.scenario.fitted_method import search_with_model
from risk_monitor.barrier.scenario.network import Network, connect
from risk_monitor.barrier.scenario.problem import Problem
from risk_monitor.barrier.scenario.scenario_method import ScenarioSearch
from risk_monitor.barrier.scenario.simulator import Runs, Simulator, load_simulators, simulate


def certify(problem: Problem) -> Certificate:
    """Bound the chance that any agent collides, or leaves its domain, within the horizon.

    Finding no bound is an answer: `evidence` is then "none", and `reason` says why. A simulator
    that cannot be loaded or breaks its contract raises InputError.
    """
    network = connect(problem)
    simulators = load_simulators(problem, network)
    # Simulated only once they are needed: a problem that is too large is refused first.
    rng = np.random.default_rng([problem.seed, 1])
    runs = cache(lambda: simulate(problem, network, simulators, rng))
    findings = _search(problem, network, simulators, runs)
    searches = {
        kind.name: finding.figures for kind, finding in zip(network.kinds, findings, strict=False)
    }
    extra: dict[str, Any] = {"deterministic": problem.deterministic, "searches": searches}
    if problem.description:
        extra["description"] = problem.description
    uncertified = partial(Certificate, "none", horizon_steps=problem.horizon, extra=extra)
    if not findings[-1].barriers:
        return uncertified(f"{list(searches)[-1]}: {findings[-1].reason}")
    outcomes = compose(problem, network, findings)
    extra["compositions"] = {
        name: {"any_collision_bound": outcome.bound, "horizon_steps": outcome.steps}
        for name, outcome in outcomes.items()
    }
    name = min(outcomes, key=lambda name: outcomes[name].rank, default="")
    best = outcomes.get(name)
    if best is None or best.bound >= 1:
        return uncertified(_too_weak(problem, best))
    extra["runs"] = {"count": runs().count, "failures": runs().failures, "steps": runs().steps}
    if refutation := runs().refutation(best.bound):
        del extra["compositions"]
        return uncertified(f"{refutation} that was found, so an assumption of the method is false")
    assumptions = list(dict.fromkeys(text for each in findings for text in each.assumptions))
    if problem.method == "fitted" and not problem.deterministic:
        assumptions.append(runs().rare_event_assumption(problem))
    agents = zip(problem.names, best.agents, strict=True)
    return Certificate(
        problem.method,
        f"the {name} composition holds, assuming that {'; and that '.join(assumptions)}",
        problem.confidence,
        best.steps,
        best.bound,
        tuple(replace(agent, name=own) for own, agent in agents),
        {"composition": name, "assumptions": assumptions, **extra},
    )


def _search(
    problem: Problem, network: Network, simulators: list[Simulator], runs: Callable[[], Runs]
) -> list[SearchResult]:
    """Each kind's finding, up to the first that has no barrier."""
    # Identical agents share their samples, so those can mislead only once.
    beta = (1 - problem.confidence) / len(network.kinds)
    rng = np.random.default_rng(problem.seed)
    findings = []
    for kind, simulator in zip(network.kinds, simulators, strict=True):
        task = (problem, programs_for(problem, network, kind), simulator, beta, rng)
        if problem.method == "scenario":
            findings.append(ScenarioSearch(*task).run())
        else:
            findings.append(search_with_model(*task, runs))
        if not findings[-1].barriers:
            break
    return findings


def _too_weak(problem: Problem, best: Outcome | None) -> str:
    if best is None:
        return "the small-gain condition does not hold; try `composition: best`"
    if problem.deterministic:
        short = f"only {best.steps} of the {problem.horizon} steps can be certified"
    else:
        short = "the barriers found give no bound below 1"
    return f"{short}; the system may be unsafe, or need a shorter horizon or a higher degree"
