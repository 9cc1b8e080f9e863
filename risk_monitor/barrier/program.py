"""Linear programs with few unknowns and very many rows, solved by adding the violated rows."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from risk_monitor.records import Floats, Indices

_MAX_ROUNDS = 200
_MAX_PIVOTS, _WORK_PER_SECOND = 10_000, 3e6
"""Several times what HiGHS needs: on these ill-conditioned rows it can cycle or stall."""
_ROUNDING = 1e-9
_UNIT = 1e3
"""Of the unknowns in HiGHS, which drops entries below 1e-9, as high powers of small numbers are."""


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
        working = np.union1d(working, _worst_per_stretch(violated, excess[violated], batch))
    raise ProgramError(f"rows were still violated after {_MAX_ROUNDS} rounds")


def _violated(rows: Floats, x: Floats, excess: Floats, tolerance: float) -> Indices:
    suspects = np.flatnonzero(excess > tolerance)
    sizes = np.abs(rows[suspects]) @ np.abs(x)
    return np.extract(excess[suspects] > tolerance + _ROUNDING * sizes, suspects)


def _worst_per_stretch(violated: Indices, excess: Floats, count: int) -> Indices:
    """The worst row of each of `count` stretches: the worst overall tend to be near-duplicates."""
    stretches = np.array_split(np.arange(len(violated)), min(count, len(violated)))
    return violated[[stretch[excess[stretch].argmax()] for stretch in stretches]]


def _solve_checked(
    cost: Floats, rows: Floats, limits: Floats, low: Floats, high: Floats, tolerance: float
) -> Floats:
    for solver in _SOLVERS:
        x = solver(cost, rows, limits, np.column_stack([low, high]))
        if x is not None and np.isfinite(x).all():
            point: Floats = np.clip(x, low, high)
            if not len(_violated(rows, point, rows @ point - limits, tolerance)):
                return point
    raise ProgramError("no solver found a point that satisfies the constraints")


def _highs(method: str, cost: Floats, rows: Floats, limits: Floats, box: Floats) -> Floats | None:
    from scipy.optimize import linprog

    seconds = 10 + rows.size * len(cost) / _WORK_PER_SECOND
    options = {"presolve": False, "maxiter": _MAX_PIVOTS, "time_limit": seconds}
    scaled = _UNIT * cost, _UNIT * rows, limits
    x = linprog(*scaled, bounds=box / _UNIT, method=method, options=options).x
    return None if x is None else _UNIT * x


def _clarabel(cost: Floats, rows: Floats, limits: Floats, box: Floats) -> Floats:
    import clarabel
    from scipy.sparse import csc_matrix

    unit = np.eye(len(cost))
    matrix = csc_matrix(np.vstack([rows, -unit, unit]))
    bounds = np.concatenate([limits, -box[:, 0], box[:, 1]])
    cones, settings = [clarabel.NonnegativeConeT(len(bounds))], clarabel.DefaultSettings()
    settings.verbose = False
    solver = clarabel.DefaultSolver(csc_matrix(unit.shape), cost, matrix, bounds, cones, settings)
    return np.array(solver.solve().x)


# Tried in turn. HiGHS gives exact vertices, and is several times as fast on dense rows. At degrees
# near 16 both of its methods can fail, and Clarabel then still finds a point.
_SOLVERS = (partial(_highs, "highs-ipm"), partial(_highs, "highs-ds"), _clarabel)
