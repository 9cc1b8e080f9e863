import numpy as np
import pytest

from risk_monitor.barrier.scenario import Problem
from risk_monitor.barrier.scenario.network import connect
from risk_monitor.errors import InputError

CAR = {
    "simulator": "cars:step",
    "states": ["d", "v"],
    "domain": [[0, 4], [-1, 1]],
    "initial": [[1, 3], [0, 0]],
    "collision": [],
    "reads": ["v"],
}
TRUCK = {**CAR, "domain": [[0, 9], [-2, 3]], "center": [4, 0.5], "disturbance": [[1, 2]]}


def test_identical_groups_are_one_kind_even_apart():
    agents = {"front": {**CAR, "count": 2}, "truck": TRUCK, "back": CAR}
    problem = Problem(agents=agents, horizon=1)
    network = connect(problem)
    assert problem.names == ["front1", "front2", "truck", "back"]
    assert network.kind_of == [0, 0, 1, 0]
    assert network.kinds[0].interaction.tolist() == [[-2, 3]]
    assert network.kinds[1].interaction.tolist() == [[-1, 1], [1, 2]]


@pytest.mark.parametrize("combine", ["stack", "mean"])
@pytest.mark.parametrize(
    ("graph", "sources"),
    [
        ("path", [[], [0], [1], [2]]),
        ("ring", [[3], [0], [1], [2]]),
        ("complete", [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]),
        ([[1, 2], [4, 2], [1, 3], [3, 4]], [[], [0, 3], [0], [2]]),
    ],
)
def test_every_interaction_lies_in_its_box_and_under_its_weights(graph, sources, combine):
    cars = {**CAR, "count": 3, "combine": combine, "absent": [-0.4]}
    network = connect(Problem(agents={"car": cars, "truck": TRUCK}, graph=graph, horizon=1))
    kinds, rng = [network.kinds[k] for k in network.kind_of], np.random.default_rng(0)
    for _ in range(50):
        states = [np.array([kind.center[0], rng.uniform(*kind.domain[1])]) for kind in kinds]
        squares = [((x - kind.center) ** 2).sum() for x, kind in zip(states, kinds, strict=True)]
        for i, kind in enumerate(kinds):
            w = [states[j][1] for j in sources[i]]
            if i == 3:
                w.append(rng.uniform(1, 2))
            elif combine == "mean" and w:
                w = [np.mean(w)]
            w = np.array(w + [-0.4] * (len(kind.interaction) - len(w)))
            assert ((kind.interaction[:, 0] <= w) & (w <= kind.interaction[:, 1])).all()
            allowed = network.weights[i] @ squares + network.outside[i]
            assert ((w - kind.interaction_center) ** 2).sum() <= allowed + 1e-12


@pytest.mark.parametrize(
    ("car", "message"),
    [
        (CAR, "agents.car.reads: the graph gives this group no neighbour"),
        ({**CAR, "count": 2, "reads": ["a"]}, "a neighbour has no a; use d, v"),
    ],
)
def test_reading_what_is_not_there_is_refused(car, message):
    with pytest.raises(InputError, match=message):
        connect(Problem(agents={"car": car}, horizon=1))
