"""The hazard's Markov chains."""

from collections.abc import Iterable

import numpy as np

from risk_monitor.records import Floats
from risk_monitor.settings.crossing import Matrix


def pedestrian(p: float) -> Floats:
    """Someone on the near side (0), the crosswalk (1) or the far side (2), who moves with p."""
    return np.array([[1 - p, p, 0], [p / 2, 1 - p, p / 2], [0, p, 1 - p]], dtype=float)


def transition_matrices(models: Iterable[float | Matrix]) -> Floats:
    """(models, states, states), from each model's pedestrian's p or full matrix."""
    matrices = np.array([m if isinstance(m, tuple) else pedestrian(m) for m in models], dtype=float)
    return np.asarray(matrices / matrices.sum(axis=-1, keepdims=True))
