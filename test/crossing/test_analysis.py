"""The crosswalk: known answers, closed forms and simulation."""

import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from risk_monitor.belief.bayes import update_belief
from risk_monitor.crossing import Scenario, TooLargeError, analyse, load_scenario, pedestrian
from risk_monitor.crossing.beliefs import BeliefGrid
from risk_monitor.crossing.hazard import transition_matrices
from risk_monitor.crossing.offline.analysis import Crosswalk
from risk_monitor.crossing.road import Road, count_placings
from risk_monitor.files import config_path

STUCK = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]


def scenario(*model_sets, **keys):
    vehicles = {name: {"models": models} for name, models in zip("ABCDEFGHIJKLMNOP", model_sets)}  # noqa: B905
    return Scenario(**{"true_p": 0.65, "vehicles": vehicles, **keys})


def test_every_reference_case_is_matched(shared):
    cases = json.loads((shared / "reference/crossing.json").read_text())["cases"]
    assert cases
    for case in cases:
        result = analyse(Scenario(**case["scenario"]))
        assert result.safe == pytest.approx(case["safe"], abs=1e-8)
        if "expected" in case:
            own = result.vehicles.values()
            assert [v.expected for v in own] == pytest.approx(case["expected"], abs=1e-8)
            assert [v.belief_states for v in own] == case["belief_states"]


@pytest.mark.parametrize(
    ("truth", "assumed", "safe"), [(0.7, 0.9, 0.7), (0.7, 0.2, 0.3), (0.1, 0.2, 0.9)]
)
def test_one_vehicle_goes_when_it_expects_the_crosswalk_to_be_clear_next(truth, assumed, safe):
    # One that assumes p > 1/2 goes while the pedestrian is on the crosswalk; another, while not.
    result = analyse(scenario([assumed], true_p=truth))
    assert result.safe == pytest.approx(safe)
    assert result.vehicles["A"].expected == pytest.approx(max(assumed, 1 - assumed))
    assert result.best == pytest.approx(max(truth, 1 - truth))


def simulate(case, runs, steps=150):
    """The rules, written out again. Only the tables of actions come from the analysis."""
    solved, random = Crosswalk(case), np.random.default_rng(5)
    last, count = case.cells - 1, len(case.vehicles)
    models = [transition_matrices(case.vehicles[name].models) for name in solved.names]
    grids = [BeliefGrid(len(own), case.delta) for own in models]
    placing = {tuple(cells): index for index, cells in enumerate(solved.road.cells.tolist())}
    memory = [
        {
            (h, *b): i
            for i, (h, b) in enumerate(zip(m.hazard.tolist(), m.belief.tolist(), strict=True))
        }
        for m in solved.beliefs
    ]
    cells, hazard = np.tile(list(case.starts.values()), (runs, 1)), np.full(runs, case.hazard_start)
    beliefs = [np.full((runs, len(own)), 1 / len(own)) for own in models]
    ends = Counter()
    for _ in range(steps):
        where = [placing[tuple(row)] for row in cells.tolist()]
        for i, policy in enumerate(solved.policies):
            own = [
                memory[i][(h, *b)]
                for h, b in zip(hazard.tolist(), beliefs[i].tolist(), strict=True)
            ]
            stops = policy.action[where, own] >> (count - 1 - i) & 1
            moves = (stops == 0) | (random.random(len(cells)) < case.slip)
            cells[:, i] = np.minimum(cells[:, i] + moves, last)
        seen = (random.random((len(cells), 1)) > case.truth[hazard].cumsum(axis=1)).sum(axis=1)
        for i, grid in enumerate(grids):
            updated = update_belief(beliefs[i], models[i][:, hazard, seen].T)
            beliefs[i] = grid.points[grid.nearest(updated)]
        safe = getattr(cells == last, case.goal)(axis=1)
        crash = (cells == case.crosswalk_cell).any(axis=1) & np.isin(seen, case.blocking)
        crash |= ((np.diff(cells) == 0) & (cells[:, 1:] < last)).any(axis=1)
        ends.update(safe=safe.sum(), crash=(crash & ~safe).sum())
        going = ~(safe | crash)
        cells, hazard, beliefs = cells[going], seen[going], [belief[going] for belief in beliefs]
        if not going.any():
            break
    return np.array([ends["safe"], ends["crash"], len(cells)]) / runs


