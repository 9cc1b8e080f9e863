"""`risk-monitor cascade`.

`--json` has a list of rows for each analysis: `pairs`, `advice`, and `scale`, `sparsity` or `links`
for a study. `stability` holds the delay margin and the largest stable beta. A failed pair's own
risk is given as 0.
"""

import argparse
import re
from dataclasses import asdict
from math import isnan
from pathlib import Path
from typing import Any

from risk_monitor.cascade import (
    LinkAdvice,
    LinkStudy,
    PlatoonModel,
    RiskProfile,
    ScaleStudy,
    SparsityStudy,
    Stability,
    link_study,
    platoon_stability,
    rank_links,
    scale_study,
    sparsity_study,
)
from risk_monitor.cascade.model import numbered
from risk_monitor.cascade.offline import tables
from risk_monitor.cascade.stability import rounded_down
from risk_monitor.cli.options import add_json_option
from risk_monitor.errors import InputError
from risk_monitor.files import strict_json
from risk_monitor.settings.schema import SettingError

_FAILURE = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?(?:=(.+))?")
_FLAGS = {"count": "advise", "detached": "detachment", "link_weight": "link-weight"}
"""Where the library's name for an argument is not its flag."""

Study = ScaleStudy | SparsityStudy | LinkStudy


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "example: risk-monitor cascade --vehicles 50 --graph path --delay 0.03 --beta 2 "
        "--noise 0.1 --spacing 3 --epsilon 0.1 --failed 23-27 --advise --plot risk.png"
    )
    add = parser.add_argument_group("the platoon").add_argument
    add("--vehicles", type=int, metavar="N", help="how many; an edge list can tell")
    add("--graph", default="path", help="path (default), complete, cycle:P or EDGES.csv")
    add("--weight", type=float, default=1.0, metavar="K", help="factor on every link's weight")
    add("--delay", type=float, required=True, metavar="S", help="communication delay, s")
    add("--beta", type=float, required=True, metavar="B", help="gain on positions, 1/s")
    add("--noise", type=float, metavar="G", help="noise on each acceleration, m/s^1.5")
    add("--spacing", type=float, metavar="D", help="the gap that the controller keeps, m")

    add = parser.add_argument_group("the risk").add_argument
    add(
        "--failed",
        action="append",
        default=[],
        metavar="PAIRS",
        help="such as 23,24=0.3,30-32: pairs from the front, at a gap of 0 m unless given",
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
    _refuse_unused(arguments)
    try:
        if arguments.stability:
            stability = platoon_stability(
                arguments.graph, arguments.vehicles, **_control(arguments)
            )
            report: dict[str, Any] = {}
        else:
            stability, report = _analyse(arguments)
    except SettingError as error:
        raise InputError(f"--{_FLAGS.get(error.key, error.key)}: {error.problem}") from None
    if arguments.json:
        print(strict_json({"format": 1, **report, "stability": asdict(stability)}))
    else:
        _show(arguments, report, stability)
    return 0


def _refuse_unused(arguments: argparse.Namespace) -> None:
    study, advise = arguments.study, arguments.advise is not None
    linking = advise or study == "links"
    mistakes = {
        "--stability: gives no risk, so it takes no --study, --advise or --plot": (
            arguments.stability and (advise or study != "profile" or arguments.plot)
        ),
        "--noise: is required, unless --stability is given": (
            arguments.noise is None and not arguments.stability
        ),
        "--spacing: is required, unless --stability is given": (
            arguments.spacing is None and not arguments.stability
        ),
        "--pair: is required with --study links": study == "links" and arguments.pair is None,
        "--pair: needs --advise or --study links": arguments.pair is not None and not linking,
        "--link-weight: needs --advise or --study links": (
            arguments.link_weight is not None and not linking
        ),
        "--failures: is a count, for --study scale or sparsity; name pairs with --failed": (
            arguments.failures is not None and study not in ("scale", "sparsity")
        ),
    }
    for message, made in mistakes.items():
        if made:
            raise InputError(message)


def _control(arguments: argparse.Namespace) -> dict[str, float]:
    return {"delay": arguments.delay, "beta": arguments.beta, "weight": arguments.weight}


def _analyse(arguments: argparse.Namespace) -> tuple[Stability, dict[str, Any]]:
    scale = {"noise": arguments.noise, "spacing": arguments.spacing}
    model = PlatoonModel(arguments.graph, arguments.vehicles, **_control(arguments), **scale)
    failed = _parse_failed(",".join(arguments.failed), model.vehicles - 1)
    judged = {"epsilon": arguments.epsilon, "margin": arguments.margin}
    collision, detachment = model.risk(failed, **judged), None
    if arguments.detachment is not None:
        judged["detached"] = arguments.detachment
        detachment = model.risk(failed, **judged)
    report: dict[str, Any] = {"pairs": tables.pair_rows(collision, detachment)}

    linking = {"pair": arguments.pair, "link_weight": arguments.link_weight, **judged}
    study: Study | None = None
    if arguments.study == "scale":
        study = scale_study(model, arguments.failures, **judged)
        report["scale"] = tables.scale_rows(study)
    elif arguments.study == "sparsity":
        study = sparsity_study(model, arguments.failures, **judged)
        report["sparsity"] = tables.sparsity_rows(study)
    elif arguments.study == "links":
        study = link_study(model, failed, **linking)
        report["links"] = tables.link_rows(study)
    advice = []
    if arguments.advise is not None:
        advice = rank_links(model, failed, count=arguments.advise, **linking)
        report["advice"] = tables.advice_rows(advice)
    if arguments.plot:
        _plot(arguments, model, study or detachment or collision, advice)
    return model.stability(), report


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
            numbered(pair, pairs, "failed", "pair")
            if failed.setdefault(pair, gap) != gap and not isnan(gap):
                raise SettingError("failed", f"gives pair {pair} two gaps; list it once")
    return failed


def _plot(
    arguments: argparse.Namespace,
    model: PlatoonModel,
    result: Study | RiskProfile,
    advice: list[LinkAdvice],
) -> None:
    from risk_monitor.cascade.offline import plots

    title = (
        f"Cascading risk of {_judged(arguments)}: {model.vehicles} vehicles on "
        f"{Path(arguments.graph).name.replace('$', '')}, delay {arguments.delay:g} s, "
        f"β {arguments.beta:g}, noise {model.noise:g}, ε {arguments.epsilon:g}"
    )
    if isinstance(result, ScaleStudy):
        figure = plots.scale_figure(result, title)
    elif isinstance(result, SparsityStudy):
        figure = plots.sparsity_figure(result, title)
    elif isinstance(result, LinkStudy):
        figure = plots.link_figure(result, title)
    else:
        figure = plots.profile_figure(result, advice, title)
    plots.save(figure, arguments.plot)


def _judged(arguments: argparse.Namespace) -> str:
    return "collision" if arguments.detachment is None else "detachment"


def _show(arguments: argparse.Namespace, report: dict[str, Any], stability: Stability) -> None:
    kind = _judged(arguments)
    titles = {
        "scale": f"Risk of {kind}, when the first pairs have failed",
        "sparsity": f"Risk of {kind}, by the sound pairs among the failures",
        "links": f"Risk of {kind} of pair {arguments.pair}, when linked to a vehicle",
    }
    if arguments.study in titles:
        tables.print_table(titles[arguments.study], report[arguments.study])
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
