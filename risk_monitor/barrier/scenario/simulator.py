"""The user's simulator: loading and checking it, and running the whole network with it.

Uniform samples of a wide domain seldom fall near the equilibrium, and so miss a fault there. Runs
from the initial set sample the states that the system does visit.
"""

import importlib
import math
import runpy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, vstack
from scipy.special import bdtrc

from risk_monitor.barrier.scenario.network import Kind, Network
from risk_monitor.barrier.scenario.problem import Agent, Problem
from risk_monitor.records import Flags, Floats
from risk_monitor.settings.schema import SettingError

_CONTRACT = "step(x, w, rng) takes a row of x and of w for each sample, and returns rows like x"
_TRIAL_SAMPLES = 1024
_STEPS_PER_FIT_SAMPLE = 4
_MOST_STEPS = 4_000_000
_SCENARIO_STEPS = 100_000
_LONGEST_RUN = 1000
_SIGNIFICANCE = 1e-6
"""A true bound is refuted by chance no more often than this."""


def uniform(box: Floats, count: int, rng: np.random.Generator) -> Floats:
    """`count` independent points of `box`."""
    return rng.uniform(box[:, 0], box[:, 1], size=(count, len(box)))


class Simulator:
    """One step of an agent, from points that hold x and then w."""

    def __init__(self, name: str, agent: Agent) -> None:
        self._key = f"agents.{name}.simulator"
        self._dimension, self._parameters = len(agent.states), agent.parameters
        self._function = agent.simulator if callable(agent.simulator) else self._load(agent)

    def __call__(self, points: Floats, rng: np.random.Generator) -> Floats:
        """The next states: (samples, n + p) gives (samples, n)."""
        x, w = points[:, : self._dimension].copy(), points[:, self._dimension :].copy()
        try:
            following = np.array(self._function(x, w, rng, **self._parameters), dtype=float)
        except Exception as error:
            raise self._refusal(f"raised {type(error).__name__}: {error}; {_CONTRACT}") from error
        if following.shape != x.shape:
            raise self._refusal(f"returned shape {following.shape} for {x.shape}; {_CONTRACT}")
        if not np.abs(following).max() < 1e15:
            where = points[~(np.abs(following) < 1e15).all(axis=1)][0].round(6).tolist()
            raise self._refusal(f"has no usable value at {where}; mend it, or narrow the domain")
        return following

    def check(self, box: Floats, deterministic: bool) -> None:
        """Refuse noise that is undeclared, unseeded or shared by samples: each voids the proof."""
        points = uniform(box, _TRIAL_SAMPLES, np.random.default_rng(0)).repeat(2, axis=0)
        used, fresh = np.random.default_rng(1), np.random.default_rng(1)
        first = self(points, used)
        if deterministic and used.bit_generator.state != fresh.bit_generator.state:
            raise self._refusal("draws noise, but the problem says `deterministic: true`")
        if not np.array_equal(first, self(points, fresh)):
            raise self._refusal("is not repeatable; keep no state, and draw only from `rng`")
        noisy = (first != self(points, used)).mean(axis=0) > 0.05
        if (noisy & np.isclose(first[::2], first[1::2], rtol=1e-14, atol=0).all(axis=0)).any():
            raise self._refusal("gives all samples the same noise; draw afresh for each row")

    def _load(self, agent: Agent) -> Callable[..., Any]:
        source, _, name = str(agent.simulator).rpartition(":")
        try:
            if source.endswith(".py"):
                members = runpy.run_path(source)
            else:
                members = vars(importlib.import_module(source))
        except Exception as error:
            raise self._refusal(
                f"cannot load {source} ({type(error).__name__}: {error}); "
                "name an importable module, or a .py file relative to the problem file"
            ) from error
        if not callable(members.get(name)):
            raise self._refusal(f"{source} has no function {name}; check the name")
        function: Callable[..., Any] = members[name]
        return function

    def _refusal(self, problem: str) -> SettingError:
        return SettingError(self._key, problem)


@dataclass(frozen=True, eq=False)
class Runs:
    """Of `count` runs, `failures` had an agent collide or leave its domain."""

    count: int
    failures: int
    transitions: dict[Kind, tuple[Floats, Floats]]
    """For each kind of agent, the points (x, w), (steps, n + p), and next states, (steps, n)."""

    @property
    def steps(self) -> int:
        """How many single agents' steps were simulated."""
        return sum(len(points) for points, _ in self.transitions.values())

    def refutation(self, bound: float) -> str:
        """How the runs refute `bound`, by a one-sided binomial test; empty if they do not."""
        if self.failures and bdtrc(self.failures - 1, self.count, bound) < _SIGNIFICANCE:
            return f"{self.failures:,} of {self.count:,} simulated runs fail, against the bound"
        return ""

    def rare_event_assumption(self, problem: Problem) -> str:
        """An event of chance r a step escapes n steps with a chance of about exp(-r n)."""
        steps_per_fault = self.steps / -math.log1p(-problem.confidence)
        added = -math.expm1(-len(problem.names) * problem.horizon / steps_per_fault)
        return (
            f"no fault was too rare to show in {self.steps:,} steps of simulated runs (one in "
            f"{steps_per_fault:,.0f} steps could go unseen, and add {100 * added:.2g}% to the risk)"
        )


def load_simulators(problem: Problem, network: Network) -> list[Simulator]:
    """One for each kind of agent. Raises InputError if any breaks its contract."""
    simulators = [Simulator(kind.name, kind.agent) for kind in network.kinds]
    for kind, simulator in zip(network.kinds, simulators, strict=True):
        simulator.check(kind.box, problem.deterministic)
    return simulators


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
    neighbour_maps = [
        _neighbour_map(network, kind, starts.tolist()) for kind in range(len(network.kinds))
    ]
    state = uniform(np.vstack(initial), count, rng)
    seen: dict[Kind, list[tuple[Floats, Floats]]] = {kind: [] for kind in network.kinds}
    for _ in range(length):
        earlier = np.column_stack([state, np.ones(len(state))])
        failed = np.zeros(len(state), dtype=bool)
        for kind, simulator, (own, reads) in zip(
            network.kinds, simulators, neighbour_maps, strict=True
        ):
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


def _neighbour_map(network: Network, index: int, starts: list[int]) -> tuple[list[int], csr_matrix]:
    """The columns of one kind's states, and the map from all states and a 1 to what it reads."""
    kind = network.kinds[index]
    agent, width = kind.agent, len(kind.interaction) - len(kind.agent.disturbance)
    members = [i for i, own in enumerate(network.kind_of) if own == index]
    stacked, blocks = agent.combine == "stack", []
    for i in members:
        reads = np.zeros((width, starts[-1] + 1))
        sources = network.sources[i] if agent.reads else []
        filled = 0
        for place, j in enumerate(sources):
            states = network.kinds[network.kind_of[j]].agent.states
            first = place * len(agent.reads) if stacked else 0
            filled = first + len(agent.reads)
            columns = [starts[j] + states.index(name) for name in agent.reads]
            reads[range(first, filled), columns] = 1 if stacked else 1 / len(sources)
        absent = np.resize(agent.absent, width) if agent.absent else kind.interaction_center
        reads[filled:, -1] = absent[filled:width]
        blocks.append(csr_matrix(reads))
    own = [column for i in members for column in range(starts[i], starts[i + 1])]
    return own, vstack(blocks, format="csr")


def _within(points: Floats, box: Floats) -> Flags:
    return np.asarray(((box[:, 0] <= points) & (points <= box[:, 1])).all(axis=1))
