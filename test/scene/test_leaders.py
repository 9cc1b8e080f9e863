import cmath
import math

import numpy as np
import pytest
from drives import after, braking, changed, circle, column, drive, road, steady, watch
from scenes import RAISED, along, first_raised, gaps_of, line, moving, swerving

from risk_monitor import Level


def levels(ticks):
    return {tick.level for tick in ticks}


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("stopping", range(5))
def test_a_crash_at_each_place_on_a_ring_is_warned_of(stopping, listed):
    spacing = 2 * math.pi * 25 / 5
    motions = [steady(-spacing * place, 8) for place in range(5)]
    motions[stopping] = braking(-spacing * stopping, 8, 2, 4)
    contact = 2 + (spacing - 4.5 + 8) / 8
    names = [f"v{number}" for number in range(1, 6)]
    samples = drive(motions, contact, circle(25), 10, 0.03, ["yaw"])
    ticks = watch(samples, vehicles=names if listed else [])
    assert ticks[19].column("gap") == pytest.approx([spacing - 4.5] * 5, abs=0.4)
    assert ticks[19].snapshot.topology.lines == ((range(5), True),)
    alert = first_raised(ticks)
    assert (alert.leader, alert.follower) == (names[stopping], names[(stopping + 1) % 5])
    assert contact - 4 < alert.since < contact - 1
    if listed:
        assert ticks[19].pairs == list(zip(names, [*names[1:], "v1"], strict=True))


def test_a_robot_that_laps_the_last_one_follows_it():
    motions = [steady(2, 0.6), steady(1, 0.6), braking(0, 0.6, 1, 1)]
    samples = drive(motions, 10, circle(1.2), 10, 0.005, ["yaw"])
    ticks = watch([s for s in samples if s.vehicle != "v2"], profile="robot")
    remaining = 2 * math.pi * 1.2 + 0.78 - (2 + 0.6 * 8) - 0.3
    assert gaps_of(ticks[80])["v3", "v1"] == pytest.approx(remaining, abs=0.05)


def test_two_platoons_on_a_winding_road_keep_their_own_leaders():
    path = road((60, 0), (70, 1 / 90), (90, -1 / 120), (60, 1 / 100))

    def in_lane(start, speed, left):
        def route(time):
            point, yaw = path(start + speed * time)
            return point + cmath.rect(left, yaw + math.pi / 2)

        return route

    routes = {f"a{n}": in_lane(-35 * n, 17, 0) for n in range(3)}
    routes |= {f"b{n}": in_lane(-20 - 30 * n, 20, 3.4) for n in range(3)}
    ticks = after(watch(moving(routes, 16, 0.05)), 2)
    assert levels(ticks) == {Level.OK}
    expected = {("a0", "a1"), ("a1", "a2"), ("b0", "b1"), ("b1", "b2")}
    for tick in ticks:
        assert set(gaps_of(tick)) >= expected
        assert gaps_of(tick)["a1", "a2"] == pytest.approx(30.5, abs=0.3)


def test_a_vehicle_that_moves_into_the_lane_counts_before_it_is_there():
    cutting = swerving(line(30 + 3.6j, 20), -3.6j, 3, 3)
    routes = {"front": line(90, 20), "back": line(0, 20), "cutting": cutting}
    ticks = after(watch(moving(routes, 8, 0.05)), 1)
    leaders = [next(front for front, back in gaps_of(tick) if back == "back") for tick in ticks]
    change = leaders.index("cutting")
    assert leaders == ["front"] * change + ["cutting"] * (len(ticks) - change)
    assert 3.3 < ticks[change].time < 4.5
    assert gaps_of(ticks[-1]) == pytest.approx(
        {("front", "cutting"): 55.5, ("cutting", "back"): 25.5}, abs=0.2
    )


def test_a_leader_that_swerves_uncovers_a_car_that_was_always_parked():
    routes = {
        "parked": line(140, 0),
        "lead": swerving(line(30, 18), 3.5j, 3.6, 2),
        "tail": line(0, 18),
    }
    ticks = watch(moving(routes, 7.5, 0.05))
    warned = next(t for t in ticks for a in t.alerts if a.level in RAISED and a.follower == "tail")
    assert ("parked", "tail") in warned.pairs
    assert warned.time < 135.5 / 18 - 1.5


