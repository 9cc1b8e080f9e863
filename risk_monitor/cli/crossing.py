"""`risk-monitor crossing`: what disagreement about a hazard costs."""

import argparse
import math
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Table

from risk_monitor.cli.options import add_json_option, add_set_option, list_keys
from risk_monitor.crossing.markov.graphs import TooLargeError
from risk_monitor.crossing.offline.analysis import Analysis, Disagreement, analyse
from risk_monitor.crossing.offline.scenario import Scenario, load_scenario
from risk_monitor.crossing.offline.studies import STUDIES, Row, run_study, summarise
from risk_monitor.errors import InputError
from risk_monitor.files import strict_json
from risk_monitor.settings.files import parse_assignments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument("scenario", type=Path, metavar="SCENARIO.yaml")
    add_set_option(parser, "change one key of the scenario, such as vehicles.H.models=[0.3]")
    parser.add_argument(
        "--top", type=int, default=5, metavar="N", help="disagreements to list (default 5)"
    )
    add_json_option(parser)
    list_keys(parser, Scenario)
    study = parser.add_argument_group("studies")
    study.add_argument("--study", choices=STUDIES, help="vary this, and analyse each variation")
    study.add_argument("--values", type=float, nargs="+", metavar="X", help="the values to try")
    study.add_argument("--samples", type=int, metavar="N", help="random draws for each value")
    study.add_argument("--seed", type=int, metavar="N", help="seed of the draws (default 0)")
    study.add_argument("--plot", type=Path, metavar="FILE", help="draw it, as .png, .svg or .pdf")


def run(arguments: argparse.Namespace) -> int:
    """Print the analysis or the study, and return the exit status."""
    if arguments.top < 0:
        raise InputError(f"--top: got {arguments.top}, but it must be at least 0")
    for option in ("values", "samples", "seed", "plot"):
        if getattr(arguments, option) is not None and not arguments.study:
            raise InputError(f"--{option}: belongs to a study; add --study")
    scenario = load_scenario(arguments.scenario, parse_assignments(arguments.set))
    if arguments.study:
        _study(scenario, arguments)
        return 0
    try:
        result = analyse(scenario)
    except TooLargeError as error:
        raise InputError(f"{arguments.scenario}: {error}") from None
    if arguments.json:
        shown = replace(result, disagreements=result.disagreements[: arguments.top])
        print(strict_json({"format": 1, **asdict(shown)}))
    else:
        _print_analysis(result, arguments.top, scenario)
    return 0


def _console() -> Console:
    return Console(markup=False, highlight=False, emoji=False)


def _table(*headings: str) -> Table:
    return Table(*headings, box=box.SIMPLE_HEAD)


def _print_analysis(result: Analysis, top: int, scenario: Scenario) -> None:
    console = _console()
    console.print(f"Safe {result.safe:.4f}, crash {result.crash:.4f}, stall {result.stall:.4f}.")
    console.print(f"Vehicles that all knew the true hazard would reach {result.best:.4f}.")
    vehicles = _table("vehicle", "expects", "belief states", "discrepancy")
    for name, own in result.vehicles.items():
        vehicles.add_row(
            name, f"{own.expected:.4f}", str(own.belief_states), f"{own.discrepancy:.3f}"
        )
    console.print(vehicles)
    if not result.disagreements:
        console.print("The vehicles' plans never differ.")
        return
    cost = sum(item.cost for item in result.disagreements)
    console.print(
        f"Their plans differ in {len(result.disagreements)} states, which cost {cost:.4f}. "
        f"The crosswalk is cell {scenario.crosswalk_cell}."
    )
    states = _table("cost", "visits", "cells", "hazard", "what happens")
    for item in result.disagreements[:top]:
        cells = ", ".join(f"{name} {cell}" for name, cell in item.cells.items())
        hazard = f"{item.hazard}{' blocks' if item.hazard in scenario.blocking else ''}"
        states.add_row(
            f"{item.cost:.4f}", f"{item.visits:.3f}", cells, hazard, _unexpected_actions(item)
        )
    if top:
        console.print(states)


def _unexpected_actions(item: Disagreement) -> str:
    """Each vehicle that does not do what another expects."""
    lines = []
    for name, plan in item.plans.items():
        surprised = [other for other, its in item.plans.items() if its[name] != plan[name]]
        if surprised:
            does, instead = ("goes", "stop") if plan[name] == "go" else ("stops", "go")
            lines.append(f"{name} {does}; {', '.join(surprised)} expected it to {instead}")
    return "\n".join(lines)


def _study(scenario: Scenario, arguments: argparse.Namespace) -> None:
    name, seed, errors = arguments.study, arguments.seed or 0, Console(stderr=True)
    if arguments.plot:
        from risk_monitor.crossing.offline import plots

        plots.check_picture_name(arguments.plot)
    progress = partial(
        track, description=name, console=errors, transient=True, disable=not errors.is_terminal
    )
    rows = run_study(
        scenario,
        name,
        values=arguments.values,
        samples=arguments.samples,
        seed=seed,
        progress=progress,
    )
    groups = summarise(rows)
    if arguments.json:
        print(
            strict_json({"format": 1, "study": name, "seed": seed, "summary": groups, "rows": rows})
        )
    else:
        _print_summary(groups)
    if refused := sum(math.isnan(row["safe"]) for row in rows):
        errors.print(
            f"{refused} of {len(rows)} variations were too large to solve, and are left out; "
            "raise delta, or use fewer models or vehicles",
            highlight=False,
        )
    if arguments.plot and refused < len(rows):
        plots.plot_study(name, rows, scenario, arguments.plot)


def _print_summary(groups: list[Row]) -> None:
    formats = {
        next(iter(groups[0])): ".3g",
        "solved": "d",
        **dict.fromkeys(("safe", "safe_median", "safe_std", "stall"), ".4f"),
        "planning_states": ",.0f",
        "seconds": ".2f",
    }
    table = _table(*(key.removeprefix("safe_").removeprefix("planning_") for key in formats))
    for group in groups:
        table.add_row(
            *("" if math.isnan(group[k]) else format(group[k], f) for k, f in formats.items())
        )
    _console().print(table)
