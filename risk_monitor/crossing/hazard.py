"""Hazard models and their checks: what settings need, without the solvers' libraries."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from risk_monitor.records import Floats

Matrix = tuple[tuple[float, ...], ...]
MAX_GRID_POINTS = 2_000_000


def pedestrian(p: float) -> Floats:
    """Someone on the near side (0), the crosswalk (1) or the far side (2), who moves with p."""
    return np.array([[1 - p, p, 0], [p / 2, 1 - p, p / 2], [0, p, 1 - p]], dtype=float)


def transition_matrices(models: Iterable[float | Matrix]) -> Floats:
    """(models, states, states), from each model's pedestrian's p or full matrix."""
    matrices = np.array([m if isinstance(m, tuple) else pedestrian(m) for m in models], dtype=float)
    return np.asarray(matrices / matrices.sum(axis=-1, keepdims=True))


def state_count(model: float | Matrix) -> int:
    return len(model) if isinstance(model, tuple) else len(pedestrian(model))


def matrix_problem(rows: Sequence[Sequence[float]]) -> str:
    """Why `rows` is no transition matrix; empty if it is one."""
    if not rows or any(len(row) != len(rows) for row in rows):
        return "a transition matrix must be square, with a row for each of the hazard's states"
    for state, row in enumerate(rows):
        if abs(sum(row) - 1) > 1e-6:
            return f"the row of state {state} sums to {sum(row):.7g}, but it must sum to 1"
    return ""


def grid_steps(delta: float) -> int:
    return math.floor(1 / delta + 1e-9)


def grid_problem(models: int, delta: float) -> str:
    """Why the belief grid cannot be built; empty if it can."""
    if not 0 < delta <= 1:
        return f"got {delta:g}, but it must be above 0 and at most 1"
    if models > 1 and (points := (grid_steps(delta) + 1) ** models) > MAX_GRID_POINTS:
        return (
            f"too large to solve: {delta:g} with {models} models makes a belief grid of "
            f"{about(points)} points, and the limit is {MAX_GRID_POINTS:,}; "
            "raise delta or use fewer models"
        )
    return ""


def about(count: int) -> str:
    """A size for a message, even one that no float can hold."""
    return f"{count:,}" if count < 10**15 else f"about 10^{round(math.log10(count))}"
