import math

import numpy as np
import pytest
from drives import braking, drive, steady, watch
from hypothesis import given
from hypothesis import strategies as st

from risk_monitor.belief.bayes import update_belief
from risk_monitor.settings.belief import MOTIONS


def swaying(amplitude, period, until=math.inf):
    def motion(time):
        turn = 2 * math.pi / period
        phase = turn * min(time, until)
        swing = amplitude / turn
        return 500 + 15 * time + swing * (1 - math.cos(phase)) / turn, 15 + swing * math.sin(phase)

    return motion


def leading_model(tick):
    return tick.beliefs.models[tick.beliefs.probability[0].argmax()]


def test_bayes_rule_matches_a_worked_example():
    belief = update_belief(np.array([0.25, 0.75]), np.array([0.6, 0.1]))
    assert belief == pytest.approx([2 / 3, 1 / 3])


@given(st.lists(st.tuples(st.floats(0.01, 1), st.floats(0, 1)), min_size=1, max_size=6))
def test_a_belief_stays_a_distribution(rows):
    weights, likelihood = np.array(rows).T
    belief = update_belief(weights / weights.sum(), likelihood)
    assert belief.sum() == pytest.approx(1)
    assert (belief >= 0).all()


@pytest.mark.parametrize(
    ("motion", "model"),
    [(steady(500, 15), "smooth"), (swaying(1.5, 16), "stop_and_go"), (swaying(4, 3), "erratic")],
)
def test_each_shipped_model_is_recognised(motion, model):
    assert leading_model(watch(drive([motion, steady(0, 15)], 30, rate=10))[-1]) == model


def test_the_belief_follows_a_change_of_behaviour():
    ticks = watch(drive([swaying(4, 3, until=60), steady(0, 15)], 80, rate=10), rate=2)
    assert [leading_model(ticks[120]), leading_model(ticks[-1])] == ["erratic", "smooth"]


def test_the_belief_means_the_same_at_any_tick_rate():
    samples = drive([swaying(1.5, 16), steady(0, 15)], 12)
    slow, usual, fast = (watch(samples, rate=r)[-1].beliefs.probability for r in (2, 10, 50))
    assert slow == pytest.approx(usual)
    assert fast == pytest.approx(usual)
    assert watch(samples, rate=1)[-1].beliefs.probability == pytest.approx(usual, abs=0.1)


def test_own_models_survive_a_transition_that_none_allows():
    rigid = dict(zip(MOTIONS, np.eye(5).tolist(), strict=True))
    restless = rigid | {"cruising": [0.5, 0.5, 0, 0, 0]}
    samples = drive([braking(500, 15, 5, 6), steady(0, 15)], 9)
    beliefs = watch(samples, **{"belief.models": {"rigid": rigid, "restless": restless}})[
        -1
    ].beliefs
    assert beliefs.models == ("rigid", "restless")
    assert beliefs.probability.sum(axis=1) == pytest.approx(1)
    assert beliefs.probability[0, 0] > 0.8
