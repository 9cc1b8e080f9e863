"""Robots of 0.7 by 0.5 m: what they learn of one another, and what their intent changes."""

import cmath
import math

import pytest
from drives import after, monitor_for, watch
from scenes import RAISED, first_raised

from risk_monitor import Command, Level, Plan, Sample
from risk_monitor.simulation.warehouse import COLLISIONS, LAYOUTS, MONITOR_SETTINGS, warehouse


def robot(name, start, velocity, seconds, yaw=None, yaw_rate=0.0, begin=0.0, until=math.inf):
    """Samples at 10 Hz of a steady motion, which ends `until` seconds after it began."""
    yaw = cmath.phase(velocity) if yaw is None else yaw
    for step in range(round(seconds * 10)):
        time, moves = min(step / 10, until), step / 10 < until
        point, nose = start + velocity * time, yaw + yaw_rate * time
        own = velocity / cmath.rect(1, nose) * moves
        state = point.real, point.imag, own.real, nose
        yield Sample(name, begin + step / 10, *state, lateral_speed=own.imag, yaw_rate=yaw_rate)


def ticks_of(*streams, **settings):
    messages = sorted((each for stream in streams for each in stream), key=lambda each: each.time)
    return watch(messages, **MONITOR_SETTINGS | settings)


def crossing(seconds=6.0):
    """They touch at 6 s."""
    return robot("east", -4.2 + 0j, 0.6, seconds), robot("north", -4.2j, 0.6j, seconds)


@pytest.mark.parametrize("name", COLLISIONS)
def test_blind_robots_are_warned_in_time(name):
    floor, raised = warehouse(name, seed=41, localiser_step=0.03), []
    for tick in floor.run(monitor_for(**MONITOR_SETTINGS), 30):
        if floor.contacts:
            break
        raised.append((tick.time, tick.level in RAISED))
    due = floor.contact_time - (0.15 if name == "turning" else 0.8)
    assert [is_raised for time, is_raised in raised if time <= due + 1e-6][-1]


@pytest.mark.parametrize("name", LAYOUTS)
def test_ordinary_work_raises_no_alert_once_the_robots_are_known(name):
    ticks = list(
        warehouse(name, seed=42, localiser_step=0.03).run(monitor_for(**MONITOR_SETTINGS), 25)
    )
    # In the first seconds they are strangers, who may be warned of early.
    assert {tick.level for tick in after(ticks, 4)} == {Level.OK}


def test_robots_that_have_given_way_late_earn_a_later_warning():
    def east(time):
        """It eases off too gently to count as brisk, 1.2 s from contact, and goes on slowly."""
        slowed = min(max(time - 4.8, 0), 1.0)
        return -4.2 + 0.6 * time - 0.25 * slowed * (time - 4.8 - slowed / 2), 0.6 - 0.25 * slowed

    def passing(time):
        return Sample("east", time, east(time)[0], 0.0, east(time)[1], 0.0, yaw_rate=0.0)

    # Both then meet a newcomer, on the same course as strangers do below.
    meets_at = east(20)[0] + 0.6
    first = [passing(step / 10) for step in range(200)]
    late = robot("third", complex(meets_at, -0.6 - 0.6 * 6), 0.6j, 6, begin=14)
    known = ticks_of(first, robot("north", -3.2j, 0.6j, 20), late)
    strangers = ticks_of(first[140:], robot("third", complex(meets_at, -4.2), 0.6j, 6, begin=14))
    assert 20 - first_raised(strangers).since > 1.5
    assert 0.8 <= 20 - first_raised(after(known, 14)).since < 1.2


