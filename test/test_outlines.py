import numpy as np
import pytest
from matplotlib.path import Path

from risk_monitor.outlines import distance, placed, rectangles, separation

ELL = np.array([0, 2, 2 + 0.5j, 0.5 + 0.5j, 0.5 + 2j, 2j])


def boundary(polygon):
    share = np.linspace(0, 1, 150)[:, None]
    return (polygon + share * (np.roll(polygon, -1) - polygon)).ravel()


def sampled_distance(one, other):
    """By points along the edges, and matplotlib's test of what is inside."""
    for polygon, points in (one, boundary(other)), (other, boundary(one)):
        shape = Path(np.column_stack((polygon.real, polygon.imag)))
        if shape.contains_points(np.column_stack((points.real, points.imag))).any():
            return 0.0
    return np.abs(boundary(one)[:, None] - boundary(other)).min()


def scattered(outline, seed, count=40):
    random = np.random.default_rng(seed)
    position = random.uniform(-2, 2, count) + 1j * random.uniform(-2, 2, count)
    return placed(outline, position, np.exp(1j * random.uniform(0, 7, count)))


@pytest.mark.parametrize("outline", [ELL, rectangles(np.array(3.0), np.array(0.3))])
def test_the_distance_is_that_between_points_of_the_edges(outline):
    one, other = scattered(outline, 0), scattered(outline, 1)
    expected = list(map(sampled_distance, one, other))
    assert 5 < expected.count(0) < 35
    assert distance(one, other) == pytest.approx(expected, abs=0.015)


def test_the_separation_of_convex_polygons_has_the_sign_of_their_distance_and_is_no_more():
    outline = np.array([1, 1j, -1, -1, -1])
    one, other = scattered(outline, 2, 500), scattered(outline, 3, 500)
    assert ((separation(one, other) > 0) == (distance(one, other) > 0)).all()
    assert (separation(one, other) <= distance(one, other) + 1e-12).all()


def test_an_overlap_has_its_depth_and_a_point_is_a_polygon():
    car = rectangles(np.array(4.0), np.array(2.0))
    assert separation(car, car + 3.7) == pytest.approx(-0.3)
    point = np.full(4, 5 + 5j)
    assert distance(car, point) == pytest.approx(5)
    assert separation(point, point + 3 + 4j) == pytest.approx(5)
    assert distance(car, point / 10) == 0


def test_two_rectangles_that_face_each_other_on_one_line_are_apart():
    robot = rectangles(np.array(0.7), np.array(0.5))
    assert distance(robot - 1, 1 + robot * np.exp(1j * np.pi)) == pytest.approx(1.3)
