"""A picture of a study."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from risk_monitor.crossing.offline.scenario import Scenario
from risk_monitor.crossing.offline.studies import Row, summarise
from risk_monitor.errors import InputError

_AXES = {
    "delta": "Step of the belief grid, delta",
    "models": "Hazard models that each vehicle weighs",
    "discrepancy": "Discrepancy between a vehicle's two models",
    "vehicles": "Vehicles",
}
_SAFETY = "Probability of crossing safely"
_BLUE, _ORANGE, _GREEN, _GREY = "#0072b2", "#d55e00", "#009e73", "#666666"


def check_picture_name(path: Path) -> None:
    """Before a long study, rather than after it."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist; create it")


def plot_study(name: str, rows: Sequence[Row], scenario: Scenario, path: Path) -> None:
    """Draw the `rows` that `run_study` gave for the study `name` into `path`."""
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    if name == "map":
        _draw_maps(figure, rows, scenario)
    else:
        safety, size = figure.subplots(1, 2)
        groups = summarise(rows)
        _draw_safety(safety, name, rows, groups)
        _draw_size(size, groups)
        for axes in (safety, size):
            axes.set_xticks(range(len(groups)), [f"{group[name]:.3g}" for group in groups])
            axes.set_xlabel(_AXES[name])
            axes.spines[["top", "right"]].set_visible(False)
            axes.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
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
    axes.set_ylim(-0.02, 1.02)


def _draw_size(axes: Any, groups: Sequence[Row]) -> None:
    for key, label, style, colour in (
        ("planning_states", "largest model that a vehicle solves", "^-", _GREEN),
        ("states", "true system", "o-", _BLUE),
        ("belief_states", "largest belief model", "s-", _ORANGE),
    ):
        axes.semilogy([group[key] for group in groups], style, color=colour, label=label)
    for place, group in enumerate(groups):
        if group["solved"]:
            where = {"xytext": (4, 6), "textcoords": "offset points", "ha": "right"}
            axes.annotate(f"{group['seconds']:.2g} s", (place, group["planning_states"]), **where)
    axes.set_ylabel("States, and CPU time of one analysis")
    axes.margins(0.14)


def _draw_maps(figure: Figure, rows: Sequence[Row], scenario: Scenario) -> None:
    """One map for each number of models."""
    counts = list(dict.fromkeys(row["models"] for row in rows))
    figure.set_size_inches(1.2 + 4.4 * len(counts), 4.6)
    panels = figure.subplots(1, len(counts), squeeze=False)[0]
    first, second, *_ = scenario.starts
    scale = {"vmin": 0, "vmax": np.nanmax([row["best"] for row in rows]), "cmap": "viridis"}
    for count, axes in zip(counts, panels, strict=True):
        own = [row for row in rows if row["models"] == count]
        x, y, safe = ([row[key] for row in own] for key in ("first_p", "second_p", "safe"))
        dots = axes.scatter(x, y, c=safe, s=24, **scale)
        if scenario.true_p is not None:
            truth = [scenario.true_p]
            axes.plot(truth, truth, "X", color=_ORANGE, mec="white", ms=13, label="the truth")
            axes.legend(loc="upper left")
        axes.set(
            xlim=(0, 1), ylim=(0, 1), aspect="equal", title=f"Models for each vehicle: {count}"
        )
        axes.set(xlabel=f"Mean p that {first} assumes", ylabel=f"Mean p that {second} assumes")
    figure.colorbar(dots, ax=panels, label=_SAFETY)
