"""Quadratic barriers for one linear follower, found by semidefinite programs.

The follower is dx = (A x + B u) dt + G dW. It starts at x = 0, u is the signal from the vehicle
ahead, W is Brownian noise, and y = c x is a signal of its own. If P is positive semidefinite and

    | A'P + P A + Q    P B     P G |
    | B'P             -gain     0  |   is negative semidefinite,
    | G'P               0      -mu |

then exp((x'P x + ∫x'Q x - gain ∫u² - t G'P G) / (2 mu)) is a supermartingale, by Itô's rule. So by
Ville's inequality, but for a chance of exp(-surprise), at all times t up to T

    x'P x + ∫x'Q x  <=  gain ∫u² + T G'P G + 2 mu surprise.

With Q = c'c that bounds the energy ∫y². With Q = 0 and x'P x >= y², it bounds the peak of y².
Both conditions say that a quadratic form is a sum of squares.
"""

import warnings
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.linalg import eigvalsh, solve_continuous_lyapunov

from risk_monitor.libraries import needed_for
from risk_monitor.records import Floats
from risk_monitor.simulation.controllers import Parameter

Kind = Literal["energy", "peak"]
_MARGIN = 1e-5
"""By which the solver is asked to meet the inequality, so that its rounding leaves it true."""


class System(NamedTuple):
    """A, B, G and c."""

    dynamics: Floats
    signal: Floats
    noise: Floats
    output: Floats


class Barrier(NamedTuple):
    """The constants of the bound on the energy, or on the square of the peak."""

    gain: Parameter
    drift: Parameter
    """G'P G."""
    tail: Parameter
    """2 mu."""

    def bound(self, energy: Parameter, horizon: float, surprise: float) -> Floats:
        """Holds for any u with ∫u² <= `energy`, but for a chance of exp(-`surprise`)."""
        return np.asarray(self.gain * energy + self.drift * horizon + self.tail * surprise)


def find_barrier(
    system: System, kind: Kind, energy: float, horizon: float, surprise: float
) -> Barrier | None:
    """The barrier with the least bound for these values, or None. It holds for all others too."""
    # The solver needs numbers near 1: both inputs at their usual size, and states of equal reach.
    inputs = np.column_stack([system.signal * energy**0.5, system.noise * (2 * surprise) ** 0.5])
    reach = solve_continuous_lyapunov(system.dynamics, -inputs @ inputs.T)
    sizes, axes = np.linalg.eigh(reach)
    basis = axes * np.sqrt(np.maximum(sizes, 1e-7 * sizes.max()))
    dynamics, inputs = (
        np.linalg.solve(basis, system.dynamics @ basis),
        np.linalg.solve(basis, inputs),
    )
    unit = float(np.sum((system.output @ basis) ** 2))
    output = system.output @ basis / unit**0.5
    drift = np.outer(inputs[:, 1], inputs[:, 1]) / (2 * surprise)

    square = np.outer(output, output)
    found = _solve(kind, dynamics, inputs, square, horizon * drift)
    if found is None:
        return None
    storage, weights = found

    # The solver is not believed: its P is checked, and the constants are worked out from it.
    loss = -(dynamics.T @ storage + storage @ dynamics) - (square if kind == "energy" else 0)
    if min(eigvalsh(loss)[0], eigvalsh(storage)[0], *weights) <= 0:
        return None
    pushed = storage @ inputs
    gain, mu = weights * eigvalsh(pushed.T @ np.linalg.solve(loss, pushed), np.diag(weights))[-1]
    if kind == "peak":
        unit *= output @ np.linalg.solve(storage, output)
    return Barrier(unit * gain / energy, unit * np.sum(drift * storage), unit * mu / surprise)


def _solve(kind: Kind, *values: Floats) -> tuple[Floats, Floats] | None:
    """P, and the two weights on the diagonal."""
    with needed_for("certifying a model"):
        import cvxpy as cp

    problem, parameters, storage, weights = _program(kind, len(values[0]))
    for parameter, value in zip(parameters, values, strict=True):
        parameter.value = value
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # Of inaccuracy, which is checked for.
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return None
    return None if storage.value is None else (storage.value, weights.value)


@cache
def _program(kind: Kind, states: int) -> tuple[Any, ...]:
    """Stated once with parameters, since stating a program takes longer than solving it."""
    import cvxpy as cp

    dynamics, inputs = cp.Parameter((states, states)), cp.Parameter((states, 2))
    square, drift = cp.Parameter((states, states)), cp.Parameter((states, states))
    storage, weights = cp.Variable((states, states), symmetric=True), cp.Variable(2)
    spent, floor = (square, 0) if kind == "energy" else (0, square)
    change = cp.bmat(
        [
            [dynamics.T @ storage + storage @ dynamics + spent, storage @ inputs],
            [inputs.T @ storage, -cp.diag(weights)],
        ]
    )
    problem = cp.Problem(
        cp.Minimize(cp.sum(weights) + cp.sum(cp.multiply(drift, storage))),
        [change << -_MARGIN * np.eye(states + 2), storage - floor >> _MARGIN * np.eye(states)],
    )
    return problem, (dynamics, inputs, square, drift), storage, weights
