"""The scenario file of `risk-monitor crossing`."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import Any, Literal

from risk_monitor.crossing.hazard import transition_matrices
from risk_monitor.records import Floats
from risk_monitor.settings.crossing import (
    Matrix,
    check_grid,
    check_matrix,
    check_states,
    state_count,
)
from risk_monitor.settings.files import load_section
from risk_monitor.settings.schema import Section, SettingError, setting


@dataclass(frozen=True)
class Vehicle(Section):
    """Where a vehicle starts, and what it believes of the hazard."""

    models: tuple[float | Matrix, ...] = setting(
        MISSING,
        "The hazard models that it weighs: each a pedestrian's p or a matrix.",
        at_least=0,
        at_most=1,
    )
    start: int | None = setting(None, "Its first cell; by default 1, 0, -1... as listed.")
    blocking: tuple[int, ...] | None = setting(None, "The states that it thinks block the road.")

    def check(self) -> None:
        if not self.models:
            raise SettingError("models", "is empty; list at least one, such as [0.65]")
        for model in self.models:
            if isinstance(model, tuple):
                check_matrix("models", model)


@dataclass(frozen=True)
class Scenario(Section):
    """Vehicles in one lane, and a hazard that sometimes blocks one cell of it."""

    vehicles: dict[str, Vehicle] = setting(MISSING, "each vehicle's start and models, by name")
    true_p: float | None = setting(
        None, "The true pedestrian's p: the chance of moving in a step.", at_least=0, at_most=1
    )
    true_matrix: Matrix | None = setting(None, "The true hazard's matrix.", at_least=0, at_most=1)
    blocking: tuple[int, ...] = setting((1,), "The hazard's states that block the crosswalk.")
    hazard_start: int = setting(0, "The hazard's first state.")
    cells: int = setting(7, "Cells are numbered from 0; the last is the goal.", at_least=2)
    crosswalk: int | None = setting(None, "Its cell; by default the last but one.", at_least=0)
    slip: float = setting(0.0, "Chance that a stopping vehicle moves on.", at_least=0, at_most=1)
    goal: Literal["any", "all"] = setting("any", "Whether any or all must reach the last cell.")
    delta: float = setting(0.25, "Step of the belief grid.", at_least=1e-6, at_most=1)

    @property
    def truth(self) -> Floats:
        """(states, states) The true hazard's transition matrix."""
        matrix: Floats = transition_matrices([self.true_matrix or self.true_p or 0.0])[0]
        return matrix

    @property
    def crosswalk_cell(self) -> int:
        """`crosswalk`, or its default."""
        return self.cells - 2 if self.crosswalk is None else self.crosswalk

    @property
    def starts(self) -> dict[str, int]:
        """Each vehicle's first cell, front to back."""
        starts, cell = {}, 2
        for name, vehicle in self.vehicles.items():
            starts[name] = cell = cell - 1 if vehicle.start is None else vehicle.start
        return dict(sorted(starts.items(), key=lambda item: -item[1]))

    def check(self) -> None:
        if (self.true_p is None) == (self.true_matrix is None):
            raise SettingError("true_p", "give the true hazard once: as true_p or as true_matrix")
        if self.true_matrix is not None:
            check_matrix("true_matrix", self.true_matrix)
        if self.crosswalk_cell >= self.cells - 1:
            raise SettingError("crosswalk", f"must come before the goal, cell {self.cells - 1}")
        if not self.vehicles:
            raise SettingError("vehicles", "is empty; add one, such as A: {models: [0.65]}")
        self._check_starts()
        self._check_hazard()

    def _check_starts(self) -> None:
        taken: dict[int, str] = {}
        for name, cell in self.starts.items():
            key = f"vehicles.{name}.start"
            if cell >= self.cells:
                raise SettingError(key, f"got {cell}, but the last cell is {self.cells - 1}")
            if taken.setdefault(cell, name) != name:
                raise SettingError(key, f"{taken[cell]} starts in cell {cell} too; move one")

    def _check_hazard(self) -> None:
        count = len(self.truth)
        check_states("blocking", self.blocking, count)
        check_states("hazard_start", [self.hazard_start], count)
        for name, vehicle in self.vehicles.items():
            check_states(f"vehicles.{name}.blocking", vehicle.blocking or (), count)
            if any(state_count(model) != count for model in vehicle.models):
                raise SettingError(
                    f"vehicles.{name}.models",
                    f"each needs the true hazard's {count} states (a pedestrian's p has 3)",
                )
            check_grid(len(vehicle.models), self.delta)


def load_scenario(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from a YAML file, with `overrides` (dotted keys) on top."""
    return load_section(Scenario, path, overrides)
