import cmath
import math

import pytest
from drives import after, changed, column, drive, monitor_for, status_of, steady, straight, watch

from risk_monitor import Level, Transform
from risk_monitor.evaluation.replay import assessments

CONVOY = [steady(24.5, 15), steady(0, 15)]
NOW = 1.7e9


def run(samples, **settings):
    monitor = monitor_for(**settings)
    return list(assessments(samples, monitor)), status_of(monitor, "input v2")


def levels(ticks):
    return {tick.level for tick in ticks}


def live(samples):
    return [s._replace(time=NOW + s.time, received=NOW + s.time + 0.01) for s in samples]


@pytest.mark.parametrize(
    ("fields", "counted"),
    [
        ({"x": math.nan}, "invalid_position"),
        ({"y": math.inf}, "invalid_position"),
        ({"x": 1e308}, "invalid_position"),
        ({"x": 900.0}, "wild_position"),
        ({"y": 6.0}, "wild_position"),
        ({"speed": math.inf}, "invalid_speed"),
        ({"speed": 60.0}, "wild_speed"),
        ({"position_std": 0.0}, "invalid_covariance"),
        ({"position_std": 1e154}, "invalid_covariance"),
        ({"position_std": math.inf}, "invalid_covariance"),
    ],
)
def test_one_bad_value_is_counted_and_changes_nothing(fields, counted):
    ticks, status = run(changed(drive(CONVOY, 4), "v2", lambda s: fields, 2, 2.01))
    assert levels(after(ticks, 1)) == {Level.OK}
    assert column(after(ticks, 1), "gap") == pytest.approx(20, abs=0.01)
    assert status.values[counted] == 1


def test_a_lasting_jump_restarts_the_track():
    ticks, status = run(changed(drive(CONVOY, 5), "v2", lambda s: {"x": s.x - 30}, start=2))
    assert ticks[23].level == Level.UNKNOWN
    assert "v2 has just started or jumped" in ticks[23].alerts[0].reason
    assert levels(after(ticks, 1)) == {Level.OK, Level.UNKNOWN}
    assert column(after(ticks, 3), "gap") == pytest.approx(50, abs=0.01)
    assert status.values["position_jump"] == 1


def test_a_frozen_position_with_a_live_speed_never_looks_clear():
    ticks, _ = run(changed(drive(CONVOY, 6), "v2", lambda s: {"x": 30.0}, start=2))
    assert levels(after(ticks, 2.5)) == {Level.UNKNOWN}


@pytest.mark.parametrize("factor", [0.0, 3.6])
def test_a_twist_that_disagrees_with_the_motion_is_set_aside(factor):
    ticks, status = run(changed(drive(CONVOY, 5), "v2", lambda s: {"speed": factor * s.speed}))
    assert levels(ticks) <= {Level.OK, Level.UNKNOWN}
    assert column(after(ticks, 2), "closing_speed") == pytest.approx(0, abs=0.1)
    assert "twist disagrees with its motion" in status.message


@pytest.mark.parametrize("angle", [1.2, 3.0])
@pytest.mark.parametrize(("frame", "message"), [("world", "receiving"), ("child", "twist_frame")])
def test_a_twist_in_the_world_frame_is_understood_or_pointed_out(frame, message, angle):
    twist = {"speed": 15 * math.cos(angle), "lateral_speed": 15 * math.sin(angle)}
    samples = changed(drive(CONVOY, 4, straight(angle)), "v2", lambda s: twist)
    ticks, status = run(samples, **{"vehicle.v2.twist_frame": frame})
    assert column(after(ticks, 1.5), "closing_speed") == pytest.approx(0, abs=0.01)
    assert message in status.message


def in_own_frame(frame):
    """v2 counts from (100, 50), with its x axis pointing north."""

    def change(sample):
        point = complex(sample.x - 100, sample.y - 50) * cmath.rect(1, -math.pi / 2)
        return {"x": point.real, "y": point.imag, "yaw": -math.pi / 2, "frame": frame}

    return changed([s._replace(frame="map") for s in drive(CONVOY, 2)], "v2", change)


def test_a_configured_origin_relates_the_frames():
    ticks = watch(in_own_frame("odom"), **{"vehicle.v2.origin": [100, 50, math.pi / 2]})
    assert ticks[-1].column("gap")[0] == pytest.approx(20, abs=0.01)


