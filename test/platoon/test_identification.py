"""Fitting laws that are known. test_guide.py does so for cars, through the command."""

import numpy as np
import pytest
from known_platoons import Known, braking, drive, exciting, linear, random_law, write_table

from risk_monitor import InputError, Settings
from risk_monitor.platoon import Changes, identify, what_if
from risk_monitor.platoon.identification import fit_platoon
from risk_monitor.platoon.leaders import Speeds
from risk_monitor.platoon.stretches import Stretch


def fitted(law, leader):
    gaps, speeds = drive([law], leader, np.random.default_rng(1))
    stretch = Stretch("a", np.arange(len(leader)) / 10, gaps[:, 0], speeds[:, 1], speeds[:, 0])
    return fit_platoon({"b": [stretch]}, Settings())


def test_robots_keep_their_names_and_give_their_law(tmp_path):
    rng = np.random.default_rng(0)
    law = Known(linear(1.0, 1.0, 1.5, standstill=0.25), 0.1, 0.15, 1.0, noise=0.003)
    driven = drive([law], exciting(60.0, 0.6), rng)
    table = write_table(tmp_path / "r.csv", *driven, rng, ["zoe", "amr 7"], 0.3, 0.003)
    model = identify(table, Settings(profile="robot"))
    (robot,) = model.followers
    assert (model.leader.name, robot.name, model.recordings) == ("zoe", "amr 7", ("r.csv",))
    assert robot.estimates["headway"].median == pytest.approx(1.0, abs=0.1)
    assert robot.string_gain == pytest.approx(1.0, abs=0.02)
    assert robot.held_out_error < robot.time_gap_error / 2


def test_a_law_of_another_family_is_predicted_beyond_its_recording():
    law, asked = random_law("gipps", np.random.default_rng(5)), braking(4.0)
    model = fitted(law, exciting(90.0))
    leader = Speeds(np.arange(len(asked)) / 10, asked)
    (outcome,) = what_if(model, leader, Changes(braking=8), headways=False).outcomes
    low, median, high = outcome.answer.least_gap
    truth = drive([law], asked, np.random.default_rng(2))[0].min()
    assert low < truth < high < low + 6
    assert median == pytest.approx(truth, abs=1)
    assert model.followers[0].braking_limit is None


def test_a_braking_limit_that_was_reached_is_found():
    model = fitted(Known(linear(1.8, 0.2, 0.8), 0.1, 0.2, braking=2.0), exciting(60.0, hardest=5))
    assert model.followers[0].braking_limit == pytest.approx(2.0, abs=0.15)


def test_a_steady_leader_shows_nothing_of_the_gains():
    (follower,) = fitted(Known(linear(1.5, 0.2, 0.8), 0.1, 0.3), np.full(600, 20.0)).followers
    assert not follower.responds
    assert np.isnan(follower.string_gain)


def test_too_little_following_is_refused():
    with pytest.raises(InputError, match="no vehicle was seen following another for 20 s"):
        fitted(Known(linear(1.5, 0.2, 0.8), 0.1, 0.3), np.full(100, 20.0))
