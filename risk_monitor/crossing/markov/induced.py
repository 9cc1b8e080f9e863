"""The chain that a policy induces, and how its runs end."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import diags

from risk_monitor.crossing.markov.graphs import Edges, can_reach, entries, explore, layers
from risk_monitor.crossing.markov.processes import (
    MAX_TRANSITIONS,
    MarkovChain,
    Mdp,
    accumulate,
    joint_step,
)
from risk_monitor.records import Flags, Floats, Indices

_LAYER_SIZE = 500


class InducedChain(NamedTuple):
    """The Markov chain of a process and its environment under one policy."""

    chain: MarkovChain
    """Its first states are the starts."""
    state: Indices
    """For each state of the chain, the state of the process."""
    outside: Indices
    """For each state of the chain, the state of the environment."""


class Outcome(NamedTuple):
    """The chances of the three ways in which a run can end."""

    safe: float
    """The goal is reached with no crash before it."""
    crash: float
    stall: float
    """Neither ever happens."""
    visits: Floats
    """(states,) Expected visits. A run counts as over in the first state that decides it."""
    stalled: Flags
    """(states,) Neither the goal nor a crash can follow."""


def induced_chain(
    mdp: Mdp,
    environment: MarkovChain,
    action: Indices,
    final: Flags,
    starts: list[tuple[int, int]],
) -> InducedChain:
    """The states that a policy reaches from `starts`, each (state, environment's state).

    `action` and `final` are (states, environment's states). This is Definition 3.6.
    """
    width = environment.states

    def successors(codes: Indices) -> Edges:
        going = np.flatnonzero(~final.ravel()[codes])
        state, outside = np.divmod(codes[going], width)
        rows = state * mdp.actions + action[state, outside]
        edges = joint_step(mdp.transitions, rows, environment.transitions, outside)
        return edges._replace(source=going[edges.source])

    first = np.array([state * width + outside for state, outside in starts])
    codes, matrix = explore(first, successors, "the induced chain", MAX_TRANSITIONS)
    return InducedChain(MarkovChain(matrix), *np.divmod(codes, width))


def outcome(chain: MarkovChain, goal: Flags, crash: Flags, start: Floats | int = 0) -> Outcome:
    """How runs end, from a state or a distribution. A state that is both counts as the goal.

    The expected visits n solve n = start + n P, where P stops at the states that decide a run.
    """
    stalled = ~can_reach(chain.transitions, goal | crash)
    matrix = (diags((~(goal | crash | stalled)).astype(float)) @ chain.transitions).tocsr()
    matrix.eliminate_zeros()
    visits = np.zeros(chain.states)
    if isinstance(start, np.ndarray):
        visits[: len(start)] = start
    else:
        visits[start] = 1.0
    place = np.full(chain.states, -1)
    for states in layers(matrix, _LAYER_SIZE):
        place[states] = np.arange(len(states))
        source, target, probability = entries(matrix, states)
        # No edge leads back, so a target with a place is in this layer.
        inner = place[target] >= 0
        backwards = Edges(place[target[inner]], source[inner], probability[inner])
        visits[states] = accumulate(backwards, visits[states])
        flow = visits[states][source] * probability
        np.add.at(visits, target[~inner], flow[~inner])
    ends = (min(float(visits[end].sum()), 1.0) for end in (goal, crash & ~goal, stalled))
    safe, crashed, stall = ends
    return Outcome(safe, crashed, stall, visits, stalled)
