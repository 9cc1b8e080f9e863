import math

import pytest
from drives import after, braking, changed, circle, column, drive, road, steady, watch
from scenes import gaps_of

from risk_monitor import Level

S_BEND = road((50, 0), (20, 1 / 12), (20, -1 / 12))
U_TURN = road((60, 0), (5 * math.pi, 1 / 5))


def levels(ticks):
    return {tick.level for tick in ticks}


@pytest.mark.parametrize(("omit", "tolerance"), [((), 2), (("yaw", "speed"), 4)])
@pytest.mark.parametrize("path", [S_BEND, U_TURN])
def test_the_gap_follows_the_leaders_trail(path, omit, tolerance):
    ticks = watch(drive([steady(34.5, 7), steady(10, 7)], 12, path, 10, 0.03, omit))
    assert levels(after(ticks, 1.5)) == {Level.OK}
    assert column(after(ticks, 1.5), "gap") == pytest.approx(20, abs=tolerance)


@pytest.mark.parametrize("omit", [(), ("yaw", "speed")])
@pytest.mark.parametrize("speed", [0, 15])
def test_a_fast_pass_in_the_next_lane_raises_no_alert(speed, omit):
    samples = drive([steady(100, speed), steady(0, speed + 15)], 9, rate=10, noise=0.05, omit=omit)
    ticks = watch(changed(samples, "v1", lambda s: {"y": s.y + 3.5}))
    assert levels(after(ticks, 1.5)) == {Level.OK}


def test_oncoming_traffic_in_its_own_lane_raises_no_alert():
    samples = drive([steady(150, -15), steady(0, 15)], 7, rate=10, noise=0.05)
    oncoming = changed(samples, "v1", lambda s: {"y": s.y + 3.5, "yaw": math.pi, "speed": 15.0})
    assert levels(after(watch(oncoming), 1)) == {Level.OK}


def test_noise_does_not_make_a_vehicle_alongside_a_contact():
    samples = drive([steady(1, 20), steady(0, 20)], 15, rate=10, noise=0.3)
    ticks = watch(changed(samples, "v2", lambda s: {"y": s.y + 3.5}))
    assert levels(after(ticks, 2)) == {Level.OK}


def test_two_vehicles_in_another_lane_do_not_hide_the_gap_they_stand_in():
    samples = drive([steady(start, 20) for start in (60, 40, 20, 0)], 2)
    aside = [s._replace(y=3.5) if s.vehicle in ("v2", "v3") else s for s in samples]
    expected = {("v1", "v4"): 55.5, ("v2", "v3"): 15.5}
    assert gaps_of(watch(aside)[-1]) == pytest.approx(expected, abs=0.01)


def test_a_vehicle_parked_in_a_bend_without_a_heading_is_seen_in_time():
    def first_critical(omit):
        samples = drive([steady(104.5, 0), steady(0, 15)], 6, circle(150), 10, 0.05, omit)
        return next(tick.time for tick in watch(samples) if tick.level == Level.CRITICAL)

    assert first_critical(["yaw"]) == pytest.approx(first_critical([]), abs=0.25)


def test_a_crash_that_stops_a_vehicle_at_once_stays_in_view():
    ticks = watch(drive([steady(64.3, 0), braking(0, 20, 3, 1e4)], 6, rate=10, noise=0.05))
    assert levels(after(ticks, 2)) == {Level.CRITICAL}
    assert column(after(ticks, 3), "gap") == pytest.approx(-0.2, abs=0.3)


@pytest.mark.parametrize(("omit", "angle"), [(("speed",), math.pi / 2), ((), math.pi)])
def test_a_yaw_that_is_never_filled_in_does_not_mislead(omit, angle):
    def path(distance):
        return distance * complex(math.cos(angle), math.sin(angle)), 0.0

    ticks = after(watch(drive([steady(54.5, 10), steady(0, 17)], 4, path, 10, 0.05, omit)), 2)
    assert {tick.vehicles for tick in ticks} == {("v1", "v2")}
    assert column(ticks, "closing_speed") == pytest.approx(7, abs=0.8)
