import cmath
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from drives import braking, drive, monitor_for, status_of, steady, watch
from hypothesis import example, given, settings
from hypothesis import strategies as st

from risk_monitor import InputError, Level, Sample, Transform
from risk_monitor.encounters import EncounterEstimator
from risk_monitor.evaluation.replay import Playback, assessments
from risk_monitor.forecast import Forecaster
from risk_monitor.records import GEODETIC

EMERGENCY = [braking(60, 25, 2, 9), braking(30, 25, 3, 5), braking(0, 25, 3.5, 7)]
CONVOY = [steady(60, 10), steady(30, 10), steady(0, 10)]

anything = st.floats() | st.floats(-50, 50)
damage = st.fixed_dictionaries(
    {},
    optional={
        **dict.fromkeys(
            sorted(set(Sample._fields) - {"vehicle", "frame", "sensor_frame", "received"}), anything
        ),
        "frame": st.sampled_from(["odom", "map", GEODETIC]),
        "sensor_frame": st.sampled_from(["base_link", "odom", "gps"]),
        "vehicle": st.sampled_from(["v1", "v9"]),
    },
)
mishaps = st.tuples(st.integers(0, 120), st.integers(1, 50), st.none() | damage)


@settings(max_examples=120)
@example(
    [
        (1, 4, {"vehicle": "v1", "gap": 0.0}),
        (26, 17, {"vehicle": "v1", "length": 50.0, "lateral_speed": 1.1, "frame": "odom"}),
    ],
    [],
)
@given(st.lists(mishaps, max_size=6), st.lists(st.tuples(anything, anything), max_size=2))
def test_any_stream_leaves_the_monitor_running_and_honest(mishaps, transforms):
    samples = [s._replace(received=s.time) for s in drive(EMERGENCY, 5, rate=10)]
    for first, count, fields in mishaps:
        for index in range(first, min(first + count, len(samples)), 3):
            if samples[index]:
                samples[index] = None if fields is None else samples[index]._replace(**fields)
    monitor, heard = monitor_for(), {}
    for x, yaw in transforms:
        monitor.push(Transform("map", "odom", 0, x, 0, yaw))
    for tick in range(51):
        for sample in filter(None, samples[3 * tick : 3 * tick + 3]):
            monitor.push(sample)
            heard[sample.vehicle] = tick
        now = monitor.assess(tick / 10)
        probability = now.column("collision_probability")
        assert not ((probability < 0) | (probability > 1)).any()
        for pair, level in zip(now.pairs, now.levels, strict=True):
            assert level != Level.OK or all(tick - heard[name] <= 10 for name in pair)
    assert not [status for status in monitor.statuses() if "failures" in status.values]


@settings(max_examples=8)
@given(st.floats(-math.pi, math.pi), st.floats(-5e6, 5e6), st.booleans())
def test_shifting_or_rotating_the_world_changes_nothing(angle, shift, with_yaw):
    samples = drive(EMERGENCY, 5, rate=10, noise=0.03, omit=() if with_yaw else ("yaw",))
    points = (complex(s.x, s.y) * cmath.rect(1, angle) + shift * (1 - 2j) for s in samples)
    moved = [
        s._replace(x=point.real, y=point.imag, yaw=s.yaw + angle)
        for s, point in zip(samples, points, strict=True)
    ]
    for here, there in zip(watch(samples), watch(moved), strict=True):
        assert (here.levels == there.levels).all()
        np.testing.assert_allclose(here.risk, there.risk, rtol=1e-3, atol=1e-3)


def test_a_failing_forecast_is_unknown_and_shows_in_the_statuses(monkeypatch):
    monitor = monitor_for()
    monkeypatch.setattr(Forecaster, "update", lambda *_: 1 / 0)
    last = list(assessments(drive(CONVOY, 2), monitor))[-1]
    assert last.level == Level.UNKNOWN
    assert last.column("gap") == pytest.approx(25.5)
    assert np.isnan(last.column("collision_probability")).all()
    assert "ZeroDivisionError" in status_of(monitor, "forecast").message


def test_failing_encounters_are_unknown_and_cost_no_other_number(monkeypatch):
    monitor = monitor_for()
    monkeypatch.setattr(EncounterEstimator, "estimate", lambda *_: 1 / 0)
    last = list(assessments(drive(CONVOY, 2), monitor))[-1]
    assert [(alert.level, alert.source) for alert in last.alerts] == [(Level.UNKNOWN, "encounters")]
    assert (last.column("collision_probability") < 0.01).all()
    assert "ZeroDivisionError" in status_of(monitor, "encounters").message


@pytest.mark.parametrize(("failed_at", "level"), [(2.0, Level.OK), (5.0, Level.CRITICAL)])
def test_a_failure_among_many_ticks_shows_for_ten_seconds_from_its_own(
    monkeypatch, failed_at, level
):
    update = Forecaster.update
    monkeypatch.setattr(
        Forecaster, "update", lambda *args: 1 / 0 if args[1].time == failed_at else update(*args)
    )
    monitor = monitor_for()
    list(Playback(monitor).assessments(drive(CONVOY, 14)))
    status = status_of(monitor, "forecast")
    assert (status.level, status.values["failures"]) == (level, 1)


def test_a_clock_that_jumps_back_starts_afresh():
    monitor = monitor_for()
    first = list(assessments(drive(CONVOY, 2), monitor))
    assert monitor.assess(0.0).level == Level.UNKNOWN
    again = list(assessments(drive(CONVOY, 2), monitor))
    np.testing.assert_array_equal(first[-1].risk, again[-1].risk)


def test_the_vehicles_can_change_without_losing_their_tracks():
    monitor = monitor_for()
    list(assessments(drive(CONVOY, 2), monitor))
    monitor.reconfigure(replace(monitor.settings, vehicles=("v1", "v3")))
    now = monitor.assess(2.1)
    assert (now.pairs, now.level) == ([("v1", "v3")], Level.OK)
    with pytest.raises(InputError, match="horizon: cannot change while running"):
        monitor.reconfigure(replace(monitor.settings, vehicles=(), horizon=5))
    assert monitor.assess(2.2).pairs == [("v1", "v3")]


def test_the_core_imports_neither_ros_nor_a_solver():
    code = (
        "import sys, risk_monitor; risk_monitor.Monitor().assess(0);"
        "print({'rclpy', 'clarabel', 'matplotlib', 'rosbags'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
