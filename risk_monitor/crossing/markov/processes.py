"""Markov chains, Markov decision processes and their synchronous product, on sparse matrices."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix
from scipy.sparse.linalg import splu

from risk_monitor.crossing.markov.graphs import Edges, Sparse, TooLargeError, entries, explore
from risk_monitor.errors import InputError
from risk_monitor.records import Flags, Floats, Indices

MAX_TRANSITIONS = 30_000_000
"""Of one explicit matrix: building it takes about 2 GB."""


class Mdp:
    """`transitions[state * actions + action, next state]`, dense or sparse.

    An empty row is an action that the state does not offer. A state that offers none is final.
    """

    def __init__(self, transitions: Any, actions: int) -> None:
        matrix = csr_matrix(transitions, dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        self.transitions: Sparse = matrix
        self.actions = actions
        self.states = int(matrix.shape[1])
        if matrix.shape[0] != self.states * actions:
            raise InputError(
                f"transitions: got {matrix.shape[0]} rows, but {self.states} states "
                f"with {actions} actions need {self.states * actions}"
            )
        sums = matrix @ np.ones(self.states)
        if not ((matrix.data > 0).all() and ((sums == 0) | (np.abs(sums - 1) <= 1e-6)).all()):
            raise InputError("transitions: each row must be probabilities that sum to 1, or empty")
        # A row that sums to just over 1 would make waiting look better than arriving.
        matrix.data /= np.repeat(sums, np.diff(matrix.indptr))

    @property
    def graph(self) -> Sparse:
        """(states, states) Positive where some action leads."""
        matrix = self.transitions
        parts = matrix.data, matrix.indices, matrix.indptr[:: self.actions]
        graph = csr_matrix(parts, shape=(self.states, self.states), copy=True)
        # SciPy's search for strong components never ends if an entry repeats.
        graph.sum_duplicates()
        return graph


class MarkovChain(Mdp):
    """`transitions[state, next state]`: a process with nothing to decide."""

    def __init__(self, transitions: Any) -> None:
        super().__init__(transitions, actions=1)


class Product(NamedTuple):
    """Processes that move at once, as one process with joint actions."""

    mdp: Mdp
    """Its state 0 is the start."""
    parts: Indices
    """(states, components) Each component's state."""
    action_counts: tuple[int, ...]

    def split(self, joint_actions: Indices) -> Indices:
        """(components, ...) Each component's part. The first component's varies slowest."""
        return np.array(np.unravel_index(joint_actions, self.action_counts))

    def own_parts(self, plans: Iterable[Indices]) -> Indices:
        """The joint action when component i does its own part of the joint action `plans[i]`."""
        joint = np.zeros((), dtype=np.intp)
        for i, plan in enumerate(plans):
            place = math.prod(self.action_counts[i + 1 :])
            joint = joint + plan // place % self.action_counts[i] * place
        return joint


def product(
    components: Sequence[Mdp],
    start: Sequence[int],
    final: Callable[[Indices], Flags] | None = None,
) -> Product:
    """The states that the components reach from `start` when all move at once (Definition 3.7).

    `final(parts)` marks, among (states, components), the states not to explore beyond.
    """
    shape = tuple(component.states for component in components)
    counts = tuple(component.actions for component in components)
    if math.prod(shape) >= 2**63:
        raise TooLargeError(f"the product of {len(shape)} components has too many states to number")
    # A row for each state, with a column for each pair of action and next state.
    moves = [part.transitions.reshape((part.states, -1)).tocsr() for part in components]

    def successors(codes: Indices) -> Edges:
        parts = np.array(np.unravel_index(codes, shape))
        source = np.flatnonzero(~final(parts.T)) if final else np.arange(len(codes))
        row, target, probability = source, np.zeros_like(source), np.ones(len(source))
        for matrix, part, states, actions in zip(moves, parts, shape, counts, strict=True):
            here = part[source]
            if np.diff(matrix.indptr)[here].sum() > MAX_TRANSITIONS:
                raise TooLargeError(f"the product has over {MAX_TRANSITIONS:,} transitions")
            branch, column, chance = entries(matrix, here)
            action, following = np.divmod(column, states)
            source = source[branch]
            row = row[branch] * actions + action
            target = target[branch] * states + following
            probability = probability[branch] * chance
        return Edges(row, target, probability)

    first = np.array([np.ravel_multi_index(tuple(start), shape)])
    codes, matrix = explore(first, successors, "the product", MAX_TRANSITIONS, math.prod(counts))
    parts = np.array(np.unravel_index(codes, shape)).T
    return Product(Mdp(matrix, math.prod(counts)), parts, counts)


def joint_step(mdp_rows: Sparse, rows: Indices, chain: Sparse, outside: Indices) -> Edges:
    """One step of a process, by its `rows`, beside a chain that is in the states `outside`.

    A target is `next state * chain's states + chain's next state`.
    """
    source, state, probability = entries(mdp_rows, rows)
    branch, following, chance = entries(chain, outside[source])
    target = state[branch] * chain.shape[1] + following
    return Edges(source[branch], target, probability[branch] * chance)


def accumulate(edges: Edges, gain: Floats) -> Floats:
    """Solve x = gain + P x, for the entries `edges` of a P whose powers tend to 0."""
    size = len(gain)
    diagonal = np.arange(size)
    values = np.concatenate((np.ones(size), -edges.probability))
    where = np.concatenate((diagonal, edges.source)), np.concatenate((diagonal, edges.target))
    # I - P needs no pivoting, and without it even tiny probabilities keep their digits.
    factors = splu(csc_matrix((values, where), shape=(size, size)), diag_pivot_thresh=0.0)
    return np.asarray(factors.solve(gain))
