"""What happens at a crosswalk when each vehicle acts on its own belief."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from risk_monitor.crossing.beliefs import (
    BeliefGrid,
    BeliefModel,
    World,
    belief_model,
    discrepancy,
    observed_world,
)
from risk_monitor.crossing.hazard import transition_matrices
from risk_monitor.crossing.markov.graphs import TooLargeError
from risk_monitor.crossing.markov.induced import InducedChain, Outcome
from risk_monitor.crossing.markov.policy import Policy
from risk_monitor.crossing.markov.processes import MarkovChain
from risk_monitor.crossing.offline.scenario import Scenario
from risk_monitor.crossing.road import ACTIONS, Road
from risk_monitor.records import Floats, Indices
from risk_monitor.settings.crossing import Matrix

_REMEDY = "raise delta, or use fewer models or fewer vehicles with models of their own"


@dataclass(frozen=True)
class VehicleResult:
    """One vehicle's own model."""

    expected: float
    """The safety that the vehicle believes in: its own model's, if all followed its plan."""
    belief_states: int
    """Pairs of hazard state and belief that its own model reaches."""
    discrepancy: float


@dataclass(frozen=True)
class Disagreement:
    """A state in which the vehicles' plans differ."""

    cells: dict[str, int]
    hazard: int
    plans: dict[str, dict[str, str]]
    """`plans[a][b]` is what a counts on b to do, so b does `plans[b][b]`."""
    visits: float
    """Expected in one run. A stall counts once."""
    cost: float
    """The share of `best - safe` that is lost here."""


@dataclass(frozen=True)
class Analysis:
    """Under the true hazard, `safe`, `crash` and `stall` are chances that sum to 1."""

    safe: float
    crash: float
    stall: float
    best: float
    """The safety of vehicles that all know the true hazard."""
    planning_states: int
    """Of the largest model that a vehicle solves: placings times belief states."""
    states: int
    """Of the chain that the policies induce on the true system."""
    vehicles: dict[str, VehicleResult]
    disagreements: tuple[Disagreement, ...]
    """The costliest first."""


class Crosswalk:
    """A scenario, with each vehicle's policy solved. Lists are front to back."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        starts = scenario.starts
        self.names = list(starts)
        self.road = Road(
            list(starts.values()),
            scenario.cells - 1,
            scenario.crosswalk_cell,
            scenario.slip,
            scenario.goal,
        )
        self._truth = MarkovChain(scenario.truth)
        vehicles = [scenario.vehicles[name] for name in self.names]
        self.beliefs, self.world = self._belief_models([vehicle.models for vehicle in vehicles])
        for chain in (self.world.chain, *(model.chain for model in self.beliefs)):
            self.road.refuse_if_large(chain)

        solved: dict[object, Policy] = {}
        self.policies = []
        for vehicle, model in zip(vehicles, self.beliefs, strict=True):
            blocking = scenario.blocking if vehicle.blocking is None else vehicle.blocking
            if (key := (vehicle.models, blocking)) not in solved:
                solved[key] = self.road.policy(model.chain, np.isin(model.hazard, blocking))
            self.policies.append(solved[key])

    def _belief_models(
        self, model_sets: list[tuple[float | Matrix, ...]]
    ) -> tuple[list[BeliefModel], World]:
        scenario, built = self.scenario, {}
        try:
            for models in dict.fromkeys(model_sets):
                grid = BeliefGrid(len(models), scenario.delta)
                uniform = int(grid.nearest(np.full(len(models), 1 / len(models))))
                built[models] = belief_model(
                    transition_matrices(models),
                    grid,
                    [(scenario.hazard_start, uniform)],
                    surprises=scenario.truth > 0,
                )
            beliefs = [built[models] for models in model_sets]
            starts = np.array([[scenario.hazard_start]] + [[0]] * len(beliefs))
            hazard = np.arange(self._truth.states)
            return beliefs, observed_world(self._truth, hazard, beliefs, starts)
        except TooLargeError as error:
            raise TooLargeError(error.size, _REMEDY) from None

    def analyse(self) -> Analysis:
        """Let the vehicles drive by their policies, and compare that with knowing the truth."""
        road, world, blocking = self.road, self.world, self.scenario.blocking
        try:
            induced, ends = road.drive(world, self.policies, np.isin(world.hazard, blocking))
        except TooLargeError as error:
            raise TooLargeError(error.size, _REMEDY) from None
        best = road.policy(self._truth, np.isin(np.arange(self._truth.states), blocking)).safety
        return Analysis(
            ends.safe,
            ends.crash,
            ends.stall,
            float(best[0, self.scenario.hazard_start]),
            road.mdp.states * max(model.chain.states for model in self.beliefs),
            induced.chain.states,
            {name: self._vehicle_result(name) for name in self.scenario.vehicles},
            self._disagreements(induced, ends, best),
        )

    def _vehicle_result(self, name: str) -> VehicleResult:
        index = self.names.index(name)
        chain = self.beliefs[index].chain.transitions
        return VehicleResult(
            float(self.policies[index].safety[0, 0]),
            len(breadth_first_order(chain, 0, return_predecessors=False)),
            discrepancy(transition_matrices(self.scenario.vehicles[name].models)),
        )

    def _disagreements(
        self, induced: InducedChain, ends: Outcome, best: Floats
    ) -> tuple[Disagreement, ...]:
        """A state costs its visits times the attainable safety that one step from it gives up.

        Over all states these sum to `best - safe`. A stall gives up all that was attainable.
        """
        hazard = self.world.hazard[induced.outside]
        attainable = best[induced.state, hazard]
        kept = np.where(ends.stalled, 0.0, induced.chain.transitions @ attainable)
        cost = ends.visits * np.maximum(attainable - kept, 0.0)
        memory = self.world.parts[1:, induced.outside]
        plans = np.array(
            [p.action[induced.state, own] for p, own in zip(self.policies, memory, strict=True)]
        )
        deciding = np.diff(induced.chain.transitions.indptr) > 0
        differ = deciding & (ends.visits > 0) & (plans != plans[0]).any(axis=0)
        # States that differ only in beliefs which lead to the same plans read alike.
        keys = np.vstack((induced.state, hazard, plans))[:, differ].T
        keys, group = np.unique(keys, axis=0, return_inverse=True)
        visits, costs = (np.bincount(group.ravel(), part[differ]) for part in (ends.visits, cost))
        return tuple(
            self._describe(keys[i], float(visits[i]), float(costs[i]))
            for i in np.lexsort((-visits, -costs.round(12)))
        )

    def _describe(self, key: Indices, visits: float, cost: float) -> Disagreement:
        plans = {
            name: {other: ACTIONS[part] for other, part in zip(self.names, plan, strict=True)}
            for name, plan in zip(self.names, self.road.product.split(key[2:]).T, strict=True)
        }
        cells = dict(zip(self.names, self.road.cells[key[0]].tolist(), strict=True))
        return Disagreement(cells, int(key[1]), plans, visits, cost)


def analyse(scenario: Scenario) -> Analysis:
    """Each vehicle solves for all of them, does its own part, and meets the true hazard."""
    return Crosswalk(scenario).analyse()
