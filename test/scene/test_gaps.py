import math

import numpy as np
import pytest
from drives import after, braking, changed, circle, column, drive, steady, straight, watch
from scenes import gaps_of, line, moving

from risk_monitor import Level
from risk_monitor.records import GEODETIC

CONVOY = [steady(24.5, 15), steady(0, 15)]
MEASURED = [(), ("yaw",), ("speed",), ("yaw", "speed")]


def assert_clear_with_gap(ticks, gap, tolerance):
    assert {tick.level for tick in ticks} == {Level.OK}
    assert column(ticks, "gap") == pytest.approx(gap, abs=tolerance)


@pytest.mark.parametrize("omit", MEASURED)
@pytest.mark.parametrize("angle", [0, 2, math.pi, -1.3])
def test_the_gap_is_right_in_any_direction_whatever_is_measured(angle, omit):
    ticks = after(watch(drive(CONVOY, 3, straight(angle, 5e5 + 5.2e6j), omit=omit)), 1)
    assert {tick.vehicles for tick in ticks} == {("v1", "v2")}
    assert_clear_with_gap(ticks, 20, 0.01)
    assert ticks[-1].snapshot.speed == pytest.approx(15, abs=0.01)


@pytest.mark.parametrize("omit", MEASURED)
@pytest.mark.parametrize("radius", [12, 40])
def test_the_gap_follows_a_tight_curve(radius, omit):
    ticks = watch(drive([steady(24.5, 7), steady(0, 7)], 12, circle(radius), omit=omit))
    assert_clear_with_gap(after(ticks, 2), 20, 0.6 if "yaw" in omit else 0.05)


def test_a_bend_between_two_vehicles_is_not_another_lane():
    def corner(distance):
        turned = min(max(distance, 0), 15 * math.pi / 2)
        point, yaw = circle(15)(turned)
        return point + straight(yaw)(distance - turned)[0], yaw

    ticks = watch(drive([steady(-10, 8), steady(-34.5, 8)], 10, corner))
    assert_clear_with_gap(after(ticks, 1), 20, 0.7)


def test_vehicles_at_different_rates_are_aligned_to_the_tick():
    ticks = watch(drive([steady(34.5, 20), steady(0, 21)], 6, rate=[3, 47]))
    for tick in after(ticks, 1):
        assert tick.column("gap")[0] == pytest.approx(30 - tick.time, abs=0.02)
        assert tick.column("ttc")[0] == pytest.approx(30 - tick.time, abs=0.1)


@pytest.mark.parametrize(("omit", "delay", "tolerance"), [((), 0.4, 0.9), (("speed",), 1.2, 1.5)])
def test_braking_is_seen_through_noise(omit, delay, tolerance):
    ticks = watch(drive([braking(200, 30, 5, 6), steady(0, 30)], 9, noise=0.05, omit=omit))
    acceleration = np.array([tick.snapshot.acceleration[0] for tick in ticks])
    assert acceleration[30:50] == pytest.approx(0, abs=tolerance)
    assert acceleration[50 + round(10 * delay) :] == pytest.approx(-6, abs=tolerance)


def test_overlap_is_negative_and_critical():
    ticks = watch(drive([steady(8.5, 5), steady(0, 7)], 5))
    assert ticks[-1].column("gap")[0] == pytest.approx(-6, abs=0.01)
    assert {tick.level for tick in after(ticks, 2.1)} == {Level.CRITICAL}
    assert ticks[-1].alerts[0].reason.startswith("v2 is in contact with v1")


def test_a_measured_gap_is_preferred():
    ticks = watch(changed(drive(CONVOY, 3), "v2", lambda s: {"gap": 18.7}))
    assert_clear_with_gap(after(ticks, 1), 18.7, 1e-6)


@pytest.mark.parametrize("reading", [0.0, math.inf])
def test_a_radar_without_a_target_is_no_collision(reading):
    ticks = watch(changed(drive(CONVOY, 3), "v2", lambda s: {"gap": reading}))
    assert_clear_with_gap(after(ticks, 1), 20, 0.01)


def test_lengths_and_a_rear_axle_position_are_applied():
    samples = changed(drive(CONVOY, 2), "v1", lambda s: {"length": 12.5, "x": s.x - 4})
    ticks = watch(samples, **{"vehicle.v1.offset": -4, "vehicle.v2.length": 2.5})
    assert_clear_with_gap(after(ticks, 1), 24.5 - 7.5, 0.01)


