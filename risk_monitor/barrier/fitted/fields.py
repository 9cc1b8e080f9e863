"""Reading and checking the fields that the formats of a live certificate share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from risk_monitor.barrier.certificate import AgentCertificate, Certificate
from risk_monitor.barrier.fitted.transitions import STATES, Pair
from risk_monitor.barrier.polynomial import Polynomial
from risk_monitor.errors import InputError
from risk_monitor.records import Flags, Floats
from risk_monitor.settings.certificate import MAX_STEPS

TOLERANCE = 1 - 1e-6
"""A claim may fall short of its recomputed value by this factor, as rounding differs."""


def read_steps(certificate: Certificate) -> tuple[float, int, float]:
    """The step, s, how many of them the horizon has, and the setting `braking`, m/s²."""
    steps, settings = certificate.horizon_steps, certificate.extra.get("settings")
    if not (isinstance(steps, int) and 1 <= steps <= MAX_STEPS):
        raise refusal(f"horizon_steps must be a whole number from 1 to {MAX_STEPS}")
    if not isinstance(settings, dict):
        raise refusal("it does not say which settings it was made for")
    step, braking = read_number(certificate.extra, "step"), read_number(settings, "braking")
    if not (1e-6 < step < 1e6 and braking > 0):
        raise refusal("step and braking must be above 0")
    return step, steps, braking


def read_pair(values: Mapping[str, Any]) -> Pair:
    """The names under `leader` and `follower`."""
    if not all(key in values and isinstance(values[key], str) for key in ("leader", "follower")):
        raise refusal("each pair must name its leader and its follower")
    return values["leader"], values["follower"]


def read_number(values: Mapping[str, Any], key: str) -> float:
    """The finite number under `key`."""
    return float(read_numbers([values], key, ())[0])


def read_numbers(records: Sequence[Mapping[str, Any]], key: str, shape: tuple[int, ...]) -> Floats:
    """(records, *shape) The finite numbers under `key`."""
    try:
        array = np.array([record[key] for record in records], dtype=float)
    except (KeyError, TypeError, ValueError, OverflowError):
        array = np.array(np.nan)
    if array.shape != (len(records), *shape) or not np.isfinite(array).all():
        raise refusal(f"{key} must hold {' by '.join(map(str, shape)) or 1} finite number(s)")
    return array


def read_column(certificate: Certificate, key: str, *shape: int) -> Floats:
    """(agents, *shape) Each agent's finite numbers under `key`."""
    return read_numbers([agent.extra for agent in certificate.agents], key, shape)


def power_barrier(degree: int, margin: float) -> Polynomial:
    """((x + y) / margin)^degree."""
    powers = np.array([[degree - power, power] for power in range(degree + 1)])
    coefficients = np.array([float(math.comb(degree, power)) for power in range(degree + 1)])
    return Polynomial(powers, coefficients, np.zeros(2), np.array([margin, margin]))


def check_labels(certificate: Certificate, pairs: Sequence[Pair]) -> None:
    """Refuse a certificate whose labels would mislead a reader about its numbers."""
    if certificate.extra.get("states") != list(STATES):
        raise refusal(f"states must be those of format {certificate.format}")
    if not 0 < (certificate.confidence or 0) < 1:
        raise refusal("confidence must be above 0 and below 1")
    named = [
        leader != follower and agent.name == f"{leader},{follower}"
        for agent, (leader, follower) in zip(certificate.agents, pairs, strict=True)
    ]
    require(certificate, np.array(named), "is for another pair than its name says")


def check_barriers(certificate: Certificate, degree: int, margin: Floats, reserve: Floats) -> None:
    """Refuse an agent unless it has the `power_barrier` for this margin and reserve, (agents,)."""
    agents, limit = certificate.agents, read_steps(certificate)[2]
    braking = read_column(certificate, "certified_braking").tolist()
    formed = [_has_form(a, degree, [-b, limit]) for a, b in zip(agents, braking, strict=True)]
    require(certificate, np.array(formed), "has not the form of a fitted one")
    margin = np.maximum(margin, reserve)
    sides = np.array([agent.domain[:, 1] for agent in agents])
    proved = np.isclose(sides, np.column_stack((margin, reserve))).all(axis=1)
    gamma = np.array([agent.gamma for agent in agents])
    covered = gamma >= (reserve / margin) ** degree * TOLERANCE
    require(certificate, proved & covered, "fails its conditions")


def _has_form(agent: AgentCertificate, degree: int, interaction: list[float]) -> bool:
    barrier, wanted = agent.barrier, power_barrier(degree, agent.domain[0, 1])
    return (
        barrier.powers.tolist() == wanted.powers.tolist()
        and barrier.coefficients.tolist() == wanted.coefficients.tolist()
        and barrier.center.tolist() == agent.domain[:, 0].tolist() == [0, 0]
        and barrier.scale.tolist() == wanted.scale.tolist()
        and agent.interaction.tolist() == [interaction]
        and (agent.lambda_, agent.kappa, agent.alpha, agent.rho, agent.psi) == (1, 1, 0, 0, 0)
    )


def require(certificate: Certificate, holds: Flags, problem: str) -> None:
    """Refuse the first agent for which `holds` is false."""
    if not holds.all():
        raise refusal(f"the barrier of {certificate.agents[int(holds.argmin())].name} {problem}")


def refusal(problem: str) -> InputError:
    """The error for a certificate that has this problem."""
    return InputError(f"certificate: {problem}; let certifier_node compute it again")
