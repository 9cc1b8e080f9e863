import numpy as np
import pytest
from scipy.stats import norm

from risk_monitor.barrier.scenario import Problem
from risk_monitor.barrier.scenario.network import connect
from risk_monitor.barrier.scenario.simulator import Simulator, simulate


def runs_of(agents, **keys):
    problem = Problem(agents, **keys)
    network = connect(problem)
    simulators = [Simulator(kind.name, kind.agent) for kind in network.kinds]
    return simulate(problem, network, simulators, np.random.default_rng(0))


def parked(value, **keys):
    return {
        "simulator": lambda x, w, rng: x,
        "states": ["a", "b"],
        "domain": [[-9, 9], [-90, 90]],
        "initial": [[value, value], [10 * value, 10 * value]],
        "collision": [],
        **keys,
    }


@pytest.mark.parametrize(
    ("combine", "read"),
    [("stack", [[10, 1, 20, 2], [20, 2, -5, -6]]), ("mean", [[15, 1.5], [20, 2]])],
)
def test_each_agent_reads_its_neighbours_and_then_its_disturbance(combine, read):
    keys = {"reads": ["b", "a"], "absent": [-5, -6], "combine": combine, "disturbance": [[7, 8]]}
    agents = {"p": parked(1), "q": parked(2), "reader": parked(3, count=2, **keys)}
    runs = runs_of(agents, horizon=2, graph=[[1, 3], [2, 3], [2, 4]])
    points, _ = list(runs.transitions.values())[-1]
    assert np.unique(points[:, 2:-1], axis=0).tolist() == read
    assert (points[:, -1].min(), points[:, -1].max()) == pytest.approx((7, 8), abs=0.01)


def test_a_run_fails_when_any_agent_collides_or_leaves_its_domain():
    agent = {
        "simulator": lambda x, w, rng: rng.normal(size=x.shape),
        "states": ["x"],
        "domain": [[-9, 2.5]],
        "initial": [[0, 0]],
        "collision": [[[-9, -2]]],
        "count": 2,
    }
    runs = runs_of({"a": agent}, horizon=5)
    expected = 1 - (norm.cdf(2.5) - norm.cdf(-2)) ** 10
    assert runs.failures / runs.count == pytest.approx(expected, abs=0.015)
    assert runs.refutation(0.8 * expected)
    assert not runs.refutation(expected)
