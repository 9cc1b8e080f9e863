"""The board as a terminal shows it."""

import math

from rich import box
from rich.console import Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from risk_monitor.records import Level
from risk_monitor.ros.demo.board import Board, Event

WIDE = 100
"""The width of a terminal that has room for every column."""

_STYLES = {
    Level.OK: "bold green",
    Level.WARNING: "bold black on yellow",
    Level.CRITICAL: "bold white on red",
    Level.UNKNOWN: "bold reverse",
}
_BAR_WIDTH = 6
_EVENTS_SHOWN = 10
# The column of ~/risk, and its heading.
_NUMBERS = {
    "gap": "gap\nm",
    "ttc": "TTC\ns",
    "gap_at_risk": "gap at\nrisk, m",
    "stopping_margin": "margin\nm",
    "safe_speed": "safe\nm/s",
}
_LIMITS = {"forward": "forward\nm/s", "backward": "backward\nm/s", "turn": "turn\nrad/s"}
_IF_ROOM = {"certified_braking": "certified\nm/s²", "cascade_risk": "cascade\nrisk"}


def screen(board: Board, width: int) -> RenderableType:
    """The table and the latest events, for a terminal of `width` columns."""
    return Group(table(board, width), *map(event_line, board.events[-_EVENTS_SHOWN:]))


def event_line(event: Event) -> Text:
    """Its time, its level and its text."""
    time, level, words = event
    badge = " " * 10 if level is None else (f"{level.name:^10}", _STYLES[level])
    return Text.assemble(f"{time:5.1f} s ", badge, f" {words}")


def table(board: Board, width: int) -> RenderableType:
    """A row for each follower, or for each robot."""
    grid = Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        header_style="dim",
        pad_edge=False,
        padding=(0, 0, 0, 1),
    )
    grid.add_column("\nrobot" if board.robots else "\npair", no_wrap=True)
    grid.add_column("\nlevel", no_wrap=True, width=8)
    grid.add_column(f"collision\nin {board.horizon:g} s", width=_BAR_WIDTH + 5)
    if board.robots:
        _add_robots(grid, board)
    else:
        _add_pairs(grid, board, _NUMBERS | (_IF_ROOM if width >= WIDE else {}))
    badge = (f" {board.level.name} ", _STYLES[board.level])
    title = Text.assemble((board.title, "bold"), f"  {board.time:4.1f} s  ", badge)
    parts: list[RenderableType] = [title, "", grid]
    safe, agreed = (board.crossing.get(name, math.nan) for name in ("safe", "safe_if_agreed"))
    if not math.isnan(safe):
        parts.append(Text(f"\ncrossing: {safe:.0%} safe, {agreed:.0%} if the vehicles agreed"))
    return Group(*parts, "")


def _add_pairs(grid: Table, board: Board, columns: dict[str, str]) -> None:
    for heading in columns.values():
        grid.add_column(heading, justify="right", no_wrap=True, min_width=4)
    grid.add_column("follower's\nresponse", width=12)
    for follower, row in board.risk.items():
        leader, level = board.leaders.get(follower), board.level_of(follower)
        grid.add_row(
            Text(f"{leader}-{follower}" if leader else follower),
            Text(level.name, _STYLES[level]),
            _bar(row["collision_probability"], level),
            *(_number(row[name]) for name in columns),
            "in contact" if row["gap"] <= 0 else _likeliest(board.responses.get(follower, {})),
        )


def _add_robots(grid: Table, board: Board) -> None:
    grid.add_column("likeliest\nencounter", width=16)
    for heading in _LIMITS.values():
        grid.add_column(heading, justify="right", no_wrap=True, min_width=4)
    grid.add_column("waits\nfor")
    for name in board.robots:
        level, limits = board.level_of(name), board.limits.get(name, {})
        chance, encounter = math.nan if level == Level.UNKNOWN else 0.0, "-"
        own = [each for each in board.encounters if name in (each["first"], each["second"])]
        if likeliest := max(own, key=lambda each: each["probability"] or 0.0, default=None):
            other = likeliest["first" if likeliest["second"] == name else "second"]
            chance, encounter = likeliest["probability"], f"{likeliest['kind']} {other}"
        grid.add_row(
            Text(name),
            Text(level.name, _STYLES[level]),
            _bar(math.nan if chance is None else chance, level),
            Text(encounter),
            *(_number(limits.get(key, math.nan)).replace(">99", "free") for key in _LIMITS),
            Text(board.waits_for.get(name, "-")),
        )


def _number(value: float) -> str:
    if math.isnan(value):
        return "-"
    return ">99" if value > 99.95 else f"{value:.1f}".replace("-0.0", "0.0")


def _bar(probability: float, level: Level) -> RenderableType:
    if math.isnan(probability):
        return "   -"
    colour = {Level.CRITICAL: "red", Level.WARNING: "yellow"}.get(level, "green")
    cell = Table.grid(padding=(0, 1, 0, 0))
    bar = ProgressBar(1, probability, _BAR_WIDTH, complete_style=colour, finished_style=colour)
    cell.add_row(f"{probability:4.0%}", bar)
    return cell


def _likeliest(belief: dict[str, float]) -> Text:
    if not belief or any(map(math.isnan, belief.values())):
        return Text("-")
    return Text(max(belief, key=belief.__getitem__).replace("_", " "))
