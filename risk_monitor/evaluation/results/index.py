"""The one table and the one page of a fleet, worst first."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from risk_monitor.evaluation.report.pages import index_page
from risk_monitor.evaluation.results.folders import INDEX_FILES, not_ours
from risk_monitor.evaluation.results.run import Summary
from risk_monitor.evaluation.results.tables import csv_row
from risk_monitor.files import write_atomically
from risk_monitor.records import RANKED_LEVELS, Level

INDEX_HEADER = (
    *("name", "input", "verdict", "contacts", "critical_episodes", "warning_episodes"),
    *("peak_probability", "min_gap", "blind_time", "duration", "vehicles", "breach_rate"),
    *("partial", "headline", "error"),
)
_TABLE, _PAGE = INDEX_FILES
_SIGNS = {_TABLE: ",".join(INDEX_HEADER[:6]), _PAGE: '<meta name="generator" content="risk_monitor'}


def worst_first(results: Iterable[Summary]) -> list[Summary]:
    """By verdict, then contacts, then peak probability."""

    def severity(result: Summary) -> tuple[float, ...]:
        return (
            RANKED_LEVELS.index(Level[result["verdict"]]),
            "error" in result,
            result.get("assessed_share") == 0,
            result.get("contacts", 0),
            result.get("partial", False) and result["verdict"] == Level.OK.name,
            result.get("peak_probability") or 0.0,
            -(result.get("min_gap") or 0.0),
        )

    return sorted(results, key=severity, reverse=True)


def index_row(result: Summary) -> dict[str, Any]:
    """The cells of INDEX_HEADER for one summary."""
    row = {name: result.get(name) for name in INDEX_HEADER}
    if "error" not in result:
        row["critical_episodes"] = result["episodes"]["CRITICAL"]
        row["warning_episodes"] = result["episodes"]["WARNING"]
        row["vehicles"] = len(result["vehicles"])
        row["breach_rate"] = result["backtest"]["gap_at_risk"]["breach_rate"]
    return row


def check_index(out: Path, *, page: bool) -> None:
    """Refuse, before any work is done, to replace an index that no replay wrote."""
    for name in INDEX_FILES if page else [_TABLE]:
        if (out / name).exists() and not _is_ours(out / name):
            raise not_ours(out / name)


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open(encoding="utf-8", errors="replace") as stream:
        return _SIGNS[path.name] in stream.read(500)


def write_index(out: Path, results: Iterable[Summary], *, page: bool) -> None:
    """Write index.csv, and with `page` index.html."""
    check_index(out, page=page)
    rows = [index_row(result) for result in worst_first(results)]
    out.mkdir(parents=True, exist_ok=True)
    lines = map(csv_row, [INDEX_HEADER, *(row.values() for row in rows)])
    write_atomically(out / _TABLE, _encodable("".join(lines)))
    if page:
        write_atomically(out / _PAGE, _encodable(index_page(rows)))
    elif _is_ours(out / _PAGE):
        (out / _PAGE).unlink()


def _encodable(text: str) -> str:
    """A file's name need not be valid Unicode."""
    return text.encode(errors="replace").decode()
