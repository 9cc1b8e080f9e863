"""The problem file of `risk-monitor certify`."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from risk_monitor.barrier.certificate import MAX_DEGREE
from risk_monitor.barrier.polynomial import Powers, balanced_degrees, total_degree
from risk_monitor.settings.files import load_section
from risk_monitor.settings.schema import Section, SettingError, setting

Box = tuple[tuple[float, float], ...]
MAX_AGENTS = 2000
MAX_STATES = 6
MAX_TERMS = 500
MAX_BERNSTEIN_COEFFICIENTS = 1_000_000


@dataclass(frozen=True)
class Barrier(Section):
    """The polynomials to search. A constant that is left out is the program's to choose."""

    degree: int = setting(4, "all monomials up to this even degree", at_least=2, at_most=16)
    terms: tuple[tuple[int, ...], ...] = setting(
        (),
        "the monomials' powers, in place of `degree`; method scenario needs the constant",
        at_least=0,
        at_most=16,
    )
    scale: tuple[float, ...] = setting(
        (), "divides each state; by default its reach from the center", above=0
    )
    limit: float | tuple[float, ...] | None = setting(
        None, "the largest size of every coefficient, or of each; by default 1e4 lambda", above=0
    )
    kappa: tuple[float, ...] = setting(
        (0.5, 0.9, 1.0),
        "the values of kappa to try; small-gain uses those below 1 that all groups share",
        above=0,
        at_most=1,
    )
    level: float = setting(1.0, "lambda, the least value on the collision set", above=0)
    gamma: float | None = setting(None, "fixes gamma", at_least=0)
    alpha: float | None = setting(None, "fixes alpha", at_least=0)
    rho: float | None = setting(None, "fixes rho", at_least=0)
    psi: float | None = setting(None, "fixes psi", at_least=0)

    def check(self) -> None:
        if not self.kappa:
            raise SettingError("kappa", "is empty; give at least one value")
        if self.degree % 2:
            raise SettingError("degree", "must be even, for the barrier to rise on every side")
        if len(set(self.terms)) < len(self.terms):
            raise SettingError("terms", "holds a monomial twice; give each once")

    def powers(self, dimension: int) -> Powers:
        """(terms, dimension) The monomials to search."""
        if self.terms:
            return np.array(self.terms, dtype=np.int64)
        return total_degree(dimension, self.degree)


@dataclass(frozen=True)
class Lipschitz(Section):
    """Where the Lipschitz constant of the one-step condition comes from."""

    rule: Literal["estimate", "given", "linear", "nonlinear"] = setting(
        "estimate",
        "estimate (from data), given (as `constant`), linear (Lemma 10.1) or nonlinear (10.3)",
    )
    constant: float | None = setting(None, "the constant itself", above=0)
    state_gain: float | None = setting(None, "bounds the norm of df/dx", at_least=0)
    interaction_gain: float | None = setting(None, "bounds the norm of df/dw", at_least=0)
    reach: float | None = setting(None, "bounds |f(x, w) - center|, without noise", above=0)

    def check(self) -> None:
        gains = ("state_gain", "interaction_gain")
        needed = {"given": ("constant",), "linear": gains, "nonlinear": (*gains, "reach")}
        for key in ("constant", *gains, "reach"):
            wanted = key in needed.get(self.rule, ())
            if wanted == (getattr(self, key) is None):
                remedy = "is required" if wanted else "is not used; remove it, or change the rule"
                raise SettingError(key, f"with rule {self.rule}, it {remedy}")


@dataclass(frozen=True)
class Sampling(Section):
    """The inputs of Algorithm 1. Margins are in the barrier's units."""

    margin: float = setting(0.002, "epsilon_1, allowed for what lies between samples", above=0)
    mean_error: float = setting(0.002, "mu, allowed for the error of a sampled mean", above=0)
    miss: float = setting(0.5, "beta_1, the chance that one mean errs by more", above=0, below=1)
    variance: float | None = setting(None, "Q, bounds Var B(next); by default estimated", above=0)
    lipschitz: Lipschitz = setting(Lipschitz, "the Lipschitz constant")


