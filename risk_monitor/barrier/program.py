"""Linear programs with few unknowns and very many rows, solved by adding the violated rows."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from risk_monitor.records import Floats

Indices = NDArray[np.intp]
_MAX_ROUNDS = 200
_ROUNDING = 1e-9


class ProgramError(ArithmeticError):
    """No solver gave a point that satisfies the rows: the program is infeasible or ill-posed."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A checked solution. `violation` is the largest rows @ x - limits, over all rows.

    `working` indexes the rows that bind or nearly do: a good `start` for a similar program.
    """

    x: Floats
    cost: float
    violation: float
    working: Indices
    rounds: int


def solve(
    cost: Floats,
    rows: Floats,
    limits: Floats,
    lower: Floats | float,
    upper: Floats | float,
    start: Indices | None = None,
    tolerance: float = 1e-7,
) -> Solution:
    """Minimise cost @ x subject to rows @ x <= limits and lower <= x <= upper.

    The bounds must be finite, so that a program with few rows has an optimum too. The solver's
    status is ignored: x is returned only if it meets every row to `tolerance`, plus a billionth
    of the row's terms. Raises ProgramError otherwise.
    """
    if not (np.isfinite(rows).all() and np.isfinite(limits).all()):
        raise ProgramError("the program holds values that are not finite")
    batch = max(5 * len(cost), 100)
    low, high = np.broadcast_to(lower, cost.shape), np.broadcast_to(upper, cost.shape)
    working = np.arange(0, len(rows), len(rows) // batch + 1) if start is None else start
    for rounds in range(1, _MAX_ROUNDS + 1):
        x = _solve_checked(cost, rows[working], limits[working], low, high, tolerance)
        excess = rows @ x - limits
        violated = _violated(rows, x, excess, tolerance)
        if not len(violated):
            tightest = working[np.argsort(-excess[working])[:batch]]
            return Solution(x, float(cost @ x), float(excess.max()), tightest, rounds)
        working = np.union1d(working, _most_telling(violated, excess[violated], batch))
    raise ProgramError(f"rows were still violated after {_MAX_ROUNDS} rounds")


def _violated(rows: Floats, x: Floats, excess: Floats, tolerance: float) -> Indices:
    suspects = np.flatnonzero(excess > tolerance)
    sizes = np.abs(rows[suspects]) @ np.abs(x)
    return np.extract(excess[suspects] > tolerance + _ROUNDING * sizes, suspects)


def _most_telling(violated: Indices, excess: Floats, count: int) -> Indices:
    """The worst row of each of `count` stretches: the worst overall tend to be near-duplicates."""
    stretches = np.array_split(np.arange(len(violated)), min(count, len(violated)))
    return violated[[stretch[excess[stretch].argmax()] for stretch in stretches]]


def _solve_checked(
    cost: Floats, rows: Floats, limits: Floats, low: Floats, high: Floats, tolerance: float
) -> Floats:
    import cvxpy

    x = cvxpy.Variable(len(cost))
    constraints: list[Any] = [rows @ x <= limits, x >= low, x <= high]
    program: Any = cvxpy.Problem(cvxpy.Minimize(cost @ x), constraints)
    for options in _solvers():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                program.solve(**options)
        except (cvxpy.SolverError, ValueError):
            continue
        if x.value is not None and np.isfinite(x.value).all():
            point: Floats = np.clip(x.value, low, high)
            if not len(_violated(rows, point, rows @ point - limits, tolerance)):
                return point
    raise ProgramError("no solver found a point that satisfies the constraints")


def _solvers() -> list[dict[str, Any]]:
    """HiGHS (its own package, or SciPy's copy) gives exact vertices; Clarabel is the fallback."""
    from importlib.util import find_spec

    import cvxpy

    if hasattr(cvxpy, "HIGHS") and find_spec("highspy"):
        # By default it drops entries below 1e-9, which high powers of small numbers are.
        return [{"solver": "HIGHS", "small_matrix_value": 1e-12}, {"solver": "CLARABEL"}]
    return [{"solver": "SCIPY"}, {"solver": "CLARABEL"}]
