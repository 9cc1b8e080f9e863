"""The user's simulator: finding it, calling it, and checking that it keeps its contract."""

import importlib
import runpy
from collections.abc import Callable
from typing import Any

import numpy as np

from risk_monitor.barrier.scenario.problem import Agent
from risk_monitor.errors import InputError
from risk_monitor.records import Floats
from risk_monitor.settings.schema import SettingError

_CONTRACT = "step(x, w, rng) takes a row of x and of w for each sample, and returns rows like x"
_TRIAL_SAMPLES = 1024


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

    def _refusal(self, problem: str) -> InputError:
        return SettingError(self._key, problem)