@dataclass(frozen=True)
class Agent(Section):
    """`count` identical agents, known only through `simulator`."""

    simulator: Any = setting(MISSING, "module:function, or file.py:function beside the problem")
    states: tuple[str, ...] = setting(MISSING, "the states' names")
    domain: Box = setting(MISSING, "[low, high] of each state; leaving it counts as a collision")
    initial: Box = setting(MISSING, "the box of starting states")
    collision: tuple[Box, ...] = setting(MISSING, "a list of boxes that are collisions")
    count: int = setting(1, "how many there are", at_least=1, at_most=MAX_AGENTS)
    parameters: dict[str, Any] = setting(dict, "keyword arguments of the simulator")
    center: tuple[float, ...] = setting((), "the equilibrium; by default the middle of `initial`")
    reads: tuple[str, ...] = setting(
        (), "the states of each neighbour that make up w, lowest number first"
    )
    combine: Literal["stack", "mean"] = setting("stack", "w for several neighbours: stack or mean")
    absent: tuple[float, ...] = setting(
        (), "what is read in place of a missing neighbour; by default the neighbours' center"
    )
    disturbance: Box = setting((), "[low, high] of inputs that may do anything; the end of w")
    barrier: Barrier = setting(Barrier, "the polynomials to search")
    sampling: Sampling = setting(Sampling, "for method scenario")

    def check(self) -> None:
        if not (callable(self.simulator) or ":" in str(self.simulator)):
            raise SettingError("simulator", "must be module:function or file.py:function")
        if not 0 < len(self.states) <= MAX_STATES:
            raise SettingError("states", f"must name 1 to {MAX_STATES} states")
        for key in ("states", "reads"):
            if len(set(getattr(self, key))) < len(getattr(self, key)):
                raise SettingError(key, "holds a name twice; give each once")
        if self.absent and len(self.absent) != len(self.reads):
            raise SettingError("absent", "must have one value for each name in `reads`")
        self._check_sets()
        self._check_basis()

    def _check_sets(self) -> None:
        for key in ("domain", "disturbance"):
            if not all(0 < high - low < 1e100 for low, high in getattr(self, key)):
                raise SettingError(key, "each [low, high] must have low below high")
        parts = [("domain", self.domain), ("initial", self.initial)]
        parts += [("collision", box) for box in self.collision]
        parts += [("center", tuple((x, x) for x in self.center))] if self.center else []
        for key, box in parts:
            if len(box) != len(self.states):
                raise SettingError(key, f"must have one entry for each of {', '.join(self.states)}")
            for name, (low, high), (least, most) in zip(self.states, box, self.domain, strict=True):
                if not least <= low <= high <= most:
                    within = f"within the domain's [{least:g}, {most:g}]"
                    raise SettingError(key, f"{name} must run from low to high {within}")

    def _check_basis(self) -> None:
        barrier, dimension = self.barrier, len(self.states)
        if any(len(term) != dimension for term in barrier.terms):
            raise SettingError("barrier.terms", "each must have one power for each state")
        if len(barrier.scale) not in (0, dimension):
            raise SettingError("barrier.scale", "must have one value for each state")
        count = len(barrier.terms) or math.comb(barrier.degree + dimension, dimension)
        if count > MAX_TERMS:
            raise SettingError("barrier", f"has over {MAX_TERMS} terms; lower the degree")
        powers = barrier.powers(dimension)
        highest = powers.max(axis=0)
        if (highest % 2).any() or not highest.all():
            raise SettingError(
                "barrier.terms", "each state's highest power must be even, and not 0"
            )
        if (
            np.prod(highest + 1) > MAX_BERNSTEIN_COEFFICIENTS
            or balanced_degrees(powers).max() > MAX_DEGREE
        ):
            raise SettingError("barrier.terms", "are too high to verify; lower the powers")
        if isinstance(barrier.limit, tuple) and len(barrier.limit) != count:
            raise SettingError("barrier.limit", f"must be one number, or {count}: one a term")
        rule = self.sampling.lipschitz.rule
        quadratic = set(powers.sum(axis=1).tolist()) <= {0, 2} and barrier.limit is not None
        if rule in ("linear", "nonlinear") and not quadratic:
            raise SettingError(
                "sampling.lipschitz.rule",
                f"{rule} needs barrier.terms of degree 0 and 2 only, and a barrier.limit; "
                "give those, or use rule estimate",
            )


@dataclass(frozen=True)
class Problem(Section):
    """Does any agent collide, or leave its domain, within `horizon` steps?"""

    agents: dict[str, Agent] = setting(MISSING, "groups of identical agents by name, front first")
    horizon: int = setting(MISSING, "the number of steps to certify", at_least=1, at_most=1e9)
    graph: Literal["path", "ring", "complete"] | tuple[tuple[int, int], ...] = setting(
        "path",
        "who reads whom: path, ring, complete, or a list of [from, to] numbered from 1",
        at_least=1,
    )
    deterministic: bool = setting(
        False, "no noise: the bound is then 0, for as many steps as can be proved"
    )
    method: Literal["scenario", "fitted"] = setting(
        "scenario", "what is to back the certificate: scenario or fitted"
    )
    composition: Literal["best", "small-gain", "relaxed"] = setting(
        "best", "small-gain, relaxed, or the best of the two"
    )
    confidence: float = setting(
        0.99, "that the samples did not mislead; the groups share it equally", above=0, below=1
    )
    seed: int = setting(0, "of all random draws", at_least=0)
    max_samples: int = setting(
        2_000_000, "scenario: each group's budget of sampled states", at_least=1
    )
    max_steps: int = setting(
        100_000_000, "scenario: each group's budget of simulated steps", at_least=1
    )
    fit_samples: int = setting(
        500_000, "fitted: steps to fit, and as many to check", at_least=20_000, at_most=2e7
    )
    description: str = setting("", "what the problem asks, in words; it goes with the result")

    def check(self) -> None:
        total = sum(agent.count for agent in self.agents.values())
        if not 0 < total <= MAX_AGENTS:
            raise SettingError("agents", f"there are {total}; give 1 to {MAX_AGENTS}")
        if len(set(self.names)) < total:
            raise SettingError("agents", "two would get the same name; rename a group")
        for source, reader in () if isinstance(self.graph, str) else self.graph:
            if source == reader or max(source, reader) > total:
                edge = f"[{source}, {reader}]"
                raise SettingError("graph", f"{edge} must join two agents from 1 to {total}")
        for name, agent in self.agents.items():
            if self.composition == "small-gain" and min(agent.barrier.kappa) == 1:
                raise SettingError(f"agents.{name}.barrier.kappa", "small-gain needs one below 1")

    @property
    def names(self) -> list[str]:
        """Every agent's name: its group's, numbered if the group has several."""
        return [
            f"{name}{number + 1}" if agent.count > 1 else name
            for name, agent in self.agents.items()
            for number in range(agent.count)
        ]


def load_problem(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Problem:
    """A problem file, with `overrides` (dotted keys) on top. Simulator files are beside it."""
    problem = load_section(Problem, path, overrides)
    folder = Path(path).resolve().parent
    agents = {
        name: replace(agent, simulator=str(folder / agent.simulator))
        if isinstance(agent.simulator, str) and ".py:" in agent.simulator
        else agent
        for name, agent in problem.agents.items()
    }
    return replace(problem, agents=agents)
