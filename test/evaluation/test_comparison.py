"""The statistics of `compare`, against SciPy's tests, closed forms and simulation."""

from itertools import combinations, product
from math import inf

import numpy as np
import pytest
from scipy import stats

from risk_monitor.evaluation.comparison.intervals import change_of, mean_of
from risk_monitor.evaluation.comparison.measures import CONTACTS, LOW_CLEARANCE, MEASURES
from risk_monitor.evaluation.comparison.verdict import conclude, rows_of


def named(values, prefix="run"):
    return {f"{prefix}{number}": value for number, value in enumerate(values)}


def verdict(before, after):
    return conclude(rows_of(before, after), before, after)[0]


def test_the_chances_of_a_false_worse_add_up_to_5_percent():
    assert sum(measure.error_rate for measure in MEASURES) == pytest.approx(0.05)


def test_a_mean_has_students_interval_and_no_contact_has_the_binomial_one():
    values = [3.0, 4.5, 2.0, 7.0, 5.5]
    expected = stats.t.interval(0.95, 4, np.mean(values), stats.sem(values))
    assert mean_of(named(values), LOW_CLEARANCE)[1:3] == pytest.approx(expected)
    exact = stats.binomtest(0, 8).proportion_ci()
    assert mean_of(named([0.0] * 8), CONTACTS)[1:3] == pytest.approx(tuple(exact))


@pytest.mark.parametrize(("pairs", "lone_before", "lone_after"), [(11, 0, 0), (0, 6, 8), (6, 3, 4)])
def test_at_each_end_of_a_change_the_exact_test_is_at_its_level(pairs, lone_before, lone_after):
    random = np.random.default_rng(3)
    old, new = random.normal(size=pairs + lone_before), random.normal(size=pairs + lone_after)
    before = named(old[:pairs]) | named(old[pairs:], "old")
    after = named(new[:pairs]) | named(new[pairs:], "new")
    change = change_of(before, after, LOW_CLEARANCE._replace(error_rate=0.05))
    for end, sign in ((change.low, 1), (change.high, -1)):
        shifted = new - end
        totals = [sum(each) for each in product(*zip(old[:pairs], shifted[:pairs], strict=True))]
        lone = [sum(each) for each in combinations([*old[pairs:], *shifted[pairs:]], lone_after)]
        as_extreme = sign * (np.add.outer(totals, lone) - shifted.sum()) >= -1e-9
        assert as_extreme.mean() == pytest.approx(0.05, abs=0.006)


@pytest.mark.parametrize(("runs", "prefix"), [(8, "run"), (5, "other")])
def test_the_fewest_runs_that_can_show_a_change_are_as_documented(runs, prefix):
    def change(count):
        return change_of(named([5.0] * count), named([4.0] * count, prefix), LOW_CLEARANCE)

    assert change(runs)[:3] == pytest.approx((-1, -1, -1))
    assert change(runs - 1)[:3] == (-1, -inf, inf)


def test_pairing_finds_a_small_change_among_unlike_scenarios_but_not_a_negligible_one():
    def runs(less, prefix="run"):
        return named([{"contacts": 0, "low_clearance": n - less} for n in range(10)], prefix)

    assert verdict(runs(0), runs(0.2)) == "worse"
    assert verdict(runs(0), runs(0.2, "other")) == verdict(runs(0), runs(0.002)) == "cannot tell"


@pytest.mark.parametrize(
    ("contacts", "expected"), [([0] * 8, "better"), ([1] * 8, "worse"), ([2] * 8, "worse")]
)
def test_only_fewer_contacts_outweigh_a_measure_that_is_worse(contacts, expected):
    before = named([{"contacts": 1, "alerts_per_vehicle_hour": 5, "low_clearance": 1}] * 8)
    after = [{"contacts": n, "alerts_per_vehicle_hour": 9, "low_clearance": 2} for n in contacts]
    assert verdict(before, named(after)) == expected


def test_skewed_runs_in_folders_of_unequal_size_keep_the_error_rate():
    random, measure = np.random.default_rng(0), LOW_CLEARANCE._replace(error_rate=0.1)
    changes = [
        change_of(named(random.lognormal(0, 2, 12)), named(random.lognormal(0, 2, 3), "b"), measure)
        for _ in range(200)
    ]
    assert 0.04 < np.mean([change.low > 0 for change in changes]) < 0.16
    assert 0.04 < np.mean([change.high < 0 for change in changes]) < 0.16
