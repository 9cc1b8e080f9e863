"""Keeping what was learned about each vehicle or pair when the platoon changes."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = TypeVar("Array", bound=NDArray[Any])


class RowMap:
    """Moves the rows of arrays from an old order of keys to a new one."""

    def __init__(self, old: Sequence[Hashable], new: Sequence[Hashable]) -> None:
        row_of = {key: row for row, key in enumerate(old)}
        self.source = np.array([row_of.get(key, -1) for key in new], dtype=np.intp)
        self.kept = self.source >= 0

    def carry(self, rows: Array, fresh: ArrayLike) -> Array:
        """`rows` in the new order, with `fresh` in the rows of new keys."""
        moved: Array = np.empty_like(rows, shape=(len(self.source), *rows.shape[1:]))
        moved[...] = fresh
        moved[self.kept] = rows[self.source[self.kept]]
        return moved
