"""The analyses as rows of plain values, for JSON and for the terminal."""

import math
from typing import Any

import numpy as np

from risk_monitor.cascade.offline.advice import LinkAdvice
from risk_monitor.cascade.offline.studies import LinkStudy, ScaleStudy, SparsityStudy
from risk_monitor.cascade.risk import RiskProfile

Rows = list[dict[str, Any]]
_TAIL = ("gap_at_risk", "gap_cvar", "risk")


def pair_rows(collision: RiskProfile, detachment: RiskProfile | None) -> Rows:
    """A row for each pair, with the risk of detachment if that was asked for."""
    columns = {"pair": np.arange(1, len(collision.risk) + 1), **vars(collision)}
    if detachment:
        for name in _TAIL:
            columns[f"detachment_{name}"] = getattr(detachment, name)
    return _rows(columns)


def advice_rows(advice: list[LinkAdvice]) -> Rows:
    """A row for each new link, best first."""
    figures = ("weight", "infinite_pairs", "total_risk", "worst_risk", "delay_margin")
    return [
        {"from": item.link[0], "to": item.link[1], **{key: getattr(item, key) for key in figures}}
        for item in advice
    ]


def scale_rows(study: ScaleStudy) -> Rows:
    """A row for each number of failures."""
    return _rows(
        {
            "failures": study.failures,
            "infinite_pairs": np.isinf(study.risk).sum(axis=1),
            "total_risk": np.where(np.isinf(study.risk), 0.0, study.risk).sum(axis=1),
            "worst_risk": study.risk.max(axis=1),
            "risk": study.risk,
        }
    )


def sparsity_rows(study: SparsityStudy) -> Rows:
    """A row for each sparsity."""
    return _rows({**vars(study), "failures": np.full(len(study.sparsity), study.failures)})


def link_rows(study: LinkStudy) -> Rows:
    """A row for each vehicle that the pair may be linked to."""
    return _rows({"vehicle": study.vehicle, "stable": ~np.isnan(study.risk), "risk": study.risk})


def print_pairs(rows: Rows) -> None:
    """`pair_rows` as a table for each kind of risk."""
    for kind, prefix in (("collision", ""), ("detachment", "detachment_")):
        if f"{prefix}risk" in rows[0]:
            shown = [
                {name: row[name] for name in ("pair", "mean", "std")}
                | {name: row[prefix + name] for name in _TAIL}
                | ({"risk": "failed"} if row["failed"] else {})
                for row in rows
            ]
            print_table(f"Steady-state gaps (m) and risk of {kind}, given the failed pairs", shown)


def print_table(title: str, rows: Rows) -> None:
    """Columns that hold lists are left out."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    names = [name for name, value in rows[0].items() if not isinstance(value, list)]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in names:
        table.add_column(name.replace("_", " "), justify="right")
    for row in rows:
        table.add_row(*(_cell(row[name]) for name in names))
    print(title)
    Console().print(table)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.4g}"
    return str(value)


def _rows(columns: dict[str, Any]) -> Rows:
    values = (column.tolist() for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]
