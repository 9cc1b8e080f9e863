import re
from dataclasses import replace

import numpy as np
import pytest
from drives import after, braking, changed, drive, steady, watch

from risk_monitor import Level, Settings
from risk_monitor.alerts import AlertManager
from risk_monitor.records import Concern, Forecast, worst

OK, WARNING, CRITICAL, UNKNOWN = Level


@pytest.fixture
def snapshot():
    return watch(drive([steady(13.5, 10), steady(0, 10)], 1))[-1].snapshot


def play(snapshot, steps, urgency=0.0, error=0.0):
    manager, results = AlertManager(Settings()), []
    for snapshot.time, probability, *concerns in steps:
        forecast = replace(
            Forecast.missing(snapshot),
            collision_probability=np.array([probability]),
            urgency=np.array([urgency]),
            urgency_error=np.array([error]),
        )
        results.append(manager.update(snapshot, forecast, concerns))
    return results


def test_critical_outranks_unknown_which_outranks_warning():
    assert worst([WARNING, UNKNOWN, OK]) == UNKNOWN
    assert worst([UNKNOWN, CRITICAL]) == CRITICAL


def test_a_level_rises_at_once_and_falls_after_the_hold(snapshot):
    steps = [(0, 0), (0.1, 0.9), (1, 0.3), (2, 0), (2.2, 0), (2.9, 0), (3.1, 0)]
    levels = [level for level, _, _ in play(snapshot, steps)]
    assert levels == [OK, CRITICAL, CRITICAL, CRITICAL, WARNING, WARNING, OK]


def test_the_reason_gives_the_speed_the_gap_and_the_chance(snapshot):
    snapshot.closing_speed[0] = 6.1
    [(_, _, [alert])] = play(snapshot, [(0, 0.74)])
    assert alert.reason == "v2 closing on v1 at 6.1 m/s, gap 9.0 m, 74% within 3 s"


@pytest.mark.parametrize(
    ("probability", "urgency", "error", "level"),
    [
        (0.0, 0.4, 0.1, OK),
        (0.0, 0.62, 0.15, WARNING),
        (0.0, 0.5, 0.15, OK),
        (0.0, 0.1, 0.3, OK),
        (0.0, 0.3, 0.3, UNKNOWN),
        (0.9, 0.6, 0.3, UNKNOWN),
        (0.9, 1.0, 0.3, CRITICAL),
    ],
)
def test_a_large_error_leaves_only_levels_that_hold_throughout_it(
    snapshot, probability, urgency, error, level
):
    assert play(snapshot, [(0, probability)], urgency, error)[0][0] == level


@pytest.mark.parametrize(
    ("gap", "gap_std", "level"),
    [(-0.1, 0.05, CRITICAL), (-0.3, 1, UNKNOWN), (-3, 1, CRITICAL), (1, 1, UNKNOWN), (3, 1, OK)],
)
def test_a_gap_within_its_error_of_zero_is_neither_clear_nor_contact(snapshot, gap, gap_std, level):
    snapshot.gap[0], snapshot.gap_std[0] = gap, gap_std
    [(found, _, alerts)] = play(snapshot, [(0, float(gap < 0))])
    assert found == level
    assert (level == UNKNOWN) == any("too uncertain" in alert.reason for alert in alerts)


def test_a_near_thing_needs_a_response_though_contact_is_unlikely():
    # It closes at 10 m/s with 11 m left, and will stop 4 m short.
    ticks = watch(drive([steady(4.5 + 11 + 13.5, 0), braking(0, 17, 0, 7)], 1))
    [alert] = ticks[-1].alerts
    assert (alert.level, alert.source) == (WARNING, "response")
    assert "needs a response now" in alert.reason


