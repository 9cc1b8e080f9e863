import cmath
import math

import numpy as np
import pytest
from drives import after, braking, changed, circle, drive, steady, straight, tracked
from scipy.linalg import expm
from wandering import errors_in_stds

from risk_monitor import Sample, load_settings
from risk_monitor.tracking import Tracker, kalman

MEASURED = [(), ("yaw",), ("yaw", "speed")]


@pytest.mark.parametrize("omit", MEASURED)
@pytest.mark.parametrize(
    ("profile", "rate", "noise"), [("car", 10, 0.05), ("car", 5, 0.4), ("robot", 25, 0.003)]
)
def test_about_95_percent_of_true_values_lie_within_two_errors(profile, rate, noise, omit):
    errors = np.vstack([errors_in_stds(profile, rate, noise, omit, seed) for seed in range(2)])
    assert (np.abs(errors) < 2).mean(axis=0).min() > 0.9
    assert (np.abs(errors) < 2).mean() == pytest.approx(0.95, abs=0.035)
    # Nor are they honest by being huge.
    assert np.sqrt((errors**2).mean(axis=0)).min() > 0.45


@pytest.mark.parametrize("omit", MEASURED)
def test_the_errors_stay_honest_in_silence(omit):
    errors = np.vstack([errors_in_stds("car", 10, 0.05, omit, seed, 0.9) for seed in range(2)])
    assert (np.abs(errors) < 2).mean(axis=0).min() > 0.9


def test_the_filter_of_all_channels_is_the_kalman_filter_of_the_textbook():
    random, jerk = np.random.default_rng(0), np.array([[0.7, 0.1], [2.0, 0.3]])
    x, P = random.normal(size=(2, 2, 3)), np.tile(np.diag([1.0, 4.0, 9.0]), (2, 2, 1, 1))
    state, covariance, chain = x[1, 0], P[1, 0], np.eye(3, k=1)
    for _ in range(20):
        dt, row = random.uniform(0.05, 1, 2), random.integers(2)
        value, variance = random.uniform(0.05, 1, (2, 2, 2))
        x, P = kalman.predict(x, P, dt, jerk)
        x, P = kalman.correct(x, P, row, value - x[..., row], variance)
        # Van Loan's method finds F and Q from the differential equation.
        both = expm(dt[1] * np.block([[-chain, np.diag([0, 0, 2.0])], [0 * chain, chain.T]]))
        move, pick = both[3:, 3:].T, np.eye(3)[row]
        state, covariance = move @ state, move @ covariance @ move.T + move @ both[:3, 3:]
        gain = covariance @ pick / (pick @ covariance @ pick + variance[1, 0])
        state = state + gain * (value[1, 0] - pick @ state)
        covariance = (np.eye(3) - np.outer(gain, pick)) @ covariance
    assert x[1, 0] == pytest.approx(state)
    assert P[1, 0] == pytest.approx(covariance)


@pytest.mark.parametrize("omit", MEASURED)
def test_the_heading_does_not_lag_in_a_bend(omit):
    ticks = after(tracked(drive([steady(0, 25)], 20, circle(150), 10, 0.05, omit)), 3)
    errors = [cmath.phase(t.heading[0] / cmath.rect(1, t.time / 6) / 1j) for t in ticks]
    assert abs(np.mean(errors)) < 0.001
    assert np.std(errors) < 0.006
    assert np.mean([tick.curvature for tick in ticks]) == pytest.approx(1 / 150, rel=0.03)


@pytest.mark.parametrize("omit", MEASURED)
def test_the_second_sample_of_a_moving_vehicle_gives_its_heading_and_speed(omit):
    second = tracked(drive([steady(0, 20)], 1, straight(2), 10, 0.03, omit))[1]
    assert second.located[0]
    assert not second.settled[0]
    assert cmath.phase(second.heading[0]) == pytest.approx(2, abs=0.05)
    assert second.speed[0] == pytest.approx(20, abs=1)


@pytest.mark.parametrize("yaw", [math.nan, 0.0])
def test_a_sideways_drift_shows_within_half_a_second_whatever_the_yaw_says(yaw):
    samples = drive([steady(0, 0.5)], 6, rate=20, noise=0.002)
    samples = [s._replace(y=s.y + 0.1 * max(s.time - 4, 0), yaw=yaw) for s in samples]
    ticks = tracked(samples, profile="robot")
    sideways = np.array([(tick.heading[0] * tick.speed[0]).imag for tick in ticks])
    assert sideways[40:80] == pytest.approx(0, abs=0.02)
    assert sideways[88:].min() > 0.07


