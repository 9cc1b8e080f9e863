"""The one table and the one page that list a folder of results, worst first.

They are made from the summary.json files that are there, whichever replay wrote them. An input
that could not be replayed leaves no folder, so its row is carried over from the last index.csv.
"""

import csv
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from risk_monitor.errors import InputError
from risk_monitor.evaluation.report.pages import index_page
from risk_monitor.evaluation.results.folders import (
    INDEX_FILES,
    SUMMARY,
    Summary,
    failure,
    locked,
    not_ours,
    read_summary,
    result_folders,
)
from risk_monitor.evaluation.results.tables import csv_row, plain_text
from risk_monitor.evaluation.scoring.verdict import doubts
from risk_monitor.files import write_atomically
from risk_monitor.libraries import MissingLibraryError
from risk_monitor.recordings.recording import NO_SUCH_PATH

INDEX_HEADER = (
    *("name", "input", "verdict", "contacts", "critical_episodes", "warning_episodes"),
    *("peak_probability", "min_gap", "blind_time", "duration", "vehicles", "breach_rate"),
    *("partial", "headline", "error", "doubts", "min_clearance"),
)
_TABLE, _PAGE = INDEX_FILES
_SIGNS = {_TABLE: ",".join(INDEX_HEADER[:6]), _PAGE: '<meta name="generator" content="risk_monitor'}
_MOSTLY_BLIND = 0.5
_DOUBT = 0.01
"""A doubt ranks as this chance of contact does."""
_TIME_SHARE = 0.02
"""Of a replay's time, the most that goes into keeping the index up to date."""


def severity(result: Summary) -> tuple[float, ...]:
    """Greater is worse. A short blind spell ranks below a near miss, and a long one above it."""
    if "error" in result:
        return (0, 0, 1)
    blind = result["blind_time"] / result["duration"]
    return (
        result["contacts"],
        result["verdict"] == "CRITICAL",
        0,
        not result["assessed_share"] or blind > _MOSTLY_BLIND,
        result["episodes"]["WARNING"] > 0,
        result["partial"],
        max(result["peak_probability"] or 0.0, blind, _DOUBT * bool(doubts(result))),
        -float(inf if (clearance := _least_clearance(result)) is None else clearance),
    )


def _least_clearance(result: Summary) -> float | None:
    """Early releases gave only the least gap to a leader."""
    least: float | None = result.get("min_clearance", result["min_gap"])
    return least


def worst_first(results: Iterable[Summary]) -> list[Summary]:
    """In the order of the index."""
    return sorted(results, key=severity, reverse=True)


class _Entry(NamedTuple):
    severity: tuple[float, ...]
    row: dict[str, Any]


class Index:
    """The index of `out`, during a replay that writes the folders `names`."""

    def __init__(self, out: Path, names: Sequence[str], *, page: bool) -> None:
        """Refuses, before any work is done, to replace an index that no replay wrote."""
        self._out, self._names, self._page = out, set(names), page
        for name in (INDEX_FILES if page else [_TABLE]) if len(names) > 1 else ():
            if self._is_foreign(name):
                raise not_ours(out / name)
        self._entries: dict[tuple[str, int, int], _Entry] = {}
        self._due = 0.0

    def is_wanted(self) -> bool:
        """One input's results need no index, unless they have one already."""
        names = self._names | {folder.name for folder in result_folders(self._out)}
        return len(names) > 1 or _is_ours(self._out / _TABLE)

    def keep_up(self) -> None:
        """Call often during the replay, so that the index is right even if that is killed."""
        if (start := time.monotonic()) >= self._due:
            if self._versions() != self._entries.keys():
                self.write()
            self._due = start + (time.monotonic() - start) / _TIME_SHARE

    def write(self, results: Iterable[Summary] = ()) -> None:
        """List what the folder holds now, and the failures among this replay's `results`."""
        if not self.is_wanted():
            return
        failed = [result for result in results if "error" in result]
        with locked(self._out):
            self._entries = {
                version: self._entries.get(version) or _read_entry(self._out / version[0])
                for version in self._versions()
            }
            failed += [one for one in failures_in(self._out) if self._still_stands(one)]
            entries = [*self._entries.values(), *map(_entry, failed)]
            entries.sort(key=lambda entry: entry.row["name"])
            entries.sort(key=lambda entry: entry.severity, reverse=True)
            self._write_files([entry.row for entry in entries])

    def _versions(self) -> set[tuple[str, int, int]]:
        """Each folder's name, with what changes when its summary is replaced."""
        found = set()
        for folder in result_folders(self._out):
            with suppress(OSError):
                status = (folder / SUMMARY).stat()
                found.add((folder.name, status.st_ino, status.st_mtime_ns))
        return found

    def _still_stands(self, failed: Summary) -> bool:
        """Not if its name is replayed again or was mistyped. A damaged summary is read anew."""
        passing = NO_SUCH_PATH in failed["error"] or SUMMARY in failed["error"]
        return not passing and failed["name"] not in self._names

    def _write_files(self, rows: list[dict[str, Any]]) -> None:
        table, page = self._out / _TABLE, self._out / _PAGE
        if not (rows or table.exists()):
            return
        self._out.mkdir(parents=True, exist_ok=True)
        if not self._is_foreign(_TABLE):
            cells = ([row[name] for name in INDEX_HEADER] for row in rows)
            write_atomically(table, _encodable("".join(map(csv_row, [INDEX_HEADER, *cells]))))
        if self._is_foreign(_PAGE):
            return
        if rows and (self._page or any(row["has_report"] for row in rows)):
            with suppress(MissingLibraryError):
                write_atomically(page, _encodable(index_page(rows)))
                return
        page.unlink(missing_ok=True)

    def _is_foreign(self, name: str) -> bool:
        return (self._out / name).exists() and not _is_ours(self._out / name)


def failures_in(out: Path) -> list[Summary]:
    """The inputs that the index of `out` lists as not replayed."""
    with suppress(OSError, csv.Error, LookupError, TypeError):
        if _is_ours(out / _TABLE):
            with (out / _TABLE).open(encoding="utf-8-sig", errors="replace", newline="") as stream:
                rows = [row for row in csv.DictReader(stream) if row["error"]]
            return [failure(*(plain_text(r[k]) for k in ("name", "input", "error"))) for r in rows]
    return []


def _read_entry(folder: Path) -> _Entry:
    try:
        return _entry({"name": folder.name, **read_summary(folder)})
    except InputError as error:
        return _entry(failure(folder.name, "", str(error)))


def _entry(result: Summary) -> _Entry:
    row = {name: result.get(name) for name in INDEX_HEADER}
    row["has_report"] = "report.html" in result.get("files", ())
    if "error" not in result:
        row["critical_episodes"] = result["episodes"]["CRITICAL"]
        row["warning_episodes"] = result["episodes"]["WARNING"]
        row["vehicles"] = len(result["vehicles"])
        row["breach_rate"] = result["backtest"]["gap_at_risk"]["breach_rate"]
        row["min_clearance"] = _least_clearance(result)
        row["doubts"] = "; ".join(doubts(result))
    return _Entry(severity(result), row)


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open(encoding="utf-8", errors="replace") as stream:
        return _SIGNS[path.name] in stream.read(500)


def _encodable(text: str) -> str:
    """A file's name need not be valid Unicode."""
    return text.encode(errors="replace").decode()
