import cmath
import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from published import Screen, assessed, at_time, driving, point, settings_of

from risk_monitor import Level, Monitor, Sample
from risk_monitor.files import config_path
from risk_monitor.messages import topics
from risk_monitor.messages.markers.layout import Pose
from risk_monitor.messages.markers.placing import spread
from risk_monitor.records import RISK_COLUMNS, CascadeEstimate, Concern, CrossingEstimate, Topology
from risk_monitor.settings.crossing import CrossingSettings

SETTINGS = settings_of()
UTM = 512_345.678 + 5_412_345.678j
in_both_views = pytest.mark.parametrize(
    "topic", [topics.MARKERS, topics.OVERVIEW], ids=lambda topic: topic.name
)


@pytest.fixture(scope="module")
def calm():
    return assessed(driving(4), SETTINGS)[-1]


@pytest.fixture(scope="module")
def layout():
    return yaml.safe_load(config_path("platoon.rviz").read_text())


def with_column(assessment, name, values):
    risk = assessment.risk.copy()
    risk[:, RISK_COLUMNS.index(name)] = values
    return replace(assessment, risk=risk)


@pytest.mark.parametrize("profile", ["car", "truck", "robot"])
def test_vehicles_and_gaps_lie_where_they_are_at_their_size(profile):
    settings = settings_of(profile=profile)
    length, ahead = settings.length, cmath.rect(1, 0.7)
    samples = driving(spacing=3 * length, speed=length, yaw=0.7, start=UTM, frame="utm")
    screen = Screen(settings).show(assessed(samples, settings)[-1])
    for index, body in enumerate(screen["vehicles"]):
        assert abs(point(body) - UTM - (2 - 3 * index) * length * ahead) < length / 100
        assert (body.scale.x, body.scale.y) == (length, settings.width)
        assert body.pose.orientation.z == pytest.approx(math.sin(0.35), abs=1e-3)
    assert [name.text.split()[0] for name in screen["names"]] == ["v1", "v2", "v3"]
    assert abs(point(screen["gaps"][0]) - UTM - length / 2 * ahead) < length / 100
    assert screen["gaps"][0].scale.x == pytest.approx(2 * length, rel=0.01)
    assert 0.1 * length < screen["names"][0].scale.z < 0.5 * length
    markers = screen.markers.values()
    assert {marker.header.frame_id for marker in markers} == {"utm"}
    assert max(abs(p.y) for marker in markers for p in marker.points) < 10 * length


def test_the_gap_at_risk_reaches_forward_from_the_followers_bumper(calm):
    screen = Screen(SETTINGS).show(with_column(calm, "gap_at_risk", [10.0, -3.0, np.nan]))
    noses = calm.snapshot.x[1:] + 2.25
    ends = [point(bar).real + bar.points[-1].x for bar in screen["gaps_at_risk"]]
    assert ends == pytest.approx([noses[0] + 10, noses[1]])


@in_both_views
def test_labels_give_the_gap_the_probability_and_the_leading_belief(calm, topic):
    beliefs = replace(
        calm.beliefs, models=("calm", "wild"), probability=np.tile([0.2, 0.8], (4, 1))
    )
    shown = with_column(
        replace(calm, beliefs=beliefs, responses=None), "collision_probability", [0.74, 0, 1]
    )
    screen = Screen(SETTINGS, topic).show(shown)
    assert [label.text.splitlines()[0][4:] for label in screen["gap_labels"]] == [
        ", 74%",
        ", <1%",
        ", >99%",
    ]
    assert screen["gap_labels"][0].text[:4] in ("25 m", "26 m")
    assert screen.words.count("wild 80%") == 4


@in_both_views
def test_levels_differ_in_colour_in_shape_and_in_words(calm, topic):
    looks = []
    for level in Level:
        screen = Screen(SETTINGS, topic).show(replace(calm, levels=np.full(3, level), level=level))
        band = screen["gaps"][0]
        looks.append(((band.color.r, band.color.g, band.color.b), (band.type, band.scale.y)))
        assert screen.words.count(level.name) == (1 if level == Level.OK else 4)
    assert [len(set(cue)) for cue in zip(*looks, strict=True)] == [4, 4]


