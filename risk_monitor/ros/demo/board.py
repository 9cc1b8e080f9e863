"""What the monitor has said so far, and how it is shown in a terminal. No ROS."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from rich import box
from rich.console import Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from risk_monitor.records import Alert, Level

Rows = dict[str, dict[str, float]]
"""A labelled array: row name -> column name -> value."""

_STYLES = {
    Level.OK: "bold green",
    Level.WARNING: "bold black on yellow",
    Level.CRITICAL: "bold white on red",
    Level.UNKNOWN: "bold reverse",
}
_BAR_WIDTH = 8
_EVENTS_SHOWN = 6
_SETTLED = 2.0
"""Until then (s) an UNKNOWN pair is no news: every track begins so."""
# The column of ~/risk, its heading, and its format.
_NUMBERS = (
    ("gap", "gap\nm", ".1f"),
    ("closing_speed", "closing\nm/s", ".1f"),
    ("ttc", "TTC\ns", ".1f"),
    ("gap_at_risk", "gap at\nrisk, m", ".1f"),
)
_WHEN_KNOWN = (("cascade_risk", "cascade\nrisk", ".2g"), ("barrier_bound", "barrier\nbound", ".2g"))
WIDE = 98
"""The width of a terminal that has room for every column."""


class Event(NamedTuple):
    time: float
    level: Level
    text: str

    def line(self) -> Text:
        return Text.assemble(
            f"{self.time:5.1f} s ", (f"{self.level.name:^10}", _STYLES[self.level]), f" {self.text}"
        )


@dataclass
class Board:
    title: str
    horizon: float
    time: float = 0.0
    """Since the first vehicle was heard, s."""
    level: Level = Level.UNKNOWN
    risk: Rows = field(default_factory=dict)
    beliefs: Rows = field(default_factory=dict)
    crossing: dict[str, float] = field(default_factory=dict)
    certificate: str = ""
    """The monitor's word on its barrier certificate."""
    events: list[Event] = field(default_factory=list)
    first_critical: float | None = None
    contact: float | None = None
    _alerts: dict[str, Alert] = field(default_factory=dict)

    def take_level(self, level: Level) -> None:
        if level == Level.CRITICAL and self.first_critical is None:
            self.first_critical = self.time
        if level == Level.OK != self.level:
            self.note(level, "no pair is at risk")
        self.level = level

    def take_risk(self, risk: Rows) -> None:
        self.risk = risk
        if self.contact is None and any(row["gap"] <= 0 for row in risk.values()):
            self.contact = self.time

    def take_alerts(self, alerts: list[Alert]) -> None:
        earlier = self._alerts
        self._alerts = {alert.follower or alert.source: alert for alert in alerts}
        for key, alert in self._alerts.items():
            before = earlier.get(key)
            starting = alert.level == Level.UNKNOWN and self.time < _SETTLED
            same = before and (before.level, before.source) == (alert.level, alert.source)
            if not (same or starting):
                self.note(alert.level, alert.reason)

    def note(self, level: Level, text: str) -> None:
        self.events.append(Event(self.time, level, text))

    def outcome(self) -> str:
        if self.contact is None:
            raised = "never CRITICAL" if self.first_critical is None else "CRITICAL"
            return f"No contact in {self.time:.0f} s; the monitor was {raised}."
        if self.first_critical is None or self.first_critical >= self.contact:
            return f"Contact at {self.contact:.1f} s, with no CRITICAL before it."
        return (
            f"CRITICAL at {self.first_critical:.1f} s, {self.contact - self.first_critical:.1f} s "
            f"before the contact at {self.contact:.1f} s."
        )

    def screen(self, width: int) -> RenderableType:
        lines = [event.line() for event in self.events[-_EVENTS_SHOWN:]]
        return Group(self.table(width), *lines)

    def table(self, width: int) -> RenderableType:
        columns = [*_NUMBERS]
        if width >= WIDE:
            columns += [c for c in _WHEN_KNOWN if any(_known(r[c[0]]) for r in self.risk.values())]
        table = Table(
            box=box.SIMPLE_HEAD,
            show_edge=False,
            header_style="dim",
            pad_edge=False,
            padding=(0, 0, 0, 1),
        )
        table.add_column("\npair", no_wrap=True)
        table.add_column("\nlevel", no_wrap=True, width=8)
        table.add_column(f"collision\nwithin {self.horizon:g} s", width=_BAR_WIDTH + 5)
        for _, heading, _ in columns:
            table.add_column(heading, justify="right", no_wrap=True, min_width=4)
        table.add_column("leader\ndrives", width=_BAR_WIDTH + 5)
        vehicles = list(self.beliefs)
        leaders = dict(zip(vehicles[1:], vehicles, strict=False))
        for follower, row in self.risk.items():
            leader, alert = leaders.get(follower, "?"), self._alerts.get(follower)
            level = alert.level if alert else Level.OK
            table.add_row(
                Text(f"{leader}-{follower}"),
                Text(level.name, _STYLES[level]),
                _bar(row["collision_probability"], level),
                *(_number(row[name], style) for name, _, style in columns),
                _likeliest(self.beliefs.get(leader, {})),
            )
        badge = (f" {self.level.name} ", _STYLES[self.level])
        title = Text.assemble((self.title, "bold"), f"  {self.time:4.1f} s  ", badge)
        return Group(title, "", table, *self._footnotes(), "")

    def _footnotes(self) -> list[Text]:
        notes = [Text(f"\ncertificate: {self.certificate}", "dim")] if self.certificate else []
        safe, agreed = (self.crossing.get(name, math.nan) for name in ("safe", "safe_if_agreed"))
        if _known(safe):
            notes.append(Text(f"crossing: {safe:.0%} safe, {agreed:.0%} if the vehicles agreed"))
        return notes


def _known(value: float) -> bool:
    return value == value


def _number(value: float, style: str) -> str:
    if not _known(value):
        return "-"
    return ">99" if value > 99.95 else format(value, style).replace("-0.0", "0.0")


def _bar(probability: float, level: Level) -> RenderableType:
    colour = {Level.CRITICAL: "red", Level.WARNING: "yellow"}.get(level, "green")
    cell = Table.grid(padding=(0, 1, 0, 0))
    if _known(probability):
        bar = ProgressBar(1, probability, _BAR_WIDTH, complete_style=colour, finished_style=colour)
        cell.add_row(f"{probability:4.0%}", bar)
    else:
        cell.add_row("   -")
    return cell


def _likeliest(belief: dict[str, float]) -> Text:
    if not belief or not all(map(_known, belief.values())):
        return Text("-")
    return Text(max(belief, key=belief.__getitem__).replace("_", " "))
