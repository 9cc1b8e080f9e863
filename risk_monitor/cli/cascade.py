"""`risk-monitor cascade`.

`--json` has a list of rows for each analysis: `pairs`, `advice`, and `scale`, `sparsity` or `links`
for a study. `stability` holds the delay margin and the largest stable beta. A failed pair's own
risk is given as 0. docs/reference/model.md has the keys with `--model`.
"""

import argparse
import re
from dataclasses import asdict
from math import isnan
from pathlib import Path
from typing import Any

from risk_monitor import cascade
from risk_monitor.cascade.graphs import is_named
from risk_monitor.cascade.model import checked_index, rounded_down
from risk_monitor.cascade.offline import tables
from risk_monitor.cli.options import add_json_option, add_set_option
from risk_monitor.errors import InputError
from risk_monitor.files import strict_json
from risk_monitor.settings.files import parse_assignments
from risk_monitor.settings.schema import SettingError, build

_FAILURE = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?(?:=(.+))?")
_FLAGS = {"count": "advise", "detached": "detachment", "link_weight": "link-weight"}
"""Where the library's name for an argument is not its flag."""
_OF_A_GRAPH: dict[str, Any] = dict.fromkeys(
    ("vehicles", "delay", "beta", "noise", "spacing", "detachment")
)
_OF_A_GRAPH |= dict.fromkeys(("failures", "pair", "link_weight"))
_OF_A_GRAPH |= {"graph": "path", "weight": 1.0, "stability": False, "study": "profile"}
"""The flags that mean nothing with --model, and their defaults."""
_STUDY_TITLES = {
    "scale": "Risk of {kind}, when the first pairs have failed",
    "sparsity": "Risk of {kind}, by the sound pairs among the failures",
    "links": "Risk of {kind} of pair {pair}, when linked to a vehicle",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.epilog = (
        "example: risk-monitor cascade --vehicles 50 --graph path --delay 0.03 --beta 2 "
        "--noise 0.1 --spacing 3 --epsilon 0.1 --failed 23-27 --advise --plot risk.png"
    )
    identified = parser.add_argument_group("your own platoon")
    identified.add_argument("--model", type=Path, metavar="MODEL.json", help="from `identify`")
    add_set_option(identified, "one change to its line, as for `what-if`")

    add = parser.add_argument_group("or the paper's, under consensus control").add_argument
    add("--vehicles", type=int, metavar="N", help="how many; an edge list can tell")
    add("--graph", default="path", help="path (default), complete, cycle:P or EDGES.csv")
    add("--weight", type=float, default=1.0, metavar="K", help="factor on every link's weight")
    add("--delay", type=float, metavar="S", help="communication delay, s (required)")
    add("--beta", type=float, metavar="B", help="gain on positions, 1/s (required)")
    add("--noise", type=float, metavar="G", help="noise on each acceleration, m/s^1.5")
    add("--spacing", type=float, metavar="D", help="the gap that the controller keeps, m")

    add = parser.add_argument_group("the risk").add_argument
    add(
        "--failed",
        action="append",
        default=[],
        metavar="PAIRS",
        help="such as 23,24=0.3,30-32: pairs from the front, at a gap of 0 m unless given; "
        "with --model, a follower's name may stand for its pair",
    )
    add("--margin", type=float, default=2.0, metavar="C", help="risk begins at D / C (default 2)")
    add("--epsilon", type=float, default=0.05, metavar="E", help="tail probability (default 0.05)")
    add(
        "--detachment",
        type=float,
        nargs="?",
        const=2.0,
        metavar="A",
        help="add the risk that a gap grows to A (2) times D; studies and advice then judge that",
    )

    add = parser.add_argument_group("further analyses").add_argument
    add("--stability", action="store_true", help="give only the delay margin, even if unstable")
    add("--advise", type=int, nargs="?", const=5, metavar="K", help="rank the K (5) best new links")
    add(
        "--study",
        choices=("profile", "scale", "sparsity", "links"),
        default="profile",
        help="risk by pair (default), by number of failures, by their spread, or by new links",
    )
    add("--failures", type=int, metavar="M", help="how many, for scale (20) and sparsity (5)")
    add("--pair", type=int, metavar="J", help="the one pair that new links are to protect")
    add("--link-weight", type=float, metavar="W", help="of a new link (default: the median link's)")
    add("--plot", type=Path, metavar="FILE", help="draw the study as .png, .svg or .pdf")
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print the analysis, and return the exit status."""
    if arguments.model:
        return _run_on_model(arguments)
    _check_flags(arguments)
    control = {"delay": arguments.delay, "beta": arguments.beta, "weight": arguments.weight}
    report: dict[str, Any] = {}
    try:
        if arguments.stability:
            stability = cascade.platoon_stability(arguments.graph, arguments.vehicles, **control)
        else:
            control |= {"noise": arguments.noise, "spacing": arguments.spacing}
            model = cascade.PlatoonModel(arguments.graph, arguments.vehicles, **control)
            stability, report = model.stability(), _analyse(model, arguments)
    except SettingError as error:
        raise InputError(f"--{_FLAGS.get(error.key, error.key)}: {error.problem}") from None
    if arguments.json:
        print(strict_json({"format": 1, **report, "stability": asdict(stability)}))
    else:
        _show(arguments, report, stability)
    return 0


def _run_on_model(arguments: argparse.Namespace) -> int:
    from risk_monitor.cli.terminal import show
    from risk_monitor.platoon import Changes, cascading_risk, load_model
    from risk_monitor.platoon.line import line_of
    from risk_monitor.platoon.output import data
    from risk_monitor.platoon.output import tables as model_tables

    for flag, default in _OF_A_GRAPH.items():
        if getattr(arguments, flag) != default:
            raise InputError(f"--{flag.replace('_', '-')}: is for a graph, and not for --model")
    model, changes = load_model(arguments.model), build(Changes, parse_assignments(arguments.set))
    names = [member.name for member in line_of(model, changes)]
    try:
        failed = _parse_failed(_numbered(",".join(arguments.failed), names), len(names))
        found = cascading_risk(
            model, failed, changes, epsilon=arguments.epsilon, margin=arguments.margin
        )
    except SettingError as error:
        raise InputError(f"--{error.key}: {error.problem}") from None
    if arguments.plot:
        from risk_monitor.cascade.offline.plots import plot

        plot(found.at_worst, [], "Cascading risk, each pair at its worst moment", arguments.plot)
    if arguments.json:
        print(strict_json(data.cascade_data(found)))
    else:
        shown = model_tables.cascade_tables(found, arguments.advise or 5)
        show(shown, found.notes, model_tables.cascade_verdict(found))
    return 0


def _numbered(text: str, names: list[str]) -> str:
    """Each follower's name replaced by its pair's number. A number always means a pair."""
    items = []
    for item in filter(None, map(str.strip, text.split(","))):
        name, equals, gap = item.partition("=")
        if not _FAILURE.fullmatch(item.replace(" ", "")):
            if name not in names:
                raise SettingError("failed", f"{name} is no follower; they are {', '.join(names)}")
            name = str(names.index(name) + 1)
        items.append(name + equals + gap)
    return ",".join(items)


def _check_flags(arguments: argparse.Namespace) -> None:
    """Refuse flags that would have no effect, and name all that are missing at once."""
    if arguments.set:
        raise InputError("--set: changes an identified line, so it needs --model")
    study, advise = arguments.study, arguments.advise is not None
    if arguments.stability and (advise or study != "profile" or arguments.plot):
        raise InputError("--stability: gives no risk, so it takes no --study, --advise or --plot")
    required = {
        f" for the graph {arguments.graph}": ["vehicles"] if is_named(arguments.graph) else [],
        "": ["delay", "beta"],
        ", unless --stability is given": [] if arguments.stability else ["noise", "spacing"],
        " with --study links": ["pair"] if study == "links" else [],
    }
    problems = [
        f"{' and '.join(missing)}: {'is' if len(missing) == 1 else 'are'} required{condition}"
        for condition, flags in required.items()
        if (missing := [f"--{flag}" for flag in flags if getattr(arguments, flag) is None])
    ]
    if problems:
        raise InputError("; ".join(problems))
    for flag, value in (("pair", arguments.pair), ("link-weight", arguments.link_weight)):
        if value is not None and not (advise or study == "links"):
            raise InputError(f"--{flag}: needs --advise or --study links")
    if arguments.failures is not None and study not in ("scale", "sparsity"):
        raise InputError(
            "--failures: is a count, for --study scale or sparsity; name pairs with --failed"
        )


def _analyse(model: cascade.PlatoonModel, arguments: argparse.Namespace) -> dict[str, Any]:
    """The tables of the JSON output. Draws the plot, if one is wanted."""
    failed = _parse_failed(",".join(arguments.failed), model.vehicles - 1)
    criterion = {"epsilon": arguments.epsilon, "margin": arguments.margin}
    collision, detachment = model.risk(failed, **criterion), None
    if arguments.detachment is not None:
        criterion["detached"] = arguments.detachment
        detachment = model.risk(failed, **criterion)
    report: dict[str, Any] = {"pairs": tables.pair_rows(collision, detachment)}

    linking = {"pair": arguments.pair, "link_weight": arguments.link_weight, **criterion}
    result: Any = detachment or collision
    if arguments.study == "scale":
        result = cascade.scale_study(model, arguments.failures, **criterion)
        report["scale"] = tables.scale_rows(result)
    elif arguments.study == "sparsity":
        result = cascade.sparsity_study(model, arguments.failures, **criterion)
        report["sparsity"] = tables.sparsity_rows(result)
    elif arguments.study == "links":
        result = cascade.link_study(model, failed, **linking)
        report["links"] = tables.link_rows(result)
    advice = []
    if arguments.advise is not None:
        advice = cascade.rank_links(model, failed, count=arguments.advise, **linking)
        report["advice"] = tables.advice_rows(advice)
    if arguments.plot:
        from risk_monitor.cascade.offline.plots import plot

        title = (
            f"Cascading risk of {_kind(arguments)}: {model.vehicles} vehicles on "
            f"{Path(arguments.graph).name.replace('$', '')}, delay {arguments.delay:g} s, "
            f"β {arguments.beta:g}, noise {model.noise:g}, ε {arguments.epsilon:g}"
        )
        plot(result, advice, title, arguments.plot)
    return report


def _parse_failed(text: str, pairs: int) -> dict[int, float]:
    failed: dict[int, float] = {}
    for item in filter(None, text.replace(" ", "").split(",")):
        match = _FAILURE.fullmatch(item)
        try:
            if not match or int(match[2] or match[1]) < int(match[1]):
                raise ValueError
            gap = float(match[3] or 0)
        except ValueError:
            raise SettingError("failed", f"got {item!r}; write pairs as 23,24=0.3,30-32") from None
        for pair in range(int(match[1]), int(match[2] or match[1]) + 1):
            checked_index(pair, pairs, "failed", "pair")
            if failed.setdefault(pair, gap) != gap and not isnan(gap):
                raise SettingError("failed", f"gives pair {pair} two gaps; list it once")
    return failed


def _kind(arguments: argparse.Namespace) -> str:
    return "collision" if arguments.detachment is None else "detachment"


def _show(
    arguments: argparse.Namespace, report: dict[str, Any], stability: cascade.Stability
) -> None:
    kind = _kind(arguments)
    if title := _STUDY_TITLES.get(arguments.study):
        tables.print_table(title.format(kind=kind, pair=arguments.pair), report[arguments.study])
    elif "pairs" in report:
        tables.print_pairs(report["pairs"])
    if report.get("advice"):
        tables.print_table(f"New links that lower the risk of {kind} most", report["advice"])
    elif "advice" in report:
        print(f"No new link lowers the risk of {kind} and keeps the platoon stable.")
    verdict = "Stable" if stability.stable else "Unstable"
    print(f"{verdict}. The delay margin is {rounded_down(stability.delay_margin)} s.", end=" ")
    if stability.beta_limit == 0:
        print("No beta works at this delay.")
    elif arguments.delay == 0:
        print("Without delay, every beta works.")
    else:
        print(f"At this delay, beta must stay below {rounded_down(stability.beta_limit)}.")
    if arguments.plot:
        print(f"Wrote {arguments.plot}")
