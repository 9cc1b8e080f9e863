import cmath
import math
import re

import numpy as np
import pytest
from drives import after, braking, road, straight, watch
from scenes import RAISED, along, between, first_raised, gaps_of, line, moving, swerving

from risk_monitor import Level, Settings

ROBOTS = {"profile": "robot"}


def outlines_touch(first, second, length, width):
    """Each is (centre, unit heading). By points along the edges, not by separating axes."""
    edge = np.linspace(-0.5, 0.5, 41)
    ends = np.concatenate([side * length / 2 + 1j * width * edge for side in (-1, 1)])
    outline = np.concatenate([ends, *(length * edge + 0.5j * side * width for side in (-1, 1))])
    for (centre, heading), (other, its_heading) in (first, second), (second, first):
        local = (centre + outline * heading - other) / its_heading
        if ((abs(local.real) <= length / 2) & (abs(local.imag) <= width / 2)).any():
            return True
    return False


def first_contact(routes, duration, length, width):
    def pose(route, time):
        step = route(time + 1e-3) - route(time)
        return route(time), step / abs(step)

    for time in np.arange(0, duration, 0.02):
        poses = [pose(route, time) for route in routes.values()]
        for index, first in enumerate(poses):
            near = (each for each in poses[:index] if abs(each[0] - first[0]) < length + width)
            if any(outlines_touch(first, second, length, width) for second in near):
                return time
    return None


def random_floor(seed, scale=1.0):
    """Three vehicles on arcs that pass near one point at about one time."""
    random, routes = np.random.default_rng(seed), {}
    for name in "abc":
        speed, course = random.uniform(0.3, 1) * scale, random.uniform(-math.pi, math.pi)
        turning, when = random.normal(0, 0.1), random.uniform(4, 5.5)
        through = complex(*random.normal(0, 0.15 * scale, 2))

        def route(time, v=speed, course=course, w=turning, when=when, through=through):
            return through + cmath.rect(v, course) * (cmath.rect(1, w * (time - when)) - 1) / (
                1j * w
            )

        routes[name] = route
    return routes


@pytest.mark.parametrize("degrees", [25, 60, 90, 135, 180])
@pytest.mark.parametrize(("scale", "settings"), [(0.6, ROBOTS), (10, {})])
def test_paths_that_meet_at_any_angle_are_warned_of(degrees, scale, settings):
    turned = cmath.rect(scale, math.radians(degrees))
    routes = {"east": line(-7 * scale, scale), "north": line(-7 * turned, turned)}
    size = Settings(**settings)
    contact = first_contact(routes, 8, size.length, size.width)
    ticks = watch(moving(routes, contact, size.position_noise), **settings)
    alert = first_raised(ticks)
    # Robots that come head-on commonly step aside late, so they get the shorter warning.
    least = 0.8 if degrees > 120 and settings else 1.3
    assert contact - 3.2 < alert.since < contact - least
    assert re.fullmatch(r"east and north reach the same place in \d\.\d s, \d+%", alert.reason)
    assert (ticks[-1].level, ticks[-1].levels[0]) == (Level.CRITICAL, Level.CRITICAL)
    assert ticks[-1].column("collision_probability")[0] > 0.5
    (meeting,) = ticks[-10].meetings
    assert meeting.delay == pytest.approx(contact - ticks[-10].time, abs=0.3)
    assert abs(complex(meeting.x, meeting.y)) < 3 * size.length


@pytest.mark.parametrize(
    "other",
    [
        line(-5.4j, 0.6j),
        line(3 + 0.55j, -0.6),
        line(-3 + 0.5j, 0.6),
        line(-4.5 - 0.5j, 0.9),
        line(0.55j, 0),
        along(straight(math.pi / 2), braking(-3, 0.6, 3.5, 0.6)),
    ],
    ids=["later", "oncoming", "abreast", "overtaking", "parked", "gives way"],
)
def test_robots_that_pass_with_room_are_never_critical(other, request):
    ticks = after(watch(moving({"a": line(-3, 0.6), "b": other}, 10, 0.005), **ROBOTS), 1)
    # Until it brakes, one that will give way is on a collision course.
    allowed = {Level.OK, Level.WARNING} if "gives way" in request.node.name else {Level.OK}
    assert {tick.level for tick in ticks} <= allowed
    assert ticks[-1].level == Level.OK


def test_a_car_that_drifts_into_one_alongside_is_warned_of():
    routes = {"a": line(0, 25), "b": swerving(line(1 + 3.6j, 25), -3.6j, 3, 5)}
    contact = first_contact(routes, 8, 4.5, 1.8)
    assert 3 < first_raised(watch(moving(routes, contact, 0.05))).since < contact - 0.7


