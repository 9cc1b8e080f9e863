"""Sources that are wrong while they look alive, and their look-alikes that are right."""

import math
import re
import runpy
import textwrap
from pathlib import Path

import numpy as np
import pytest
from drives import (
    after,
    braking,
    changed,
    circle,
    drive,
    monitor_for,
    status_of,
    steady,
    straight,
    tracked,
    watch,
)

from risk_monitor import Level
from risk_monitor.evaluation.replay import assessments
from risk_monitor.evaluation.scoring.verdict import input_warnings
from risk_monitor.tracking import checks

ROOT = Path(__file__).parents[2]
POSE_ONLY = ("speed",)
ROBOT = {"profile": "robot"}
PLACED = {**ROBOT, "vehicle.v1.origin": [4, 1, 0.5]}


def causes(ticks, start, end=math.inf):
    return {tick.unknown_reason(0) for tick in ticks if start <= tick.time < end}


def assert_distrusted(ticks, start, end, words):
    (cause,) = causes(ticks, start, end)
    assert words in cause
    assert not any(tick.located[0] for tick in ticks if start <= tick.time < end)


@pytest.mark.parametrize("omit", [(), POSE_ONLY, ("yaw", "speed")])
@pytest.mark.parametrize(("speed", "noise", "settings"), [(6, 0.02, {}), (0.3, 0.001, ROBOT)])
def test_a_frozen_pose_is_distrusted_until_it_moves_again(speed, noise, settings, omit):
    samples = drive([steady(1, speed)], 12, straight(2), noise=noise, omit=omit)
    last = {"x": samples[59].x, "y": samples[59].y}
    ticks = tracked(changed(samples, "v1", lambda s: last, 3, 9), **settings)
    assert_distrusted(ticks, 3.25, 9, "repeats one position")
    assert causes(ticks, 10) == {""}


@pytest.mark.parametrize("omit", [(), POSE_ONLY, ("yaw", "speed")])
@pytest.mark.parametrize("rate", [5, 10, 50])
@pytest.mark.parametrize("motion", [steady(0, 0), braking(0, 15, 1.03, 9)])
def test_a_vehicle_that_parks_with_an_exact_pose_stays_trusted(motion, rate, omit):
    ticks = tracked(drive([motion], 8, rate=rate, omit=omit))
    assert causes(ticks, 1.5) == {""}
    assert ticks[-1].speed[0] == pytest.approx(0, abs=0.01)


def test_a_simulated_robot_that_stops_at_once_and_says_so_stays_trusted():
    ticks = tracked(drive([braking(0, 0.5, 2, 1e6)], 6), **ROBOT)
    assert causes(ticks, 0.5) == {""}
    assert [t.speed[0] for t in after(ticks, 2.15)] == pytest.approx([0] * 78, abs=0.03)


@pytest.mark.parametrize(("start", "yaw"), [(0, math.nan), (2, math.nan), (2, 0.0)])
def test_a_pose_of_all_zeros_is_distrusted_until_the_vehicle_is_seen_again(start, yaw):
    samples = drive([steady(1, 0.3)], 8, noise=0.001, omit=POSE_ONLY)
    zeros = {"x": 0.0, "y": 0.0, "z": 0.0, "yaw": yaw}
    ticks = tracked(changed(samples, "v1", lambda s: zeros, start, 6), **ROBOT)
    assert_distrusted(ticks, start, 6, "all zeros")
    assert causes(ticks, 7) == {""}


@pytest.mark.parametrize("omit", [(), POSE_ONLY])
@pytest.mark.parametrize("silence", [0, 0.5, 3])
def test_odometry_that_restarts_under_an_origin_stays_distrusted(silence, omit):
    samples = changed(drive([steady(0, 0.4)], 15, omit=omit), "v1", lambda s: None, 3, 3 + silence)
    again = changed(samples, "v1", lambda s: {"x": 0.4 * (s.time - 2.95 - silence)}, 3)
    assert_distrusted(tracked(again, **PLACED), 3, 16, "restarted its odometry")


def test_one_zero_in_odometry_is_no_restart():
    samples = changed(drive([steady(0, 0.4)], 5), "v1", lambda s: {"x": 0.0}, 3, 3.01)
    assert causes(tracked(samples, **PLACED), 3.05) == {""}


@pytest.mark.parametrize("silence", [0, 0.6])
def test_driving_through_the_origin_is_no_restart(silence):
    samples = changed(drive([steady(-1.2, 0.4)], 5), "v1", lambda s: None, 3 - silence, 3)
    assert causes(tracked(samples, **PLACED), 0.5) == {""}


