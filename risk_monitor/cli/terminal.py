"""A progress bar, and the tables of the platoon's model, for a person at a terminal."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Column
from rich.table import Table as RichTable
from rich.text import Text

from risk_monitor.cli.options import printable
from risk_monitor.platoon.output.tables import Table


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share of the work that is done."""
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True)
    # Not `disable`, with which rich 11 still prints an empty line.
    with bar if console.is_terminal else nullcontext():
        task = bar.add_task(title, total=1)
        yield lambda share: bar.update(task, completed=share)


def show(tables: Iterable[Table], notes: Iterable[str], verdict: str) -> None:
    """The verdict comes last, where a long table does not push it out of sight."""
    console = Console(markup=False, highlight=False)
    for table in tables:
        columns = (Column(title, justify="right", overflow="fold") for title in table.columns)
        drawn = RichTable(*columns, box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
        for row in table.rows:
            drawn.add_row(*map(_cell, row))
        console.print(table.title, style="bold")
        console.print(drawn)
        console.print(f"{table.about}\n" if table.about else "", style="dim")
    for note in notes:
        console.print(f"Note: {printable(note)}.")
    console.print(printable(verdict), style="bold", soft_wrap=not console.is_terminal)


def _cell(text: str) -> Text:
    figure, newline, band = text.partition("\n")
    return Text.assemble(printable(figure), newline, (printable(band), "dim"))
