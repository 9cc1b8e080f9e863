"""A comparison as words, as JSON and as a page."""

import os
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from risk_monitor.evaluation.comparison.intervals import Estimate
from risk_monitor.evaluation.comparison.measures import MEASURES, Measure
from risk_monitor.evaluation.comparison.runs import Folder
from risk_monitor.evaluation.comparison.verdict import Comparison, Row, Shift, values_of
from risk_monitor.evaluation.formatting import counted
from risk_monitor.evaluation.report.pages import render
from risk_monitor.evaluation.results.folders import SUMMARY

FORMAT = 1
SIGN = '<header id="comparison"'
"""Tells this page from a file that must not be replaced."""


class _Axis(NamedTuple):
    """The span of one measure's plot."""

    low: float
    high: float

    def at(self, value: float) -> str:
        share = (value - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return f"{3 + 94 * share:.1f}%"


def interval_text(estimate: Estimate, measure: Measure, *, signed: bool = False) -> str:
    """Such as "1.2 to 3.4", or why there is none."""
    if not isfinite(estimate.low):
        return "too few runs" if estimate.runs else "not measured"
    low, high = (measure._replace(unit="").text(end, signed=signed) for end in estimate[1:3])
    return f"{low} to {high}"


def shift_text(shift: Shift) -> str:
    """How one run changed."""
    old, new = shift.measure.text(shift.before), shift.measure.text(shift.after)
    change = f"from {old} to {new}" if shift.paired else f"{new}, against a median of {old} before"
    return f"{shift.measure.title.removesuffix(' per run')}: {change}"


def runs_text(comparison: Comparison) -> str:
    """How many runs there are, and how they are matched."""
    pairs = counted(comparison.pairs, "pair") if comparison.pairs else "none"
    old, new = counted(len(comparison.before), "run"), len(comparison.after)
    return f"{old} before and {new:,} after; {pairs} of the same name"


def as_json(comparison: Comparison) -> dict[str, Any]:
    """What --json prints."""
    return {
        "format": FORMAT,
        "verdict": comparison.verdict,
        "reason": comparison.reason,
        "notes": comparison.notes,
        "pairs": comparison.pairs,
        "measures": {
            row.measure.key: {"finding": row.finding}
            | {side: getattr(row, side)._asdict() for side in ("before", "after", "change")}
            for row in comparison.rows
        },
        "changed_most": [s._asdict() | {"measure": s.measure.key} for s in comparison.shifts],
        "runs": {"before": comparison.before, "after": comparison.after},
    }


def page(comparison: Comparison, before: Folder, after: Folder, path: Path) -> str:
    """The HTML. Its links are relative to `path`, so it can be moved along with the folders."""
    changed = [shift.run for shift in comparison.shifts]
    return render(
        "compare.html",
        comparison=comparison,
        folders={"before": before, "after": after},
        runs_text=runs_text(comparison),
        plots=[_plot(row, comparison) for row in comparison.rows],
        measures=MEASURES,
        names=list(dict.fromkeys([*changed, *comparison.after, *comparison.before])),
        shifts={shift.run: shift for shift in comparison.shifts},
        link=lambda folder, name: _link(folder.runs[name], path),
        interval_text=interval_text,
    )


def _plot(row: Row, comparison: Comparison) -> dict[str, Any]:
    old, new = (values_of(runs, row.measure) for runs in (comparison.before, comparison.after))
    ends = filter(isfinite, (row.before.low, row.before.high, row.after.low, row.after.high))
    shown = [*old.values(), *new.values(), *ends] or [0.0]
    return {"row": row, "before": old, "after": new, "axis": _Axis(min(shown), max(shown))}


def _link(run: Path, page_path: Path) -> str:
    target = run / ("report.html" if (run / "report.html").exists() else SUMMARY)
    relative = os.path.relpath(target.resolve(), page_path.resolve().parent)
    return f"./{quote(os.fsencode(relative))}"
