"""Filling the templates. A page needs no other file and no network."""

import base64
import gzip
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

from numpy.typing import NDArray

from risk_monitor import __version__
from risk_monitor.evaluation import formatting
from risk_monitor.evaluation.report.frames import frames
from risk_monitor.evaluation.report.series import NO_BELIEF, curves
from risk_monitor.evaluation.report.spool import Spool
from risk_monitor.evaluation.scoring.episodes import Episode, EpisodeLog
from risk_monitor.libraries import needed_for
from risk_monitor.records import RANKED_LEVELS, Level

MOST_EPISODES = 300
MOST_PAIRS = 500
MOST_ROWS = 300
_MOST_STATUSES = 200


def report_page(
    summary: dict[str, Any], episodes: EpisodeLog, spool: Spool, index: str = ""
) -> str:
    """`summary` is as read from summary.json. `index` is the address of its index, if any."""
    found = episodes.worst(MOST_EPISODES)
    listed = [episode for episode in found if not _is_start_up(episode, summary)]
    ranked = sorted(summary["pairs"], key=_pair_severity, reverse=True)
    worst = {id(pair) for pair in ranked[:MOST_PAIRS]}
    rows = _rows(spool, ranked, listed)
    arrays = curves(spool, list(rows), listed) | frames(spool, listed)
    # The page opens on the worst episode's vehicle, as it began.
    names = (*(episode.follower for episode in listed[:1]), ranked[0]["follower"])
    opening = {
        "openingRow": next((rows[name] for name in names if name in rows), 0),
        "openingTick": listed[0].first_tick if listed else summary["ticks"] // 2,
    }
    statuses = sorted(summary["statuses"], key=lambda s: -RANKED_LEVELS.index(Level[s["level"]]))
    return str(
        _templates()
        .get_template("report.html")
        .render(
            summary=summary,
            index=index,
            settings=summary["settings"],
            backtest=summary["backtest"],
            episodes=listed,
            settling=len(found) - len(listed),
            pairs=[pair for pair in summary["pairs"] if id(pair) in worst],
            followers=len({pair["follower"] for pair in ranked}),
            has_positions="frame_tick" in arrays,
            rows=rows,
            parts={status["name"]: status for status in statuses},
            inputs=[s for s in statuses if s["name"].startswith("input ")][:_MOST_STATUSES],
            chart_data=_chart_data(arrays, spool, summary, rows) | opening,
            plotly=_plotly_script(),
        )
    )


def index_page(rows: Sequence[dict[str, Any]]) -> str:
    """The fleet's page, from the rows of index.csv."""
    return render("index.html", rows=rows)


def render(template: str, **values: Any) -> str:
    """One of the templates beside this file, filled in."""
    return str(_templates().get_template(template).render(**values))


def _is_start_up(episode: Episode, summary: dict[str, Any]) -> bool:
    settings = summary["settings"]
    start_up = settings["settle_time"] + settings["stale_after"]
    early = episode.last_tick / settings["rate"] <= start_up
    return bool(early and episode.level == Level.UNKNOWN.name and summary["assessed_share"])


def _pair_severity(pair: dict[str, Any]) -> tuple[float, ...]:
    seconds, gap = pair["time_at_level"], pair["min_gap"]
    touched = gap is not None and gap <= 0 and seconds["CRITICAL"] > 0
    peak = pair["peak_probability"] or 0.0
    return touched, seconds["CRITICAL"], seconds["WARNING"], peak, seconds["UNKNOWN"], -(gap or 0)


def _rows(spool: Spool, ranked: list[dict[str, Any]], episodes: list[Episode]) -> dict[str, int]:
    """The vehicles that get curves: followers, and those alerted about in a meeting."""
    alerted = [
        name
        for episode in episodes
        if episode.follower and episode.level != Level.UNKNOWN.name
        for name in (episode.follower, episode.leader)[: 1 if episode.follows else 2]
    ]
    worst = list(dict.fromkeys([*alerted, *(pair["follower"] for pair in ranked)]))[:MOST_ROWS]
    # Front to back if the vehicles stayed to the end, and otherwise as they appeared.
    stayed = 10 * len(set(worst).difference(spool.followers)) <= len(worst)
    order = dict.fromkeys([*spool.followers * stayed, *spool.vehicles])
    return {name: row for row, name in enumerate(filter(set(worst).__contains__, order))}


def _chart_data(
    arrays: dict[str, NDArray[Any]], spool: Spool, summary: dict[str, Any], rows: dict[str, int]
) -> dict[str, Any]:
    settings = summary["settings"]
    return {
        "vehicles": list(spool.vehicles),
        "sizes": [spool.sizes[name] for name in spool.vehicles],
        "rows": [spool.vehicles[name] for name in rows],
        "models": {"behaviour": spool.behaviours, "response": spool.responses},
        "stretches": spool.stretches,
        "rate": settings["rate"],
        "warning": settings["alerts.warning"],
        "critical": settings["alerts.critical"],
        "dates": formatting.DATES,
        "noBelief": NO_BELIEF,
        "arrays": {
            name: {"type": array.dtype.name, "rows": len(array), "packed": _packed(array.tobytes())}
            for name, array in arrays.items()
        },
    }


def _packed(data: bytes, level: int = 1) -> str:
    return base64.b64encode(gzip.compress(data, compresslevel=level, mtime=0)).decode()


def check_libraries() -> None:
    """Raises MissingLibraryError if no page can be written."""
    _templates()
    _plotly_script()


@cache
def _plotly_script() -> str:
    with needed_for("the report"):
        from plotly.offline import get_plotlyjs
    return _packed(get_plotlyjs().encode(), level=4)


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
    templates.globals.update(version=__version__, counted=formatting.counted)
    templates.filters.update(
        amount=formatting.amount,
        percent=formatting.percent,
        span=formatting.span,
        moment=formatting.moment,
        url=lambda name: quote(name, safe=""),
    )
    return templates
