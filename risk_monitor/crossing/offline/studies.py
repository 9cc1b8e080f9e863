"""The paper's five studies, each a seeded series of variations on one scenario.

They vary `delta`, the number of `models`, their `discrepancy` (the largest Frobenius distance
between two) or the number of `vehicles`, or draw a `map` of two vehicles' models. The command's
JSON has each variation in `rows`, and their means in `summary`.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from risk_monitor.crossing.beliefs import discrepancy
from risk_monitor.crossing.hazard import pedestrian, transition_matrices
from risk_monitor.crossing.markov.graphs import TooLargeError
from risk_monitor.crossing.offline.analysis import analyse
from risk_monitor.crossing.offline.scenario import Scenario, Vehicle
from risk_monitor.errors import InputError

RESULTS = (
    "safe",
    "crash",
    "stall",
    "best",
    "belief_states",
    "planning_states",
    "states",
    "seconds",
)
Row = dict[str, float]
Trial = tuple[Row, Scenario]
Random = np.random.Generator
_LOWEST, _HIGHEST = 0.05, 0.95
"""The range of the pedestrians' p that are drawn."""


class Study(NamedTuple):
    """How to vary a scenario, with the default values and samples."""

    trials: Callable[[Scenario, Sequence[float], int, Random], Iterator[Trial]]
    values: tuple[float, ...]
    samples: int
    whole: bool
    """Its values are counts."""


def _with_models(scenario: Scenario, model_sets: Iterable[Iterable[float]]) -> Scenario:
    """The first vehicles get `model_sets`, and any others keep their own."""
    if len(scenario.truth) != len(pedestrian(0)):
        raise InputError("true_matrix: this study draws pedestrians; give a hazard with 3 states")
    changed = {
        name: replace(scenario.vehicles[name], models=tuple(models))
        for name, models in zip(scenario.starts, model_sets, strict=False)
    }
    return replace(scenario, vehicles=scenario.vehicles | changed)


def _delta(scenario: Scenario, values: Sequence[float], *_: object) -> Iterator[Trial]:
    for delta in values:
        yield {"delta": delta}, replace(scenario, delta=delta)


def _models(
    scenario: Scenario, values: Sequence[float], samples: int, random: Random
) -> Iterator[Trial]:
    for count in map(int, values):
        for drawn in random.uniform(_LOWEST, _HIGHEST, (samples, len(scenario.vehicles), count)):
            yield {"models": count}, _with_models(scenario, drawn)


def _discrepancy(
    scenario: Scenario, values: Sequence[float], samples: int, random: Random
) -> Iterator[Trial]:
    """Each vehicle weighs two pedestrians, whose p lie `width` apart."""
    places = random.random((samples, len(scenario.vehicles)))
    for width in values:
        if not 0 <= width <= _HIGHEST - _LOWEST + 1e-9:
            raise InputError(f"values: got {width:g}, but two p can be 0 to 0.9 apart")
        row = {"discrepancy": discrepancy(transition_matrices([0.0, width]))}
        for lows in _LOWEST + places * (_HIGHEST - _LOWEST - width):
            yield row, _with_models(scenario, zip(lows, lows + width, strict=True))


def _vehicles(scenario: Scenario, values: Sequence[float], *_: object) -> Iterator[Trial]:
    """One behind the other from the first's cell, taking the scenario's beliefs in turn."""
    kinds = [scenario.vehicles[name] for name in scenario.starts]
    front = max(scenario.starts.values())
    for count in map(int, values):
        vehicles: dict[str, Vehicle] = {
            f"v{i + 1}": replace(kinds[i % len(kinds)], start=front - i) for i in range(count)
        }
        yield {"vehicles": count}, replace(scenario, vehicles=vehicles)


def _map(
    scenario: Scenario, values: Sequence[float], samples: int, random: Random
) -> Iterator[Trial]:
    """The first two vehicles draw their models; each is placed by the mean of its p."""
    if len(scenario.vehicles) < 2:
        raise InputError("vehicles: the map needs two; add one")
    for count in map(int, values):
        for drawn in random.uniform(_LOWEST, _HIGHEST, (samples, 2, count)):
            first, second = drawn.mean(axis=1).tolist()
            row = {"models": count, "first_p": first, "second_p": second}
            yield row, _with_models(scenario, drawn)


STUDIES = {
    "delta": Study(_delta, (0.5, 0.25, 0.2, 0.15, 0.1, 0.05), 1, whole=False),
    "models": Study(_models, (2, 3, 4, 5, 6), 20, whole=True),
    "discrepancy": Study(_discrepancy, (0.05, 0.1, 0.15, 0.2, 0.25), 40, whole=False),
    "vehicles": Study(_vehicles, (1, 2, 3, 4, 5, 6), 1, whole=True),
    "map": Study(_map, (1, 2), 500, whole=True),
}
_MOST_TRIALS, _LARGEST_COUNT = 100_000, 100


def run_study(
    scenario: Scenario,
    name: str,
    *,
    values: Sequence[float] | None = None,
    samples: int | None = None,
    seed: int = 0,
    progress: Callable[[Sequence[Trial]], Iterable[Trial]] = iter,
) -> list[Row]:
    """A row for each analysis: first what was varied, then the results, sizes and CPU seconds.

    The results of a variation that is too large to solve are NaN.
    """
    if name not in STUDIES:
        raise InputError(f"study: got {name!r}, but it must be one of {', '.join(STUDIES)}")
    study = STUDIES[name]
    values = values or study.values
    samples = study.samples if samples is None else samples
    if study.whole and not all(value in range(1, _LARGEST_COUNT + 1) for value in values):
        raise InputError(f"values: this study needs whole numbers from 1 to {_LARGEST_COUNT}")
    most = _MOST_TRIALS // len(values)
    if not 1 <= samples <= most:
        raise InputError(f"samples: got {samples}, but it must be from 1 to {most}")
    if seed < 0:
        raise InputError(f"seed: got {seed}, but it must be at least 0")
    trials = list(study.trials(scenario, values, samples, np.random.default_rng(seed)))
    return [varied | _measure(variant) for varied, variant in progress(trials)]


def _measure(scenario: Scenario) -> Row:
    start = time.process_time()
    try:
        result = analyse(scenario)
    except TooLargeError:
        # One draw that is too large must not cost the rest of a long study.
        return dict.fromkeys(RESULTS, math.nan)
    belief_states = max(vehicle.belief_states for vehicle in result.vehicles.values())
    chances = result.safe, result.crash, result.stall, result.best
    sizes = belief_states, result.planning_states, result.states
    return dict(zip(RESULTS, (*chances, *sizes, time.process_time() - start), strict=True))


def summarise(rows: Sequence[Row]) -> list[Row]:
    """For each value of what was varied: the means of its solved rows, and safety's spread."""
    varied = next(iter(rows[0]))
    groups = []
    for value in dict.fromkeys(row[varied] for row in rows):
        solved = [row for row in rows if row[varied] == value and not math.isnan(row["safe"])]
        columns = {key: [row[key] for row in solved] or [math.nan] for key in RESULTS}
        safe = columns["safe"]
        groups.append(
            {varied: value, "solved": len(solved)}
            | {key: float(np.mean(column)) for key, column in columns.items()}
            | {"safe_median": float(np.median(safe)), "safe_std": float(np.std(safe))}
        )
    return groups
