"""Overruns against closed forms, and their limit against known distributions."""

import numpy as np
import pytest
from following import snapshot

from risk_monitor import Settings
from risk_monitor.barrier.fitted.fit import Buffer, Evidence, overrun_limit
from risk_monitor.barrier.fitted.proof import Barrier
from risk_monitor.barrier.fitted.transitions import Reading, Timing

TENTHS = np.arange(201) / 10


def evidence_of(leader=0.0, follower=0.0, opening=0.0, slip=0.0, times=TENTHS, **certificate):
    """Each vehicle has its acceleration from 10 s on. The gap shrinks by a further `slip`, m/s."""
    buffer = Buffer(Timing.of(Settings(certificate=certificate)), horizon=3)
    for time in times:
        late = max(time - 10, 0)
        gap = 300 + (opening - slip) * time + (leader - follower) * late**2 / 2
        readings = [[gap], [20 + opening + leader * late], [20 + follower * late]]
        buffer.add(Reading.of(snapshot(time, np.array(readings)), horizon=3))
    return buffer.evidence()


@pytest.mark.parametrize(
    ("driving", "overrun"),
    [
        ({}, 0),
        ({"follower": 1}, 4.5),
        ({"follower": 1, "leader": 1}, 4.5),
        ({"follower": 1, "leader": -1}, 4.5),
        ({"follower": 1, "opening": 1}, 1.5),
        ({"follower": 1, "opening": -1}, 4.5),
        ({"follower": -1}, 0),
        ({"leader": -1}, 0),
        ({"slip": 0.2}, 0.6),
        ({"slip": -0.2}, 0),
    ],
)
def test_the_overrun_is_the_travel_that_no_earlier_state_foretold(driving, overrun):
    assert evidence_of(**driving).largest_overrun == pytest.approx([overrun], abs=1e-6)


def test_an_acceleration_that_is_under_way_is_no_overrun():
    assert evidence_of(follower=1, times=TENTHS + 10).largest_overrun == pytest.approx(
        [0], abs=1e-6
    )


def test_uneven_ticks_give_nearly_the_same_overrun():
    times = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.15, 200))
    assert evidence_of(follower=1, times=times).largest_overrun == pytest.approx([4.5], abs=0.5)


def test_trials_that_overlap_count_as_one_and_those_cut_short_as_none():
    assert evidence_of().trials == pytest.approx([16 / 3], abs=0.1)
    broken = np.concatenate((TENTHS, TENTHS + 30))
    assert evidence_of(times=broken).trials == pytest.approx([32 / 3], abs=0.2)


def test_an_overrun_is_forgotten_once_it_leaves_the_buffer():
    kept, forgotten = (
        evidence_of(follower=0.1, times=np.arange(400) / 10, min_data=16, buffer=seconds)
        for seconds in (30, 20)
    )
    assert [*kept.largest_overrun, *forgotten.largest_overrun] == pytest.approx([0.45, 0], abs=1e-6)
    assert forgotten.trials == pytest.approx([17 / 3])


def limits_of(overruns):
    """`overruns` is (followers, trials)."""
    count = np.full(len(overruns), overruns.shape[1])
    return overrun_limit(Evidence(None, None, overruns.max(axis=1), count), 0.05, 6.0, 3.0)


def test_perfect_trials_still_leave_a_limit():
    assert limits_of(np.zeros((1, 10**5))) == pytest.approx([0.27], abs=0.001)


def test_the_limit_charges_the_share_that_59_trials_cannot_rule_out():
    assert limits_of(np.ones((1, 59))) == pytest.approx([(0.95 + 0.05 * 16) ** 0.25], abs=0.002)


@pytest.mark.parametrize("trials", [14, 100])
@pytest.mark.parametrize("index", [2, 4])
def test_the_default_bound_holds_at_its_confidence_even_for_pareto_tails(trials, index):
    overruns = np.random.default_rng(0).random((2000, trials)) ** (-1 / index)
    margins = limits_of(overruns) / 0.04**0.25
    assert (margins**-index > 0.04).mean() < 0.05


@pytest.mark.parametrize("trials", [14, 99])
def test_the_bound_holds_on_average_for_tails_that_have_no_mean(trials):
    overruns = np.random.default_rng(0).random((20_000, trials + 1)) ** -2
    limits, each = limits_of(overruns[:, 1:]), np.ones(len(overruns))
    margins = limits / 0.001**0.25
    states = np.column_stack((margins, np.zeros((len(each), 4))))
    barrier = Barrier.of(states, limits, trials * each, 0 * each, 3.0)
    contacts = (overruns[:, 0] >= margins).mean()
    assert barrier.value(0 * each).max() < contacts <= barrier.bound(0 * each).min()
