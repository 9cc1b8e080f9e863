import networkx as nx
import numpy as np
import pytest

from risk_monitor import InputError
from risk_monitor.cascade.graphs import laplacian, link_weights, spectrum

CHAIN = [[0, 1, 0], [1, 0, 0.5], [0, 0.5, 0]]


@pytest.mark.parametrize("count", [2, 3, 4, 7, 12])
@pytest.mark.parametrize("name", ["path", "complete", "cycle:1", "cycle:3", "cycle:40"])
def test_a_named_graph_has_the_links_and_the_modes_that_networkx_gives(name, count):
    if name.startswith("cycle"):
        graph = nx.circulant_graph(count, range(1, min(int(name[6:]), count - 1) + 1))
    else:
        graph = getattr(nx, f"{name}_graph")(count)
    expected = nx.laplacian_matrix(graph, nodelist=range(count)).toarray()
    weights = 0.7 * link_weights(name, count)
    eigenvalues, shapes = spectrum(weights)
    np.testing.assert_allclose(laplacian(weights), 0.7 * expected)
    np.testing.assert_allclose(shapes * eigenvalues @ shapes.T, 0.7 * expected, atol=1e-12)
    np.testing.assert_allclose(shapes.T @ shapes, np.eye(count - 1), atol=1e-12)


@pytest.mark.parametrize(
    "content",
    [
        b"from,to,weight\n1,2,1\n2,3,0.5\n",
        b"1,2\n\n# the weak one\n3,2,5e-1",
        b"\xef\xbb\xbfFrom; To; Weight\r\n1;2;1\r\n2;3;0,5\r\n",
        b"# front to back; weights last\n1,2,1\t\n2,3,0.5\n",
        b"weight,from,to\n1,1,2\n0.5,2,3\n",
        b"1,2,1\n2,1,1\n2,3,0.5\n1,3,0\n",
        "from\tto\tweight\n1\t2\t\n2\t3\t0.5\n".encode("utf-16"),
    ],
)
def test_an_edge_list_is_read_as_people_save_it(tmp_path, content):
    (tmp_path / "edges.csv").write_bytes(content)
    np.testing.assert_array_equal(link_weights(tmp_path / "edges.csv"), CHAIN)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("1,2,1\n2,1,3\n2,3,1", "line 2: .*weights 1 and 3, but links cannot be directed"),
        ("1,2,1\n2,3,-1", "line 2: the weight -1 is negative"),
        ("1,2,nan\n2,3,1", "line 1: the weight nan is not finite"),
        ("1,2,1", "disconnected, as no links lead from vehicle 1 to vehicle 3"),
        ("1,2,1\n2,3,0", "disconnected"),
        ("0,1,1\n1,2,1", "no vehicle 0; number them from 1 to 3"),
        ("1,2,1\n2,4,1", "no vehicle 4"),
        ("1,2,1\n2,2,1", "links vehicle 2 to itself"),
        ("1,2,heavy", "line 1: must be from,to,weight"),
        ("1,2,1,1", "line 1: must be from,to,weight"),
        ("from,to,weight", "holds no link"),
    ],
)
def test_a_bad_edge_list_is_refused_with_its_cause(tmp_path, text, error):
    (tmp_path / "edges.csv").write_text(text)
    with pytest.raises(InputError, match=f"edges.csv.*{error}"):
        link_weights(tmp_path / "edges.csv", 3)


def test_whole_numbers_order_the_nodes_and_names_keep_their_order():
    numbers = nx.Graph([(3, 2, {"weight": 0.5}), (2, 1)])
    names = nx.Graph([("z", "b"), ("b", "a", {"weight": 0.5})])
    for graph in (numbers, names, numbers.to_directed()):
        np.testing.assert_array_equal(link_weights(graph), CHAIN)


@pytest.mark.parametrize(
    ("graph", "count", "error"),
    [
        (nx.DiGraph([(1, 2), (2, 3), (3, 2)]), 3, "link from 1 to 2 is directed"),
        (nx.Graph([(1, 2, {"weight": -1})]), 2, "link from 1 to 2 is negative"),
        (nx.Graph([(1, 2), (2, 2)]), 2, "is a loop"),
        (nx.Graph([(1, 2), (3, 4)]), 4, "disconnected"),
        (nx.path_graph(3), 4, "has 3 vehicles, but it must have 4"),
        ("ring", 4, "must be path, complete, cycle:P"),
        ("cycle:0", 4, "P of 1 or more"),
        ("path", 1, "vehicles: got 1"),
        ("path", 10**6, "from 2 to 5000"),
        ("path", None, "vehicles: is required"),
    ],
)
def test_a_bad_graph_is_refused_with_its_cause(graph, count, error):
    with pytest.raises(InputError, match=error):
        link_weights(graph, count)


def test_a_link_too_weak_to_resolve_is_refused():
    with pytest.raises(InputError, match="as good as disconnected"):
        spectrum(link_weights(nx.Graph([(1, 2), (2, 3, {"weight": 1e-15})])))
