"""What a vehicle believes about a hazard that follows one of several Markov chains.

Beliefs are rounded to a grid, and a coarse one can freeze them.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from risk_monitor.belief.bayes import update_belief
from risk_monitor.crossing.markov.graphs import Edges, entries, explore
from risk_monitor.crossing.markov.processes import MarkovChain
from risk_monitor.records import Flags, Floats, Indices
from risk_monitor.settings.crossing import check_grid, grid_steps

MAX_BELIEF_TRANSITIONS = 150_000
MAX_WORLD_TRANSITIONS = 1_500_000
_TIED_POINTS = 4


def discrepancy(models: Floats) -> float:
    """The largest Frobenius distance between two of (models, states, states): Definition 3.11."""
    pairs = combinations(np.asarray(models, dtype=float), 2)
    return max((float(np.linalg.norm(a - b)) for a, b in pairs), default=0.0)


class BeliefGrid:
    """The vectors of multiples of `delta` up to 1, each scaled to sum to 1 (Definition 3.8)."""

    def __init__(self, models: int, delta: float) -> None:
        check_grid(models, delta)
        steps = grid_steps(delta) if models > 1 else 1
        multiples = np.indices((steps + 1,) * models, dtype=np.int32).reshape(models, -1).T
        # That leaves out the zero vector, and all but one vector of each direction.
        multiples = multiples[np.gcd.reduce(multiples, axis=1) == 1]
        points = multiples / multiples.sum(axis=1, keepdims=True)
        self.points: Floats = points[np.lexsort(points.T[::-1])]
        """(points, models), in lexicographic order."""
        self._tree = KDTree(self.points, balanced_tree=False)

    def nearest(self, beliefs: Floats) -> Indices:
        """The index of the nearest point to each belief; of equally near points, the first."""
        distance, index = self._tree.query(beliefs, k=_TIED_POINTS)
        tied = distance <= distance[..., :1] + 1e-12
        return np.asarray(np.where(tied, index, len(self.points)).min(axis=-1))


class BeliefModel(NamedTuple):
    """A chain over pairs of the hazard's state and a belief. Its first states are the starts."""

    chain: MarkovChain
    hazard: Indices
    """(states,)"""
    belief: Floats
    """(states, models)"""
    after: Indices
    """(states, hazard's states) Where seeing the hazard move leads; -1 if it cannot so move."""


def belief_model(
    models: Floats,
    grid: BeliefGrid,
    starts: Sequence[tuple[int, int]],
    surprises: Flags | None = None,
) -> BeliefModel:
    """The belief environment model (Definition 3.10), from each (hazard's state, grid point).

    P((s, b), (s', b')) = sum over i of b_i P_i(s, s'), with b the belief before the update and
    b' the grid point nearest to the update. `models` is (models, states, states).

    `surprises[s, s']` marks moves that may be seen even if the belief rules them out. They have
    no probability here, but the states that they lead to exist, so that a policy covers them.
    """
    likelihood = np.moveaxis(np.asarray(models, dtype=float), 0, -1)
    width = len(likelihood)

    def chances(codes: Indices) -> Floats:
        point, hazard = np.divmod(codes, width)
        return np.asarray(np.einsum("ktm,km->kt", likelihood[hazard], grid.points[point]))

    def successors(codes: Indices) -> Edges:
        point, hazard = np.divmod(codes, width)
        possible = chances(codes) > 0
        source, seen = np.nonzero(possible if surprises is None else possible | surprises[hazard])
        updated = update_belief(grid.points[point[source]], likelihood[hazard[source], seen])
        return Edges(source, grid.nearest(updated) * width + seen, np.ones(len(source)))

    first = np.array([point * width + hazard for hazard, point in starts])
    codes, matrix = explore(first, successors, "a belief model", MAX_BELIEF_TRANSITIONS)
    point, hazard = np.divmod(codes, width)
    source, target, _ = entries(matrix, np.arange(len(codes)))
    after = np.full((len(codes), width), -1)
    after[source, hazard[target]] = target
    matrix.data = chances(codes)[source, hazard[target]]
    return BeliefModel(MarkovChain(matrix), hazard, grid.points[point], after)


class World(NamedTuple):
    """The true hazard, with the observers' beliefs as memory. Its first states are the starts."""

    chain: MarkovChain
    hazard: Indices
    """(states,)"""
    parts: Indices
    """(1 + observers, states) The state of the truth's chain, then of each belief model."""


def observed_world(
    truth: MarkovChain,
    hazard: Indices,
    observers: Sequence[BeliefModel],
    starts: Indices,
    limit: int = MAX_WORLD_TRANSITIONS,
) -> World:
    """What is reachable when `observers` all watch `truth`, whose states show `hazard`.

    `starts` is (1 + observers, starts), laid out like `World.parts`; its first row is distinct.
    An observer that starts with the wrong state keeps seeing it until the hazard moves.
    """
    world = World(truth, hazard, np.arange(truth.states)[None])
    first = starts[0]
    for observer, own in zip(observers, starts[1:], strict=True):
        world = _add_observer(world, observer, first * observer.chain.states + own, limit)
        first = np.arange(len(first))
    return world


def _add_observer(world: World, observer: BeliefModel, starts: Indices, limit: int) -> World:
    width = observer.chain.states

    def successors(codes: Indices) -> Edges:
        state, own = np.divmod(codes, width)
        source, target, probability = entries(world.chain.transitions, state)
        moved = world.hazard[target] != world.hazard[state[source]]
        seen = np.where(moved, world.hazard[target], observer.hazard[own[source]])
        following = observer.after[own[source], seen]
        return Edges(source, target * width + following, probability)

    codes, matrix = explore(starts, successors, "the beliefs' joint chain", limit)
    state, own = np.divmod(codes, width)
    return World(MarkovChain(matrix), world.hazard[state], np.vstack((world.parts[:, state], own)))
