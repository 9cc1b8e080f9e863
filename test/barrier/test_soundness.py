"""Scenes that tempt a certificate into a false statement, each played out by simulation."""

import json
from dataclasses import replace

import numpy as np
from certified import TICK, TICKS, least_gaps, statements
from following import snapshot

from risk_monitor import Settings
from risk_monitor.barrier.refresh import Refresher


def integral(values):
    return TICK * (np.cumsum(values, axis=0) - (values[0] + values) / 2)


def snapshots(gap, leader_speed, speed):
    """From arrays of (ticks, pairs), with 1 cm and 1 cm/s of noise."""
    readings = np.random.default_rng(0).normal(np.stack((gap, leader_speed, speed), axis=1), 0.01)
    return [snapshot(TICK * tick, each, noise=0.01) for tick, each in enumerate(readings)]


def test_a_line_has_no_bound_while_its_second_car_could_brake_into_its_third():
    """v2 closes on v1 at 10 m/s for two minutes. v3 copies v2, 1.5 s late."""
    now, time = 1200, TICK * np.arange(-15, 1201 + TICKS)
    second = 25 + 0.1 * np.sin(0.4 * time) - 5 * np.maximum(time - now * TICK, 0)
    speeds = np.column_stack((np.full(len(time) - 15, 15.0), second[15:], second[:-15]))
    gaps = integral(speeds[:, :2] - speeds[:, 1:])
    gaps += [70, 12] - gaps[now]
    refresher = Refresher(Settings())
    for seen in snapshots(gaps, speeds[:, :2], speeds[:, 1:])[: now + 1]:
        text = refresher.update(seen)
    assert gaps[now:, 1].min() < 0
    assert json.loads(text)["reason"] == "2 of 2 pairs certified"
    assert json.loads(text)["any_collision_bound"] is None


def test_two_cars_that_track_one_plan_do_not_touch_when_the_leader_brakes_off_it_as_certified():
    time = TICK * np.arange(1300)[:, None] + np.arange(4)
    plan = 20 + 3 * np.sin(0.5 * time) + 0.7 * np.sin(1.1 * time)
    made = statements(snapshots(np.full(plan.shape, 30.0), plan, plan), Settings())
    least = least_gaps(made, made.braking)
    assert np.isfinite(least[600:-TICKS]).mean() > 0.9
    assert np.nanmin(least) > 0


def test_a_follower_that_errs_only_while_its_leader_brakes_is_not_excused_by_its_calm_driving():
    """It loses its target when the leader brakes, and speeds up for 3 s before it finds it."""
    time = TICK * np.arange(10_001)[:, None]
    pulse = np.interp(time, [40, 43, 46], [0, 1, 0])
    leader_speed, speed = 20 - 2 * pulse, 20 + 3 * pulse
    gap = 35 + integral(leader_speed - speed)
    settings = Settings(rate=1.0, certificate={"buffer": 1000, "risk": 0.1})
    braking = statements(snapshots(gap, leader_speed, speed)[::10], settings).braking[-1, 0]
    assert gap[-1, 0] - (braking + 1) * 3**2 / 2 > 0


def test_a_follower_whose_speed_is_uncertain_touches_no_more_often_than_the_bound():
    steady = np.full((610, 1), 20.0)
    vague = np.array([0.01, 0.8])
    seen = [replace(each, speed_std=vague) for each in snapshots(steady, steady, steady)]
    made = statements(seen, Settings())
    true_speed = np.random.default_rng(0).normal(20, 0.8, 10_000)
    least = 20 + (20 - true_speed) * 3 - made.braking[-1, 0] * 3**2 / 2
    assert (least <= 0).mean() <= made.bound[-1, 0]
