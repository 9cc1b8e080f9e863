"""Runs of the whole network from its initial set: where the system really goes.

Uniform samples of a wide domain seldom fall near the equilibrium, and so miss a fault there.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, vstack
from scipy.special import bdtrc

from risk_monitor.barrier.scenario.network import Kind, Network
from risk_monitor.barrier.scenario.problem import Problem
from risk_monitor.barrier.scenario.simulator import Simulator, uniform
from risk_monitor.records import Flags, Floats

_STEPS_PER_FIT_SAMPLE = 4
_MOST_STEPS = 4_000_000
_SCENARIO_STEPS = 100_000
_LONGEST_RUN = 1000
_IMPLAUSIBLE = 1e-6
"""A true bound is refuted by chance no more often than this."""


@dataclass(frozen=True, eq=False)
class Runs:
    """Of `count` runs, `failures` had an agent collide or leave its domain."""

    count: int
    failures: int
    transitions: dict[Kind, tuple[Floats, Floats]]
    """For each kind of agent, the points (x, w), (steps, n + p), and next states, (steps, n)."""

    @property
    def steps(self) -> int:
        return sum(len(points) for points, _ in self.transitions.values())

    def refutation(self, bound: float) -> str:
        """How the runs refute `bound`, by a one-sided binomial test; empty if they do not."""
        if self.failures and bdtrc(self.failures - 1, self.count, bound) < _IMPLAUSIBLE:
            return f"{self.failures:,} of {self.count:,} simulated runs fail, against the bound"
        return ""

    def rare_event_assumption(self, problem: Problem) -> str:
        """An event of chance r a step escapes n steps with a chance of about exp(-r n)."""
        rarity = self.steps / -math.log1p(-problem.confidence)
        added = -math.expm1(-len(problem.names) * problem.horizon / rarity)
        return (
            f"no fault was too rare to show in {self.steps:,} steps of simulated runs (one in "
            f"{rarity:,.0f} steps could go unseen, and add {100 * added:.2g}% to the risk)"
        )


def simulate(
    problem: Problem, network: Network, simulators: list[Simulator], rng: np.random.Generator
) -> Runs:
    """Each run starts uniformly in the initial sets, and disturbances are uniform too."""
    length, agents = min(problem.horizon, _LONGEST_RUN), len(network.kind_of)
    budget = min(_SCENARIO_STEPS, problem.max_steps)
    if problem.method == "fitted":
        budget = min(_STEPS_PER_FIT_SAMPLE * problem.fit_samples, _MOST_STEPS)
    count = math.ceil(budget / (length * agents))
    initial = [np.array(network.kinds[kind].agent.initial) for kind in network.kind_of]
    starts = np.cumsum([0, *map(len, initial)])
    wirings = [_wiring(network, kind, starts.tolist()) for kind in range(len(network.kinds))]
    state = uniform(np.vstack(initial), count, rng)
    seen: dict[Kind, list[tuple[Floats, Floats]]] = {kind: [] for kind in network.kinds}
    for _ in range(length):
        earlier = np.column_stack([state, np.ones(len(state))])
        failed = np.zeros(len(state), dtype=bool)
        for kind, simulator, (own, reads) in zip(network.kinds, simulators, wirings, strict=True):
            x = earlier[:, own].reshape(-1, len(kind.domain))
            w = (reads @ earlier.T).T.reshape(len(x), -1)
            disturbance = uniform(np.reshape(kind.agent.disturbance, (-1, 2)), len(x), rng)
            points = np.hstack([x, w, disturbance])
            following = simulator(points, rng)
            seen[kind].append((points, following))
            state[:, own] = following.reshape(len(state), -1)
            unsafe = ~_within(following, kind.domain)
            for box in kind.agent.collision:
                unsafe |= _within(following, np.array(box))
            failed |= unsafe.reshape(len(state), -1).any(axis=1)
        state = state[~failed]
        if not len(state):
            break
    transitions = {
        kind: (np.vstack([a for a, _ in s]), np.vstack([b for _, b in s]))
        for kind, s in seen.items()
    }
    return Runs(count, count - len(state), transitions)


def _wiring(network: Network, index: int, starts: list[int]) -> tuple[list[int], csr_matrix]:
    """The columns of one kind's states, and the map from all states and a 1 to what it reads."""
    kind = network.kinds[index]
    agent, width = kind.agent, len(kind.interaction) - len(kind.agent.disturbance)
    members = [i for i, own in enumerate(network.kind_of) if own == index]
    blocks = []
    for i in members:
        reads = np.zeros((width, starts[-1] + 1))
        sources = network.sources[i] if agent.reads else []
        filled = 0
        for place, j in enumerate(sources):
            states = network.kinds[network.kind_of[j]].agent.states
            first = place * len(agent.reads) if agent.combine == "stack" else 0
            filled = first + len(agent.reads)
            columns = [starts[j] + states.index(name) for name in agent.reads]
            reads[range(first, filled), columns] = (
                1 if agent.combine == "stack" else 1 / len(sources)
            )
        absent = np.resize(agent.absent, width) if agent.absent else kind.interaction_center
        reads[filled:, -1] = absent[filled:width]
        blocks.append(csr_matrix(reads))
    own = [column for i in members for column in range(starts[i], starts[i + 1])]
    return own, vstack(blocks, format="csr")


def _within(points: Floats, box: Floats) -> Flags:
    return np.asarray(((box[:, 0] <= points) & (points <= box[:, 1])).all(axis=1))
