"""From each agent's barrier to the chance that any agent collides."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from risk_monitor.barrier.certificate import AgentCertificate, collision_bound
from risk_monitor.barrier.scenario.conditions import Goal, SearchResult
from risk_monitor.barrier.scenario.network import Network
from risk_monitor.barrier.scenario.problem import Problem
from risk_monitor.records import Floats


@dataclass(frozen=True)
class Outcome:
    """The chance of any collision within `steps` is at most `bound`; 1 says nothing."""

    bound: float
    steps: float
    agents: Sequence[AgentCertificate]

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better."""
        return self.bound, -self.steps


def safe_steps(start: float, kappa: float, drift: float) -> float:
    """For how many steps b stays below 1, if b(0) <= start and b(k + 1) <= kappa b(k) + drift.

    b is B / lambda without noise. The answer is infinite for Theorem 8.2, where drift is 0, and
    is Theorem 8.7's at kappa = 1.
    """
    if start >= 1:
        return 0
    if drift <= 1 - kappa:
        return math.inf
    if kappa == 1:
        arrival = (1 - start) / drift
    else:
        limit = drift / (1 - kappa)
        arrival = math.log((limit - 1) / (limit - start)) / math.log(kappa)
    return math.ceil(arrival * (1 - 1e-12)) - 1


def small_gain(
    agents: Sequence[AgentCertificate], weights: Floats, outside: Floats
) -> tuple[float, float, float] | None:
    """Theorems 6.1 and 8.5: the sum of the barriers as (gamma / lambda, kappa, psi / lambda).

    None if condition (6.2) fails. lambda is the least of the agents', since one collision is
    enough; their sum would describe all agents colliding at once. See `Network` for the arrays.
    """
    gamma, level, alpha, kappa, rho, psi = np.array(
        [(a.gamma, a.lambda_, a.alpha, a.kappa, a.rho, a.psi) for a in agents]
    ).T
    load = rho @ weights
    if (load[alpha == 0] > 0).any():
        return None
    joint = float((kappa + load / np.where(alpha > 0, alpha, 1.0)).max())
    if joint >= 1:
        return None
    return float(gamma.sum() / level.min()), joint, float((psi.sum() + rho @ outside) / level.min())


def compose(problem: Problem, network: Network, findings: list[SearchResult]) -> dict[str, Outcome]:
    """The best outcome of each composition that holds."""
    outcomes, task = {}, (problem.horizon, problem.deterministic)
    if joint := _best_small_gain(problem, network, findings):
        outcomes["small-gain"] = joint
    if problem.composition != "small-gain":
        best = [min(f.barriers.values(), key=lambda a: _alone(a, *task).rank) for f in findings]
        outcomes["relaxed"] = outcomes_of([best[i] for i in network.kind_of], network, *task)[0]
    return outcomes


def outcomes_of(
    agents: Sequence[AgentCertificate], network: Network, steps: float, deterministic: bool
) -> list[Outcome]:
    """Of these barriers, one for each agent: the relaxed outcome, then small-gain if it holds."""
    parts = [_alone(agent, steps, deterministic) for agent in agents]
    bound = min(1.0, math.fsum(part.bound for part in parts))
    outcomes = [Outcome(bound, min(part.steps for part in parts), agents)]
    if joint := small_gain(agents, network.weights, network.outside):
        outcomes.append(Outcome(*_risk(*joint, steps, deterministic), agents))
    return outcomes


def _best_small_gain(
    problem: Problem, network: Network, findings: list[SearchResult]
) -> Outcome | None:
    goals: set[Goal] = set.intersection(*(set(finding.barriers) for finding in findings))
    outcomes = []
    for goal in sorted(goal for goal in goals if goal.small_gain):
        barriers = [finding.barriers[goal] for finding in findings]
        for choice in (barriers, _with_equal_alpha(barriers)):
            agents = [choice[index] for index in network.kind_of]
            outcomes += outcomes_of(agents, network, problem.horizon, problem.deterministic)[1:]
    return min(outcomes, key=lambda outcome: outcome.rank, default=None)


def _alone(agent: AgentCertificate, steps: float, deterministic: bool) -> Outcome:
    """Theorems 7.2 and 8.8: the agent faces the worst that its neighbours can do."""
    start, drift = agent.gamma / agent.lambda_, agent.drift / agent.lambda_
    return Outcome(*_risk(start, agent.kappa, drift, steps, deterministic), [agent])


def _risk(
    start: float, kappa: float, drift: float, steps: float, deterministic: bool
) -> tuple[float, float]:
    """The bound and the steps that it covers."""
    if not deterministic:
        return float(collision_bound(start, kappa, drift, steps)), steps
    safe = safe_steps(start, kappa, drift)
    return float(safe < steps), safe


def _with_equal_alpha(barriers: list[AgentCertificate]) -> list[AgentCertificate]:
    """A multiple of a barrier is one too; with equal alpha, kinds solved apart meet (6.2)."""
    common = max(agent.alpha for agent in barriers)
    return [_times(agent, common / agent.alpha) if agent.alpha else agent for agent in barriers]


def _times(agent: AgentCertificate, factor: float) -> AgentCertificate:
    return replace(
        agent,
        barrier=replace(agent.barrier, coefficients=factor * agent.barrier.coefficients),
        gamma=factor * agent.gamma,
        lambda_=factor * agent.lambda_,
        alpha=factor * agent.alpha,
        rho=factor * agent.rho,
        psi=factor * agent.psi,
    )
