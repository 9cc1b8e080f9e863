"""Who reads whom: the kinds of agent to solve for, and how they are coupled."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from risk_monitor.barrier.polynomial import Powers
from risk_monitor.barrier.scenario.problem import Agent, Problem
from risk_monitor.records import Floats
from risk_monitor.settings.schema import SettingError


@dataclass(frozen=True, eq=False)
class Kind:
    """Identical agents, which share one barrier. `interaction` holds every w that they meet."""

    name: str
    agent: Agent
    interaction: Floats
    interaction_center: Floats

    @cached_property
    def domain(self) -> Floats:
        """(n, 2) Of x."""
        return np.array(self.agent.domain)

    @cached_property
    def box(self) -> Floats:
        """(n + p, 2) The domain of (x, w)."""
        return np.vstack([self.domain, self.interaction])

    @cached_property
    def center(self) -> Floats:
        """(n,) The equilibrium, which is the origin of the barrier's coordinates."""
        return _center(self.agent)

    @cached_property
    def scale(self) -> Floats:
        """(n,) The units of the barrier's coordinates."""
        return np.array(self.agent.barrier.scale or reach(self.domain, self.center))

    @cached_property
    def powers(self) -> Powers:
        """(terms, n) The barrier's monomials."""
        return self.agent.barrier.powers(len(self.domain))

    @cached_property
    def interaction_reach(self) -> Floats:
        """(p,) The largest |w - interaction_center| along each axis."""
        return reach(self.interaction, self.interaction_center)

    @cached_property
    def box_center(self) -> Floats:
        """(n + p,) The origin of the scaled coordinates of (x, w)."""
        return np.append(self.center, self.interaction_center)

    @cached_property
    def box_scale(self) -> Floats:
        """(n + p,) Their units."""
        return np.append(self.scale, self.interaction_reach)

    def scaled(self, points: Floats) -> Floats:
        """The barrier's coordinates of points that begin with x."""
        return (points[..., : len(self.domain)] - self.center) / self.scale

    def interaction_squared(self, points: Floats) -> Floats:
        """|w - interaction_center|^2 at points (x, w)."""
        offsets = points[:, len(self.domain) :] - self.interaction_center
        return np.asarray((offsets**2).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Network:
    """Agent i is of kind `kinds[kind_of[i]]`. While all agents are in their domains,

    |w_i - interaction_center|^2 <= sum over j of weights[i, j] |x_j - center_j|^2 + outside[i].
    """

    kinds: list[Kind]
    kind_of: list[int]
    weights: Floats
    outside: Floats
    sources: list[list[int]]
    """For each agent, those that it reads, in ascending order."""


def reach(box: Floats, center: Floats) -> Floats:
    """How far `box` extends from `center` along each axis."""
    distances: Floats = np.abs(box - center[:, None]).max(axis=1)
    return distances


def connect(problem: Problem) -> Network:
    """Group identical agents, and bound what each reads by its neighbours' domains."""
    names, agents, kind_of = _distinct(problem)
    sources = _sources(problem, len(kind_of))
    weights, outside = np.zeros((len(kind_of), len(kind_of))), np.zeros(len(kind_of))
    kinds = []
    for index, (name, agent) in enumerate(zip(names, agents, strict=True)):
        members = [i for i, own in enumerate(kind_of) if own == index]
        heard = {i: sources[i] if agent.reads else [] for i in members}
        slots = max(map(len, heard.values()))
        others = sorted({kind_of[j] for row in heard.values() for j in row})
        views = {other: _view(name, agent, agents[other]) for other in others}
        box, center, absent = _slot(name, agent, list(views.values()))
        copies = slots if agent.combine == "stack" else 1
        disturbance = np.array(agent.disturbance).reshape(-1, 2)
        aligned = {other: np.array_equal(view[1], center) for other, view in views.items()}
        for i, row in heard.items():
            # The square of a mean is at most the mean of the squares.
            share = 1.0 if agent.combine == "stack" else 1 / max(len(row), 1)
            coupled = [j for j in row if aligned[kind_of[j]]]
            weights[i, coupled] = share
            outside[i] = (
                share * (len(row) - len(coupled)) * (reach(box, center) ** 2).sum()
                + max(copies - len(row), 0) * ((absent - center) ** 2).sum()
                + (np.diff(disturbance) ** 2).sum() / 4
            )
        interaction = np.vstack([*[box] * copies, disturbance])
        middle = np.concatenate([*[center] * copies, disturbance.mean(axis=1)])
        kinds.append(Kind(name, agent, interaction, middle))
    return Network(kinds, kind_of, weights, outside, sources)


def _center(agent: Agent) -> Floats:
    return np.array(agent.center or np.mean(agent.initial, axis=1))


def _distinct(problem: Problem) -> tuple[list[str], list[Agent], list[int]]:
    """Each distinct description's first name, the description, and each agent's index in them."""
    names: list[str] = []
    agents: list[Agent] = []
    kind_of: list[int] = []
    for name, group in problem.agents.items():
        agent = replace(group, count=1)
        index = next((i for i, known in enumerate(agents) if _same(agent, known)), len(agents))
        if index == len(agents):
            names.append(name)
            agents.append(agent)
        kind_of += [index] * group.count
    return names, agents, kind_of


def _same(first: Agent, second: Agent) -> bool:
    try:
        return first == second
    except ValueError:  # Arrays among the parameters: solving twice is always safe.
        return False


def _sources(problem: Problem, count: int) -> list[list[int]]:
    everyone = range(count)
    if problem.graph == "complete":
        return [[j for j in everyone if j != i] for i in everyone]
    if isinstance(problem.graph, str):
        closed = problem.graph == "ring" and count > 1
        return [[(i - 1) % count] if i or closed else [] for i in everyone]
    sources: list[list[int]] = [[] for _ in everyone]
    for source, reader in sorted(set(problem.graph)):
        sources[reader - 1].append(source - 1)
    return sources


def _view(name: str, reader: Agent, source: Agent) -> tuple[Floats, Floats]:
    """The box and the center of what `reader` reads of `source`."""
    for state in reader.reads:
        if state not in source.states:
            known = ", ".join(source.states)
            raise SettingError(f"agents.{name}.reads", f"a neighbour has no {state}; use {known}")
    columns = [source.states.index(state) for state in reader.reads]
    return np.array(source.domain)[columns], _center(source)[columns]


def _slot(
    name: str, agent: Agent, views: list[tuple[Floats, Floats]]
) -> tuple[Floats, Floats, Floats]:
    """The box and the center of one neighbour's part of w, and its value without a neighbour."""
    if not agent.reads:
        return np.empty((0, 2)), np.empty(0), np.empty(0)
    if not views:
        raise SettingError(
            f"agents.{name}.reads",
            "the graph gives this group no neighbour; add an edge, or use `disturbance`",
        )
    center = views[0][1]
    absent = np.array(agent.absent or center)
    ends = np.column_stack([absent, *(box for box, _ in views)])
    return np.column_stack([ends.min(axis=1), ends.max(axis=1)]), center, absent
