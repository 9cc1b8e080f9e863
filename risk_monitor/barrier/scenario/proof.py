"""Proving the conditions on the barrier alone, which need no dynamics and so no confidence.

Leaving the domain counts as a collision, so B must stay above lambda all the way to infinity.
Every point outside is y / t^a, for a y on a face of the domain and a t in (0, 1], and
t^d (B(y / t^a) - lambda) is a polynomial in (y, t), over a box. The weights a are those of
`balanced_degrees`, so that no state's highest power vanishes at t = 0.
"""

from dataclasses import dataclass, replace

import numpy as np

from risk_monitor.barrier.bernstein import maximum, minimum
from risk_monitor.barrier.certificate import AgentCertificate
from risk_monitor.barrier.polynomial import Polynomial, Powers, balanced_degrees
from risk_monitor.barrier.scenario.network import Kind
from risk_monitor.records import Floats

_TOLERANCE = 1e-10
LEVEL_SHARES = (0.9999, 0.99, 0.9, 0.5)
"""The shares of lambda to try to prove outside the domain."""


@dataclass(frozen=True, eq=False)
class Points:
    """Where to impose each condition. Those `outside` are (y, t); the others are states."""

    domain: Floats
    initial: Floats
    collision: Floats
    outside: Floats


def outside_powers(powers: Powers) -> Powers:
    """The powers of (y, t) that each term becomes, and last those of lambda."""
    padded = np.vstack([powers, np.zeros_like(powers[0])])
    degrees = balanced_degrees(padded)
    return np.column_stack([padded, degrees.max() - degrees])


def outside_boxes(kind: Kind) -> list[Floats]:
    """For each face of the domain, the box of (y, t), with y in the barrier's coordinates."""
    whole = np.vstack([kind.scaled(kind.domain.T).T, [0.0, 1.0]])
    boxes = []
    for axis in range(len(kind.domain)):
        for side in whole[axis]:
            boxes.append(whole.copy())
            boxes[-1][axis] = side
    return boxes


def prove(kind: Kind, draft: AgentCertificate) -> tuple[AgentCertificate | None, Points]:
    """`draft` with constants that hold everywhere, and the points where it is weakest.

    B is raised where it dips below alpha |x - center|^2, and psi with it, so a one-step condition
    that held still does. The certificate is None if B is not high outside the domain.
    """
    dimension, tolerance = len(kind.domain), _TOLERANCE * draft.lambda_
    squares = 2 * np.eye(dimension, dtype=np.int64)
    floor = minimum(
        draft.barrier.plus(squares, -draft.alpha * kind.scale**2), kind.domain, tolerance, enough=0
    )
    shift = max(-floor.bound, 0.0)
    barrier = draft.barrier.plus(0 * squares[:1], [shift])
    start = maximum(barrier, kind.agent.initial, tolerance)
    crashes = [minimum(barrier, box, tolerance, draft.lambda_) for box in kind.agent.collision]
    beyond, outside = _level_outside(kind, barrier, draft.lambda_)
    level = min([beyond, *(crash.bound for crash in crashes)])
    collision = np.vstack([np.empty((0, dimension)), *(crash.points for crash in crashes)])
    weakest = Points(floor.points, start.points, collision, outside)
    if not level > 0:
        return None, weakest
    psi = draft.psi + (1 - draft.kappa) * shift
    gamma = max(start.bound, 0.0)
    return replace(draft, barrier=barrier, gamma=gamma, lambda_=level, psi=psi), weakest


def _level_outside(kind: Kind, barrier: Polynomial, wanted: float) -> tuple[float, Floats]:
    """A level that B keeps outside the domain, or 0, and the (y, t) farthest below `wanted`."""
    powers = outside_powers(barrier.powers)
    origin, unit = np.zeros(powers.shape[1]), np.ones(powers.shape[1])
    # Rays from a center on a face would miss the far side of that face.
    enclosed = ((kind.domain[:, 0] < kind.center) & (kind.center < kind.domain[:, 1])).all()
    weakest = []
    for share in LEVEL_SHARES:
        excess = Polynomial(powers, np.append(barrier.coefficients, -share * wanted), origin, unit)
        faces = [minimum(excess, box, _TOLERANCE * wanted, 0) for box in outside_boxes(kind)]
        weakest += [face.points for face in faces]
        if enclosed and all(face.bound >= 0 for face in faces):
            return share * wanted, np.vstack(weakest)
    return 0.0, np.vstack(weakest)
