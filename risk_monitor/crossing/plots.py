"""A picture of a study."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from risk_monitor.crossing.scenario import Scenario
from risk_monitor.crossing.studies import Row, summarise
from risk_monitor.errors import InputError

_AXES = {
    "delta": "Step of the belief grid, delta",
    "models": "Hazard models that each vehicle weighs",
    "discrepancy": "Discrepancy between a vehicle's two models",
    "vehicles": "Vehicles",
}
_SAFETY = "Probability of crossing safely"
_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#666666"


def check_picture_name(path: Path) -> None:
    """Before a long study, rather than after it."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist; create it")


def plot_study(name: str, rows: Sequence[Row], scenario: Scenario, path: Path) -> None:
    figure = Figure(figsize=(6.4, 5.2) if name == "map" else (10, 4), layout="constrained")
    if name == "map":
        _draw_map(figure, rows, scenario)
    else:
        safety, size = figure.subplots(1, 2)
        groups = summarise(rows)
        _draw_safety(safety, name, rows, groups)
        _draw_size(size, groups)
        for axes in (safety, size):
            axes.set_xticks(range(len(groups)), [f"{group[name]:.3g}" for group in groups])
            axes.set_xlabel(_AXES[name])
            axes.spines[["top", "right"]].set_visible(False)
            axes.legend(frameon=False)
    figure.savefig(path, dpi=130)


def _draw_safety(axes: Any, name: str, rows: Sequence[Row], groups: Sequence[Row]) -> None:
    drawn = len(rows) > len(groups)
    if drawn:
        solved = [row for row in rows if not np.isnan(row["safe"])]
        spread = [[row["safe"] for row in solved if row[name] == group[name]] for group in groups]
        axes.boxplot(spread, positions=range(len(groups)), medianprops={"color": "black"})
    label = "each on its own belief" + (" (mean)" if drawn else "")
    axes.plot([group["safe"] for group in groups], "o-", color=_BLUE, label=label)
    axes.plot([group["best"] for group in groups], "--", color=_GREY, label="all knowing the truth")
    axes.set_ylabel(_SAFETY)
    axes.set_ylim(bottom=0)


def _draw_size(axes: Any, groups: Sequence[Row]) -> None:
    for key, label, style, colour in (
        ("states", "true system", "o-", _BLUE),
        ("belief_states", "largest belief model", "s-", _ORANGE),
    ):
        axes.semilogy([group[key] for group in groups], style, color=colour, label=label)
    for place, group in enumerate(groups):
        if group["solved"]:
            where = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
            axes.annotate(f"{group['seconds']:.2g} s", (place, group["states"]), **where)
    axes.set_ylabel("States, and CPU time of one analysis")
    axes.margins(0.1)


def _draw_map(figure: Figure, rows: Sequence[Row], scenario: Scenario) -> None:
    axes = figure.subplots()
    x, y, safe = ([row[key] for row in rows] for key in ("first_p", "second_p", "safe"))
    figure.colorbar(axes.scatter(x, y, c=safe, s=28, cmap="viridis"), label=_SAFETY)
    if scenario.true_p is not None:
        truth = [scenario.true_p]
        axes.plot(truth, truth, "X", color=_ORANGE, mec="white", ms=13, label="the truth")
        axes.legend(loc="upper left")
    first, second, *_ = scenario.starts
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    axes.set_xlabel(f"Mean p that {first} assumes")
    axes.set_ylabel(f"Mean p that {second} assumes")
