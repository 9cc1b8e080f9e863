"""Drawings of scenes that are not one open line."""

import json
import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from published import TYPES, Screen, point, settings_of
from staged import RESPONSES, busy_road, crossing_paths, ring, staged

from risk_monitor.messages import Outputs, topics
from risk_monitor.messages.markers.shapes import LEVEL_COLOURS
from risk_monitor.records import Intent, Level, Limits, Meeting

SETTINGS = settings_of()
in_both_views = pytest.mark.parametrize(
    "topic", [topics.MARKERS, topics.OVERVIEW], ids=lambda topic: topic.name
)


def two_lanes(spacing):
    poses = {f"{lane}{n}": (4j * (lane == "b") - spacing * n, 0) for lane in "ab" for n in range(3)}
    pairs = [(f"{lane}{n}", f"{lane}{n + 1}", spacing - 4.5) for lane in "ab" for n in range(2)]
    return staged(0.0, poses, [*pairs[:2], ("a0", "b0", math.nan), *pairs[2:]])


def test_the_gaps_of_a_ring_follow_the_ring_all_the_way_round():
    bands = [point(band) for band in Screen(SETTINGS).show(ring())["gaps"]]
    np.testing.assert_allclose(np.abs(bands), 30)
    assert np.histogram(np.angle(bands), 6, (-np.pi, np.pi))[0].min() >= 5


def test_a_ring_too_large_to_see_from_above_is_straightened_and_names_its_first_leader():
    screen = Screen(SETTINGS, topics.OVERVIEW).show(ring(radius=300.0))
    assert (len(screen["vehicles"]), len(screen["gaps"])) == (6, 6)
    assert "to r5" in screen.words


@in_both_views
@pytest.mark.parametrize("spacing", [30, 400])
def test_every_line_is_drawn_and_neighbours_get_no_gap(topic, spacing):
    screen = Screen(SETTINGS, topic).show(two_lanes(spacing))
    assert (len(screen["vehicles"]), len(screen["gaps"])) == (6, 4)
    assert len({round(point(band).imag, 3) for band in screen["gaps"]}) == 2


@in_both_views
def test_a_meeting_leads_from_both_vehicles_to_the_place(topic):
    screen = Screen(SETTINGS, topic).show(crossing_paths(1.2))
    (lines,), (north, east) = screen["meetings"], map(point, screen["vehicles"])
    first, place, second = (point(lines) + complex(p.x, p.y) for p in lines.points[:3])
    assert (first, second, place) == pytest.approx((east, north, complex(north.real, east.imag)))
    assert "70% in 1.8 s" in screen.words


def test_a_meeting_colours_its_vehicles_and_not_their_gaps_to_others():
    meeting = Meeting("r1", "r4", 0.9, 1.0, 0, 0)
    raised = replace(ring(meetings=[meeting]), levels=np.array([0, 2, 0, 0, 2, 0]))
    screen, red = Screen(SETTINGS).show(raised), LEVEL_COLOURS[Level.CRITICAL][1]
    assert [body.color.g for body in screen["vehicles"]].count(red) == 2
    assert red not in [band.color.g for band in screen["gaps"]]


def test_labels_that_go_where_there_is_room_do_not_overlap():
    screen = Screen(SETTINGS, topics.OVERVIEW).show(two_lanes(20))
    labels = screen["names"] + screen["gap_labels"]
    assert len(screen["names"]) == 6
    for one, other in combinations(labels, 2):
        apart, size = point(one) - point(other), one.scale.z
        assert (
            abs(apart.imag) > 0.8 * size or abs(apart.real) > size * len(one.text + other.text) / 5
        )


@in_both_views
def test_every_vehicle_of_a_busy_road_is_drawn_once(topic):
    screen = Screen(SETTINGS, topic)
    for tick in busy_road(20):
        assert len(screen.show(tick)["vehicles"]) == len(tick.vehicles)


