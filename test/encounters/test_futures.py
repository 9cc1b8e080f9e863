"""The futures and the chance of a collision course, against closed forms and sampling."""

import math

import numpy as np
import pytest
from staged import cars

from risk_monitor.encounters.course import collision_course, near_spans
from risk_monitor.encounters.futures import keep_going
from risk_monitor.encounters.parameters import FITTED
from risk_monitor.outlines import placed, separation

TIMES = np.linspace(0, 3, 13)
EXACT = FITTED._replace(along_spread=0, across_spread=0)


def futures(bodies, fitted=FITTED):
    return keep_going(bodies, bodies.velocity, np.full(len(bodies.nose), 6.0), TIMES, fitted)


def course_of(bodies, two, fitted):
    straight, _ = futures(bodies, fitted)
    span = near_spans(bodies, straight, two)
    return collision_course(bodies.take(two), straight, two, span, TIMES[1])


def first_overlap(both, position):
    """(...) By moving the (2, ...) rectangles ahead in steps of 0.01 s; infinite if never."""
    times = np.arange(0, 3, 0.01).reshape(-1, *[1] * position.ndim)
    corners = placed(both.outline, position + both.velocity * times, both.nose)
    overlap = separation(corners[:, 0], corners[:, 1]) < 0
    return np.where(overlap.any(axis=0), overlap.argmax(axis=0) / 100, np.inf)


def test_an_arc_is_a_circle_and_straight_on_is_its_tangent():
    car = cars(np.array([0j]), np.zeros(1))
    straight, arc = futures(car._replace(curvature=np.array([0.025]), yaw_rate=np.array([0.25])))
    assert straight.position[0] == pytest.approx(10 * TIMES)
    assert arc.position[0] == pytest.approx(40j - 40j * np.exp(0.25j * TIMES))
    assert arc.turn[0] == pytest.approx(0.25 * TIMES)


def test_hard_braking_ends_at_a_standstill_a_little_beyond_its_own_distance():
    car = cars(np.array([0j]), np.zeros(1))._replace(acceleration=np.array([-8.0]))
    travel = futures(car)[0].position[0].real
    assert travel[-1] == travel[-2] == travel.max()
    assert 100 / 16 <= travel[-1] < 2 * 100 / 16


def test_the_time_of_contact_is_that_of_the_outlines():
    random, two = np.random.default_rng(0), np.arange(120).reshape(2, -1)
    position = random.uniform(12, 28, 120) * np.exp(1j * random.uniform(0, math.tau, 120))
    bodies = cars(position, np.angle(-position) + random.normal(0, 0.1, 120))
    contact = first_overlap(bodies.take(two), position[two])
    found, touches = course_of(bodies, two, EXACT), (contact > 0) & np.isfinite(contact)
    assert 15 < touches.sum() < 50
    assert np.mean((found.chance > 0.5)[touches]) > 0.95
    assert not (found.chance > 0.5)[np.isinf(contact)].any()
    assert found.delay[touches] == pytest.approx(contact[touches], abs=0.06)


@pytest.mark.parametrize(("aside", "yaw"), [(1.5, math.pi), (2.3, math.pi), (2.6, 0.0)])
def test_the_chance_of_a_graze_is_that_of_sampled_positions(aside, yaw):
    bodies = cars(np.array([0j, 15 + 1j * aside]), np.array([0.0, yaw]))
    bodies = bodies._replace(position_std=np.full(2, 0.35), velocity=np.array([10 + 0j, 0j]))
    errors = np.random.default_rng(0).normal(0, 0.35, (2, 600, 2)) @ (1, 1j)
    two = np.array([[0], [1]])
    sampled = np.isfinite(first_overlap(bodies.take(two), bodies.position[two] + errors)).mean()
    assert course_of(bodies, two, EXACT).chance[0] == pytest.approx(sampled, abs=0.05)


def test_a_near_miss_is_likelier_to_go_wrong_the_further_off_it_is():
    def chance(start, behind):
        """At right angles. They graze if the second is 6.3 m further from the crossing."""
        position = np.array([-start + 0j, -1j * (start + 6.3 + behind)])
        bodies = cars(position, np.array([0, math.pi / 2]))
        return course_of(bodies, np.array([[0], [1]]), FITTED).chance[0]

    assert chance(5, 0.7) < 0.02 < 0.1 < chance(22, 0.7) < 0.5
    assert chance(22, 6) < 0.01