@pytest.mark.parametrize(("history", "level"), [(30, OK), (1, WARNING)])
def test_hard_braking_that_will_do_is_trusted_only_in_a_follower_known_to_be_steady(history, level):
    # Both brake at 7 m/s², half a second apart, and stop 4 m apart.
    motions = [braking(4.5 + 14, 20, history, 7), braking(0, 20, history + 0.5, 7)]
    ticks = after(watch(drive(motions, history + 4, noise=0.03)), history + 0.9)
    assert max(tick.level for tick in ticks if tick.time > history + 3) == level


@pytest.mark.parametrize("speed", [0.12, 0.2, 0.3])
def test_a_robot_that_creeps_into_another_is_warned_of_a_second_ahead(speed):
    motions = [steady(0.3 + 8 * speed, 0), steady(0, speed)]
    ticks = watch(drive(motions, 7, noise=0.003), profile="robot")
    assert ticks[-1].level in (WARNING, CRITICAL)


@pytest.mark.parametrize(("gap", "level"), [(8, WARNING), (60, UNKNOWN)])
def test_a_new_track_is_raised_at_once_only_in_plain_danger(gap, level):
    ticks = watch(drive([steady(4.5 + gap, 2), steady(0, 12)], 0.3), vehicles=["v1", "v2"])
    assert ticks[2].level == level
    assert np.isnan(ticks[2].column("collision_probability")).all()


def test_a_missing_forecast_is_unknown(snapshot):
    assert play(snapshot, [(0, np.nan)])[0][0] == UNKNOWN


def test_a_concern_raises_its_pair_but_lowers_nothing(snapshot):
    concern = Concern("cascade", WARNING, "endangered", 0)
    first, second = play(snapshot, [(0, 0, concern), (0.1, 0.9, concern)])
    assert [(a.level, a.source) for a in first[2] + second[2]] == [
        (WARNING, "cascade"),
        (CRITICAL, "forecast"),
    ]


def test_a_concern_of_the_platoon_is_held_and_leaves_the_pairs_alone(snapshot):
    results = play(snapshot, [(0, 0, Concern("crossing", WARNING, "disagree")), (1, 0), (3, 0)])
    assert [(level, pairs[0]) for level, pairs, _ in results] == [(WARNING, OK)] * 2 + [(OK, OK)]


def test_silence_is_unknown_even_straight_after_critical():
    samples = drive([braking(20, 25, 2, 9), steady(0, 25)], 6)
    ticks = watch(changed(samples, "v1", lambda s: None, start=3))
    assert ticks[30].level == CRITICAL
    assert {tick.level for tick in after(ticks, 4.1)} == {UNKNOWN}
    assert np.isnan(ticks[-1].risk).all()


def test_every_stale_vehicle_is_named():
    samples = drive([steady(60, 10), steady(30, 10), steady(0, 10)], 4)
    last = watch([s for s in samples if s.time < 2 or s.vehicle == "v3"])[-1]
    assert re.fullmatch("v1 is stale.*; v2 is stale.*", last.alerts[0].reason)


@pytest.mark.parametrize("gap", [0.12, 0.4, 2])
def test_standstill_is_not_a_risk(gap):
    ticks = watch(drive([steady(4.5 + gap, 0), steady(0, 0)], 20, noise=0.03))
    assert {tick.level for tick in after(ticks, 1)} == {OK}


@pytest.mark.parametrize("closing", [0.08, 0.15, 0.4])
def test_a_robot_that_creeps_into_its_leader_is_not_ok_in_the_last_second(closing):
    samples = drive([steady(0.3 + 5 * closing, 0.2), steady(0, 0.2 + closing)], 5, noise=0.002)
    ticks = watch(samples, profile="robot")
    assert {tick.level for tick in after(ticks[:25], 1)} == {OK}
    assert OK not in {tick.level for tick in after(ticks, 4)}


def test_a_file_that_only_lowers_critical_to_the_earlier_default_of_warning_still_loads():
    alerts = Settings(alerts={"critical": 0.25}).alerts
    assert (alerts.warning, alerts.critical) == (0.25, 0.25)
