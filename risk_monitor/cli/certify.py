"""`risk-monitor certify`."""

import argparse
import math
import sys
from contextlib import redirect_stdout
from decimal import ROUND_CEILING, Context, Decimal
from pathlib import Path

from rich.console import Console
from rich.table import Table

from risk_monitor.barrier import Certificate
from risk_monitor.barrier.scenario import Problem, certify, load_problem
from risk_monitor.barrier.scenario.problem import Box
from risk_monitor.cascade.model import rounded_down
from risk_monitor.cli.options import add_json_option, add_set_option, list_keys
from risk_monitor.errors import InputError
from risk_monitor.files import config_path
from risk_monitor.settings.files import parse_assignments
from risk_monitor.settings.schema import SettingError, build


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "problem",
        nargs="?",
        type=Path,
        metavar="PROBLEM.yaml",
        help="a problem file, or a shipped example's name such as platoon100; "
        "the simulator that it names is run as Python code",
    )
    what.add_argument(
        "--model",
        type=Path,
        metavar="MODEL.json",
        help="an identified platoon; --set then takes horizon (60 s), dip (m/s), lines (16), and "
        "the keys of `what-if`",
    )
    add_set_option(parser, "replaces one key of the problem, dotted, with a YAML value")
    add_json_option(parser)
    list_keys(parser, Problem)


def run(arguments: argparse.Namespace) -> int:
    """Print the certificate, and return the exit status."""
    if arguments.model:
        return _run_on_model(arguments)
    path = _locate(arguments.problem)
    problem = load_problem(path, parse_assignments(arguments.set))
    try:
        # What a simulator prints must not end up in the JSON.
        with Console(stderr=True).status("seeking a barrier"), redirect_stdout(sys.stderr):
            certificate = certify(problem)
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None
    if arguments.json:
        print(certificate.to_json())
    else:
        _show(certificate, problem)
    return 0


def _run_on_model(arguments: argparse.Namespace) -> int:
    from risk_monitor.cli.terminal import progress_bar, show
    from risk_monitor.platoon import Claim, certify_model, load_model
    from risk_monitor.platoon.output.tables import certificate_tables

    model, claim = load_model(arguments.model), build(Claim, parse_assignments(arguments.set))
    with progress_bar("Seeking barriers") as on_progress:
        certificate = certify_model(model, claim, on_progress)
    if arguments.json:
        print(certificate.to_json())
        return 0
    if (bound := certificate.any_collision_bound) is None:
        verdict = f"Not certified. {certificate.reason}. The line may yet be safe."
    else:
        event = f"any pair touches within {claim.horizon:g} s"
        verdict = f"In the model, the chance that {event} is at most {_percent(bound)}."
    notes = [f"it assumes that {each}" for each in certificate.extra.get("assumptions", ())]
    if dip := certificate.extra.get("largest_dip"):
        notes.append(f"a bound of 1% holds for a dip of up to {rounded_down(dip, 2)} m/s")
    show(certificate_tables(certificate), notes, verdict)
    return 0


def _locate(path: Path) -> Path:
    if path.exists() or path.suffix or len(path.parts) > 1:
        return path
    examples = {example.stem: example for example in sorted(config_path("examples").glob("*.yaml"))}
    return examples.get(path.name, path)


def _show(certificate: Certificate, problem: Problem) -> None:
    console = Console(markup=False, highlight=False)
    console.print(_verdict(certificate), style="bold")
    facts = Table.grid(padding=(0, 2))
    if problem.description:
        facts.add_row("problem", problem.description)
    for name in certificate.extra["searches"]:
        agent = problem.agents[name]
        events = [_box(agent.states, box) for box in agent.collision]
        events.append(f"outside {_box(agent.states, agent.domain)}")
        facts.add_row("collision", f"{name}: {'; or '.join(events)}. Nothing else counts")
    facts.add_row("evidence", certificate.evidence)
    facts.add_row("reason", certificate.reason)
    for name, outcome in certificate.extra.get("compositions", {}).items():
        bound, steps = outcome["any_collision_bound"], _span(outcome["horizon_steps"])
        facts.add_row(name, f"at most {_percent(bound)} {steps}" if bound < 1 else "no bound")
    for name, figures in certificate.extra["searches"].items():
        shown = (f"{key} {_figure(value)}" for key, value in figures.items() if value is not None)
        facts.add_row(name, ", ".join(shown))
    if runs := certificate.extra.get("runs"):
        facts.add_row("runs", "{failures:,} of {count:,} simulated runs failed".format(**runs))
    console.print(facts)


def _box(states: tuple[str, ...], box: Box) -> str:
    sides = zip(states, box, strict=True)
    return " and ".join(f"{name} in [{low:g}, {high:g}]" for name, (low, high) in sides)


def _verdict(certificate: Certificate) -> str:
    bound, confidence = certificate.any_collision_bound, certificate.confidence
    if bound is None or confidence is None or certificate.horizon_steps is None:
        return "Not certified."
    count, span = len(certificate.agents), _span(certificate.horizon_steps)
    who = "the agent" if count == 1 else f"any of {count} agents"
    event = f"collides or leaves its domain {span}"
    claim = f"the chance that {who} {event} is at most {_percent(bound)}"
    return f"With {100 * confidence:.10g}% confidence, {claim if bound else f'no agent {event}'}."


def _span(steps: float) -> str:
    return "at any time" if math.isinf(steps) else f"within {steps:,} steps"


def _percent(bound: float) -> str:
    """Rounded up, so that what is printed is still a bound."""
    return f"{Context(3, ROUND_CEILING).create_decimal(Decimal(repr(float(bound))).scaleb(2)):f}%"


def _figure(value: float | dict[str, float]) -> str:
    if isinstance(value, dict):
        return f"({', '.join(f'{key} {_figure(item)}' for key, item in value.items())})"
    return f"{value:,}" if isinstance(value, int) and value < 1e15 else f"{value:.5g}"
