from dataclasses import replace

import numpy as np
import pytest
from following import snapshot

from risk_monitor import Level, Monitor, Sample, Settings
from risk_monitor.barrier.stopping import Stop, StoppingEstimator, speed_limits
from risk_monitor.records import Topology


def random_stops(count=300):
    random = np.random.default_rng(0)
    stop = Stop(*random.uniform([2, 0.1, 2], [10, 1.5, 10], (count, 3)).T)
    return stop, random.uniform(-3, 30, count), random.uniform(0, 30, count)


def drive(monitor, cars, seconds=2.0, start=0.0):
    """`cars` maps each name to its position at time 0 and its speed."""
    for now in start + np.arange(round(seconds * 10) + 1) / 10:
        for name, (x, speed) in cars.items():
            monitor.push(Sample(name, now, x + speed * now, 0.0, speed, 0.0))
        assessment = monitor.assess(now)
    return assessment


def test_the_gap_lost_is_that_of_an_integrated_stop():
    stop, leader, follower = random_stops()
    time = np.arange(0.001, 17, 0.002)[:, None]
    ahead = np.sign(leader) * np.maximum(abs(leader) - stop.leader_braking * time, 0)
    behind = np.maximum(follower - stop.braking * np.maximum(time - stop.reaction_time, 0), 0)
    lost = np.cumsum(behind - ahead, axis=0) * 0.002
    assert (lost.max(axis=0) > np.maximum(lost[-1], 0) + 0.1).sum() > 10
    np.testing.assert_allclose(stop.gap_lost(leader, follower), lost.max(0).clip(0), atol=0.03)


def test_the_safe_speed_uses_up_the_gap_exactly():
    stop, leader, gap = random_stops()
    speed = stop.safe_speed(leader, gap)
    moving = speed > 0
    np.testing.assert_allclose(stop.gap_lost(leader, speed)[moving], gap[moving])
    assert (stop.gap_lost(leader, speed)[~moving] >= gap[~moving]).all()
    assert not stop.safe_speed(leader, -gap).any()


def test_each_follower_has_its_own_brakes_whatever_the_order_of_the_pairs():
    own = {"a": {"braking": 3.0}, "c": {"reaction_time": 1.5}}
    ring = Topology(("a", "b", "c"), np.array([1, 2, 0]), np.array([2, 0, 1]), np.ones(3, bool))
    seen = snapshot(0.0, np.array([[40.0] * 3, [19.0] * 3, [18.0] * 3]), noise=0.0)
    margin, _ = StoppingEstimator(Settings(vehicle=own)).update(replace(seen, topology=ring))
    assert margin == pytest.approx([59 - 27 - 27, 59 - 10.8 - 54, 59 - 10.8 - 27])


def test_the_margin_allows_for_each_error_of_tracking():
    readings = np.array([[40.0], [19.0], [18.0]])
    margin, speed = StoppingEstimator(Settings()).update(snapshot(0.0, readings, noise=0.5))
    assert margin == pytest.approx([38.5 + 18**2 / 19 - 19 * 0.6 - 19**2 / 12])
    readings[2] = speed
    margin, _ = StoppingEstimator(Settings()).update(snapshot(0.0, readings, noise=0.5))
    assert margin == pytest.approx([0.0], abs=1e-9)


def test_tailgating_has_a_negative_margin_and_alerts_only_on_request():
    cars = {"a": (6.5, 30.0), "b": (0.0, 30.0)}
    monitor = Monitor(Settings(vehicles=("a", "b")))
    assessment = drive(monitor, cars)
    exact = 2 + 900 / 19 - 18 - 75
    assert exact - 2 < assessment.column("stopping_margin")[0] < exact
    assert 20 < assessment.column("safe_speed")[0] < 21.1
    assert all(alert.source != "stopping" for alert in assessment.alerts)

    cars = {"a": (34.5, 30.0), "b": (0.0, 30.0)}
    monitor = Monitor(Settings(vehicles=("a", "b")))
    assert drive(monitor, cars).level == Level.OK
    monitor.reconfigure(Settings(vehicles=("a", "b"), alerts={"stopping_margin": 0}))
    (alert,) = drive(monitor, cars, start=2.1).alerts
    assert (alert.level, alert.source, alert.follower) == (Level.WARNING, "stopping", "b")
    assert alert.reason.startswith("b has a stopping margin of -1")


def test_a_speed_limit_is_infinite_with_nobody_ahead_and_zero_when_blind():
    cars = {"a": (100.0, 20.0), "b": (50.0, 20.0), "c": (0.0, 20.0)}
    monitor = Monitor(Settings(vehicles=tuple(cars)))
    assert speed_limits(monitor.assess(0.0)).tolist() == [0, 0, 0]
    assessment = drive(monitor, cars)
    assert speed_limits(assessment).tolist() == [np.inf, *assessment.column("safe_speed")]
    del cars["a"]
    assessment = drive(monitor, cars, start=2.1)
    assert np.isnan(assessment.column("stopping_margin")).tolist() == [True, False]
    assert speed_limits(assessment).tolist() == [0, 0, pytest.approx(24, abs=1)]
