"""The crossing in the monitor, solved inline."""

import math
import re

import numpy as np
import pytest
from drives import circle, drive, monitor_for, status_of, steady, straight, watch

from risk_monitor import Level, load_settings
from risk_monitor.crossing import Scenario, analyse, pedestrian
from risk_monitor.crossing.online.reports import HazardBeliefs
from risk_monitor.crossing.online.situation import Situation
from risk_monitor.crossing.online.solver import InlineSolver
from risk_monitor.errors import InputError
from risk_monitor.evaluation.replay import assessments
from risk_monitor.records import HazardReport, arrival
from risk_monitor.settings.crossing import CrossingSettings
from risk_monitor.simulation.crossing import MONITOR_SETTINGS, CrossingApproach
from risk_monitor.simulation.platoon import run

AT_ORIGIN = {"crossing.position": [0, 0]}
CREEPING = [steady(-17, 0.5), steady(-27, 0.5)]


def restless(time):
    return (0, 1, 2, 1)[math.floor(time) % 4]


def calm(time):
    return 0


def with_reports(samples, *views):
    """`views` give what v1, v2... report at a time, or None for nothing."""
    reports = [
        HazardReport(sample.vehicle, sample.time, state)
        for sample in samples
        if (state := views[int(sample.vehicle[1:]) - 1](sample.time)) is not None
    ]
    return sorted([*samples, *reports], key=arrival)


def creep(*views, duration=6, **settings):
    return watch(with_reports(drive(CREEPING, duration, rate=10), *views), **AT_ORIGIN, **settings)


def alerts(ticks):
    return [alert for tick in ticks for alert in tick.alerts if alert.source == "crossing"]


def test_from_the_start_it_gives_the_analysis_with_the_pool_as_the_truth():
    # A certain belief never moves, so each vehicle has one model, as has the truth.
    solver = InlineSolver(CrossingSettings(models=(0.3, 0.65), cells=5, slip=0.2))
    answer = solver.ask(Situation((3, 1), (0, 0), ((0, 1), (1, 0)), (1, 0, 0), (0, 1)))
    vehicles = {"A": {"start": 3, "models": [0.65]}, "H": {"start": 1, "models": [0.3]}}
    offline = analyse(Scenario(vehicles, true_p=0.65, slip=0.2, goal="all"))
    assert answer[1:3] == pytest.approx((offline.safe, offline.best), abs=1e-12)


def test_vehicles_that_agree_get_what_each_expects():
    even = (0.5, 0.5)
    solver = InlineSolver(CrossingSettings(models=(0.6, 0.8), cells=5, slip=0.2))
    answer = solver.ask(Situation((1, 0), (0, 0), (even, even), (1, 0, 0), even))
    vehicles = {name: {"models": [0.6, 0.8]} for name in "AH"}
    expected = analyse(Scenario(vehicles, true_p=0.5, slip=0.2, goal="all")).vehicles["A"].expected
    assert answer[1:3] == pytest.approx((expected, expected), abs=1e-12)


def test_a_vehicle_that_misses_a_standing_pedestrian_drives_into_them():
    solver = InlineSolver(CrossingSettings(models=(0.1,), slip=0))
    answer = solver.ask(Situation((4,), (0,), ((1,),), (0, 1, 0), (1,)))
    # It goes twice. The pedestrian must leave and stay off, or stay and then leave.
    assert answer.safe == pytest.approx(0.1 * 0.9 + 0.9 * 0.1)
    assert answer.safe_if_agreed == pytest.approx(0.9)


