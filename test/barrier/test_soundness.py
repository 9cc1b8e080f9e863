"""Scenes that tempt a certificate into a false statement, each driven through the Monitor."""

import json
from dataclasses import replace

import numpy as np
from certified import TICK, TICKS

from risk_monitor import Monitor, Sample, Settings
from risk_monitor.barrier.refresh import Refresher

TIMES = TICK * np.arange(TICKS + 1)


def integral(values):
    return TICK * (np.cumsum(values, axis=0) - (values[0] + values) / 2)


def watch(gaps, speeds, every=2, **certificate):
    """Each tick's certified braking and bound, (ticks, 2, pairs), and the last certificate.

    `speeds` is (times, cars), a TICK apart, and `gaps` are those at the last of these times. The
    monitor gets every `every`-th sample, with 1 cm and 1 cm/s of noise.
    """
    names = [f"v{number + 1}" for number in range(speeds.shape[1])]
    only = {"cascade": {"enabled": False}, "certificate": certificate}
    settings = Settings(vehicles=names, rate=1 / (every * TICK), stale_after=3, **only)
    places = integral(speeds) - integral(speeds)[-1] - np.cumsum([0, *gaps])
    places -= settings.length * np.arange(len(names))
    seen = np.random.default_rng(0).normal(np.stack((places, speeds), axis=2), 0.01)
    monitor, refresher, stated = Monitor(settings), Refresher(settings), []
    for tick in range(0, len(seen), every):
        now = TICK * tick
        for name, (x, speed) in zip(names, seen[tick].tolist(), strict=True):
            monitor.push(Sample(name, now, x=x, y=0.0, speed=speed, yaw=0.0))
        assessment = monitor.assess(now)
        stated.append([assessment.column(name) for name in ("certified_braking", "barrier_bound")])
        if text := refresher.update(assessment.snapshot):
            monitor.barrier.accept(text)
    return np.array(stated), json.loads(refresher.refresh())


def test_a_line_has_no_bound_while_its_second_car_could_brake_into_its_third():
    """v2 closes on v1 at 10 m/s for two minutes. v3 copies v2, 1.5 s late. Then v2 brakes."""
    now, time = 1200, TICK * np.arange(-15, 1201 + TICKS)
    second = 25 + 0.1 * np.sin(0.4 * time) - 5 * np.maximum(time - now * TICK, 0)
    speeds = np.column_stack((np.full(len(time) - 15, 15.0), second[15:], second[:-15]))
    assert (12 + integral(speeds[now:, 1] - speeds[now:, 2])).min() < 0
    stated, certificate = watch([70, 12], speeds[: now + 1])
    assert certificate["reason"] == "2 of 2 pairs certified"
    assert certificate["any_collision_bound"] is None
    assert 1 < stated[-1, 0, 1] < 12 / 4.5


def test_a_line_has_a_bound_if_each_gap_would_do_for_the_full_brakes_of_the_car_ahead():
    _, certificate = watch([10, 50], np.full((801, 3), 30.0), every=5)
    assert 50 - Settings().leader_braking * 3**2 / 2 > 0
    assert certificate["any_collision_bound"] < 0.1
    assert "no harder than line_braking" in certificate["assumptions"][-1]


def test_two_cars_that_track_one_plan_do_not_touch_when_the_leader_brakes_off_it_as_certified():
    def plan(time):
        return 20 + 3 * np.sin(0.5 * time) + 0.7 * np.sin(1.1 * time)

    time = TICK * np.arange(1201)
    stated, _ = watch([30], np.column_stack((plan(time), plan(time))))
    braking, start = stated[300:, 0, 0], time[600::2]
    leader_speed = plan(start) - braking * TIMES[:, None]
    least = (30 + integral(leader_speed - plan(start + TIMES[:, None]))).min(axis=0)
    assert np.isfinite(least).mean() > 0.9
    assert np.nanmin(least) > 0


def test_a_follower_that_tracks_its_leaders_plan_later_breaks_an_assumption_that_is_stated():
    """Both speed up every 30 s, the follower 2 s later. The last time, the leader does not."""

    def plan(time):
        return 12 + np.interp(time % 30, [10, 13, 20, 26], [0, 6, 6, 0])

    time, now = TICK * np.arange(1041), 510
    speeds = np.column_stack((np.where(time < 100, plan(time), 12), plan(time - 2)))
    stated, certificate = watch([24], speeds)
    gap = 24 + integral(speeds[2 * now :, 1] - speeds[2 * now :, 0])[-1]
    braked = 12 - stated[now, 0, 0] * TIMES
    assert (gap + integral(braked - plan(time[2 * now] + TIMES - 2))).min() < 0
    assert any("not by a plan of its own" in each for each in certificate["assumptions"])
    assert np.isnan(stated[-1]).all()


def test_a_follower_that_errs_only_while_its_leader_brakes_is_not_excused_by_its_calm_driving():
    """It loses its target when the leader brakes, and speeds up for 3 s before it finds it."""
    pulse = np.interp(TICK * np.arange(9001), [40, 43, 46], [0, 1, 0])
    speeds = np.column_stack((20 - 2 * pulse, 20 + 3 * pulse))
    stated, _ = watch([20], speeds, every=10, buffer=1000, risk=0.1)
    assert 20 - (stated[-1, 0, 0] + 1) * 3**2 / 2 > 0


def test_a_follower_whose_speed_is_uncertain_touches_no_more_often_than_the_bound():
    """At the last tick, the follower's speed is known only to 0.8 m/s."""
    monitor = Monitor(Settings(vehicles=("v1", "v2"), rate=2, stale_after=3))
    refresher = Refresher(monitor.settings)
    for now in np.arange(165) / 2:
        monitor.push(Sample("v1", now, x=24.5 + 20 * now, y=0.0, speed=20.0, yaw=0.0))
        monitor.push(Sample("v2", now, x=20 * now, y=0.0, speed=20.0, yaw=0.0))
        seen = monitor.assess(now).snapshot
        if text := refresher.update(seen):
            monitor.barrier.accept(text)
    (braking,), (bound,) = monitor.barrier.update(replace(seen, speed_std=np.array([0.01, 0.8])))
    error = np.random.default_rng(0).normal(0, 0.8, 10_000)
    assert (20 - 3 * error - braking * 3**2 / 2 <= 0).mean() <= bound < 0.05
