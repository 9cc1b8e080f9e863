"""Verifying a certificate of format 1, whose model covers both vehicles of a pair.

The state is the gap, the closing speed, the follower's speed and the two accelerations. With
u = (state - center) / scale and z = (u, 1), the next slip and accelerations are

    gains @ z + d + e,    d[i]² <= z @ errors[i] @ z,    E[e] = 0,    Cov[e] <= noise.

With j steps left the barrier is B_j = |u|² + z @ excess[j - 1] @ z, and B_0 = |u|². The agent's
polynomial has one flag for each j. If every excess is positive semidefinite, B_j >= 1 outside
center ± scale; if also E[B_(j-1)(next)] <= B_j, then B_j bounds the chance of leaving that box.
"""

from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.certificate import AgentCertificate, Certificate
from risk_monitor.barrier.fitted.fields import read_numbers, read_steps, require
from risk_monitor.barrier.polynomial import Powers
from risk_monitor.records import Flags, Floats

_ROWS, _COLUMNS = np.triu_indices(6)
_DISTANCE = np.diag([1.0, 1.0, 1.0, 1.0, 1.0, 0.0])
_ROUNDING = 1e-12
"""Far above the error of an eigenvalue of a 9 by 9 matrix with a unit diagonal."""


class _Proof(NamedTuple):
    """Each array has a row for each agent."""

    center: Floats
    scale: Floats
    excess: Floats
    gains: Floats
    errors: Floats
    noise: Floats
    multipliers: Floats


def check(certificate: Certificate) -> Floats:
    """(agents,) What each adds to `any_collision_bound`; or raise InputError."""
    step, steps, braking = read_steps(certificate)
    agents, powers = certificate.agents, _powers(steps)
    formed = np.array([_has_form(agent, powers) for agent in agents])
    require(certificate, formed, "has not the form of a fitted one")
    proof = _read(agents, steps)
    possible = _is_positive(proof.errors, -_ROUNDING).all(axis=1) & _is_positive(proof.noise)
    require(certificate, possible, "assumes errors or noise that no model can have")

    domain = np.array([agent.domain[:5] for agent in agents])
    proved = np.stack((proof.center - proof.scale, proof.center + proof.scale), axis=2)
    clear = proved[:, 0, 0] >= braking * step**2 / 4 * (1 - 1e-9)
    initial = read_numbers([agent.extra for agent in agents], "initial_state", (5 + steps,))
    gamma = np.array([agent.gamma for agent in agents])
    start = np.array([agent.barrier(state) for agent, state in zip(agents, initial, strict=True)])
    covered = (start <= gamma + 1e-6) & (initial[:, 5:] == np.eye(steps)[-1]).all(axis=1)
    sound = np.isclose(domain, proved).all(axis=(1, 2)) & clear & covered & _holds(proof, step)
    require(certificate, sound, "fails its conditions")
    return gamma


def _powers(steps: int) -> Powers:
    """|u|², then for each step's flag the upper triangle of z z'."""
    unit = np.eye(6, 5 + steps, dtype=np.int64)
    unit[5] = 0
    flags = np.eye(5 + steps, dtype=np.int64)[5:]
    return np.vstack([2 * unit[:5], *(unit[_ROWS] + unit[_COLUMNS] + flag for flag in flags)])


def _has_form(agent: AgentCertificate, powers: Powers) -> bool:
    barrier = agent.barrier
    return (
        np.array_equal(barrier.powers, powers)
        and (agent.lambda_, agent.kappa, agent.alpha, agent.drift) == (1, 1, 0, 0)
        and set(barrier.coefficients[:5]) == set(barrier.scale[5:]) == {1}
        and not barrier.center[5:].any()
    )


def _read(agents: tuple[AgentCertificate, ...], steps: int) -> _Proof:
    center, scale, coefficients = (
        np.array([getattr(agent.barrier, key) for agent in agents])
        for key in ("center", "scale", "coefficients")
    )
    upper = np.zeros((len(agents), steps, 6, 6))
    upper[..., _ROWS, _COLUMNS] = coefficients[:, 5:].reshape(len(agents), steps, -1)
    shapes = {"gains": (3, 6), "errors": (3, 6, 6), "noise": (3, 3), "multipliers": (steps, 3)}
    extras = [agent.extra for agent in agents]
    model = {key: read_numbers(extras, key, shape) for key, shape in shapes.items()}
    return _Proof(center[:, :5], scale[:, :5], _symmetric(upper), **model)


def _holds(proof: _Proof, step: float) -> Flags:
    """(agents,) Whether the conditions on B hold for every state.

    B_j - E[B_(j-1)(next)] - sum of multipliers[i] (z @ errors[i] @ z - d[i]²) is a quadratic form
    in (z, d). If its matrix is positive definite it is never negative (the S-procedure).
    """
    center, scale, excess, gains, errors, noise, multipliers = proof
    carry = np.diag([1.0, 1.0, 1.0, 0.0, 0.0])
    carry[0, 1], half = -step, step**2 / 2
    moves = np.array([[1, half, -half], [0, -step, step], [0, 0, step], [0, 1, 0], [0, 0, 1]])
    # Next z = motion @ z + push @ (d + e).
    push = np.zeros((len(center), 6, 3))
    push[:, :5] = moves / scale[..., None]
    motion = push @ gains
    motion[:, :5, :5] += carry * scale[:, None] / scale[..., None]
    motion[:, :5, 5] += (center @ carry.T - center) / scale
    motion[:, 5, 5] = 1.0

    barrier = _DISTANCE + excess
    following = np.roll(barrier, 1, axis=1)
    following[:, 0] = _DISTANCE
    both = np.concatenate((motion, push), axis=-1)[:, None]
    form = -both.swapaxes(-1, -2) @ following @ both
    form[..., :6, :6] += barrier - np.einsum("asi,aijk->asjk", multipliers, errors)
    form[..., 5, 5] -= np.einsum("asjk,ajk->as", following, push @ noise @ push.swapaxes(1, 2))
    form[..., 6:, 6:] += multipliers[..., None] * np.eye(3)

    sizes = np.diagonal(barrier, axis1=-2, axis2=-1)
    decreases = _is_positive(form, sizes=np.concatenate((sizes, multipliers), axis=-1))
    holds: Flags = np.all(decreases & _is_positive(excess, sizes=sizes), axis=1)
    return holds


def _is_positive(matrices: Floats, least: float = _ROUNDING, sizes: Floats | None = None) -> Flags:
    """`sizes` are those of the numbers that each diagonal came from, which set its rounding."""
    root = np.sqrt((np.diagonal(matrices, axis1=-2, axis2=-1) if sizes is None else sizes) + 1e-300)
    balanced = _symmetric(matrices) / (root[..., None] * root[..., None, :])
    balanced[~np.isfinite(balanced).all(axis=(-1, -2))] = -1.0
    positive: Flags = np.linalg.eigvalsh(balanced)[..., 0] > least
    return positive


def _symmetric(matrices: Floats) -> Floats:
    return (matrices + matrices.swapaxes(-1, -2)) / 2
