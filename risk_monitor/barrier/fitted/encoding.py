"""A pair's proof as an agent of a certificate, and back.

An agent's state is the five of STATES and then one flag for each step of the horizon: flag j is 1
while exactly j steps are left. That makes the barriers of all steps one polynomial.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from risk_monitor.barrier.certificate import (
    MAX_CHARACTERS,
    AgentCertificate,
    Certificate,
    read_in_parts,
)
from risk_monitor.barrier.fitted.model import Model, transposed
from risk_monitor.barrier.fitted.proof import Proof, holds
from risk_monitor.barrier.fitted.timing import Timing
from risk_monitor.barrier.fitted.transitions import DRIVERS, STATES, Kinematics, Pair
from risk_monitor.barrier.parts import Parts, finish
from risk_monitor.barrier.polynomial import Polynomial, Powers
from risk_monitor.errors import InputError
from risk_monitor.records import Floats
from risk_monitor.settings import Settings
from risk_monitor.settings.certificate import MAX_STEPS
from risk_monitor.settings.schema import flatten

_ROWS, _COLUMNS = np.triu_indices(6)
_MODEL_SHAPES = {"gains": (3, 6), "errors": (3, 6, 6), "noise": (3, 3)}
_GEOMETRY = (".length", ".offset")
_AGENTS_IN_A_PART = 16


class Contents(NamedTuple):
    """What the monitor needs of a certificate."""

    evidence: str
    reason: str
    time: float
    """Of the last data that it saw; NaN if it has no proof."""
    pairs: list[Pair]
    proof: Proof | None
    uncertified: dict[Pair, str]


def most_agents(steps: int, pairs: Sequence[Pair]) -> int:
    """How many agents surely fit in a certificate that also names all other `pairs`."""
    names = sum(len(leader) + len(follower) for leader, follower in pairs)
    numbers = len(_powers(steps)) + sum(map(math.prod, _MODEL_SHAPES.values())) + 8 * steps + 26
    each = 25 * numbers + _powers(steps).size * 3
    return max(MAX_CHARACTERS - 12 * names - 200 * len(pairs) - 500_000, 0) // each


def encode_agents(
    pairs: Sequence[Pair], proof: Proof, states: Floats, bounds: Floats
) -> Iterator[AgentCertificate]:
    """`bounds` are the barriers' values at `states`, which become the initial sets."""
    model, steps = proof.model, proof.excess.shape[1]
    ones, zeros = np.ones((len(pairs), steps)), np.zeros((len(pairs), steps))
    center, scale = np.hstack((model.center, zeros)), np.hstack((model.scale, ones))
    domain = np.stack((np.hstack((model.center - model.scale, zeros)), center + scale), axis=2)
    terms = proof.excess[..., _ROWS, _COLUMNS] * np.where(_ROWS == _COLUMNS, 1, 2)
    coefficients = np.hstack((np.ones((len(pairs), 5)), terms.reshape(-1, steps * len(_ROWS))))
    for row, pair in enumerate(pairs):
        yield AgentCertificate(
            name=",".join(pair),
            domain=domain[row],
            interaction=np.empty((0, 2)),
            interaction_center=np.empty(0),
            barrier=Polynomial(_powers(steps), coefficients[row], center[row], scale[row]),
            gamma=float(bounds[row]),
            lambda_=1.0,
            alpha=0.0,
            kappa=1.0,
            rho=0.0,
            psi=0.0,
            extra={
                "leader": pair[0],
                "follower": pair[1],
                "initial_state": [*states[row].tolist(), *[0.0] * (steps - 1), 1.0],
                **{key: getattr(model, key)[row].tolist() for key in _MODEL_SHAPES},
                "multipliers": proof.multipliers[row].tolist(),
            },
        )


def describe(settings: Settings, time: float, uncertified: Mapping[Pair, str]) -> dict[str, Any]:
    """The fields that a certificate from buffered data has beside the common ones."""
    timing = Timing.of(settings)
    return {
        "time": time,
        "step": timing.step,
        "states": [*STATES, *(f"steps_left_is_{j}" for j in range(1, timing.steps + 1))],
        "drivers": list(DRIVERS),
        "settings": _assumed(settings),
        "uncertified": [
            {"leader": leader, "follower": follower, "reason": reason}
            for (leader, follower), reason in uncertified.items()
        ],
    }


def decode(text: str, settings: Settings) -> Parts[Contents]:
    """Read a certificate, verify it, and check that it fits `settings`; or raise InputError."""
    certificate = yield from read_in_parts(text)
    try:
        uncertified = {
            _pair(entry): str(entry["reason"]) for entry in certificate.extra.get("uncertified", ())
        }
    except (LookupError, TypeError):
        raise _refusal("uncertified must list each leader, follower and reason") from None
    if certificate.evidence == "none":
        return Contents("none", certificate.reason, np.nan, [], None, uncertified)
    pairs, proof = yield from _verified(certificate)
    _check_fit(certificate, settings)
    time = float(_numbers([certificate.extra], "time", ())[0])
    return Contents("fitted", certificate.reason, time, pairs, proof, uncertified)


def verify(certificate: Certificate) -> None:
    """Raise InputError unless each agent's barrier satisfies its conditions under its model."""
    finish(_verified(certificate))


