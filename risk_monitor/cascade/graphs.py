"""Communication graphs: who listens to whom, and the spectrum of their Laplacian.

In `cycle:P`, each vehicle is linked to the P nearest on each side, round a ring. Links have
positive weights, and go both ways.
"""

import re
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from risk_monitor.cascade.edge_list import read_edge_list
from risk_monitor.errors import InputError
from risk_monitor.records import Floats, Indices
from risk_monitor.settings.monitor import MAX_VEHICLES
from risk_monitor.settings.schema import SettingError

if TYPE_CHECKING:
    import networkx as nx

Graph: TypeAlias = "str | Path | nx.Graph"
"""`path`, `complete`, `cycle:P`, a file of `from,to,weight` rows, or a networkx graph."""

_CYCLE = re.compile(r"cycle:0*([1-9]\d{0,8})")
_RESOLVED = 1e-11
"""Below this share of the largest eigenvalue, rounding spoils the smallest."""


class Spectrum(NamedTuple):
    """The n - 1 modes that move the gaps: all but the platoon's common motion."""

    eigenvalues: Floats
    """(n - 1,) In no particular order."""
    shapes: Floats
    """(n, n - 1) Orthonormal eigenvectors, as columns."""


def is_named(graph: Graph) -> bool:
    """Whether it is one of the graphs that exist for any number of vehicles."""
    return isinstance(graph, str) and (
        graph in ("path", "complete") or bool(_CYCLE.fullmatch(graph))
    )


def link_weights(graph: Graph, vehicles: int | None = None) -> Floats:
    """(n, n) The symmetric weights of a connected graph, vehicles front to back."""
    if vehicles is not None and not (
        isinstance(vehicles, Integral) and 2 <= vehicles <= MAX_VEHICLES
    ):
        raise SettingError(
            "vehicles", f"got {vehicles}, but it must be a whole number from 2 to {MAX_VEHICLES}"
        )
    if is_named(graph):
        if vehicles is None:
            raise SettingError("vehicles", f"is required for the graph {graph}")
        return _named_weights(str(graph), vehicles)
    import networkx as nx

    if isinstance(graph, nx.Graph):
        return _checked_weights(graph, "graph", vehicles)
    if not isinstance(graph, str | Path) or not Path(graph).exists():
        raise SettingError(
            "graph",
            f"got {str(graph)!r}, but it must be path, complete, cycle:P with P of 1 or more, "
            "or an existing file of from,to,weight rows",
        )
    listed = read_edge_list(Path(graph), vehicles or MAX_VEHICLES)
    listed.add_nodes_from(range(1, (vehicles or max(listed)) + 1))
    return _checked_weights(listed, str(graph), vehicles)


def _named_weights(name: str, vehicles: int) -> Floats:
    """Not with networkx, which would spend gigabytes on the edges of a large complete graph."""
    place = np.arange(vehicles, dtype=np.int16)
    apart = np.abs(place[:, None] - place)
    farthest = 1 if name == "path" else vehicles
    if cycle := _CYCLE.fullmatch(name):
        apart, farthest = np.minimum(apart, vehicles - apart), min(int(cycle[1]), vehicles)
    return np.asarray((apart > 0) & (apart <= farthest), dtype=float)


def _checked_weights(graph: "nx.Graph", name: str, vehicles: int | None) -> Floats:
    """Nodes that are whole numbers are taken in rising order, and others as they were added."""
    import networkx as nx

    nodes = sorted(graph) if all(isinstance(node, Integral) for node in graph) else list(graph)
    if not 2 <= len(nodes) <= MAX_VEHICLES or vehicles not in (None, len(nodes)):
        wanted = vehicles or f"2 to {MAX_VEHICLES}"
        raise InputError(f"{name}: has {len(nodes)} vehicles, but it must have {wanted}")
    weights: Floats = nx.to_numpy_array(graph, nodelist=nodes)
    faults = {
        "is not finite; give it a positive weight": ~np.isfinite(weights),
        "is negative; give it a positive weight": weights < 0,
        "is directed; give it the same weight both ways": weights > weights.T,
        "is a loop; remove it": np.diag(weights.diagonal() != 0),
    }
    for fault, where in faults.items():
        if where.any():
            first, second = np.unravel_index(where.argmax(), where.shape)
            raise InputError(f"{name}: the link from {nodes[first]} to {nodes[second]} {fault}")
    reached = nx.node_connected_component(nx.from_numpy_array(weights), 0)
    if len(reached) < len(nodes):
        lost = next(node for row, node in enumerate(nodes) if row not in reached)
        raise InputError(
            f"{name}: is disconnected, as no links lead from vehicle {nodes[0]} to vehicle {lost}; "
            "add a link that joins them"
        )
    return weights


def laplacian(weights: Floats) -> Floats:
    """(n, n) Each vehicle's total weight on the diagonal, less `weights`."""
    matrix = -weights
    np.fill_diagonal(matrix, weights.sum(axis=1))
    return matrix


def spectrum(weights: Floats) -> Spectrum:
    """Even chains and rings have known modes, which spares a long platoon the cubic `eigh`."""
    count = len(weights)
    vehicle, mode = np.arange(count), np.arange(1, count)
    chain = weights.diagonal(1)
    if chain.min() == chain.max() > 0 and np.count_nonzero(weights) == 2 * len(chain):
        cosines = np.sqrt(2 / count) * np.cos(np.pi / (2 * count) * np.arange(4 * count))
        eigenvalues = 4 * chain[0] * np.sin(np.pi / (2 * count) * mode) ** 2
        return Spectrum(eigenvalues, _waves(cosines, 2 * vehicle + 1, mode))
    if np.array_equal(weights[1:, 1:], weights[:-1, :-1]) and np.array_equal(
        weights[0, 1:], weights[0, :0:-1]
    ):
        angle = 2 * np.pi / count * vehicle
        eigenvalues = weights[0] @ _waves(2 * np.sin(angle / 2) ** 2, vehicle, mode)
        hartley = (np.cos(angle) + np.sin(angle)) / np.sqrt(count)
        return Spectrum(eigenvalues, _waves(hartley, vehicle, mode))
    eigenvalues, shapes = np.linalg.eigh(laplacian(weights))
    if eigenvalues[1] < _RESOLVED * eigenvalues[-1]:
        raise SettingError(
            "graph",
            "is as good as disconnected: its weakest links vanish beside its strongest; "
            "bring the weights closer together",
        )
    return Spectrum(eigenvalues[1:], shapes[:, 1:])


def _waves(period: Floats, rows: Indices, columns: Indices) -> Floats:
    """`period`, repeated for ever, at each product of a row and a column."""
    phase = np.outer(rows.astype(np.int32), columns.astype(np.int32))
    phase %= len(period)
    return np.asarray(period[phase])
