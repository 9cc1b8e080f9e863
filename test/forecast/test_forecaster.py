import math

import numpy as np
import pytest
from drives import after, braking, changed, column, drive, steady, watch
from numpy.lib.stride_tricks import sliding_window_view

from risk_monitor import Level, Settings
from risk_monitor.forecast import Forecaster
from risk_monitor.records import Beliefs
from risk_monitor.simulation.controllers import Acc
from risk_monitor.simulation.platoon import Platoon, Script, run

SMOOTH, ERRATIC = [1.0, 0, 0], [0, 0, 1.0]


def first_critical(ticks):
    return next(tick.time for tick in ticks if tick.level == Level.CRITICAL)


def probabilities(ticks, belief=SMOOTH):
    forecaster = Forecaster(Settings())
    beliefs = Beliefs((), np.tile(belief, (len(ticks[-1].vehicles), 1)))
    return [forecaster.update(t.snapshot, beliefs).collision_probability for t in ticks][-1]


@pytest.mark.parametrize(("epsilon", "rate"), [(0.05, 10), (0.2, 4)])
def test_the_gap_at_risk_is_breached_about_epsilon_of_the_time(epsilon, rate):
    wishes = np.random.default_rng(3).uniform(18, 24, 100)
    script = Script(lambda time, speed: 0.3 * (wishes[int(time / 4)] - speed), speed=21)
    samples = run(Platoon(script, Acc(), 6), 240, rate=rate)
    ticks = after(watch(samples, epsilon=epsilon, rate=rate, **{"cascade.enabled": False}), 60)
    gaps, bounds = (np.array([t.column(name) for t in ticks]) for name in ("gap", "gap_at_risk"))
    smallest = sliding_window_view(gaps[1:], 3 * rate, axis=0).min(axis=2)
    assert np.mean(smallest < bounds[: len(smallest)]) == pytest.approx(epsilon, rel=0.35)
    assert np.mean(smallest - bounds[: len(smallest)]) < 0.8


@pytest.mark.parametrize(
    ("profile", "length", "speed", "lead"),
    [("car", 4.5, 5, 1), ("car", 4.5, 20, 1.5), ("truck", 16.5, 15, 1.5), ("robot", 0.3, 0.5, 0.5)],
)
def test_a_follower_that_never_brakes_is_critical_in_good_time(profile, length, speed, lead):
    ticks = watch(drive([steady(length + 8 * speed, 0), steady(0, speed)], 8), profile=profile)
    assert 4 < first_critical(ticks) <= 8 - lead


def test_light_braking_that_will_not_do_is_critical_in_good_time():
    # Contact comes at 7.5 s.
    ticks = watch(drive([steady(4.5 + 90, 0), braking(0, 15, 2, 1.5)], 7.5, noise=0.03))
    assert column(after(ticks, 5.7), "collision_probability").min() > 0.5
    assert 4 < first_critical(ticks) <= 7.5 - 1.5


def test_a_follower_that_brakes_in_good_time_raises_no_alert():
    ticks = watch(drive([steady(4.5 + 40 + 80 + 2, 0), braking(0, 20, 2, 2.5)], 12, noise=0.03))
    assert {tick.level for tick in after(ticks, 1)} == {Level.OK}


def test_a_leader_that_reverses_into_its_follower_is_critical():
    ticks = watch(drive([steady(4.5 + 30, -5), steady(0, 0)], 6), vehicles=["v1", "v2"])
    assert first_critical(ticks) < 5.1


def test_brakes_that_level_off_short_of_the_need_are_recognised():
    # Contact comes at 5.9 s. At 3.9 s the need is 5.1 m/s², which typical brakes would meet.
    ticks = watch(drive([braking(4.5 + 24, 22, 2, 6), braking(0, 22, 2.2, 3.2)], 5))
    assert column(after(ticks, 3.9), "collision_probability").min() > 0.5


def test_steady_braking_that_falls_a_little_short_is_critical_in_good_time():
    # Kept up, 3 m/s² ends 2 m past the parked car, with contact at 8.85 s.
    ticks = watch(drive([steady(4.5 + 48 + 96 - 2, 0), braking(0, 24, 2, 3)], 8.8, noise=0.03))
    assert 5.8 < first_critical(ticks) < 7.3


def test_a_vehicle_in_the_middle_that_brakes_of_its_own_accord_is_no_less_of_a_risk():
    pair = [braking(20, 25, 2, 9), steady(0, 25)]
    alone = watch(drive(pair, 2.7))[-1].column("collision_probability")[0]
    within = watch(drive([steady(150, 25), *pair], 2.7))[-1].column("collision_probability")[1]
    assert alone > 0.5
    assert within > alone - 0.05


def test_braking_further_up_the_line_raises_the_risk_before_the_leader_reacts():
    pair = [steady(9, 25), steady(0, 25)]
    assert probabilities(watch(drive(pair, 2.5)))[0] < 0.02
    assert probabilities(watch(drive([braking(32, 25, 2, 9), *pair], 2.5)))[1] > 0.1


def test_tailgating_is_riskier_behind_an_erratic_leader():
    ticks = watch(drive([steady(4.5 + 1.5, 25), steady(0, 25)], 2))
    assert probabilities(ticks, ERRATIC)[0] > probabilities(ticks, SMOOTH)[0] + 0.02


def test_hard_braking_is_likelier_to_last_in_a_smooth_leader():
    ticks = watch(drive([braking(4.5 + 20, 25, 2, 9), steady(0, 25)], 2.6))
    assert probabilities(ticks, SMOOTH)[0] > probabilities(ticks, ERRATIC)[0] + 0.1


def test_a_blind_pair_does_not_spoil_the_forecast_behind_it():
    samples = drive([steady(60, 10), steady(30, 10), steady(0, 10)], 8)
    last = watch(changed(samples, "v1", lambda s: None, start=3))[-1]
    assert math.isnan(last.column("gap_at_risk")[0])
    assert 24 < last.column("gap_at_risk")[1] <= 25.5 + 1e-6
