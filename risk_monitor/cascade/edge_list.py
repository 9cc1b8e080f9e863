"""Reading a communication graph from rows of `from,to,weight`."""

import csv
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

from risk_monitor.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

_COLUMNS = ("from", "to", "weight")
_COMMENT = re.compile(r'[\s"]*#')


def read_edge_list(path: Path, most_vehicles: int) -> "nx.Graph":
    """The header and the weight (1) are optional. A link may be listed once, or both ways."""
    import networkx as nx

    graph = nx.Graph()
    for line, cells in _rows(path):
        place = f"{path}, line {line}"
        first, second, weight = _link(cells, place, most_vehicles)
        earlier = graph.get_edge_data(first, second, {"weight": weight})["weight"]
        if earlier != weight:
            raise InputError(
                f"{place}: the link between {first} and {second} has the weights {earlier:g} and "
                f"{weight:g}, but links cannot be directed; give it one weight"
            )
        graph.add_edge(first, second, weight=weight)
    if not graph:
        raise InputError(f"{path}: holds no link; write one a row, as from,to,weight")
    return graph


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """Each row's line number, and its cells in the order from, to, weight."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        lines = ["" if _COMMENT.match(line) else line.rstrip() for line in text.splitlines()]
        delimiter = next((mark for mark in ";\t" if mark in "".join(lines)), ",")
        rows = [
            (line, [cell.strip().replace(",", ".") for cell in cells])
            for line, cells in enumerate(csv.reader(lines, delimiter=delimiter), 1)
            if "".join(cells).strip()
        ]
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"{path}: cannot be read as rows of from,to,weight: {error}") from None
    header = [cell.lower() for cell in rows[0][1]] if rows else []
    if not header or not all(cell[:1].isalpha() for cell in header if cell):
        return rows
    if set(header) != set(_COLUMNS):
        if "weight" in header[:2]:
            raise InputError(f"{path}: the header is not understood; write from,to,weight")
        return rows[1:]
    order = [header.index(name) for name in _COLUMNS]
    return [
        (line, [cells[column] for column in order] if len(cells) == 3 else cells)
        for line, cells in rows[1:]
    ]


def _link(cells: list[str], place: str, most_vehicles: int) -> tuple[int, int, float]:
    try:
        first, second = map(float, cells[:2])
        (weight,) = [float(cell) for cell in cells[2:] if cell] or [1.0]
    except ValueError:
        raise InputError(f"{place}: must be from,to,weight, such as 1,2,0.5") from None
    for vehicle in (first, second):
        if not (vehicle.is_integer() and 1 <= vehicle <= most_vehicles):
            raise InputError(
                f"{place}: there is no vehicle {vehicle:g}; number them from 1 to {most_vehicles}"
            )
    if first == second:
        raise InputError(f"{place}: links vehicle {first:g} to itself; remove the row")
    if not 0 <= weight < math.inf:
        kind = "negative" if weight < 0 else "not finite"
        raise InputError(f"{place}: the weight {weight:g} is {kind}; give a positive one")
    return int(first), int(second), weight
