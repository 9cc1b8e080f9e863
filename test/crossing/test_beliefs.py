"""The belief grid, the belief environment model and discrepancy."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from risk_monitor.crossing import BeliefGrid, belief_model, discrepancy, pedestrian


@pytest.mark.parametrize(("models", "delta"), [(1, 0.25), (2, 0.25), (2, 0.1), (3, 0.15), (4, 1)])
def test_the_grid_is_the_definitions_without_zero_and_duplicates(models, delta):
    multiples = [k for k in range(20) if k * Fraction(str(delta)) <= 1]
    vectors = (v for v in itertools.product(multiples, repeat=models) if any(v))
    expected = sorted({tuple(Fraction(k, sum(v)) for k in v) for v in vectors})
    assert BeliefGrid(models, delta).points == pytest.approx(np.array(expected, dtype=float))


@given(st.lists(st.floats(0.001, 1), min_size=3, max_size=3))
def test_a_belief_goes_to_the_nearest_point(weights):
    grid, belief = BeliefGrid(3, 0.25), np.array(weights) / sum(weights)
    distances = np.linalg.norm(grid.points - belief, axis=1)
    assert distances[grid.nearest(belief)] == pytest.approx(distances.min(), abs=1e-11)


def test_table_three_of_the_paper_is_reproduced():
    found = [discrepancy([pedestrian(0.6), pedestrian(0.6 + 0.05 * k)]) for k in range(1, 6)]
    # The paper cuts its figures off after three decimals.
    assert [int(1000 * value) for value in found] == [117, 234, 351, 469, 586]


def test_discrepancy_is_that_of_the_most_distant_models():
    assert discrepancy([pedestrian(p) for p in (0.4, 0.9, 0.1)]) == pytest.approx(5.5**0.5 * 0.8)
    assert discrepancy([pedestrian(0.4)]) == 0


def test_a_move_is_weighted_by_the_belief_before_it():
    grid = BeliefGrid(2, 0.25)
    models = np.array([pedestrian(0.2), pedestrian(0.8)])
    model = belief_model(models, grid, [(0, int(grid.nearest(np.array([0.5, 0.5]))))])
    stayed, moved, impossible = model.after[0]
    assert model.belief[[stayed, moved]] == pytest.approx(np.array([[0.8, 0.2], [0.2, 0.8]]))
    assert model.chain.transitions[0].toarray()[0, [stayed, moved]] == pytest.approx([0.5, 0.5])
    assert impossible == -1
