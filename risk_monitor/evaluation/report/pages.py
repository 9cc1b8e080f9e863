"""Filling the templates. A page needs no other file and no network."""

from collections.abc import Sequence
from functools import cache
from math import isfinite
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from risk_monitor import __version__
from risk_monitor.evaluation import formatting
from risk_monitor.evaluation.report import highlights
from risk_monitor.evaluation.report.labels import labels
from risk_monitor.evaluation.report.moments import packed, packed_tables
from risk_monitor.evaluation.report.spool import Spool
from risk_monitor.evaluation.scoring.episodes import Episode, EpisodeLog
from risk_monitor.evaluation.scoring.verdict import doubts
from risk_monitor.libraries import needed_for
from risk_monitor.records import RANKED_LEVELS, Level

MOST_LISTED = 300
"""Of episodes, and of the rows of each table. The CSV files have them all."""


def report_page(
    summary: dict[str, Any], episodes: EpisodeLog, spool: Spool, index: str = ""
) -> str:
    """`summary` is as read from summary.json. `index` is the address of its index, if any."""
    found = episodes.worst(MOST_LISTED)
    # Every recording starts UNKNOWN, which is no news unless it stays so.
    listed = [each for each in found if not (_is_start_up(each) and summary["assessed_share"])]
    contacts, quiet = highlights.contacts(spool, summary), highlights.quiet_moments(spool)
    encounters, encounter_count = highlights.encounters(spool, MOST_LISTED)
    ticks = [each["tick"] for each in contacts] + list(map(_first_counted_tick, listed))
    ticks += [each["tick"] for each in quiet + encounters]
    ranked = sorted(summary["pairs"], key=_pair_severity, reverse=True)
    worst = {id(pair) for pair in ranked[:MOST_LISTED]}
    statuses = sorted(summary["statuses"], key=lambda s: -RANKED_LEVELS.index(Level[s["level"]]))
    return render(
        "report.html",
        summary=summary,
        index=index,
        settings=summary["settings"],
        backtest=summary["backtest"],
        doubts=doubts(summary),
        contacts=contacts,
        episodes=[(each, _first_counted_tick(each)) for each in listed],
        unlisted=sum(summary["episodes"].values()) - len(found),
        quiet_moments=quiet,
        encounters=encounters,
        encounter_count=encounter_count,
        time_of=spool.time,
        pairs=[pair for pair in summary["pairs"] if id(pair) in worst],
        parts={status["name"]: status for status in statuses},
        inputs=[s for s in statuses if s["name"].startswith("input ")][:MOST_LISTED],
        recording=_recording(spool, summary, contacts) | {"tables": packed_tables(spool, ticks)},
        plotly=_plotly_script(),
    )


def index_page(rows: Sequence[dict[str, Any]]) -> str:
    """The fleet's page, from the rows of index.csv."""
    return render("index.html", rows=rows)


def render(template: str, **values: Any) -> str:
    """One of the templates beside this file, filled in."""
    return str(_templates().get_template(template).render(**values))


def _is_start_up(episode: Episode) -> bool:
    return episode.level == Level.UNKNOWN.name and not episode.blind_ticks


def _first_counted_tick(episode: Episode) -> int:
    """Its first, or for blindness that began in start-up, the first after that."""
    return (
        episode.last_tick + 1 - episode.blind_ticks if episode.blind_ticks else episode.first_tick
    )


def _pair_severity(pair: dict[str, Any]) -> tuple[float, ...]:
    seconds, gap = pair["time_at_level"], pair["min_gap"]
    touched = gap is not None and gap <= 0 and seconds["CRITICAL"] > 0
    peak = pair["peak_probability"] or 0.0
    return touched, seconds["CRITICAL"], seconds["WARNING"], peak, seconds["UNKNOWN"], -(gap or 0)


def _recording(
    spool: Spool, summary: dict[str, Any], contacts: list[highlights.Row]
) -> dict[str, Any]:
    """What recording.js needs beside the tables."""
    names, settings = list(spool.numbers), summary["settings"]
    shapes = [spool.shapes[name] for name in names]
    outlines = [np.nan_to_num([each.outline.real, each.outline.imag]).T.round(3) for each in shapes]
    return {
        "names": names,
        "labels": labels(names),
        "outlines": [corners.tolist() for corners in outlines],
        "radii": np.nan_to_num([each.radius for each in shapes]).tolist(),
        "order": [spool.numbers[name] for name in dict.fromkeys([*spool.last_order, *names])],
        "contacts": [
            {"tick": each["tick"], "mutual": each["mutual"]}
            | {"first": spool.numbers[each["striker"]], "second": spool.numbers[each["struck"]]}
            for each in contacts
        ],
        "ticks": spool.ticks,
        "stretches": spool.stretches,
        "rate": spool.rate,
        "horizon": spool.horizon,
        "warning": settings["alerts.warning"],
        "critical": settings["alerts.critical"],
        "dates": formatting.DATES,
    }


def check_libraries() -> None:
    """Raises MissingLibraryError if no page can be written."""
    _templates()
    _plotly_script()


@cache
def _plotly_script() -> str:
    with needed_for("the report"):
        from plotly.offline import get_plotlyjs
    return packed(get_plotlyjs().encode(), level=4)


@cache
def _templates() -> Any:
    with needed_for("the report"):
        import jinja2
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {}  # By default, `tojson` sorts the columns.
    templates.globals.update(version=__version__, counted=formatting.counted)
    templates.tests.update(finite=isfinite)
    templates.filters.update(
        amount=formatting.amount,
        percent=formatting.percent,
        span=formatting.span,
        moment=formatting.moment,
        url=lambda name: quote(name, safe=""),
    )
    return templates