@pytest.mark.parametrize(
    "case",
    [
        scenario([0.6, 0.8], [0.2, 0.4], slip=0.2, goal="all"),
        scenario([0.3, 0.9], [0.5], [0.1, 0.4, 0.7], slip=0.1, goal="all", cells=6, crosswalk=3),
        scenario([0.3, 0.8], [0.2, 0.6], true_p=0.4),
        load_scenario(config_path("examples/crossing_forklift.yaml")),
        # The pedestrian may leave for good, and a vehicle that waits for them waits for ever.
        scenario([0.9], true_p=None, true_matrix=[[0.6, 0.4, 0], [0.05, 0.9, 0.05], [0, 0, 1]]),
    ],
    ids=["two", "three", "paper", "forklift", "stall"],
)
def test_a_simulation_of_the_policies_agrees_with_the_probabilities(case):
    result, runs = analyse(case), 4000
    exact = np.array([result.safe, result.crash, result.stall])
    error = np.sqrt(exact * (1 - exact) / runs)
    assert (np.abs(simulate(case, runs) - exact) <= 4 * error + 1e-9).all()


def test_waiting_for_a_move_that_never_comes_is_a_stall():
    result = analyse(scenario([0.9], true_p=0))
    assert (result.safe, result.crash, result.stall, result.best) == pytest.approx((0, 0, 1, 1))


def test_a_move_that_a_vehicle_thinks_impossible_still_finds_it_with_a_plan():
    result = analyse(scenario([STUCK], true_p=0.5, cells=4))
    assert result.vehicles["A"].belief_states == 1
    assert result.vehicles["A"].expected == 1
    assert result.safe == pytest.approx(0.5)


chances = st.sampled_from([0, 1e-6, 1e-3, 0.5, 1 - 1e-6, 1]) | st.floats(0.01, 0.99)


@settings(max_examples=40)
@given(
    st.lists(st.lists(chances, min_size=1, max_size=2), min_size=1, max_size=3),
    chances,
    st.sampled_from([0, 0, 0.2, 1]),
    st.sampled_from(["any", "all"]),
)
def test_outcomes_sum_to_one_and_nothing_beats_knowing_the_truth(model_sets, truth, slip, goal):
    result = analyse(scenario(*model_sets, true_p=truth, slip=slip, goal=goal, cells=5))
    assert result.safe + result.crash + result.stall == pytest.approx(1, abs=1e-8)
    costs = [item.cost for item in result.disagreements]
    assert result.safe + sum(costs) <= result.best + 1e-8
    assert costs == pytest.approx(sorted(costs, reverse=True), abs=1e-11)


def test_vehicles_that_know_the_truth_get_what_they_expect():
    result = analyse(scenario([0.65], [0.65], [0.65], slip=0.2, goal="all"))
    assert result.safe == pytest.approx(result.vehicles["C"].expected, abs=1e-12)
    assert result.safe == pytest.approx(result.best, abs=1e-12)
    assert result.disagreements == ()


def test_the_costs_account_for_the_whole_loss_when_one_vehicle_is_right():
    result = analyse(scenario([0.65], [0.3]))
    assert sum(item.cost for item in result.disagreements) == pytest.approx(
        result.best - result.safe
    )
    worst = result.disagreements[0]
    assert worst.cells == {"A": 4, "B": 3}
    assert (worst.plans["A"]["A"], worst.plans["B"]) == ("stop", {"A": "go", "B": "go"})


def test_a_vehicle_may_be_wrong_about_what_blocks():
    vehicles = {"A": {"models": [0.9], "blocking": []}}
    result = analyse(Scenario(vehicles, true_p=0.9, cells=4))
    assert (result.vehicles["A"].expected, result.safe) == pytest.approx((1, 0.1))


def test_a_matrix_and_the_order_of_listing_change_nothing():
    rows = {p: pedestrian(p).tolist() for p in (0.65, 0.3)}
    vehicles = {"B": {"start": 0, "models": [rows[0.3]]}, "A": {"start": 1, "models": [rows[0.65]]}}
    result = analyse(Scenario(vehicles, true_matrix=rows[0.65]))
    assert result.safe == pytest.approx(analyse(scenario([0.65], [0.3])).safe, abs=1e-12)
    assert list(result.vehicles) == ["B", "A"]


@pytest.mark.parametrize("goal", ["any", "all"])
@pytest.mark.parametrize("starts", [[1], [1, 0, -1], [4, 1, 0, -3], [6, 2]])
def test_the_size_is_known_before_the_road_is_built(starts, goal):
    mdp = Road(starts, 6, 5, 0.0, goal).mdp
    assert count_placings(starts, 6, goal, weight=2) == mdp.transitions.nnz


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (
            scenario(*[[0.5]] * 16),
            r"16 vehicles on 21 cells make [\d,]+ transitions.*fewer vehicles",
        ),
        (scenario([0.5], cells=10**9), "999,999,999 cells long.*fewer vehicles or cells"),
        (
            scenario([0.3, 0.35, 0.4], delta=0.02),
            r"belief model has [\d,]+ transitions.*raise delta",
        ),
    ],
)
def test_a_problem_too_large_is_refused_with_its_size_and_a_remedy(case, message):
    with pytest.raises(TooLargeError, match=f"too large to solve: .*{message}"):
        analyse(case)