@pytest.mark.parametrize("rate", [2, 50])
def test_a_belief_follows_bayes_rule_once_a_step_at_any_rate_of_reports(rate):
    views = HazardBeliefs(load_settings(overrides={"crossing.memory": 1e12}))
    for tick in range(3 * rate + 1):
        views.observe(HazardReport("a", tick / rate, (0, 1, 1, 2)[tick // rate]))
        views.update(("a",), tick / rate)
    odds = np.array([p * (1 - p) * p / 2 for p in (0.2, 0.8)])
    assert views.belief[0] == pytest.approx(odds / odds.sum())


def test_disagreement_warns_and_names_the_vehicles():
    last = creep(restless, calm)[-1]
    assert last.level == Level.WARNING
    assert last.crossing.cells == {"v1": 4, "v2": 3}
    assert last.crossing.safe < last.crossing.safe_if_agreed - 0.05
    assert alerts([last])[0].reason.startswith("v2 disagrees with v1 about the hazard")


def test_a_loss_below_the_set_amount_raises_no_alert():
    assert not alerts(creep(restless, calm, **{"crossing.max_cost": 0.9}))


@pytest.mark.parametrize("seed", range(6))
def test_a_vehicle_that_only_reports_late_raises_no_alert(seed):
    random = np.random.default_rng(seed)
    lag, phase, moves = random.uniform(0.3, 0.7), random.random(), pedestrian(0.2 + seed / 8)
    states = [0]
    for _ in range(12):
        states.append(random.choice(3, p=moves[states[-1]]))

    def truth(time):
        return states[math.floor(time + phase)] if time >= 0 else None

    ticks = creep(truth, lambda time: truth(time - lag), duration=10)
    assert not alerts(ticks[25:])
    assert all(alert.level == Level.UNKNOWN for alert in alerts(ticks))


def test_a_vehicle_that_is_later_than_max_lag_disagrees():
    views = restless, lambda time: restless(time - 0.6)
    assert not alerts(creep(*views))
    assert "disagrees" in alerts(creep(*views, **{"crossing.max_lag": 0.1}))[0].reason


def passing(motion, hazard, duration=6, **settings):
    samples = drive([motion, lambda time: (motion(time)[0] - 25, motion(time)[1])], duration)
    return watch(with_reports(samples, hazard, hazard), **AT_ORIGIN, **settings)


def test_driving_on_into_a_crossing_that_all_see_blocked_is_raised_in_time():
    ticks = passing(steady(-45, 8), lambda time: 1)
    raised = {tick.level: tick for tick in reversed(ticks) if alerts([tick])}
    assert raised[Level.WARNING].snapshot.x[0] < -8 * 2
    assert raised[Level.CRITICAL].snapshot.x[0] < -6
    assert "the crossing is blocked, and v1 drives on at 8.0 m/s" in alerts(ticks)[0].reason
    hopeless = [tick for tick in ticks if tick.crossing and tick.crossing.safe == 0]
    assert {tick.level for tick in hopeless} == {Level.CRITICAL}


def test_a_vehicle_with_weak_brakes_is_told_sooner_that_it_cannot_stop():
    ticks = passing(steady(-45, 8), lambda time: 1, **{"vehicle.v1.braking": 2})
    first = next(t for t in ticks if any("v1 cannot stop" in a.reason for a in alerts([t])))
    assert -first.snapshot.x[0] - first.snapshot.length[0] / 2 == pytest.approx(8**2 / 4, abs=0.8)


def test_stopping_for_a_blocked_crossing_or_passing_a_clear_one_raises_nothing():
    def stopping(time):
        left = max(4 - max(time - 2, 0), 0)
        return -7 - left**2 - 8 * max(2 - time, 0), 2 * left

    assert not alerts(passing(stopping, lambda time: 1, duration=8))
    assert not alerts(passing(steady(-45, 8), calm))


def test_vehicles_that_steadily_see_different_states_disagree():
    assert alerts(creep(calm, lambda time: 1))[-1].level == Level.WARNING


@pytest.mark.parametrize(
    ("second", "reason"),
    [
        (lambda time: None, "no fresh hazard report from v2 near the crossing; check /v2/hazard"),
        (lambda time: 0 if time < 1.5 else None, "no fresh hazard report from v2"),
        (lambda time: 0 if time < 2.9 else 255, "unusable hazard report from v2; .* 0 to 2"),
    ],
    ids=["missing", "stale", "unusable"],
)
def test_reports_that_fail_never_look_like_agreement(second, reason):
    last = creep(calm, second, duration=3)[-1]
    assert last.level == Level.UNKNOWN
    assert np.isnan([last.crossing.safe, last.crossing.safe_if_agreed]).all()
    assert re.match(reason, alerts([last])[0].reason)


def test_it_recovers_when_reports_return():
    ticks = creep(calm, lambda time: None if 1 < time < 3 else 0, duration=4)
    assert ticks[25].level == Level.UNKNOWN
    assert ticks[-1].level == Level.OK


def test_a_vehicle_lost_near_the_crossing_leaves_it_unknown():
    messages = with_reports(drive(CREEPING, 3, rate=10), calm, calm)
    kept = [m for m in messages if isinstance(m, HazardReport) or m.vehicle == "v1" or m.time < 1]
    assert alerts(watch(kept, **AT_ORIGIN))[-1].reason == "no position of v2 near the crossing"


@pytest.mark.parametrize(
    ("path", "centre", "starts", "cells"),
    [
        (straight(2.0, 5e5 + 4e6j), (5e5, 4e6), (-3, -37), {"v1": 6, "v2": 2}),
        (straight(), (0, 0), (-21.5, -28), {"v1": 3, "v2": 2}),
        (straight(), (0, 0), (6, -30), {"v2": 2}),
        (straight(), (0, 0), (-80, -100), None),
        (straight(), (0, 0), (30, 10), None),
        (straight(), (0, 25), (-5, -20), None),
        (circle(40), (40, 0), (-18, -42), {"v1": 4, "v2": 1}),
    ],
    ids=["slanted", "sharing a cell", "one has passed", "far", "past", "other street", "bend"],
)
def test_cells_count_from_the_crossing_back_along_the_road(path, centre, starts, cells):
    samples = drive([steady(start, 1.5) for start in starts], 1, path, rate=10)
    last = watch(with_reports(samples, calm, calm), **{"crossing.position": centre})[-1]
    assert (last.crossing and last.crossing.cells) == cells


def test_settings_too_large_to_solve_give_unknown_with_the_remedy():
    settings = {"crossing.models": [0.3, 0.4, 0.5], "crossing.delta": 0.03}
    alert = alerts(creep(calm, calm, duration=1, **settings))[-1]
    assert alert.level == Level.UNKNOWN
    assert re.search(r"too large to solve: .*[\d,]+ transitions.*crossing\.delta", alert.reason)


def test_matrices_stand_in_for_pedestrians():
    own = {f"crossing.matrices.m{i}": pedestrian(p).ravel() for i, p in enumerate((0.2, 0.8))}
    first, second = (
        creep(restless, calm, duration=3, **settings)[-1].crossing
        for settings in ({}, {**own, "crossing.models": [0.5]})
    )
    assert first == second


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("topic", "/hazard", "must hold {vehicle} once"),
        ("models", [], "is empty"),
        ("matrices.a", [0.5, 0.5, 1], "must be square"),
        ("matrices.a", [0.5, 0.4, 0, 1], "the row of state 0 sums to 0.9"),
        ("blocking", [3], "states are 0 to 2"),
    ],
)
def test_bad_settings_are_refused_by_name(key, value, message):
    with pytest.raises(InputError, match=f"crossing.{key}: .*{message}"):
        load_settings(overrides={f"crossing.{key}": value})


@pytest.mark.parametrize("agreed", [False, True])
def test_the_simulated_platoon_waits_at_the_crosswalk_and_drives_on(agreed):
    simulation, monitor = (
        CrossingApproach(3, seed=1, agreed=agreed),
        monitor_for(**MONITOR_SETTINGS),
    )
    ticks = list(assessments(run(simulation, 36, rate=10), monitor))
    assert simulation.contact_time is None
    assert ticks[200].crossing.cells == {"v1": 5, "v2": 4, "v3": 3}
    assert ticks[0].crossing is ticks[-1].crossing is None
    status = status_of(monitor, "crossing")
    assert status.message == "no vehicle is approaching"
    assert status.values["nearest_vehicle_m"] == pytest.approx(
        ticks[-1].snapshot.x[-1] - 80, abs=0.1
    )
    reasons = {alert.reason.partition(" about")[0] for alert in alerts(ticks)}
    assert reasons == (set() if agreed else {"v2 disagrees with v1 and v3"})
