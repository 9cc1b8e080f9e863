"""Vehicles in a line keep their safe speed, and those that cannot be seen get 0."""

import numpy as np
import pytest
from drives import after, watch

from risk_monitor import Monitor, Sample, Settings
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate


def limits_of(cars, settings=None, silent=(), **more):
    """After 3 s. `cars` gives each one's position at time 0, and its velocity."""
    monitor = Monitor(settings)
    for now in np.arange(31) / 10:
        for name, (start, velocity) in cars.items():
            if now < 1.5 or name not in silent:
                at, yaw = complex(start + velocity * now), float(np.angle(velocity))
                monitor.push(Sample(name, now, at.real, at.imag, abs(velocity), yaw, **more))
        assessment = monitor.assess(now)
    return assessment.limits


def test_in_a_line_that_stops_and_goes_the_forward_limit_is_the_safe_speed():
    line = simulate(SimulatorSettings(scenario="stop_and_go", controller="cacc", count=3))
    for tick in after(watch(run(line, 33, rate=10)), 1):
        forward = [tick.limits[name].forward for name in tick.vehicles]
        assert forward == [np.inf, *tick.column("safe_speed")]


def test_a_car_may_not_reverse_into_the_one_behind_it():
    backward = [limits_of({"a": (at, 0), "b": (0, 0)})["a"].backward for at in (5, 8, 30)]
    stops = [speed * 0.6 + speed**2 / 12 for speed in backward]
    assert stops == pytest.approx([0, 3.5 / 2, 25.5 / 2], abs=0.15)


def test_cars_in_other_lanes_are_no_limit():
    limits = limits_of({"a": (0, 25), "beside": (2 + 3.5j, 26), "oncoming": (170 - 3.5j, -25)})
    assert {each.forward for each in limits.values()} == {np.inf}


def test_cars_head_on_in_one_lane_must_each_stop_within_half_of_the_gap():
    limits = limits_of({"a": (0, 20), "b": (200, -20)})
    for each in limits.values():
        assert 0 < each.forward * 0.6 + each.forward**2 / 12 < (80 - 4.5) / 2


def test_the_follower_of_a_silent_car_stops_and_its_leader_drives_on():
    cars = {name: (-50 * place, 20) for place, name in enumerate("abcd")}
    limits = limits_of(cars, Settings(vehicles=tuple(cars)), silent="b")
    forward = [limits[name].forward for name in cars]
    assert forward[0] > 25
    assert forward[1:] == [0, 0, pytest.approx(24, abs=1)]
    assert limits["c"].reason.startswith("cannot see the way ahead: b")


def test_a_lone_car_is_limited_by_its_range_and_stopped_without_one():
    settings = Settings(vehicles=("own",), watch_ahead=True)
    forward = [
        limits_of({"own": (0, 20)}, settings, gap=gap)["own"].forward
        for gap in (30.0, np.inf, np.nan)
    ]
    assert forward == [pytest.approx(21, abs=1), np.inf, 0]


def test_cars_without_positions_keep_the_safe_speed_of_the_range():
    monitor = Monitor(Settings(vehicles=("a", "b")))
    for now in np.arange(20) / 10:
        monitor.push(Sample("a", now, speed=20.0))
        monitor.push(Sample("b", now, speed=20.0, gap=30.0))
        tick = monitor.assess(now)
    assert tick.limits["a"].forward == np.inf
    assert tick.limits["b"].forward == tick.column("safe_speed")[0] > 20


def test_vehicles_in_frames_that_nothing_relates_are_blind():
    monitor = Monitor(Settings(profile="robot"))
    for now in np.arange(20) / 10:
        monitor.push(Sample("a", now, 5.0, 0.0, 0.0, 0.0, frame="a/odom"))
        monitor.push(Sample("b", now, 9.0, 3.0, 0.0, 0.0, frame="b/odom"))
        tick = monitor.assess(now)
    assert {each[:4] for each in tick.limits.values()} == {(0, 0, 0, 0)}


def test_a_robot_whose_yaw_is_not_known_is_limited_in_every_direction():
    monitor = Monitor(Settings(profile="robot"))
    for now in np.arange(20) / 10:
        monitor.push(Sample("a", now, 3.0, 3.0))
        monitor.push(Sample("b", now, 3.8, 3.0))
        tick = monitor.assess(now)
    for limits in tick.limits.values():
        assert 0 < max(limits[:3]) < 0.4
