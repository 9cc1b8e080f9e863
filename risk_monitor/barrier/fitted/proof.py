"""A barrier for each pair's model, and the check of its conditions as sums of squares.

With u = (state - center) / scale, z = (u, 1) and j steps of the horizon left, the barrier is

    B_j = |u|^2 + z @ excess[j - 1] @ z,    B_0 = |u|^2.

If every excess is positive semidefinite, B_j >= 1 outside the domain, which holds no collision.
If also E[B_(j-1)(next)] <= B_j for every error of the fit, B is a supermartingale, and the chance
of leaving the domain within j steps is at most B_j (Ville's inequality). As B is quadratic, the
noise enters through its covariance alone, and need not be Gaussian.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.fitted.model import Model, at_least, transposed
from risk_monitor.barrier.fitted.transitions import Kinematics
from risk_monitor.records import Flags, Floats

_DISTANCE = np.diag([1.0, 1.0, 1.0, 1.0, 1.0, 0.0])
_MARGIN = 1e-7
"""The share by which `construct` overshoots, so that rounding cannot undo an inequality."""
_ROUNDING = 1e-12
"""Far above the error of an eigenvalue of a 9 by 9 matrix with a unit diagonal."""


class Proof(NamedTuple):
    """Each array has a row for each pair."""

    model: Model
    excess: Floats
    """(steps, 6, 6)"""
    multipliers: Floats
    """(steps, 3) One for each driver's limit on the fit's error (the S-procedure)."""

    @property
    def barrier(self) -> Floats:
        """(6, 6) With the whole horizon left, the bound is z @ barrier @ z."""
        return _DISTANCE + self.excess[:, -1]

    def select(self, rows: Flags) -> "Proof":
        return Proof(self.model.select(rows), self.excess[rows], self.multipliers[rows])

    @classmethod
    def join(cls, proofs: Sequence["Proof"]) -> "Proof":
        models, excess, multipliers = zip(*proofs, strict=True)
        model = Model(*map(np.concatenate, zip(*models, strict=True)))
        return cls(model, np.concatenate(excess), np.concatenate(multipliers))


def construct(model: Model, kinematics: Kinematics, steps: int, typical: Floats) -> Proof:
    """Keep B small where E[z z'] is `typical`, and at later steps where z may have spread to."""
    dynamics = _dynamics(model, kinematics)
    noise = dynamics[2] + 1e-12 * np.eye(6)
    weights = [typical + noise] * steps
    _, worst = _work_back(model, dynamics, weights)
    for step in range(steps - 1, 0, -1):
        spread = worst[step] @ weights[step] @ transposed(worst[step]) + noise
        weights[step - 1] = spread * (1 + _MARGIN * np.eye(6))
    return _work_back(model, dynamics, weights)[0]


def _work_back(
    model: Model, dynamics: tuple[Floats, Floats, Floats], weights: list[Floats]
) -> tuple[Proof, list[Floats]]:
    """From the end of the horizon. Also gives each step's motion under the fit's worst error."""
    motion, push, noise = dynamics
    shape = (len(motion), len(weights))
    excess, multipliers, worst = np.empty((*shape, 6, 6)), np.empty((*shape, 3)), []
    barrier = np.zeros_like(motion) + _DISTANCE
    for step, weight in enumerate(weights):
        # The fit's error d adds 2 d (cross @ z) + d @ own @ d. These multipliers outweigh `own`.
        cross, own = transposed(push) @ barrier @ motion, transposed(push) @ barrier @ push
        sizes = np.sqrt(np.einsum("pkij,pij->pk", model.errors, weight).clip(1e-24))
        slack = np.sqrt(((cross @ weight) * cross).sum(axis=2).clip(1e-24))
        needed = (slack + (np.abs(own) @ sizes[..., None])[..., 0]) / sizes
        multipliers[:, step] = needed * (1 + _MARGIN)
        error = np.linalg.solve(needed[..., None] * np.eye(3) - own, cross)
        worst.append(motion + push @ error)
        mean = transposed(motion) @ barrier @ motion + transposed(cross) @ error
        mean += _allowance(barrier, noise, model.errors, multipliers[:, step])
        barrier = at_least(mean, _DISTANCE, weight)
        barrier = (barrier + transposed(barrier)) / 2 * (1 + _MARGIN * np.eye(6))
        excess[:, step] = barrier - _DISTANCE
    return Proof(model, excess, multipliers), worst


def holds(proof: Proof, kinematics: Kinematics) -> Flags:
    """(pairs,) Whether the conditions hold for every state, however the proof was found.

    B_j - E[B_(j-1)(next)] - sum of multipliers[i] (z @ errors[i] @ z - d[i]^2) is a quadratic form
    in (z, d). If its matrix is positive definite it is a sum of squares, so never negative.
    """
    motion, push, noise = (matrix[:, None] for matrix in _dynamics(proof.model, kinematics))
    barrier = _DISTANCE + proof.excess
    following = np.roll(barrier, 1, axis=1)
    following[:, 0] = _DISTANCE
    allowance = _allowance(following, noise, proof.model.errors[:, None], proof.multipliers)
    both = np.concatenate((motion, push), axis=-1)
    form = -transposed(both) @ following @ both
    form[..., :6, :6] += barrier - allowance
    form[..., 6:, 6:] += proof.multipliers[..., None] * np.eye(3)

    sizes = np.diagonal(barrier, axis1=-2, axis2=-1)
    decreases = _is_positive(form, np.concatenate((sizes, proof.multipliers), axis=-1))
    each_step = decreases & _is_positive(proof.excess, sizes)
    noise_sizes = np.diagonal(proof.model.noise, axis1=-2, axis2=-1)
    sound: Flags = each_step.all(axis=1) & _is_positive(proof.model.noise, noise_sizes)
    return sound


def _dynamics(model: Model, kinematics: Kinematics) -> tuple[Floats, Floats, Floats]:
    """Next z = motion @ z + push @ (d + e), and the last is the covariance of push @ e."""
    center, scale = model.center, model.scale
    push = np.zeros((len(center), 6, 3))
    push[:, :5] = kinematics.push / scale[..., None]
    motion = push @ model.gains
    motion[:, :5, :5] += kinematics.carry * scale[:, None] / scale[..., None]
    motion[:, :5, 5] += (center @ kinematics.carry.T - center) / scale
    motion[:, 5, 5] = 1.0
    return motion, push, push @ model.noise @ transposed(push)


def _allowance(barrier: Floats, noise: Floats, errors: Floats, multipliers: Floats) -> Floats:
    """What the noise and the fit's error add to the mean of the next B, as a form in z."""
    form: Floats = (multipliers[..., None, None] * errors).sum(axis=-3)
    form[..., 5, 5] += (barrier * noise).sum(axis=(-1, -2))
    return form


def _is_positive(matrices: Floats, sizes: Floats) -> Flags:
    """`sizes` are those of the numbers that each diagonal came from, which set its rounding."""
    with np.errstate(all="ignore"):
        root = np.sqrt(sizes)
        balanced = (matrices + transposed(matrices)) / (2 * root[..., None] * root[..., None, :])
    finite = np.isfinite(balanced).all(axis=(-1, -2))
    balanced[~finite] = 0.0
    positive: Flags = np.linalg.eigvalsh(balanced)[..., 0] > _ROUNDING
    return positive