def test_a_distant_leader_is_found_behind_many_nearer_vehicles():
    routes = {
        f"queue{n}": line(7 * n + side, 1) for n in range(-6, 14) for side in [4j * (-1) ** n]
    }
    routes |= {"ego": line(0, 20), "far": line(90, 20)}
    last = watch(moving(routes, 1, yaw=True))[-1]
    assert gaps_of(last)["far", "ego"] == pytest.approx(85.5, abs=0.01)


@pytest.mark.parametrize("offset", [0, 7, -6])
def test_long_vehicles_in_a_tight_bend_have_the_gap_along_their_lane(offset):
    samples = drive([steady(26.5, 5), steady(0, 5)], 9, circle(15), 10)
    ticks = after(watch(samples, profile="truck", offset=offset), 1.5)
    assert column(ticks, "gap") == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_noise_near_the_edge_of_the_lane_does_not_make_the_leader_flicker(seed):
    routes = {"far": line(70, 15), "edge": line(30 + 1.75j, 15), "back": line(0, 15)}
    ticks = after(watch(moving(routes, 12, 0.1, seed)), 1.5)
    leaders = [next(front for front, back in gaps_of(tick) if back == "back") for tick in ticks]
    assert np.count_nonzero(np.array(leaders[1:]) != leaders[:-1]) <= 1


def test_parked_vehicles_without_a_heading_may_stand_side_by_side():
    last = watch(moving({"a": line(0, 0), "b": line(3.5j, 0)}, 2))[-1]
    assert last.level == Level.UNKNOWN
    assert "they touch, or stand side by side" in last.alerts[0].reason


def test_a_range_holds_a_listed_pair_whose_odometry_drifts_apart():
    samples = drive([steady(24.5, 10), steady(0, 10)], 8)
    samples = changed(samples, "v2", lambda s: {"gap": 20.0, "y": s.time, "yaw": 0.1})
    ticks = after(watch(samples, vehicles=["v1", "v2"]), 1)
    assert column(ticks, "gap") == pytest.approx(20, abs=0.05)


def test_what_is_known_of_a_vehicle_outlasts_a_change_of_leader():
    path = road((1e3, 0))
    routes = {"a": along(path, steady(80, 20)), "c": along(path, steady(0, 20))}
    routes["b"] = swerving(line(40, 20), 3.6j, 2, 2)
    ticks = after(watch(moving(routes, 7, 0.03)), 1)
    assert {("b", "c"), ("a", "c")} <= {pair for tick in ticks for pair in gaps_of(tick)}
    assert levels(ticks) == {Level.OK}


@pytest.mark.parametrize("rate", [0.2, 5])
def test_a_platoon_on_a_long_circuit_stays_one_open_line(rate):
    samples = drive([steady(-20 * place, 12) for place in range(3)], 60, circle(50), 5)
    ticks = after(watch(samples, vehicles=["v1", "v2", "v3"], rate=rate), 2)
    assert {tuple(tick.pairs) for tick in ticks} == {(("v1", "v2"), ("v2", "v3"))}
    assert column(ticks, "gap", 1) == pytest.approx(15.5, abs=0.3)


@pytest.mark.parametrize(("aside", "leads"), [(3.2, False), (1.2, True)])
def test_in_an_open_scene_a_car_parked_askew_leads_only_if_it_is_in_the_way(aside, leads):
    samples = moving({"parked": line(18 + 1j * aside, 0), "back": line(0, 8)}, 1, yaw=True)
    samples = changed(samples, "parked", lambda _: {"yaw": aside / 10})
    ticks = watch(samples, open_scene=True)
    assert {("parked", "back") in gaps_of(tick) for tick in ticks} == {leads}


def test_a_robot_that_turns_off_is_no_leader_once_it_is_beside_the_way():
    corner = road((1.0, 0), (0.3, 5))
    routes = {"front": lambda time: corner(0.2 * time)[0], "back": line(-3, 0.45)}
    ticks = watch(moving(routes, 11, yaw=True), profile="robot")
    assert ("front", "back") in gaps_of(ticks[40])
    assert not any(gaps_of(tick) for tick in after(ticks, 7.5))
