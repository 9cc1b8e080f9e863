"""Settings of the crossing, and the checks of hazard models that scenario files share."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from risk_monitor.settings.schema import Section, SettingError, setting

Matrix = tuple[tuple[float, ...], ...]
PEDESTRIAN_STATES = 3
MAX_GRID_POINTS = 2_000_000


@dataclass(frozen=True)
class CrossingSettings(Section):
    """The section `crossing`."""

    position: tuple[float, float] | None = setting(
        None, "The crossing's centre in the vehicles' frame: x and y, m. Unset: no crossing."
    )
    cell_length: float = setting(
        8.0, "Length of a cell of road, m: about one step's travel.", above=0
    )
    topic: str = setting("/{vehicle}/hazard", "Pattern of each vehicle's std_msgs/UInt8 reports.")
    step: float = setting(1.0, "Time between the hazard's transitions, s.", at_least=0.01)
    cells: int = setting(6, "Cells before the crossing that are watched.", at_least=1, at_most=50)
    max_vehicles: int = setting(
        4, "How many approaching vehicles are assessed, the nearest first.", at_least=1, at_most=6
    )
    slip: float = setting(0.1, "Chance that a stopping vehicle moves on.", at_least=0, below=1)
    models: tuple[float, ...] = setting(
        (0.2, 0.8),
        "Hazard models: the chance that a pedestrian moves in one step.",
        at_least=0,
        at_most=1,
    )
    matrices: dict[str, tuple[float, ...]] = setting(
        dict,
        "Your own hazard models, in place of `models`: a transition matrix, row after row.",
        at_least=0,
        at_most=1,
    )
    blocking: tuple[int, ...] = setting((1,), "The hazard's states that block the crossing.")
    delta: float = setting(0.25, "Step of the belief grid.", at_least=0.01, at_most=1)
    memory: float = setting(60.0, "Mean time that the hazard keeps one model, s.", above=0)
    max_cost: float = setting(
        0.05, "A WARNING if disagreement costs more safety than this.", above=0, at_most=1
    )
    patience: float = setting(0.3, "Time that this cost must last, s.", at_least=0)
    max_lag: float = setting(
        0.8, "Lag between reports that is not yet a disagreement, s.", at_least=0
    )

    @property
    def enabled(self) -> bool:
        """A crossing is watched once it has a `position`."""
        return self.position is not None

    @property
    def hazard_models(self) -> tuple[float | Matrix, ...]:
        """The `matrices` if any are given, or else the `models`."""
        return tuple(map(_rows, self.matrices.values())) or self.models

    def check(self) -> None:
        if self.topic.count("{vehicle}") != 1:
            raise SettingError("topic", f"got {self.topic!r}, but it must hold {{vehicle}} once")
        if not self.hazard_models:
            raise SettingError("models", "is empty; list at least one, such as [0.2, 0.8]")
        count = state_count(self.hazard_models[0])
        for name, values in self.matrices.items():
            check_matrix(f"matrices.{name}", _rows(values))
            if len(values) != count**2:
                raise SettingError(f"matrices.{name}", f"needs {count} states, like the first")
        check_states("blocking", self.blocking, count)
        check_grid(len(self.hazard_models), self.delta)


def _rows(values: tuple[float, ...]) -> Matrix:
    width = max(math.isqrt(len(values)), 1)
    return tuple(values[first : first + width] for first in range(0, len(values), width))


def state_count(model: float | Matrix) -> int:
    """Of a hazard model, given as a pedestrian's p or as a matrix."""
    return len(model) if isinstance(model, tuple) else PEDESTRIAN_STATES


def check_states(key: str, states: Iterable[int], count: int) -> None:
    """Refuse the setting `key` unless it names states of a hazard that has `count`."""
    if not all(0 <= state < count for state in states):
        raise SettingError(key, f"the hazard's states are 0 to {count - 1}; use those")


def check_matrix(key: str, rows: Matrix) -> None:
    """Refuse the setting `key` unless `rows` is a transition matrix."""
    if not rows or any(len(row) != len(rows) for row in rows):
        raise SettingError(
            key, "a transition matrix must be square, with a row for each of the hazard's states"
        )
    for state, row in enumerate(rows):
        if abs(sum(row) - 1) > 1e-6:
            raise SettingError(
                key, f"the row of state {state} sums to {sum(row):.7g}, but it must sum to 1"
            )


def grid_steps(delta: float) -> int:
    """How many multiples of `delta` lie in (0, 1]."""
    return math.floor(1 / delta + 1e-9)


def check_grid(models: int, delta: float) -> None:
    """Refuse a `delta` whose belief grid cannot be built."""
    if not 0 < delta <= 1:
        raise SettingError("delta", f"got {delta:g}, but it must be above 0 and at most 1")
    if models > 1 and (points := (grid_steps(delta) + 1) ** models) > MAX_GRID_POINTS:
        raise SettingError(
            "delta",
            f"too large to solve: {delta:g} with {models} models makes a belief grid of "
            f"{format_count(points)} points, and the limit is {MAX_GRID_POINTS:,}; "
            "raise delta or use fewer models",
        )


def format_count(count: int) -> str:
    """A size for a message, even one that no float can hold."""
    return f"{count:,}" if count < 10**15 else f"about 10^{round(math.log10(count))}"