@pytest.mark.parametrize("with_twist", [True, False])
@pytest.mark.parametrize("spin", [0.0, 1.0])
def test_a_holonomic_robot_that_stops_and_leaves_sideways_is_followed(spin, with_twist):
    def sample(time):
        forwards, sideways = braking(0, 0.5, 2, 0.5)(time), min(max(time - 4, 0), 1)
        aside = sideways**2 / 4 + 0.5 * max(time - 5, 0)
        twist = complex(forwards[1], sideways / 2) / cmath.rect(1, spin * time)
        fields = {"speed": twist.real, "lateral_speed": twist.imag} if with_twist else {}
        return Sample("v", time, 1 + forwards[0], 1 + aside, yaw=spin * time, **fields)

    for tick in after(tracked([sample(k / 20) for k in range(160)], profile="robot"), 4.5):
        assert tick.settled[0] or tick.time > 5
        velocity = 0.5j * min(tick.time - 4, 1)
        assert tick.heading[0] * tick.speed[0] == pytest.approx(velocity, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_localisers_steps_do_not_turn_a_robot_that_creeps_to_a_stop(seed):
    def creeping(time):
        return -0.7 * math.exp(-time), 0.7 * math.exp(-time)

    steps = np.random.default_rng(seed).normal(0, 0.004, (17, 2)).tolist()
    samples = [
        s._replace(x=s.x + steps[int(2 * s.time)][0], y=steps[int(2 * s.time)][1])
        for s in drive([creeping], 8)
    ]
    ticks = after(tracked(samples, profile="robot"), 1)
    assert max(abs(cmath.phase(tick.heading[0])) for tick in ticks) < 0.4


def test_a_long_crawl_round_a_bend_is_followed_though_the_yaw_is_never_filled_in():
    samples = [s._replace(yaw=0.0) for s in drive([steady(0, 0.06)], 20, circle(1), noise=0.001)]
    last = tracked(samples, profile="robot")[-1]
    assert last.heading[0] * last.speed[0] == pytest.approx(0.06j * cmath.rect(1, 1.2), abs=0.01)


def test_a_lane_change_in_one_step_keeps_the_heading_and_the_speed():
    samples = drive([steady(0, 25)], 6, rate=10, noise=0.05)
    ticks = after(tracked(changed(samples, "v1", lambda s: {"y": s.y + 3.2}, 3)), 1)
    assert [tick.heading[0] * tick.speed[0] for tick in ticks] == pytest.approx([25] * 51, abs=0.5)
    assert ticks[23].position[0].imag == pytest.approx(3.2, abs=0.2)


@pytest.mark.parametrize("rate", [5, 10, 50])
@pytest.mark.parametrize("change", [-8.5, -6, -4.2, -3, 3, 5])
def test_the_speed_does_not_overshoot_after_an_impact(rate, change):
    times = np.arange(0, 4, 0.001)
    speeds = 10 + change * np.clip((times - 3.033) / 0.1, 0, 1)
    truth = np.c_[times, np.cumsum(speeds) / 1000, speeds][:: 1000 // rate]
    ticks = tracked([Sample("a", time, 50 + x, speed=speed) for time, x, speed in truth.tolist()])
    errors = ([tick.speed[0] for tick in ticks] - truth[:, 2])[truth[:, 0] > 3.133 + 1 / rate]
    assert np.abs(errors).max() < 0.5


@pytest.mark.parametrize("speed", np.linspace(12, 12.7, 8))
def test_a_hard_stop_does_not_end_in_reverse(speed):
    ticks = after(tracked(drive([braking(0, speed, 2, 7)], 5, rate=10, noise=0.05)), 1)
    assert min(tick.speed[0] for tick in ticks) > -0.2


def test_one_odd_speed_is_not_carried_on_into_a_silence():
    tracker = Tracker(load_settings())
    for sample in drive([steady(0, 10)], 5, rate=10, noise=0.03):
        tracker.push(sample._replace(speed=8.5) if sample.time == 5 else sample)
    at_once, later = tracker.tracks(5.0), tracker.tracks(5.9)
    assert at_once.acceleration[0] > -3
    assert later.acceleration[0] == pytest.approx(0, abs=0.5)
    assert later.speed[0] == pytest.approx(10, abs=0.7)
    assert later.speed_std[0] > 10 * at_once.speed_std[0]


@pytest.mark.parametrize("period", [0.5, 1.0])
@pytest.mark.parametrize("noise", [0.05, 0.5])
def test_speeds_that_a_logger_holds_are_no_hard_braking(period, noise):
    def swaying(time):
        return 15 * time - 8 * math.cos(time / 2), 15 + 4 * math.sin(time / 2)

    samples = drive([swaying], 20, rate=10, noise=noise)
    held = [s._replace(speed=swaying(s.time // period * period)[1]) for s in samples]
    for tick in after(tracked(held), 3):
        assert tick.settled[0]
        assert tick.acceleration[0] == pytest.approx(2 * math.cos(tick.time / 2), abs=1.7)


def test_clean_positions_show_braking_between_a_loggers_speeds():
    def motion(time):
        distance, speed = braking(0, 20, 17.05, 6)(time)
        return distance - math.cos(time), speed + math.sin(time)

    samples = drive([motion], 17.9, rate=10, noise=0.05)
    ticks = tracked([s._replace(speed=motion(s.time // 1)[1]) for s in samples])
    assert ticks[-1].acceleration[0] < -3.5