def test_a_chain_of_transforms_relates_the_frames():
    chain = [
        Transform("/map", "yard", 0, 100, 0, math.pi / 2),
        Transform("yard", "v2/odom", 0, 50, 0, 0),
        Transform("world", "map", 0, -7, 3, 1),
    ]
    last = watch([*chain, *in_own_frame("v2/odom")])[-1]
    assert last.column("gap")[0] == pytest.approx(20, abs=0.01)
    assert last.snapshot.frame == "world"


def test_unrelated_frames_are_unknown_with_the_remedy():
    last = watch(in_own_frame("v2/odom"), vehicles=["v1", "v2"])[-1]
    assert last.level == Level.UNKNOWN
    assert "frame map and v2 in v2/odom" in last.alerts[0].reason
    assert "vehicle.NAME.origin" in last.alerts[0].reason
    assert math.isnan(last.column("gap")[0])


def test_vehicles_that_start_on_top_of_each_other_stay_unknown():
    ticks = watch(drive([steady(0, 5), steady(0, 1), steady(0, 3)], 8))
    assert all((tick.levels == Level.UNKNOWN).all() for tick in ticks)
    assert "started on top of each other" in ticks[-1].alerts[0].reason


def test_ranges_without_positions_ask_for_the_order_and_then_suffice():
    samples = changed(drive(CONVOY, 3, omit=("x", "y")), "v2", lambda s: {"gap": 20.0})
    samples.sort(key=lambda s: (s.time, s.vehicle == "v1"))
    assert "to go by ranges alone, set vehicles" in watch(samples)[-1].alerts[0].reason
    assert watch(samples, vehicles=["v1", "v2"])[-1].level == Level.OK


def test_robots_taken_for_cars_are_told_of_the_profile_and_odometry_of_its_origin():
    robots = drive([steady(1.5, 0.5), steady(0, 0.5)], 2)
    assert "if 4.5 m long: correct profile" in watch(robots)[-1].alerts[0].reason
    odometry = [s._replace(frame="odom") for s in drive([steady(0, 0.5)] * 2, 2)]
    assert "so each may count from its own origin" in watch(odometry)[-1].alerts[0].reason


@pytest.mark.parametrize(
    ("stamp", "counted"),
    [
        (lambda time: 0.0, "missing_stamp"),
        (lambda time: NOW, "frozen_stamp"),
        (lambda time: time - 48 * 86400, "foreign_clock"),
        (lambda time: time + 5, "foreign_clock"),
    ],
)
def test_untrustworthy_stamps_give_way_to_the_time_of_arrival(stamp, counted):
    samples = changed(live(drive(CONVOY, 4)), "v2", lambda s: {"time": stamp(s.time)})
    ticks, status = run(samples)
    assert levels(after(ticks, NOW + 1)) == {Level.OK}
    assert column(after(ticks, NOW + 1), "gap") == pytest.approx(20, abs=0.2)
    assert status.values[counted] > 70


def test_late_data_is_stale_though_it_keeps_coming():
    ticks, status = run(changed(live(drive(CONVOY, 4)), "v2", lambda s: {"time": s.time - 3}))
    assert levels(ticks) == {Level.UNKNOWN}
    assert "v2 is stale: its samples are late" in status.message


def test_a_driver_that_repeats_its_last_message_goes_stale():
    stuck = {"time": NOW + 2, "x": 30.0}
    ticks, _ = run(changed(live(drive(CONVOY, 5)), "v2", lambda s: stuck, start=NOW + 2))
    assert levels(after(ticks, NOW + 3.2)) == {Level.UNKNOWN}


def test_duplicates_and_stragglers_are_dropped_and_counted():
    samples = drive(CONVOY, 3)
    ticks, status = run([*samples[:82], samples[81], samples[79], *samples[82:]])
    assert column(after(ticks, 1), "gap") == pytest.approx(20, abs=0.01)
    assert (status.values["duplicate"], status.values["out_of_order"]) == (1, 1)


@pytest.mark.parametrize("behind", [0, 86400])
def test_a_bag_that_loops_under_the_wall_clock_is_followed(behind):
    first = [s._replace(time=s.time - behind) for s in live(drive(CONVOY, 5))]
    ticks, _ = run([*first, *(s._replace(received=s.received + 5.05) for s in first)])
    assert Level.CRITICAL not in levels(ticks)
    assert levels(after(ticks, NOW + 7)) == {Level.OK}
    assert column(after(ticks, NOW + 7), "gap") == pytest.approx(20, abs=0.01)