def _verified(certificate: Certificate) -> Parts[tuple[list[Pair], Proof]]:
    agents, steps = certificate.agents, certificate.horizon_steps
    if certificate.evidence != "fitted" or not agents:
        raise _refusal("it has no agents with evidence: fitted")
    if not (isinstance(steps, int) and 1 <= steps <= MAX_STEPS):
        raise _refusal(f"horizon_steps must be a whole number from 1 to {MAX_STEPS}")
    step = float(_numbers([certificate.extra], "step", ())[0])
    if not 1e-6 < step < 1e6:
        raise _refusal("step must be a time above 0")
    pairs = [_pair(agent.extra) for agent in agents]
    if len(set(pairs)) < len(pairs):
        raise _refusal("it lists a pair twice")
    proofs = []
    for first in range(0, len(agents), _AGENTS_IN_A_PART):
        proofs.append(_checked_proof(agents[first : first + _AGENTS_IN_A_PART], steps, step))
        yield
    total = certificate.any_collision_bound
    if total is not None and (
        certificate.extra.get("uncertified")
        or total < min(math.fsum(agent.gamma for agent in agents), 1.0) * (1 - 1e-9)
    ):
        raise _refusal("any_collision_bound does not follow from the agents' gamma")
    return pairs, Proof.join(proofs)


def _checked_proof(agents: Sequence[AgentCertificate], steps: int, step: float) -> Proof:
    proof = _read_proof(agents, steps)
    with np.errstate(all="ignore"):
        sound = holds(proof, Kinematics.of(step)) & _claims_follow(agents, proof)
    if not sound.all():
        raise _refusal(f"the barrier of {agents[int(sound.argmin())].name} fails its conditions")
    return proof


def _read_proof(agents: Sequence[AgentCertificate], steps: int) -> Proof:
    for agent in agents:
        barrier = agent.barrier
        if not (
            np.array_equal(barrier.powers, _powers(steps))
            and (agent.lambda_, agent.kappa, agent.alpha, agent.drift) == (1, 1, 0, 0)
            and barrier.coefficients[:5].tolist() == [1] * 5
            and barrier.center[5:].tolist() == [0] * steps
            and barrier.scale[5:].tolist() == [1] * steps
        ):
            raise _refusal(f"the barrier of {agent.name} has not the form of a fitted one")
    center, scale, coefficients = (
        np.array([getattr(agent.barrier, key) for agent in agents])
        for key in ("center", "scale", "coefficients")
    )
    halves = np.zeros((len(agents), steps, 6, 6))
    halves[..., _ROWS, _COLUMNS] = coefficients[:, 5:].reshape(len(agents), steps, -1) / 2
    extras = [agent.extra for agent in agents]
    gains, errors, noise = (_numbers(extras, key, shape) for key, shape in _MODEL_SHAPES.items())
    model = Model(center[:, :5], scale[:, :5], gains, errors, noise / 2 + transposed(noise) / 2)
    return Proof(model, halves + transposed(halves), _numbers(extras, "multipliers", (steps, 3)))


def _claims_follow(agents: Sequence[AgentCertificate], proof: Proof) -> Any:
    """The domain is the one proved and holds no contact, and gamma covers the initial state."""
    center, scale = proof.model.center, proof.model.scale
    domain = np.array([agent.domain for agent in agents])
    proved = np.stack((center - scale, center + scale), axis=2)
    initial = _numbers([agent.extra for agent in agents], "initial_state", domain.shape[1:2])
    z = np.hstack(((initial[:, :5] - center) / scale, np.ones((len(agents), 1))))
    start = np.einsum("pi,pij,pj->p", z, proof.barrier, z)
    covered = start <= np.array([agent.gamma for agent in agents]) + 1e-6
    covered &= (initial[:, 5:] == np.eye(initial.shape[1] - 5)[-1]).all(axis=1)
    return np.isclose(domain[:, :5], proved).all(axis=(1, 2)) & (proved[:, 0, 0] > 0) & covered


def _assumed(settings: Settings) -> dict[str, Any]:
    """The settings that give a certificate's gaps and its domain their meaning."""
    shared = {key: getattr(settings, key) for key in ("profile", "braking", "length", "offset")}
    single = flatten(settings.vehicle, "vehicle.")
    return shared | {key: value for key, value in single.items() if key.endswith(_GEOMETRY)}


def _check_fit(certificate: Certificate, settings: Settings) -> None:
    timing, theirs = Timing.of(settings), certificate.extra.get("settings")
    if not isinstance(theirs, dict):
        raise _refusal("it does not say which settings it was made for")
    here = {**_assumed(settings), "step": timing.step, "horizon_steps": timing.steps}
    there = {
        **theirs,
        "step": certificate.extra["step"],
        "horizon_steps": certificate.horizon_steps,
    }
    for key in here | there:
        if here.get(key) != there.get(key):
            raise InputError(
                f"certificate: it was made with {key} = {there.get(key)}, which is {here.get(key)} "
                "here; give the certifier and the monitor the same settings"
            )


@cache
def _powers(steps: int) -> Powers:
    """|u|^2, then for each step's flag the upper triangle of z z'."""
    unit = np.eye(6, 5 + steps, dtype=np.int64)
    unit[5] = 0
    flags = np.eye(5 + steps, dtype=np.int64)[5:]
    return np.vstack([2 * unit[:5], *(unit[_ROWS] + unit[_COLUMNS] + flag for flag in flags)])


def _pair(values: Mapping[str, Any]) -> Pair:
    if not all(key in values and isinstance(values[key], str) for key in ("leader", "follower")):
        raise _refusal("each pair must name its leader and its follower")
    return values["leader"], values["follower"]


def _numbers(records: Sequence[Mapping[str, Any]], key: str, shape: tuple[int, ...]) -> Floats:
    try:
        array = np.array([record[key] for record in records], dtype=float)
    except (KeyError, TypeError, ValueError, OverflowError):
        array = np.array(np.nan)
    if array.shape != (len(records), *shape) or not np.isfinite(array).all():
        raise _refusal(f"{key} must hold {' by '.join(map(str, shape)) or 1} finite number(s)")
    return array


def _refusal(problem: str) -> InputError:
    return InputError(f"certificate: {problem}; let certifier_node compute it again")