def test_parked_vehicles_do_not_delay_a_warning():
    parked = [
        robot(f"parked{n}", complex(-1.2 - n % 5 * 0.8, -1.0 - n // 5 * 0.6), 0, 6)
        for n in range(20)
    ]
    assert first_raised(ticks_of(*crossing(), *parked)) == first_raised(ticks_of(*crossing()))


@pytest.mark.parametrize(
    ("other", "kind"),
    [
        ({"start": 2.4 + 0j, "velocity": 0, "yaw": math.pi / 2}, "crossing"),
        ({"start": 4.3 + 0j, "velocity": -0.6}, "head-on"),
        ({"start": 1.1j, "velocity": 0.6 - 0.2j, "yaw": 0.0}, "alongside"),
    ],
    ids=["parked crosswise", "oncoming", "sliding in"],
)
def test_each_kind_is_named_and_ends_in_contact_when_the_outlines_overlap(other, kind):
    ticks = ticks_of(robot("a", 0j, 0.6, 3.3), robot("b", seconds=3.3, **other))
    (before,), (during,) = ticks[22].encounters, ticks[32].encounters
    assert (before.kind, before.level in RAISED) == (kind, True)
    assert before.delay == pytest.approx(0.8, abs=0.1)
    assert [tick.encounters[0].clearance > 0 for tick in (ticks[29], ticks[31])] == [True, False]
    assert (during.probability, during.delay, ticks[32].alerts[0].source) == (1, 0, "contact")


@pytest.mark.parametrize(("aside", "strikes"), [(0.6, True), (0.72, False)])
def test_a_turn_on_the_spot_is_warned_of_only_if_a_corner_will_strike(aside, strikes):
    # The corners sweep 0.43 m, and the neighbour's side is 0.25 m from its centre.
    turning = robot("a", 0j, 0, 4)
    turning = [
        s._replace(yaw=max(s.time - 2, 0) * 0.4, yaw_rate=0.4 * (s.time > 2)) for s in turning
    ]
    ticks = ticks_of(turning, robot("b", 1j * aside, 0, 4))
    contact = [tick.time for tick in ticks if any(a.source == "contact" for a in tick.alerts)]
    assert bool(contact) == strikes
    if strikes:
        assert first_raised(ticks).since <= contact[0] - 0.4
        assert ticks[25].encounters[0].kind == "turning"
    else:
        assert {tick.level for tick in after(ticks, 1)} == {Level.OK}


def test_robots_on_different_floors_have_no_encounter():
    east, north = crossing(7)
    ticks = ticks_of((s._replace(z=0.0) for s in east), (s._replace(z=4.0) for s in north))
    assert {(tick.level, tick.encounters) for tick in after(ticks, 1)} == {(Level.OK, ())}


def test_a_robot_fits_into_the_hollow_of_a_fork():
    fork = "[[1,0.6],[-0.4,0.6],[-0.4,-0.6],[1,-0.6],[1,-0.45],[0,-0.45],[0,0.45],[1,0.45]]"
    streams = robot("fork", 0j, 0, 6), robot("load", 2.2 + 0j, -0.3, 4.5)
    ticks = ticks_of(*streams, **{"vehicle.fork.footprint": fork})
    assert {tick.level for tick in after(ticks, 1)[:34]} == {Level.OK}


def plans(name, *points, seconds=6):
    return [Plan(name, time + 0.05, [(p.real, p.imag) for p in points]) for time in range(seconds)]


def test_two_plans_that_both_assume_right_of_way_are_warned_of_earlier():
    planned = ticks_of(*crossing(), plans("east", -5 + 0j, 5 + 0j), plans("north", -5j, 5j))
    assert first_raised(planned).since < first_raised(ticks_of(*crossing())).since - 0.5


@pytest.mark.parametrize("route", [(-5, -1.1), (-5, -1.3, -0.9 - 0.4j, -0.9 - 5j)])
def test_a_robot_that_will_stop_or_turn_off_is_not_warned_about_until_it_fails_to(route):
    ticks = ticks_of(*crossing(), plans("east", *route))
    assert first_raised(ticks_of(*crossing())).since < 4.6 < first_raised(ticks).since < 5.7


def test_a_command_to_stop_that_is_not_obeyed_hides_nothing():
    stops = [Command("east", step / 10) for step in range(20, 60)]
    assert first_raised(ticks_of(*crossing(), stops)) == first_raised(ticks_of(*crossing()))


def test_a_newcomer_makes_the_level_unknown_only_if_it_could_matter():
    def level(place):
        streams = (
            robot("a", 0j, 0.6, 3),
            robot("b", 2j, 0.6, 3),
            robot("new", place, 0.6, 1, begin=2),
        )
        return ticks_of(*streams)[21].level

    assert (level(60 + 0j), level(2.5 + 1j)) == (Level.OK, Level.UNKNOWN)
