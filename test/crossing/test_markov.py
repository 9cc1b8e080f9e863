"""Chains, decision processes, their product, and how runs end."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_matrix

from risk_monitor.crossing import MarkovChain, Mdp, outcome, product
from risk_monitor.crossing.markov.graphs import layers
from risk_monitor.errors import InputError

seeds = st.integers(0, 2**32 - 1)


def stochastic(random, rows, columns):
    weights = random.random((rows, columns)) * (random.random((rows, columns)) < 0.4)
    weights[np.arange(rows), random.integers(columns, size=rows)] += 0.1
    return weights / weights.sum(axis=1, keepdims=True)


@given(seeds)
def test_a_product_multiplies_the_components_probabilities(seed):
    random = np.random.default_rng(seed)
    a, b, c = stochastic(random, 3 * 2, 3), stochastic(random, 2 * 3, 2), stochastic(random, 4, 4)
    joint = product([Mdp(a, 2), Mdp(b, 3), MarkovChain(c)], [0, 1, 2])
    whole = np.einsum("iax,jby,kz->ijkabxyz", a.reshape(3, 2, 3), b.reshape(2, 3, 2), c)
    codes = np.ravel_multi_index(joint.parts.T, (3, 2, 4))
    expected = whole.reshape(24, 6, 24)[codes][:, :, codes]
    assert joint.parts[0].tolist() == [0, 1, 2]
    assert joint.mdp.transitions.toarray() == pytest.approx(expected.reshape(-1, len(codes)))
    assert expected.sum(axis=2) == pytest.approx(1)


def test_a_product_holds_only_reachable_states_and_stops_at_final_ones():
    ring = MarkovChain(np.roll(np.eye(5), 1, axis=1))
    assert product([ring, ring], [0, 1]).parts.tolist() == [[i, (i + 1) % 5] for i in range(5)]
    assert product([ring, ring], [0, 1], lambda parts: parts[:, 0] == 2).mdp.states == 3


def test_each_component_does_its_own_part_of_its_own_plan():
    joint = product([Mdp(np.ones((2, 1)), 2), Mdp(np.ones((3, 1)), 3)], [0, 0])
    first_plans, second_plans = np.array([1 * 3 + 2]), np.array([0 * 3 + 1])
    assert joint.split(joint.own_parts([first_plans, second_plans])).tolist() == [[1], [1]]


@pytest.mark.parametrize(
    "rows", [[[0.5, 0.4], [0, 1]], [[1.5, -0.5], [0, 1]], [[np.nan, 1], [0, 1]]]
)
def test_rows_that_are_no_distribution_are_refused(rows):
    with pytest.raises(InputError, match="each row must be probabilities that sum to 1"):
        MarkovChain(rows)


def test_a_matrix_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match="got 2 rows, but 2 states with 2 actions need 4"):
        Mdp(np.eye(2), actions=2)


@given(seeds)
def test_no_edge_leads_to_an_earlier_layer(seed):
    random = np.random.default_rng(seed)
    graph = random.random((30, 30)) < 0.05
    groups = layers(csr_matrix(graph), int(random.integers(1, 6)))
    assert sorted(np.concatenate(groups)) == list(range(30))
    rank = {state: index for index, group in enumerate(groups) for state in group}
    assert all(rank[a] <= rank[b] for a, b in zip(*np.nonzero(graph), strict=True))


def test_the_gamblers_ruin_has_its_closed_form():
    size, up, start = 1200, 0.501, 300
    matrix = np.diag(np.full(size, up), 1) + np.diag(np.full(size, 1 - up), -1)
    matrix[[0, -1]] = 0
    state, odds = np.arange(size + 1), (1 - up) / up
    ends = outcome(MarkovChain(matrix), state == size, state == 0, start)
    assert ends.safe == pytest.approx((1 - odds**start) / (1 - odds**size), abs=1e-10)
    assert (ends.crash, ends.stall) == pytest.approx((1 - ends.safe, 0), abs=1e-10)


def test_a_run_that_circles_for_ever_is_a_stall_not_a_crash():
    matrix = np.zeros((5, 5))
    matrix[0] = [0.5, 0.1, 0.15, 0.25, 0]
    matrix[1, 2] = matrix[2, 1] = matrix[3, 4] = matrix[4, 3] = 1
    state = np.arange(5)
    ends = outcome(MarkovChain(matrix), state == 1, (state == 1) | (state == 2))
    assert ends[:3] == pytest.approx((0.2, 0.3, 0.5))