@pytest.mark.parametrize(("start", "seen_by"), [(0, 0.5), (2, 4.5), (4, 0.5)])
def test_motion_on_a_floor_in_x_and_z_is_distrusted(start, seen_by):
    samples = drive([steady(start, 0.3)], 30, circle(1.5), noise=0.001, omit=POSE_ONLY)
    ticks = tracked([s._replace(y=0.1, z=s.y) for s in samples], **ROBOT)
    assert_distrusted(ticks, seen_by, 31, "x-y plane")


@pytest.mark.parametrize(("speed", "grade", "noise"), [(15, 0.3, 0.05), (0, 0, 1.0), (2, 0, 0.3)])
def test_a_steep_hill_or_a_noisy_height_is_in_the_plane(speed, grade, noise):
    heights = np.random.default_rng(1).normal(0, noise, 601)
    samples = drive([steady(0, speed)], 30, noise=0.05)
    samples = [s._replace(z=grade * s.x + z) for s, z in zip(samples, heights, strict=True)]
    assert causes(tracked(samples), 1) == {""}


@pytest.mark.parametrize("status", [-1, -2])
def test_a_receiver_without_a_fix_is_distrusted_at_once(status):
    samples = drive([steady(0, 10)], 6, omit=("yaw", "speed"))
    ticks = tracked(changed(samples, "v1", lambda s: {"fix_status": status}, 2, 3.5))
    assert_distrusted(ticks, 2, 3.5, "no satellite fix")
    assert causes(ticks, 4.5) == {""}


@pytest.mark.parametrize("before", [0.02, math.nan])
@pytest.mark.parametrize(("step", "std"), [(1.2, 0.8), (-3, 2), (2.5j, 3)])
def test_a_step_that_states_its_variance_is_an_error_and_no_motion(step, std, before):
    samples = drive([steady(0, 20)], 12, noise=0.02, omit=("yaw", "speed"))
    samples = [s._replace(position_std=before) for s in samples]

    def degraded(sample):
        return {"x": sample.x + step.real, "y": sample.y + step.imag, "position_std": std}

    ticks = tracked(changed(samples, "v1", degraded, 5, 9))
    for tick in after(ticks, 2):
        assert tick.settled[0]
        assert tick.heading[0] * tick.speed[0] == pytest.approx(20, abs=0.5)
        if 5 <= tick.time < 9:
            assert tick.position_std[0] == pytest.approx(std, rel=0.45)
    if before > 0:
        assert ticks[-1].position_std[0] < 0.05


@pytest.mark.parametrize("std", [lambda t: 0.3, lambda t: 1e3, lambda t: math.sqrt(1e-9 + 0.5 * t)])
def test_wheel_odometrys_placeholder_or_growing_covariance_does_not_blind(std):
    samples = drive([steady(3, 0.3), steady(2, 0.3)], 8, noise=0.001)
    samples = [s._replace(frame="odom", position_std=std(s.time), speed_std=0.3) for s in samples]
    ticks = after(watch(samples, **ROBOT), 1)
    assert {tick.level for tick in ticks} == {Level.OK}
    assert max(tick.snapshot.position_std.max() for tick in ticks) < 0.01


def test_a_sudden_rise_in_odometrys_variances_counts_and_then_fades():
    samples = drive([steady(3, 0.3)], 100, rate=10, noise=0.001)
    stated = [0.01 if sample.time < 5 else 0.5 for sample in samples]
    samples = [
        s._replace(frame="odom", position_std=std, speed_std=std)
        for s, std in zip(samples, stated, strict=True)
    ]
    ticks = tracked(samples, **ROBOT)
    assert ticks[55].position_std[0] == pytest.approx(0.5, abs=0.05)
    assert ticks[55].speed_std[0] > 2 * ticks[45].speed_std[0]
    assert ticks[-1].position_std[0] < 0.03


def test_a_twist_that_falls_to_zero_while_the_vehicle_drives_on_is_no_stop():
    samples = changed(drive([steady(0, 22)], 5, noise=0.03), "v1", lambda s: {"speed": 0.0}, 3)
    assert [t.speed[0] for t in after(tracked(samples), 1)] == pytest.approx([22] * 81, abs=0.4)


def test_doubt_about_a_speed_fades_once_the_vehicle_stands():
    # A radar that slides along a car reports less speed than its positions show.
    samples = drive([braking(0, 3, 0.4, 3)], 6, rate=10, noise=0.03)
    ticks = tracked([sample._replace(speed=0.4 * sample.speed) for sample in samples])
    assert ticks[10].speed_std[0] > 1
    assert ticks[-1].speed_std[0] < 0.3


