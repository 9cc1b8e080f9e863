"""The crosswalk: vehicles in one lane of cells, each choosing to go or to stop.

A crash is two vehicles in one cell before the last, or one on the blocked crosswalk. The hazard
takes no notice of the vehicles.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_matrix

from risk_monitor.crossing.beliefs import World
from risk_monitor.crossing.markov.graphs import TooLargeError
from risk_monitor.crossing.markov.induced import InducedChain, Outcome, induced_chain, outcome
from risk_monitor.crossing.markov.policy import Policy, safest_policy
from risk_monitor.crossing.markov.processes import MAX_TRANSITIONS, MarkovChain, Mdp, product
from risk_monitor.records import Flags, Indices
from risk_monitor.settings.crossing import format_count

ACTIONS = ("go", "stop")
MAX_LENGTH = 2000
MAX_STATES = 20_000_000
MAX_WORK = 3_000_000_000
"""Transitions of the road times states of its environment."""


class Road:
    """The MDP of placings (a cell for each vehicle) reached from `starts`, front to back."""

    def __init__(
        self, starts: Sequence[int], last: int, crosswalk: int, slip: float, goal: str
    ) -> None:
        _refuse_if_large(starts, last, slip, goal)
        self._last, self._everyone = last, goal == "all"
        self._first = first = starts[-1]
        lanes = [_lane(last - first + 1, slip)] * len(starts)
        self.product = product(lanes, [cell - first for cell in starts], self._is_final)
        self.mdp = self.product.mdp
        self.cells: Indices = self.product.parts + first
        """(states, vehicles)"""
        self._on_crosswalk = (self.cells == crosswalk).any(axis=1)

    def _arrived(self, cells: Indices) -> Flags:
        # Nobody passes without a collision, so the rear vehicle arrives last.
        return np.asarray(cells[:, -1 if self._everyone else 0] == self._last)

    def _collided(self, cells: Indices) -> Flags:
        shared = (cells[:, 1:] == cells[:, :-1]) & (cells[:, 1:] < self._last)
        return np.asarray(shared.any(axis=1))

    def _is_final(self, parts: Indices) -> Flags:
        return self._arrived(parts + self._first) | self._collided(parts + self._first)

    def labels(self, blocked: Flags) -> tuple[Flags, Flags]:
        """Goal and crash, each (states, environment's states), given where the hazard blocks."""
        crash = self._collided(self.cells)[:, None] | (self._on_crosswalk[:, None] & blocked)
        return np.repeat(self._arrived(self.cells)[:, None], len(blocked), axis=1), crash

    def policy(self, environment: MarkovChain, blocked: Flags) -> Policy:
        """The safest joint policy, where `blocked` marks the environment's blocking states."""
        return safest_policy(self.mdp, *self.labels(blocked), environment)

    def drive(
        self,
        world: World,
        policies: Sequence[Policy],
        blocked: Flags,
        state: int = 0,
        weights: Sequence[float] = (1.0,),
    ) -> tuple[InducedChain, Outcome]:
        """From the placing `state` and the world's starts, each does its part of its policy."""
        plans = (p.action[:, own] for p, own in zip(policies, world.parts[1:], strict=True))
        goal, crash = self.labels(blocked)
        starts = [(state, outside) for outside in range(len(weights))]
        action = self.product.own_parts(plans)
        induced = induced_chain(self.mdp, world.chain, action, goal | crash, starts)
        where = induced.state, induced.outside
        return induced, outcome(induced.chain, goal[where], crash[where], np.array(weights))

    def refuse_if_large(self, environment: MarkovChain) -> None:
        """Raise TooLargeError if the product with `environment` is too large to solve."""
        states = self.mdp.states * environment.states
        work = self.mdp.transitions.nnz * environment.states
        if states > MAX_STATES or work > MAX_WORK:
            raise TooLargeError(
                f"{self.mdp.states:,} placings of the vehicles and "
                f"{environment.states:,} belief states make {states:,} states with over {work:,} "
                f"transitions, and the limits are {MAX_STATES:,} and {MAX_WORK:,}",
                "raise delta, or use fewer models, vehicles or cells",
            )


def _lane(cells: int, slip: float) -> Mdp:
    """One vehicle. In the last cell it stays, and has nothing to choose."""
    here = np.arange(cells - 1)
    rows = np.concatenate((2 * here, 2 * here + 1, 2 * here + 1, [2 * cells - 2]))
    columns = np.concatenate((here + 1, here + 1, here, [cells - 1]))
    chances = np.append(np.repeat([1.0, slip, 1 - slip], cells - 1), 1.0)
    return Mdp(csr_matrix((chances, (rows, columns)), shape=(2 * cells, cells)), len(ACTIONS))


def _refuse_if_large(starts: Sequence[int], last: int, slip: float, goal: str) -> None:
    """Count the road's transitions without building them."""
    length = last - starts[-1] + 1
    remedy = "use fewer vehicles or cells"
    if length > MAX_LENGTH:
        raise TooLargeError(
            f"the road is {format_count(length)} cells long, and the limit is {MAX_LENGTH:,}",
            remedy,
        )
    # Each vehicle on the road goes or stops, and a stop may slip.
    transitions = count_placings(starts, last, goal, weight=3 if 0 < slip < 1 else 2)
    rows = count_placings(starts, last, goal, apart=0) * len(ACTIONS) ** len(starts)
    for size, what in ((transitions, "transitions"), (rows, "pairs of placing and action")):
        if size > MAX_TRANSITIONS:
            raise TooLargeError(
                f"{len(starts)} vehicles on {length} cells make {format_count(size)} {what}, "
                f"and the limit is {MAX_TRANSITIONS:,}",
                remedy,
            )


def count_placings(
    starts: Sequence[int], last: int, goal: str, weight: int = 1, apart: int = 1
) -> int:
    """The placings short of the goal with vehicles in order and at least `apart` cells apart.

    Each vehicle that is still on the road multiplies a placing's count by `weight`.
    """
    ways = {last: 1}  # By the cell of the rearmost vehicle placed so far.
    for start in starts:
        behind, ahead = {last: int(goal == "all")}, 0 if apart else ways[last]
        for cell in range(last - 1, start - 1, -1):
            ahead += ways.get(cell + apart, 0)
            behind[cell] = ahead * weight
        ways = behind
    return sum(ways.values()) - ways[last]