@in_both_views
def test_labels_give_the_response_and_the_three_numbers_of_the_barrier(topic):
    numbers = {"stopping_margin": [-3.2], "safe_speed": [8.5], "certified_braking": [2.4]}
    shown = staged(0.0, {"a": (30.0, 0), "b": (0.0, 0)}, [("a", "b", 25.5)], **numbers)
    words = Screen(SETTINGS, topic).show(shown).words.splitlines()
    assert {"not braking 90%", "margin -3.2 m", "10 m/s, safe 8.5", "certified 2.4 m/s2"} < {*words}


def test_the_arrays_name_each_follower_and_a_meeting_names_both_vehicles():
    outputs = Outputs(SETTINGS, TYPES)
    messages = dict(outputs.tick(ring(count=3), lambda topic: False))
    assert messages[topics.RISK].layout.dim[0].label == "r0,r1,r2"
    responses = messages[topics.RESPONSES]
    assert [dim.label for dim in responses.layout.dim] == ["r0,r1,r2", ",".join(RESPONSES)]
    assert list(responses.data) == [0.1, 0.9] * 3

    messages = dict(outputs.tick(replace(crossing_paths(2.0), responses=None), lambda _: False))
    assert messages[topics.ALERTS].status[0].name == "risk_monitor: east and north"
    assert np.isnan(messages[topics.RESPONSES].data).tolist() == [True] * 4


def corners(marker):
    return [point(marker) + complex(each.x, each.y) for each in marker.points]


def test_outlines_plans_and_waits_lie_where_they_are():
    tick = staged(0.0, {"a": (10j, math.pi / 2), "b": (20.0, 0)}, [("a", "b", math.nan)])
    bodies = tick.snapshot.bodies._replace(
        outline=np.array([[2, -1 + 1j, -1 - 1j, -1 - 1j], [0, 0, 0, 0]]), radius=np.array([0, 1.5])
    )
    intents = {0: Intent(path=np.array([10j, 16j, 6 + 16j]))}
    tick = replace(
        tick,
        snapshot=replace(tick.snapshot, bodies=bodies, intents=intents),
        limits={"a": Limits(0.5, waits_for="b", reason="b is nearer"), "b": Limits()},
    )
    screen = Screen(SETTINGS).show(tick)
    disc, triangle = map(corners, screen["outlines"])
    assert triangle == pytest.approx([12j, -1 + 9j, 1 + 9j, 12j])
    np.testing.assert_allclose(np.abs(np.subtract(disc, 20)), 1.5)
    (plan,), (arrow,) = map(corners, screen["plans"]), map(corners, screen["waits"])
    assert (plan[0], plan[12], plan[-1]) == pytest.approx((10j, 16j, 6 + 16j))
    assert arrow[:2] == pytest.approx([6 + 7j, 14 + 3j])
    assert {"waits for b", "10 m/s, safe 0.50"} < {*screen.words.splitlines()}

    sent = dict(Outputs(SETTINGS, TYPES).tick(tick))[topics.WAITING]
    assert json.loads(sent.data)["waiting"] == {"a": {"waits_for": "b", "reason": "b is nearer"}}


def test_encounters_are_published_with_their_kind_and_level():
    sent = dict(Outputs(SETTINGS, TYPES).tick(crossing_paths(1.2)))[topics.ENCOUNTERS]
    (each,) = json.loads(sent.data)["encounters"]
    assert [each[key] for key in ("first", "kind", "level")] == ["east", "crossing", "CRITICAL"]


@pytest.mark.parametrize(
    ("name", "token"),
    [
        ("7", "v7"),
        ("car-1", "car_1"),
        ("Käßler", "K_ler"),
        ("叉车1", "u53c9u8f661"),
        ("я", "u044f"),
    ],
)
def test_a_name_becomes_a_valid_part_of_a_topic(name, token):
    assert topics.safe_speed_topic(name).name == f"~/safe_speed/{token}"