def test_doubt_that_a_standing_vehicle_drives_on_fades_if_its_position_slips_back():
    samples = drive([braking(0, 3, 0.4, 3)], 4, rate=10, noise=0.03)
    slipped = [s._replace(speed=0.4 * s.speed, x=s.x - 0.4 * max(s.time - 2, 0)) for s in samples]
    assert tracked(slipped)[-1].speed_std[0] < 0.3


def test_a_speed_that_sticks_while_the_vehicle_brakes_gives_way_to_the_positions():
    samples = drive([braking(0, 20, 3, 6)], 5.5, rate=10, noise=0.02)
    last = tracked(changed(samples, "v1", lambda s: {"speed": 20.0}, 3))[-1]
    assert last.speed[0] == pytest.approx(5, abs=1)


@pytest.mark.parametrize(("stated", "limit"), [(0.25, 0.25), (math.nan, 0.2)])
def test_minus_infinity_is_a_target_nearer_than_the_sensor_reaches(stated, limit):
    def ranging(sample):
        return {"gap": 0.2 if sample.time < 2 else -math.inf, "min_range": stated}

    samples = changed(drive([steady(2, 0.2), steady(0, 0.2)], 5), "v2", ranging)
    last = tracked(samples, **ROBOT)[-1]
    assert (last.too_close[1], last.range[1]) == (True, limit)
    assert Level.OK not in {tick.level for tick in after(watch(samples, **ROBOT), 2)}


def test_a_ranges_error_is_learned_unless_a_larger_one_is_stated():
    gaps = iter(np.random.default_rng(0).normal(30, 0.4, 400).tolist())
    samples = changed(drive([steady(0, 10)], 10), "v1", lambda s: {"gap": next(gaps)})
    assert tracked(samples)[-1].range_std[0] == pytest.approx(0.4, rel=0.25)
    assert tracked([s._replace(gap_std=1.5) for s in samples])[-1].range_std[0] == 1.5


def late(delay):
    samples = drive([steady(64.5, 25), steady(0, 25)], 4)
    samples = [s._replace(time=50 + s.time, received=50.002 + s.time) for s in samples]
    samples = changed(samples, "v1", lambda s: {"received": s.received + delay(s.time)})
    return sorted(samples, key=lambda sample: sample.received)


@pytest.mark.parametrize("delay", [0.1, 0.3])
def test_steady_latency_works_and_is_noted_with_its_worth_in_metres(delay):
    monitor = monitor_for()
    ticks = after(list(assessments(late(lambda _: delay), monitor)), 51)
    assert {tick.level for tick in ticks} == {Level.OK}
    assert ticks[-1].column("gap")[0] == pytest.approx(60, abs=0.01)
    message = status_of(monitor, "input v1").message
    assert f"{delay:.2f} s older on arrival than v2's" in message
    assert f"{25 * delay:g} m at 25 m/s" in message
    assert status_of(monitor, "input v2").level == Level.OK


def test_replay_notes_a_slow_clock_though_its_vehicle_has_fallen_silent():
    monitor = monitor_for()
    list(assessments(changed(late(lambda _: 0.2), "v1", lambda s: None, 52), monitor))
    assert "v1 is stale: silent" in status_of(monitor, "input v1").message
    (note,) = input_warnings(monitor.statuses())
    assert note.startswith("v1: its stamps are 0.20 s older")


@pytest.mark.parametrize("delay", [lambda _: 0.02, lambda time: 0.4 * (round(time * 20) % 9 == 0)])
def test_slight_or_unsteady_latency_is_not_noted(delay):
    monitor = monitor_for()
    list(assessments(late(delay), monitor))
    assert status_of(monitor, "input v1").message == "receiving"


def test_the_recipe_for_a_sensor_check_works_as_written(monkeypatch):
    recipe = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8").split("## A sensor check")[1]
    function, row = map(textwrap.dedent, re.findall(r"```\w*\n(.*?) *```", recipe, re.S)[:2])
    names = vars(checks).copy()
    exec(function, names)
    rows = list(checks.CHECKS)
    rows.insert([check.name for check in rows].index("odometry_restart"), *eval(row.strip(), names))
    monkeypatch.setattr(checks, "CHECKS", rows)
    lost = changed(drive([steady(0, 9)], 7), "v1", lambda s: {"x": -1.0, "y": -1.0}, 4, 5)
    ticks = tracked(lost)
    assert causes(ticks, 4, 5) == {"v1 is lost: check its tag"}
    assert causes(ticks, 6) == {""}


def test_the_manuals_table_is_that_of_the_checks():
    script = runpy.run_path(str(ROOT / "docs" / "update_checks.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()