@in_both_views
def test_a_silent_vehicle_becomes_a_ghost_between_hatched_gaps(topic):
    ticks = assessed(driving(seconds=4, silent={"v2": 2}), SETTINGS)
    screen = Screen(SETTINGS, topic).show(*ticks)
    assert sorted(body.color.a < 1 for body in screen["vehicles"]) == [False, False, True]
    assert [gap.type for gap in screen["gaps"]] == [screen["gaps"][0].LINE_LIST] * 2
    assert not screen["gaps_at_risk"]
    assert "not tracked" in screen.words


@in_both_views
def test_a_departed_vehicle_is_deleted_and_the_others_keep_their_ids(topic):
    settings = settings_of(forget_after=1.0)
    ticks = assessed(driving(seconds=5, silent={"v1": 1.5}), settings)
    screen = Screen(settings, topic).show(*ticks[:12])
    before = [body.id for body in screen["vehicles"]]
    screen.show(*ticks[12:])
    assert [body.id for body in screen["vehicles"]] == before[1:]
    assert len(screen["gaps"]) == 1
    assert "v1" not in screen.words


@in_both_views
def test_an_arc_leads_from_the_failed_pair_to_the_one_it_endangers(calm, topic):
    cascade = CascadeEstimate(np.zeros(3), (0,), (Concern("cascade", Level.WARNING, "", 2),))
    screen = Screen(SETTINGS, topic).show(replace(calm, cascade=cascade))
    (disc,), (arc,), gaps = screen["failed"], screen["endangered"], screen["gaps"]
    assert point(disc) == point(arc) == pytest.approx(point(gaps[0]))
    assert point(arc).real + arc.points[-1].x == pytest.approx(point(gaps[2]).real)
    assert {"failed", "endangered"} <= set(screen.words.split())
    assert not screen.show(at_time(calm, 9.0))["endangered"]


@in_both_views
def test_the_crossing_lies_ahead_and_never_looks_safe_without_an_estimate(calm, topic):
    screen = Screen(settings_of(crossing=CrossingSettings(position=(50.0, 0.0))), topic)
    assert "crossing: no estimate" in screen.show(calm).words
    screen.show(at_time(calm, 8.0, crossing=CrossingEstimate(math.nan, math.nan)))
    assert "UNKNOWN crossing" in screen.words
    screen.show(at_time(calm, 9.0, crossing=CrossingEstimate(0.71, 0.98)))
    assert "crossing: 71% safe, 98% if agreed" in screen.words
    stripe = next(marker for marker in screen["crossing"] if not marker.text)
    first, second = (point(body).real for body in screen["vehicles"][:2])
    assert point(stripe).real - first == pytest.approx(first - second, rel=0.01)


@in_both_views
def test_a_monitor_that_has_heard_nobody_draws_unknown(topic):
    screen = Screen(SETTINGS, topic).show(Monitor(SETTINGS).assess(0.0))
    assert "UNKNOWN" in screen.words
    assert "check the settings vehicles and topic" in screen.words
    assert not screen["vehicles"]


def test_names_are_spelled_in_the_letters_that_rviz_has(calm):
    names = ("Škoda", "車", "x" * 100 + "7", "v4")
    renamed = replace(calm, snapshot=replace(calm.snapshot, topology=Topology.line(names)))
    shown = [name.text for name in Screen(SETTINGS, topics.OVERVIEW).show(renamed)["names"]]
    assert shown == ["Skoda", "u8eca", "..." + "x" * 20 + "7", "v4"]


def test_a_long_platoon_is_drawn_less_often_but_at_once_when_its_level_changes():
    last = assessed(driving(60, seconds=1), SETTINGS)[-1]
    screen = Screen(SETTINGS).show(*(at_time(last, tick / 10) for tick in range(7)))
    assert screen.messages == 3
    assert screen.show(at_time(last, 0.7, level=Level.CRITICAL)).messages == 4
    assert {marker.lifetime.sec for marker in screen.markers.values()} == {2}


@given(st.lists(st.tuples(st.floats(0, 30), st.floats(1, 9)), min_size=1, max_size=10))
def test_spread_labels_never_overlap_and_stay_in_reach(labels):
    steps, widths = zip(*labels, strict=True)
    spots = [Pose(complex(40 - x), 1) for x in np.cumsum(steps)]
    places = np.real(spread(spots, widths, reach=50))
    assert all(-np.diff(places) >= [sum(two) / 2 - 1e-9 for two in pairwise(widths)])
    assert all(np.abs(places) + np.array(widths) / 2 <= 50 + 1e-9)


