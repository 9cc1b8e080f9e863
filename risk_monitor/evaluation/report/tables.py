"""Tables, as named columns of equal length."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = dict[str, NDArray[Any]]


def from_rows(rows: Sequence[tuple[Any, ...]], **types: Any) -> Table:
    """`types` gives the columns' names and dtypes, in order."""
    cells = np.array(rows, dtype=list(types.items()))
    return {name: cells[name] for name in types}


def take(table: Table, rows: Any) -> Table:
    """The rows that this mask, slice or array of indices picks."""
    return {name: column[rows] for name, column in table.items()}


def joined(tables: Iterable[Table]) -> Table:
    """One below the other. There must be at least one."""
    parts = list(tables)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def merged(table: Table, keys: Sequence[str], rules: Mapping[str, np.ufunc]) -> Table:
    """One row for each value of `keys`, in their order.

    A column is reduced by its rule. One without a rule keeps the value of the first such row.
    """
    table = take(table, np.lexsort([table[key] for key in reversed(keys)]))
    is_first = np.ones(len(table[keys[0]]), dtype=bool)
    is_first[1:] = np.any([table[key][1:] != table[key][:-1] for key in keys], axis=0)
    firsts = np.flatnonzero(is_first)
    return {
        name: rules[name].reduceat(column, firsts) if name in rules else column[firsts]
        for name, column in table.items()
    }


def records(table: Table) -> list[dict[str, Any]]:
    """Each row, as plain values."""
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    return [dict(zip(table, row, strict=True)) for row in rows]