def test_oncoming_cars_on_a_winding_road_raise_nothing():
    path = road((80, 0), (80, 1 / 110), (100, -1 / 140), (80, 1 / 120))

    def in_lane(start, speed):
        def route(time):
            point, yaw = path(start + speed * time)
            return point + cmath.rect(math.copysign(1.8, -speed), yaw + math.pi / 2)

        return route

    routes = {f"up{n}": in_lane(-70 * n, 18) for n in range(2)}
    routes |= {f"down{n}": in_lane(200 + 90 * n, -18) for n in range(3)}
    assert {tick.level for tick in after(watch(moving(routes, 14, 0.05)), 1.5)} == {Level.OK}


def test_a_pass_that_the_stated_error_hides_is_unknown():
    samples = moving({"a": line(0, 20), "b": line(150 + 3.5j, -20)}, 6, 1.5, yaw=True)
    ticks = watch([s._replace(position_std=3.0, speed=20.0) for s in samples])
    assert {tick.level for tick in ticks[25:37]} == {Level.UNKNOWN}


@pytest.mark.parametrize(("weak", "sooner"), [("ab", True), ("a", False)])
def test_a_meeting_is_critical_sooner_if_neither_can_brake_well(weak, sooner):
    samples = moving({"a": line(-60, 10), "b": line(-60j, 10j)}, 5.5, yaw=True)

    def critical_from(**settings):
        return next(
            tick.time for tick in watch(samples, **settings) if tick.level == Level.CRITICAL
        )

    gain = critical_from() - critical_from(**{f"vehicle.{name}.braking": 2.5 for name in weak})
    assert gain > 0.5 if sooner else gain == 0


@pytest.mark.parametrize(("scale", "settings"), [(1, ROBOTS), (12, {})])
def test_every_random_collision_is_warned_of_half_a_second_ahead(scale, settings):
    size, collisions = Settings(**settings), 0
    for seed in range(12):
        routes = random_floor(seed, scale)
        if contact := first_contact(routes, 7, size.length, size.width):
            collisions += 1
            ticks = watch(moving(routes, contact, size.position_noise, seed), **settings)
            assert {tick.level for tick in after(ticks, contact - 0.5)} <= set(RAISED), seed
            assert Level.UNKNOWN not in {tick.level for tick in after(ticks, 1.5)}
    assert collisions >= 6


def road_scene():
    routes = {f"right{n}": line(-30 * n, 20) for n in range(3)}
    routes["cutting"] = swerving(line(-5 + 3.5j, 14), -3.5j, 1.5, 2.5)
    return routes | {"joining": between(line(-80 + 3.5j, 25), 2), "oncoming": line(150 + 7j, -20)}


@pytest.mark.parametrize("seed", range(4))
def test_renaming_shuffling_shifting_or_turning_changes_nothing(seed):
    routes, settings = (random_floor(seed), ROBOTS) if seed else (road_scene(), {})
    random = np.random.default_rng(seed)
    samples = moving(routes, 5, Settings(**settings).position_noise, seed)
    turn, shift = cmath.rect(1, random.uniform(0, 7)), complex(*random.uniform(-1e5, 1e5, 2))
    alias = dict(zip(routes, map(str, random.permutation(len(routes))), strict=True))
    moved = [
        s._replace(vehicle=alias[s.vehicle], x=point.real, y=point.imag)
        for s in samples
        for point in [complex(s.x, s.y) * turn + shift]
    ]
    moved.sort(key=lambda sample: (sample.time, sample.vehicle))
    raised = False
    for here, there in zip(
        *(after(watch(s, **settings), 1) for s in (samples, moved)), strict=True
    ):
        assert here.level == there.level
        raised |= here.level in RAISED
        gaps = {(alias[front], alias[back]): gap for (front, back), gap in gaps_of(here).items()}
        assert gaps_of(there) == pytest.approx(gaps, abs=1e-3)
        chances = {frozenset(map(alias.get, each[:2])): each.probability for each in here.meetings}
        found = {frozenset(each[:2]): each.probability for each in there.meetings}
        for two in chances.keys() | found.keys():
            # Rounding can tip the least chance that is reported.
            assert found.get(two, 0) == pytest.approx(chances.get(two, 0), abs=0.025)
    assert raised


@pytest.mark.parametrize("seed", range(3))
def test_two_lanes_of_a_ring_raise_nothing(seed):
    def lane(radius, start, speed):
        return lambda time: cmath.rect(radius, (start + speed * time) / radius)

    routes = {f"inner{n}": lane(35, -28 * n, 8) for n in range(3)}
    routes |= {f"outer{n}": lane(38.5, -8 - 28 * n, 11) for n in range(3)}
    ticks = watch(moving(routes, 6, 0.05, seed))
    assert {tick.level for tick in after(ticks, 1)} == {Level.OK}
