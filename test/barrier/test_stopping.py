from dataclasses import replace

import numpy as np
import pytest
from following import snapshot
from stops import LEAST_SAFE_GAP, Cars

from risk_monitor import Level, Monitor, Sample, Settings
from risk_monitor.barrier.stopping import Stop, StoppingEstimator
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


@pytest.mark.parametrize("acceleration", [0.0, 2.0])
def test_the_gap_lost_is_that_of_an_integrated_stop(acceleration):
    stop, leader, follower = random_stops()
    time = np.arange(0.002, 19, 0.004)[:, None]
    ahead = np.sign(leader) * np.maximum(abs(leader) - stop.leader_braking * time, 0)
    unbraked = follower + acceleration * np.minimum(time, stop.reaction_time)
    behind = np.maximum(unbraked - stop.braking * np.maximum(time - stop.reaction_time, 0), 0)
    lost = np.cumsum(behind - ahead, axis=0) * 0.004
    assert (lost.max(axis=0) > np.maximum(lost[-1], 0) + 0.1).sum() > 10
    found = stop.gap_lost(leader, follower, acceleration)
    np.testing.assert_allclose(found, lost.max(0).clip(0), atol=0.03)


@pytest.mark.parametrize("acceleration", [0.0, 2.0])
def test_the_safe_speed_uses_up_the_gap_exactly(acceleration):
    stop, leader, gap = random_stops()
    speed = stop.safe_speed(leader, gap, acceleration)
    lost, moving = stop.gap_lost(leader, speed, acceleration), speed > 0
    np.testing.assert_allclose(lost[moving], gap[moving])
    assert (lost[~moving] >= gap[~moving]).all()
    assert not stop.safe_speed(leader, -gap, acceleration).any()


def least_gap(gap, speeds, leader_braking, acceleration=0.0):
    """Simulates a stop. The follower reacts after 0.6 s, and brakes at 6 m/s²."""
    speeds, least = np.array(speeds), gap
    for now in np.arange(0, 8, 0.005):
        change = np.array([-leader_braking, acceleration if now < 0.6 else -6.0])
        speeds = np.maximum(speeds + 0.005 * change, 0)
        gap += 0.005 * (speeds[0] - speeds[1])
        least = min(least, gap)
    return least


def test_a_leader_may_use_its_own_brakes_where_they_exceed_leader_braking():
    cars = {"v1": (19.0, 25.0), "v2": (9.5, 25.0), "v3": (0.0, 25.0)}
    settings = Settings(vehicles=tuple(cars), leader_braking=4, vehicle={"v1": {"braking": 3}})
    margins = drive(Monitor(settings), cars).column("stopping_margin")
    simulated = np.array([least_gap(5.0, (25, 25), braking) for braking in (4, 6)])
    assert simulated[0] > 0 > simulated[1]
    assert (simulated - 1.5 < margins).all()
    assert (margins < simulated).all()


def test_a_follower_that_accelerates_goes_on_doing_so_until_it_reacts():
    monitor = Monitor(Settings(vehicles=("a", "b")))
    for now in np.arange(-30, 1) / 10:
        monitor.push(Sample("a", now + 3, 41.5 + 25 * now, 0.0, 25.0, 0.0))
        monitor.push(Sample("b", now + 3, 25 * now + now**2, 0.0, 25 + 2 * now, 0.0))
        assessment = monitor.assess(now + 3)
    simulated = least_gap(37.0, (25, 25), 9.5, acceleration=2.0)
    assert least_gap(37.0, (25, 25), 9.5) > 2 > 0 > simulated
    assert simulated - 1.5 < assessment.column("stopping_margin")[0] < simulated
    assert least_gap(37.0, (25, assessment.column("safe_speed")[0]), 9.5, acceleration=2.0) > 0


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


def test_a_blind_pair_has_no_margin_even_if_a_gap_is_known():
    seen = snapshot(0.0, np.array([[90.0], [19.0], [18.0]]), usable=np.array([False]))
    estimate = StoppingEstimator(Settings()).update(replace(seen, settling=np.array([True])))
    assert np.isnan(estimate).all()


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


def rss_vehicle(ad_rss, speed, leader_braking, reaction_time, braking):
    state = ad_rss.rss.core.RelativeObjectState()
    state.object_type = ad_rss.rss.world.ObjectType.OtherVehicle
    velocity, dynamics = state.structured_object_state.velocity, state.dynamics
    velocity.speed_lon_min = velocity.speed_lon_max = speed
    dynamics.response_time = reaction_time
    dynamics.alpha_lon.brake_max = -leader_braking
    dynamics.alpha_lon.brake_min = dynamics.alpha_lon.brake_min_correct = -braking
    # The rest plays no part, but must be set.
    dynamics.alpha_lat.brake_min = -1.0
    state.structured_object_state.distance_to_enter_intersection = 1000.0
    state.structured_object_state.distance_to_leave_intersection = 1000.0
    velocity.speed_lat_min = velocity.speed_lat_max = 0.0
    turning, body = dynamics.unstructured_settings, state.unstructured_object_state
    turning.pedestrian_turning_radius = turning.drive_away_max_angle = 1.0
    turning.vehicle_yaw_rate_change = turning.vehicle_min_radius = 1.0
    turning.vehicle_trajectory_calculation_step = 1.0
    body.yaw = body.yaw_rate = body.steering_angle = body.center_point.x = body.center_point.y = 0.0
    body.dimension.length = body.dimension.width = 1.0
    body.speed_range.minimum = body.speed_range.maximum = speed
    return state


@pytest.mark.filterwarnings("ignore:to-Python converter")
def test_the_gap_lost_is_the_rss_distance_if_the_follower_brakes_no_harder_than_its_leader():
    ad_rss = pytest.importorskip("ad_rss")
    safe_distance = ad_rss.rss.structured.calculateSafeLongitudinalDistanceSameDirection
    stop, leader, follower = random_stops()
    limits = stop.leader_braking, stop.reaction_time, np.minimum(stop.braking, stop.leader_braking)
    stop, leader = Stop(*limits), abs(leader)
    for lost, ahead, behind, *own in np.column_stack(
        (stop.gap_lost(leader, follower), leader, follower, *limits)
    ).tolist():
        distance = ad_rss.physics.Distance(0.0)
        pair = (rss_vehicle(ad_rss, speed, *own) for speed in (ahead, behind))
        assert safe_distance(*pair, distance)
        assert lost == pytest.approx(distance.mDistance, abs=0.001)


def closed_loop(heed, seed):
    cars = Cars(seed=seed)
    monitor = Monitor(Settings(vehicles=cars.names, certificate={"enabled": False}))
    while not cars.ended:
        for sample in (*cars.advance(), *cars.advance()):
            monitor.push(sample)
        limits = monitor.assess(cars.time).limits
        if heed and cars.time > 1:
            cars.limits = np.array([limits[name].forward for name in cars.names])
    return cars


@pytest.mark.parametrize("seed", range(2))
def test_followers_who_heed_the_safe_speed_survive_the_stop_at_nearly_the_least_gap(seed):
    assert closed_loop(False, seed).least_gap <= 0
    cars = closed_loop(True, seed)
    assert cars.least_gap > 0
    assert not cars.speed[:2].round().any()
    assert (cars.cruising_gaps < 1.3 * LEAST_SAFE_GAP).all()
