import math

import numpy as np
import pytest
from drives import after, braking, changed, column, drive, steady, watch

from risk_monitor import Level
from risk_monitor.records import RESPONSES


def belief(tick, name, vehicle=1):
    return tick.responses.probability[vehicle, RESPONSES.index(name)]


def speeding_up(start, speed, at, acceleration):
    def motion(time):
        since = max(time - at, 0)
        return start + speed * time + acceleration * since**2 / 2, speed + acceleration * since

    return motion


def surging(start, speed, swing, until):
    """Its speed swings about `speed` every 5 s."""

    def motion(time):
        phase = 2 * math.pi * min(time, until) / 5
        surge = swing * 5 / (2 * math.pi) * (1 - math.cos(phase))
        return start + speed * time + surge, speed + swing * math.sin(phase)

    return motion


@pytest.mark.parametrize(
    ("motions", "contact", "response", "wording"),
    [
        ([braking(4.5 + 14, 8, 10, 2), steady(0, 8)], 13.7, "not_braking", "is not braking"),
        (
            [steady(4.5 + 25, 15), speeding_up(0, 15, 8, 1.5)],
            13.8,
            "speeding_up",
            "is speeding up",
        ),
        (
            [braking(4.5 + 20, 18, 8, 3), braking(0, 18, 8.4, 1.8)],
            13.1,
            "weak_braking",
            "brakes too little",
        ),
    ],
)
def test_a_failure_is_named_and_warned_of_in_good_time(motions, contact, response, wording):
    ticks = watch(drive(motions, contact - 1.2, noise=0.03))
    assert belief(ticks[70], "usual") > 0.75
    assert belief(ticks[-1], "usual") < 0.25
    assert max(RESPONSES, key=lambda name: belief(ticks[-1], name)) == response
    [alert] = ticks[-1].alerts
    assert alert.level == Level.CRITICAL
    assert alert.reason.endswith(f": v2 {wording}")


def test_the_belief_sums_to_one_and_is_empty_for_the_first_vehicle():
    last = watch(drive([braking(40, 20, 1, 5), braking(20, 20, 1.5, 5), steady(0, 20)], 3))[-1]
    assert np.isnan(last.responses.probability[0]).all()
    assert last.responses.probability[1:].sum(axis=1) == pytest.approx(1)


def test_a_follower_that_keeps_close_station_is_doubted_sooner_than_one_that_often_drifts():
    def doubt(swing):
        motions = [braking(4.5 + 25, 12, 30, 2), surging(0, 12, swing, until=30)]
        return belief(watch(drive(motions, 32.5, rate=10))[-1], "not_braking")

    assert doubt(0.0) > 0.25 > 3 * doubt(3.0)


def test_a_follower_is_doubted_at_the_same_time_at_any_tick_rate():
    samples = drive([braking(4.5 + 14, 8, 4, 2), steady(0, 8)], 7)
    slow, fast = (
        next(tick.time for tick in watch(samples, rate=rate) if belief(tick, "usual") < 0.5)
        for rate in (5, 20)
    )
    assert 5 < fast < 7
    assert round(abs(slow - fast), 6) <= 1 / 5


def test_the_forecast_is_the_same_at_a_sixth_of_the_size():
    def probabilities(size, **settings):
        motions = [braking(25 * size, 15 * size, 2, 6 * size), steady(0, 15 * size)]
        return column(after(watch(drive(motions, 4), **settings), 1), "collision_probability")

    scaled = {"braking": 1.0, "length": 0.75, "margin": 0.5 / 6, "standstill_speed": 0.05}
    small = probabilities(1 / 6, position_noise=0.05 / 6, speed_noise=0.05 / 6, **scaled)
    assert small == pytest.approx(probabilities(1), abs=0.1)


def test_a_followers_own_braking_setting_is_honoured():
    samples = drive([braking(4.5 + 10, 15, 2, 5), steady(0, 15)], 2.4)
    weak = {"vehicle.v2.braking": 2.5}
    usual, loaded = (watch(samples, **own)[-1] for own in ({}, weak))
    assert loaded.column("collision_probability") > usual.column("collision_probability") + 0.2


def test_a_follower_has_its_reaction_time_before_it_is_doubted_behind_a_new_leader():
    samples = drive([steady(100, 20), steady(4.5 + 12 + 8 * 4, 16), steady(0, 20)], 9.5)
    ticks = watch(changed(samples, "v2", lambda sample: None, end=8), vehicles=[])
    behind = [tick for tick in ticks if ("v2", "v3") in tick.pairs]
    chances = [
        tick.column("collision_probability")[tick.pairs.index(("v2", "v3"))] for tick in behind
    ]
    assert np.nanmax(chances[:7]) < 0.2 < chances[-1]