# A snapshot holds NaN for what is unknown, and never infinity.
WILD = st.sampled_from([math.nan, 0.0, -1.0, 1e-9, 1e9])


@given(
    st.lists(st.tuples(st.sampled_from(["x", "y", "heading", "gap", "speed"]), WILD), max_size=4)
)
def test_whatever_a_snapshot_holds_every_marker_can_be_drawn(calm, faults):
    arrays = {name: getattr(calm.snapshot, name).copy() for name, _ in faults}
    for index, (name, value) in enumerate(faults):
        arrays[name][index % 3] = value
    wild = replace(calm, snapshot=replace(calm.snapshot, **arrays))
    settings = settings_of(crossing=CrossingSettings(position=(50.0, 0.0)))
    for topic in (topics.MARKERS, topics.OVERVIEW):
        screen = Screen(settings, topic).show(wild, at_time(wild, 3.0), at_time(calm, 4.0))
        assert len(screen["vehicles"]) == 4


def test_the_layout_listens_to_the_markers_in_the_frame_of_the_overview(calm, layout):
    manager = layout["Visualization Manager"]
    listened = {"/" + item["Topic"]["Value"]: item["Enabled"] for item in manager["Displays"]}
    assert listened == {
        topics.OVERVIEW.resolved("/risk_monitor"): True,
        topics.MARKERS.resolved("/risk_monitor"): False,
    }
    markers = Screen(SETTINGS, topics.OVERVIEW).show(calm).markers.values()
    assert {m.header.frame_id for m in markers} == {manager["Global Options"]["Fixed Frame"]}


@pytest.mark.parametrize(
    ("profile", "count", "spacing"),
    [("car", 2, 3000), ("car", 6, 4.4), ("truck", 12, 40), ("robot", 5, 0.6), ("car", 100, 35)],
)
def test_the_layouts_camera_sees_any_platoon_wherever_it_drives(layout, profile, count, spacing):
    settings = settings_of(profile=profile)
    samples = driving(count, 1.0, spacing=spacing, speed=settings.length, yaw=2.0, start=UTM)
    screen = Screen(settings, topics.OVERVIEW).show(assessed(samples, settings)[-1])
    assert len(screen["vehicles"]) == count

    view, window = layout["Visualization Manager"]["Views"]["Current"], layout["Window Geometry"]
    pitch, yaw = view["Pitch"], view["Yaw"]
    back = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
    right = np.array([-np.sin(yaw), np.cos(yaw), 0])
    places = [marker.pose.position for marker in screen.markers.values()]
    seen = np.array([(p.x, p.y, p.z) for p in places]) - view["Distance"] * back
    half_height = -seen @ back * np.tan(np.pi / 8)
    assert all(np.abs(seen @ np.cross(back, right)) < 0.98 * half_height)
    assert all(np.abs(seen @ right) < half_height * window["Width"] / window["Height"])
    assert np.ptp([point(body).real for body in screen["vehicles"]]) > 30


def test_the_overviews_road_moves_while_the_platoon_holds_still(calm):
    screen = Screen(SETTINGS, topics.OVERVIEW).show(calm)

    def places():
        markings = next(marker for marker in screen["road"] if marker.points)
        return point(screen["vehicles"][0]), markings.points[1].x

    vehicle, dash = places()
    screen.show(at_time(calm, calm.time + 0.1))
    assert places() == pytest.approx((vehicle, dash - screen["vehicles"][0].scale.x / 4.5))


def test_the_overview_needs_no_positions():
    samples = [
        Sample(name, tick / 10, speed=5.0, gap=gap)
        for tick in range(20)
        for name, gap in (("a", math.nan), ("b", 9.0))
    ]
    settings = settings_of(vehicles=("a", "b"))
    screen = Screen(settings, topics.OVERVIEW).show(assessed(samples, settings)[-1])
    assert screen["gaps"][0].scale.x == pytest.approx(2 * screen["vehicles"][0].scale.x)
