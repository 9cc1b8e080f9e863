"""The policy that maximises the probability of "no crash until goal"."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from risk_monitor.crossing.markov.graphs import Edges, layers
from risk_monitor.crossing.markov.processes import MarkovChain, Mdp, accumulate, joint_step
from risk_monitor.records import Flags, Floats, Indices

_IMPROVEMENT = 1 + 1e-12
"""Policy iteration takes a smaller gain for rounding."""
_TIE = 1 - 1e-9
"""An action that keeps this share of the best value is optimal."""
_LAYER_SIZE = 300


class Policy(NamedTuple):
    """Each array is (states,), or with an environment (states, environment's states)."""

    safety: Floats
    action: Indices


def safest_policy(
    mdp: Mdp, goal: Flags, crash: Flags, environment: MarkovChain | None = None
) -> Policy:
    """Maximise P(not crash until goal), exactly. A state that is both counts as the goal.

    With an `environment`, the process is the product of the two, and `goal` and `crash` are
    (states, environment's states). That product's matrix is never built.

    Of several optimal actions the first is taken, unless that would put off the goal for ever.
    """
    chain = environment or MarkovChain([[1.0]])
    shape = (mdp.states, chain.states)
    reached = np.asarray(goal, dtype=bool).reshape(shape)
    offered = np.diff(mdp.transitions.indptr).reshape(mdp.states, mdp.actions) > 0
    undecided = ~reached & ~np.asarray(crash, dtype=bool).reshape(shape)
    undecided &= offered.any(axis=1)[:, None]

    safety = reached.astype(float)
    action = np.repeat(offered.argmax(axis=1)[:, None], chain.states, axis=1)
    ahead = np.ascontiguousarray((chain.transitions @ safety.T).T)
    live = np.flatnonzero(undecided.any(axis=1))
    graph = mdp.graph[live][:, live]
    for group in reversed(layers(graph, _LAYER_SIZE // chain.states) if len(live) else []):
        states = live[group]
        layer = _Layer(mdp, chain, states, undecided[states], ahead)
        value, action_values = layer.solve()
        safety[states] += value
        action[states] = np.where(
            value > 0, layer.first_optimal(value, action_values), action[states]
        )
        ahead[states] = (chain.transitions @ safety[states].T).T
    result = shape if environment else shape[:1]
    return Policy(np.clip(safety, 0.0, 1.0).reshape(result), action.reshape(result))


class _Layer:
    """States whose successors are among themselves, or already solved.

    Values are (states, environment); action values are (states, actions, environment).
    """

    def __init__(
        self, mdp: Mdp, chain: MarkovChain, states: Indices, undecided: Flags, ahead: Floats
    ) -> None:
        """`ahead` is the solved safety of each state, averaged over the environment's step."""
        rows = mdp.transitions[(states[:, None] * mdp.actions + np.arange(mdp.actions)).ravel()]
        self._shape = (len(states), mdp.actions, chain.states)
        self._chain = chain.transitions
        self._inner: csr_matrix = rows[:, states]
        self._undecided = undecided
        self._leaving = (rows @ ahead).reshape(self._shape)

    def _action_values(self, value: Floats) -> Floats:
        staying = self._inner @ (self._chain @ value.T).T
        return np.asarray(self._leaving + staying.reshape(self._shape))

    def solve(self) -> tuple[Floats, Floats]:
        """Policy iteration, from a value of 0 in every state.

        An action changes only for a strict gain. No loop can form that way, so each system has
        one solution, and the iteration ends at the least fixed point, which is the answer.
        """
        value, action_values = np.zeros(self._undecided.shape), self._leaving
        action = np.full(value.shape, -1)
        while True:
            best = action_values.argmax(axis=1)
            held = np.where(action < 0, 0.0, _pick(action_values, action))
            better = self._undecided & (_pick(action_values, best) > held * _IMPROVEMENT)
            if not better.any():
                return value, action_values
            action[better] = best[better]
            value = self._evaluate(action)
            action_values = self._action_values(value)

    def _evaluate(self, action: Indices) -> Floats:
        acting = np.flatnonzero(action >= 0)
        state, outside = np.divmod(acting, self._shape[2])
        rows = state * self._shape[1] + action.ravel()[acting]
        source, target, probability = joint_step(self._inner, rows, self._chain, outside)
        gain = np.where(action >= 0, _pick(self._leaving, action), 0.0)
        value = accumulate(Edges(acting[source], target, probability), gain.ravel())
        return value.reshape(action.shape)

    def first_optimal(self, value: Floats, action_values: Floats) -> Indices:
        """Waiting may keep the value and never arrive: there, the first that brings progress."""
        optimal = action_values >= action_values.max(axis=1, keepdims=True) * _TIE
        action: Indices = optimal.argmax(axis=1)
        arrives = (value > 0) & (_pick(self._leaving, action) > 0)
        while (pending := (value > 0) & ~arrives).any():
            progress = optimal & (self._action_values(arrives.astype(float)) > 0)
            joining = pending & (_pick(progress, action) > 0)
            if not joining.any():
                joining = pending & progress.any(axis=1)
                action[joining] = progress.argmax(axis=1)[joining]
            if not joining.any():
                break
            arrives |= joining
        return action


def _pick(table: Floats | Flags, action: Indices) -> Floats:
    return np.asarray(table[np.arange(len(table))[:, None], action, np.arange(table.shape[2])])