@pytest.mark.parametrize("omit", MEASURED)
@pytest.mark.parametrize("sign", [float, abs])
def test_a_platoon_that_stops_and_reverses_keeps_its_order(sign, omit):
    def there_and_back(start):
        return lambda time: (start + 5 * time - time**2 / 2, sign(5 - time))

    ticks = after(watch(drive([there_and_back(24.5), there_and_back(0)], 10, omit=omit)), 1)
    assert {tick.vehicles for tick in ticks} == {("v1", "v2")}
    assert_clear_with_gap(ticks, 20, 0.5)
    assert ticks[-1].snapshot.speed == pytest.approx(-5, abs=0.1)


@pytest.mark.parametrize("watch_ahead", [False, True])
def test_a_platoon_listed_in_its_direction_of_travel_may_drive_tail_first(watch_ahead):
    samples = drive([steady(-24.5, -3), steady(0, -4)], 3)
    last = watch(samples, vehicles=["v1", "v2"], watch_ahead=watch_ahead)[-1]
    assert last.column("gap")[0] == pytest.approx(17, abs=0.01)
    assert last.column("closing_speed")[0] == pytest.approx(1, abs=0.01)
    assert last.snapshot.heading == pytest.approx([0, 0], abs=0.01)
    assert last.snapshot.speed == pytest.approx([-3, -4], abs=0.01)


def test_a_leader_that_faces_its_follower_closes_at_the_sum_of_their_speeds():
    samples = drive([steady(84.5, -4), steady(0, 5)], 3)
    samples = changed(samples, "v1", lambda s: {"yaw": math.pi, "speed": 4.0})
    last = watch(samples, vehicles=["v1", "v2"])[-1]
    assert last.column("gap")[0] == pytest.approx(53, abs=0.01)
    assert last.column("closing_speed")[0] == pytest.approx(9, abs=0.01)


@pytest.mark.parametrize("omit", [(), ("yaw",)])
@pytest.mark.parametrize("vehicles", [[], ["v1", "v2"]])
def test_passing_in_another_lane_is_no_contact(vehicles, omit):
    samples = drive([steady(30, 20), steady(0, 25)], 10, noise=0.02, omit=omit)
    ticks = watch(changed(samples, "v2", lambda s: {"y": s.y + 3.5}), vehicles=vehicles)
    assert {tick.level for tick in after(ticks, 1)} == {Level.OK}
    assert ticks[-1].pairs == [("v1", "v2")]
    assert np.isnan(column(after(ticks, 1), "gap")).all()


def test_a_vehicle_in_another_lane_does_not_hide_the_gap_it_stands_in():
    samples = drive([steady(30, 20), steady(15, 20), steady(0, 20)], 2)
    last = watch(changed(samples, "v2", lambda s: {"y": 3.5}))[-1]
    assert last.level == Level.OK
    assert gaps_of(last) == pytest.approx({("v1", "v3"): 25.5}, abs=0.01)


def test_latitude_and_longitude_become_metres():
    # On WGS 84 at 45 degrees, a degree is 111,132 m northwards and 78,847 m eastwards.
    samples = [
        s._replace(x=10 + s.x / 78_847, y=45 + s.y / 111_132, frame=GEODETIC)
        for s in drive(CONVOY, 3, straight(0.7), omit=("yaw", "speed"))
    ]
    assert_clear_with_gap(after(watch(samples), 1), 20, 0.01)


def test_noisy_slow_satellite_fixes_are_tracked():
    motions = [steady(44.5, 20), steady(0, 20)]
    ticks = watch(drive(motions, 60, straight(1), rate=5, noise=1.0, omit=("yaw", "speed")))
    assert_clear_with_gap(after(ticks, 15), 40, 5)


@pytest.mark.parametrize("omit", [("yaw",), ("yaw", "speed")])
def test_a_platoon_that_first_rolls_backwards_ends_up_driving_forwards(omit):
    def rolling(start):
        return lambda time: (start - 2 * time + time**2 / 2, abs(time - 2))

    ticks = watch(drive([rolling(24.5), rolling(0)], 10, omit=omit), vehicles=["v1", "v2"])
    assert {tick.level for tick in ticks} == {Level.OK, Level.UNKNOWN}
    assert_clear_with_gap(after(ticks, 8), 20, 0.1)
    assert ticks[-1].snapshot.speed == pytest.approx(8, abs=0.1)


def test_a_range_is_never_joined_to_the_speed_of_a_vehicle_that_it_does_not_see():
    routes = {"far": line(60, 15), "aside": line(40 + 3.6j, 10), "back": line(0, 15)}
    samples = changed(moving(routes, 4, yaw=True), "back", lambda s: {"gap": 35.5 - 5 * s.time})
    ticks = after(watch(samples), 1)
    assert [gaps_of(tick)["far", "back"] for tick in ticks] == pytest.approx([55.5] * 31, abs=0.1)
    assert {tick.level for tick in ticks} == {Level.OK}
