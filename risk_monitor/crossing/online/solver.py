"""The chance of a safe crossing from a situation: the vehicles' cells and beliefs now."""

from functools import cached_property, lru_cache
from math import nan

import numpy as np

from risk_monitor.crossing.beliefs import BeliefGrid, BeliefModel, belief_model, observed_world
from risk_monitor.crossing.hazard import transition_matrices
from risk_monitor.crossing.markov.graphs import TooLargeError
from risk_monitor.crossing.markov.policy import Policy
from risk_monitor.crossing.online.situation import Answer, Situation
from risk_monitor.crossing.road import Road
from risk_monitor.settings.crossing import CrossingSettings

_REMEDY = "raise crossing.delta, or lower crossing.max_vehicles, cells or the number of models"
_CACHED_ANSWERS = 1024
_MOST_TRANSITIONS = 50_000
"""Of the beliefs' joint chain: with more, an answer would be stale before it came."""


class InlineSolver:
    """All vehicles weigh the same models, so one policy over every belief serves them all."""

    def __init__(self, settings: CrossingSettings) -> None:
        self._settings = settings
        self._models = transition_matrices(settings.hazard_models)
        self._grid = BeliefGrid(len(self._models), settings.delta)
        self._tables: dict[int, tuple[Road, Policy] | str] = {}
        self._safety = lru_cache(_CACHED_ANSWERS)(self._solve)
        self._answer: Answer | None = None

    def ask(self, situation: Situation) -> Answer:
        if not self._answer or self._answer.situation != situation:
            cells, states, beliefs, pooled_states, pooled_belief = situation
            *points, pooled = self._grid.nearest(np.array([*beliefs, pooled_belief])).tolist()
            views = tuple(map(self._index, states, points))
            self._answer = Answer(situation, *self._safety(cells, views, pooled_states, pooled))
        return self._answer

    def close(self) -> None:
        """There is no background work to end."""

    def table(self, vehicles: int) -> tuple[Road, Policy] | str:
        """The road and the policy for so many vehicles, or why there is none."""
        if vehicles not in self._tables:
            crosswalk, slip = self._settings.cells, self._settings.slip
            try:
                road = Road(range(vehicles)[::-1], crosswalk + 1, crosswalk, slip, "all")
                road.refuse_if_large(self._beliefs.chain)
                blocked = np.isin(self._beliefs.hazard, self._settings.blocking)
                self._tables[vehicles] = road, road.policy(self._beliefs.chain, blocked)
            except TooLargeError as error:
                self._tables[vehicles] = _refusal(error)
        return self._tables[vehicles]

    @cached_property
    def _beliefs(self) -> BeliefModel:
        states, points = self._models.shape[1], len(self._grid.points)
        starts = [(state, point) for point in range(points) for state in range(states)]
        # After a wrong report, the next true state can look like any move at all.
        return belief_model(self._models, self._grid, starts, np.ones((states, states), dtype=bool))

    def _index(self, state: int, point: int) -> int:
        return point * int(self._models.shape[1]) + state

    def _solve(
        self, cells: tuple[int, ...], views: tuple[int, ...], shares: tuple[float, ...], pooled: int
    ) -> tuple[float, float, str]:
        if isinstance(table := self.table(len(cells)), str):
            return nan, nan, table
        road, policy = table
        model, placing = self._beliefs, int((road.cells == cells).all(axis=1).argmax())
        truths = [self._index(state, pooled) for state, share in enumerate(shares) if share]
        weights = [share for share in shares if share]
        starts = np.array([truths, *([view] * len(truths) for view in views)])
        try:
            world = observed_world(
                model.chain, model.hazard, [model] * len(views), starts, _MOST_TRANSITIONS
            )
            road.refuse_if_large(world.chain)
            blocked = np.isin(world.hazard, self._settings.blocking)
            _, ends = road.drive(world, [policy] * len(views), blocked, placing, weights)
        except TooLargeError as error:
            return nan, nan, _refusal(error)

        # Agreeing does not reveal who is right: one first action must serve for every report.
        actions = road.mdp.actions
        moves = road.mdp.transitions[placing * actions : (placing + 1) * actions]
        action_values = model.chain.transitions[truths] @ (moves @ policy.safety).T
        _, crash = road.labels(blocked[: len(truths)])
        agreed = float(((weights * ~crash[placing]) @ action_values).max())
        return ends.safe, max(agreed, ends.safe), ""


def _refusal(error: TooLargeError) -> str:
    return f"the crossing is too large to solve: {error.size}; {_REMEDY}"
