"""Graph searches on sparse matrices, a whole frontier at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from risk_monitor.errors import InputError
from risk_monitor.records import Flags, Floats, Indices

Sparse = Any
"""A scipy.sparse.csr_matrix."""


class TooLargeError(InputError):
    """The problem would take too much time or memory."""

    def __init__(self, size: str, remedy: str = "make the model smaller") -> None:
        super().__init__(size, remedy)
        self.size, self.remedy = size, remedy

    def __str__(self) -> str:
        return f"too large to solve: {self.size}; {self.remedy}"


class Edges(NamedTuple):
    """(edges,) The entries of a sparse transition matrix."""

    source: Indices
    target: Indices
    probability: Floats


def entries(matrix: Sparse, rows: Indices) -> Edges:
    """The entries of `rows`, in order. Each `source` is a position in `rows`."""
    first = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - first
    source = np.repeat(np.arange(len(rows)), counts)
    at = np.arange(len(source)) + (first - (np.cumsum(counts) - counts))[source]
    return Edges(source, matrix.indices[at].astype(np.intp), matrix.data[at])


def explore(
    starts: Indices, successors: Callable[[Indices], Edges], what: str, limit: int, actions: int = 1
) -> tuple[Indices, Sparse]:
    """The codes reachable from the distinct codes `starts`, which come first, and their matrix.

    `successors(codes)` gives edges from row `position in codes * actions + action` to a code.
    More than `limit` edges raise a TooLargeError about `what`.
    """
    found, parts, seen = [starts], [], set(starts.tolist())
    rows = size = 0
    while len(frontier := found[-1]):
        source, target, probability = successors(frontier)
        size += len(source)
        if size > limit:
            raise TooLargeError(
                f"{what} has {size:,} transitions or more, and the limit is {limit:,}"
            )
        parts.append((source + rows, target, probability))
        rows += len(frontier) * actions
        new = [code for code in np.unique(target).tolist() if code not in seen]
        seen.update(new)
        found.append(np.array(new, dtype=np.intp))
    codes = np.concatenate(found)
    source, target, probability = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(codes)
    column = order[np.searchsorted(codes[order], target)]
    return codes, csr_matrix((probability, (source, column)), shape=(rows, len(codes)))


def can_reach(graph: Sparse, targets: Flags) -> Flags:
    """The states with a path to one of `targets`, these included."""
    if not targets.any():
        return targets
    steps = csgraph.dijkstra(graph.T, indices=np.flatnonzero(targets), min_only=True)
    return np.asarray(np.isfinite(steps))


def layers(graph: Sparse, at_least: int = 1) -> list[Indices]:
    """The states in groups, such that no edge leads from a group to an earlier one.

    Solving group by group keeps each linear system small. Groups are merged until they hold
    `at_least` states, as a very small system costs more to set up than to solve.
    """
    count, component = csgraph.connected_components(graph, connection="strong")
    source, target = np.repeat(component, np.diff(graph.indptr)), component[graph.indices]
    outward = source != target
    between = csr_matrix(
        (np.ones(outward.sum()), (source[outward], target[outward])), shape=(count, count)
    )
    waiting, sizes = np.bincount(between.indices, minlength=count), np.bincount(component)
    group_of = np.empty(count, dtype=np.intp)
    ready, group, filled = np.flatnonzero(waiting == 0), 0, 0
    while len(ready):
        if filled >= at_least:
            group, filled = group + 1, 0
        group_of[ready] = group
        filled += sizes[ready].sum()
        freed, times = np.unique(entries(between, ready).target, return_counts=True)
        waiting[freed] -= times
        ready = freed[waiting[freed] == 0]
    groups = group_of[component]
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
