"""Checking a stored certificate against its problem, without the search that found it."""

from dataclasses import replace

import numpy as np

from risk_monitor.barrier.certificate import AgentCertificate, Certificate
from risk_monitor.barrier.scenario.composition import outcomes_of
from risk_monitor.barrier.scenario.conditions import nested_points
from risk_monitor.barrier.scenario.network import Kind, connect
from risk_monitor.barrier.scenario.problem import Problem
from risk_monitor.barrier.scenario.proof import LEVEL_SHARES, prove
from risk_monitor.barrier.scenario.simulator import Simulator, load_simulators, simulate
from risk_monitor.errors import InputError

_ROUNDING = 1e-9
"""As a share of lambda."""
_POINTS, _DRAWS = 500, 400
_STANDARD_ERRORS = 6.0


def verify(certificate: Certificate, problem: Problem) -> None:
    """Raise InputError unless `certificate` stands for `problem`.

    The conditions on B alone are proved again, and the bound is composed again. The one-step
    condition rests on samples that are not stored, so fresh simulation can only try to refute it.
    """
    network, agents = connect(problem), certificate.agents
    bound, steps = certificate.any_collision_bound, certificate.horizon_steps
    if certificate.evidence == "none" or bound is None or steps is None:
        raise _refusal("it claims no bound")
    if [agent.name for agent in agents] != problem.names or steps < problem.horizon:
        raise _refusal("it is for other agents, or for a shorter horizon")
    confidence = certificate.confidence or 0.0
    if certificate.evidence != problem.method or not 0 < confidence <= problem.confidence:
        raise _refusal("it claims other evidence, or more confidence, than the problem gives")
    simulators = load_simulators(problem, network)
    rng, checked = np.random.default_rng([problem.seed, 2]), set()
    for agent, index in zip(agents, network.kind_of, strict=True):
        if (key := (index, repr(replace(agent, name="").to_dict()))) not in checked:
            checked.add(key)
            kind, simulator = network.kinds[index], simulators[index]
            if fault := _barrier_fault(kind, agent) or _step_fault(kind, agent, simulator, rng):
                raise _refusal(f"for {agent.name}, {fault}")
    outcomes = outcomes_of(agents, network, steps, problem.deterministic)
    if not any(each.bound <= bound * (1 + 1e-9) and each.steps >= steps for each in outcomes):
        raise _refusal("its bound and horizon do not follow from the agents' constants")
    if refutation := simulate(problem, network, simulators, rng).refutation(bound):
        raise _refusal(refutation)


def _barrier_fault(kind: Kind, agent: AgentCertificate) -> str:
    barrier = agent.barrier
    stated = (agent.domain, agent.interaction, agent.interaction_center)
    wanted = (kind.domain, kind.interaction, kind.interaction_center, kind.center, kind.scale)
    if not all(map(np.array_equal, (*stated, barrier.center, barrier.scale), wanted)):
        return "the domain, interaction, center or scale is not the problem's"
    if min(agent.alpha, agent.rho, agent.psi) < 0 or not 0 < agent.kappa <= 1:
        return "a constant is out of its range"
    if not {*map(tuple, barrier.powers)} <= {*map(tuple, kind.powers), (0,) * len(kind.domain)}:
        return "B has terms that the problem has not"
    # This asks for the stated lambda itself outside the domain, rather than a share of it.
    proved, _ = prove(kind, replace(agent, lambda_=agent.lambda_ / LEVEL_SHARES[0] * (1 - 1e-12)))
    slack = _ROUNDING * agent.lambda_
    if proved is None or proved.lambda_ < agent.lambda_ - slack:
        return "B is below lambda on the collision set, or outside the domain"
    if proved.barrier(kind.center) > barrier(kind.center) + slack:
        return "B is below alpha |x - center|^2"
    return "B is above gamma on the initial set" if proved.gamma > agent.gamma + slack else ""


def _step_fault(
    kind: Kind, agent: AgentCertificate, simulator: Simulator, rng: np.random.Generator
) -> str:
    center = kind.box_center
    points = np.vstack([center, rng.choice(nested_points(kind.box, center), _POINTS)])
    values = np.array([agent.barrier(simulator(points, rng)) for _ in range(_DRAWS)])
    least = values.mean(axis=0) - _STANDARD_ERRORS * values.std(axis=0) / np.sqrt(_DRAWS)
    allowed = agent.kappa * agent.barrier(points[:, : len(kind.domain)]) + agent.psi
    excess = least - allowed - agent.rho * kind.interaction_squared(points)
    if excess.max() > _ROUNDING * agent.lambda_:
        where = points[excess.argmax()].round(6).tolist()
        return f"the simulator breaks the one-step condition at {where}"
    return ""


def _refusal(problem: str) -> InputError:
    return InputError(f"certificate: {problem}; compute the certificate again")
