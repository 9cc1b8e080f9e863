"""The conditions of a barrier as a linear program, for one kind of agent and one kappa."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from risk_monitor.barrier.certificate import AgentCertificate
from risk_monitor.barrier.polynomial import Polynomial, grid, monomials
from risk_monitor.barrier.program import Solution, solve
from risk_monitor.barrier.scenario.network import Kind, Network
from risk_monitor.barrier.scenario.problem import Problem
from risk_monitor.barrier.scenario.proof import Points, outside_boxes, outside_powers
from risk_monitor.records import Floats, Indices

_GRID_POINTS = 2500
# These three are in proportion to lambda.
_COEFFICIENT_LIMIT = 1e4
_HIGHEST_START = 0.95
_RESOLUTION = 1e-3


class Goal(NamedTuple):
    """What a program is for: the small-gain composition or the relaxed one, at one kappa."""

    small_gain: bool
    kappa: float


class Rows(NamedTuple):
    """matrix @ unknowns <= limits."""

    matrix: Floats
    limits: Floats


@dataclass
class SearchResult:
    """What a method found for one kind of agent. Without barriers, `reason` says why."""

    barriers: dict[Goal, AgentCertificate] = field(default_factory=dict)
    reason: str = ""
    assumptions: list[str] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)


def stack(*parts: Rows) -> Rows:
    """All of the rows as one system."""
    matrices, limits = zip(*parts, strict=True)
    return Rows(np.vstack(matrices), np.concatenate(limits))


def even_points(box: ArrayLike) -> Floats:
    """A grid of a few thousand points of `box`, whatever its dimension."""
    box = np.asarray(box, dtype=float)
    dimension = max(int(np.count_nonzero(np.diff(box))), 1)
    return grid(box, int(np.clip(_GRID_POINTS ** (1 / dimension), 3, 400)))


def nested_points(box: Floats, center: Floats) -> Floats:
    """Grids of `box` shrunk ever closer to `center`, where B is tiny and its details count."""
    offsets = even_points(box) - center
    return np.vstack([center + share * offsets for share in (1.0, 0.7, 0.4, 0.15, 0.04)])


class Program:
    """The unknowns are B's coefficients, then those of gamma, alpha, rho and psi not fixed."""

    def __init__(self, problem: Problem, network: Network, kind: Kind, goal: Goal) -> None:
        self.kind, self.goal, self._problem = kind, goal, problem
        barrier = kind.agent.barrier
        self.level = barrier.level
        self.limits = np.broadcast_to(
            barrier.limit or _COEFFICIENT_LIMIT * self.level, len(kind.powers)
        )
        # Small-gain needs rho / alpha, times the readers of an agent, below 1 - kappa. Without
        # noise the horizon depends on what is left of that, so more is kept.
        self._gain_budget = (1 - goal.kappa) * (0.5 if problem.deterministic else 0.9)
        self._gain = self._gain_budget / max(network.weights.sum(axis=0).max(), 1e-3)
        self._sharing = len(network.kind_of) if goal.small_gain else 1
        members = np.equal(network.kind_of, network.kinds.index(kind))
        self._outside = float(network.outside[members].mean())
        self.upper_bounds = self._upper_bounds()
        given = {name: getattr(barrier, name) for name in self.upper_bounds}
        self._fixed = {name: value for name, value in given.items() if value is not None}
        self.upper_bounds.update(self._fixed)
        self._free = [name for name in given if given[name] is None and self.upper_bounds[name] > 0]
        self.unknowns = len(kind.powers) + len(self._free)

    def _upper_bounds(self) -> dict[str, float]:
        kind, alpha = self.kind, self.kind.agent.barrier.alpha
        if alpha is None:
            # Enough for alpha |x - center|^2 to reach lambda at the domain's nearest face.
            distances = np.abs(kind.domain - kind.center[:, None])
            alpha = self.level / distances[distances > 0].min() ** 2 if self.goal.small_gain else 0
        return {
            "gamma": _HIGHEST_START * self.level / self._sharing,
            "alpha": alpha,
            "rho": self._gain * alpha if self.goal.small_gain else 0.0,
            "psi": self.level,
        }

    def grid(self) -> Points:
        """The points at which the conditions on B alone are first imposed."""
        agent = self.kind.agent
        collision = [np.empty((0, len(agent.domain))), *map(even_points, agent.collision)]
        outside = np.vstack([even_points(box) for box in outside_boxes(self.kind)])
        domain = nested_points(self.kind.domain, self.kind.center)
        return Points(domain, even_points(agent.initial), np.vstack(collision), outside)

    def shape_rows(self, points: Points) -> Rows:
        """g_1 to g_4: B >= 0, B >= alpha |x - center|^2, B <= gamma and B >= lambda."""
        anywhere = -self.basis(points.domain)
        parts = [self._rows(anywhere, 0.0)]
        if self.upper_bounds["alpha"]:
            squares = ((points.domain - self.kind.center) ** 2).sum(axis=1)
            parts.append(self._rows(anywhere, 0.0, alpha=squares))
        parts.append(self._rows(self.basis(points.initial), 0.0, gamma=-1.0))
        parts.append(self._rows(-self.basis(points.collision), -self.level))
        return stack(*parts)

    def step_rows(self, points: Floats, expected: Floats, allowance: float = 0.0) -> Rows:
        """g_5 + allowance <= 0 at points (x, w), given E[basis(next)] there."""
        change = expected - self.goal.kappa * self.basis(points)
        return self._rows(change, -allowance, rho=-self.kind.interaction_squared(points), psi=-1.0)

    def bound_row(self) -> Rows:
        """g_6: the bound that the barrier gives is below 1."""
        return self._rows(np.zeros((1, len(self.limits))), self.level, **self._bound_weights())

    def outside_rows(self, points: Points, headroom: float = 1e-3) -> Rows:
        """B >= lambda outside the domain, and by the share `headroom` more towards infinity."""
        values = monomials(points.outside, outside_powers(self.kind.powers))
        least = values[:, -1] + headroom * (1 - points.outside[:, -1])
        return self._rows(-values[:, :-1], -self.level * least)

    def gain_rows(self) -> Rows:
        """The small-gain condition (6.2), as it is if all agents have this alpha."""
        count = int(self.goal.small_gain and bool({"alpha", "rho"} & set(self._free)))
        return self._rows(np.zeros((count, len(self.limits))), 0.0, rho=1.0, alpha=-self._gain)

    def basis(self, points: Floats) -> Floats:
        """(points, terms) B's monomials at points that begin with x."""
        return monomials(self.kind.scaled(points), self.kind.powers)

    def violation_program(self, rows: Rows) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Program (4.4), min eta with all `rows` <= eta, as the arguments of `solve`."""
        lower, upper = self._bounds()
        span = _COEFFICIENT_LIMIT * self.level
        matrix = np.column_stack([rows.matrix, np.full(len(rows.limits), -1.0)])
        cost = np.append(np.zeros(self.unknowns), 1.0)
        return cost, matrix, rows.limits, np.append(lower, -span), np.append(upper, span)

    def minimise_bound(
        self, rows: Rows, flatness: float, start: Indices | None = None
    ) -> tuple[AgentCertificate, Solution]:
        """The barrier with the least bound that meets `rows`; it is yet to be proved.

        `flatness` weighs B's mean over the domain, so that it is no steeper than it must be.
        """
        kind = self.kind
        mean = self.basis(even_points(kind.domain)).mean(axis=0, keepdims=True)
        cost = self._rows(flatness * mean, 0.0, **self._bound_weights()).matrix[0]
        # Solvers' tolerances are absolute, and psi may be a billionth of lambda.
        unit = _RESOLUTION * self.level
        lower, upper = self._bounds()
        scaled = (rows.limits / unit, lower / unit, upper / unit)
        solution = solve(cost / _RESOLUTION, rows.matrix, *scaled, start, tolerance=1e-5)
        coefficients, free = np.split(unit * solution.x, [len(self.limits)])
        constants = {**self.upper_bounds, **dict(zip(self._free, free.tolist(), strict=True))}
        constants["psi"] += unit * max(solution.violation, 0.0)
        barrier = Polynomial(kind.powers, coefficients, kind.center, kind.scale)
        sets = (kind.domain, kind.interaction, kind.interaction_center)
        gamma, alpha, rho, psi = (constants[name] for name in ("gamma", "alpha", "rho", "psi"))
        draft = AgentCertificate(
            kind.name, *sets, barrier, gamma, self.level, alpha, self.goal.kappa, rho, psi
        )
        return draft, solution

    def objective(self, agent: AgentCertificate) -> float:
        """What `minimise_bound` minimises: about this agent's part of the bound."""
        weights = self._bound_weights()
        return float(sum(weights[name] * getattr(agent, name) for name in weights) / agent.lambda_)

    def _bound_weights(self) -> dict[str, float]:
        """The bound, times lambda, as a linear function of the constants."""
        steps, goal = self._problem.horizon, self.goal
        start, drift = 1.0, float(steps)
        if self._problem.deterministic and goal.kappa < 1:
            kappa = goal.kappa + self._gain_budget * goal.small_gain
            start, drift = kappa**steps, (1 - kappa**steps) / (1 - kappa)
        interaction_squared = (
            self._outside if goal.small_gain else float((self.kind.interaction_reach**2).sum())
        )
        return {"gamma": start, "rho": drift * interaction_squared, "psi": drift}

    def _bounds(self) -> tuple[Floats, Floats]:
        upper = [self.upper_bounds[name] for name in self._free]
        return np.append(-self.limits, np.zeros(len(upper))), np.append(self.limits, upper)

    def _rows(self, terms: Floats, limit: Floats | float, **weights: Floats | float) -> Rows:
        """terms @ coefficients + sum of weight * constant <= limit."""
        matrix = np.empty((len(terms), self.unknowns))
        matrix[:, : terms.shape[1]] = terms
        for column, name in enumerate(self._free, start=terms.shape[1]):
            matrix[:, column] = weights.get(name, 0.0)
        known = sum(weights.get(name, 0.0) * value for name, value in self._fixed.items())
        return Rows(matrix, np.zeros(len(terms)) + limit - known)


def programs_for(problem: Problem, network: Network, kind: Kind) -> list[Program]:
    """One for each composition to try and each kappa. Small-gain needs agents that are coupled."""
    kappas = sorted(set(kind.agent.barrier.kappa))
    coupled = problem.composition == "best" and network.weights.any()
    goals = []
    if coupled or problem.composition == "small-gain":
        goals += [Goal(True, kappa) for kappa in kappas if kappa < 1]
    if problem.composition != "small-gain":
        goals += [Goal(False, kappa) for kappa in kappas]
    return [Program(problem, network, kind, goal) for goal in goals]
