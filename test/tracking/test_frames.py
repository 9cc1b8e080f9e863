import cmath
import math

import numpy as np
import pytest
from bag_files import write_bag
from drives import after, changed, drive, steady, straight, tracked, watch
from scipy.spatial.transform import Rotation

from risk_monitor import Level, Sample, Transform
from risk_monitor.frames import Frames
from risk_monitor.frames.earth import earth_centred, geodetic
from risk_monitor.recordings import open_recording
from risk_monitor.records import GEODETIC

ROBOTS = [steady(6, 0.3), steady(4, 0.3)]


def link(parent, child, shift, rotation, vehicle=""):
    yaw, pitch, roll = rotation.as_euler("ZYX")
    return Transform(parent, child, 0, shift[0], shift[1], yaw, shift[2], roll, pitch, vehicle)


@pytest.mark.parametrize("seed", range(5))
def test_a_chain_composes_in_three_dimensions(seed):
    random, frames = np.random.default_rng(seed), Frames()
    point = expected = random.normal(0, 5, 3)
    nose = Rotation.from_euler("ZY", [1.0, 0.4]).apply([1, 0, 0])
    for level in range(3):
        shift, rotation = random.normal(0, 5, 3), Rotation.from_quat(random.normal(size=4))
        frames.add(link(f"f{level + 1}", f"f{level}", shift, rotation))
        expected, nose = rotation.apply(expected) + shift, rotation.apply(nose)
    placement = frames.place("f0")
    position, z, yaw = frames.locate(placement, complex(*point[:2]), point[2], 1.0, 0.4)
    assert (placement.root, [position.real, position.imag, z]) == ("f3", pytest.approx(expected))
    upright = abs(nose[2]) > math.hypot(*nose[:2])
    assert yaw == pytest.approx(math.nan if upright else math.atan2(nose[1], nose[0]), nan_ok=True)


def test_a_transform_stands_motion_capture_with_y_up_upright():
    upright = link("map", "mocap", [0, 0, 0], Rotation.from_euler("x", math.pi / 2))
    samples = drive(ROBOTS, 3, straight(1), omit=("yaw", "speed"))
    samples = [s._replace(y=0.1, z=-s.y, frame="mocap") for s in samples]
    last = watch([upright, *samples], profile="robot")[-1]
    assert (last.level, last.column("gap")[0]) == (Level.OK, pytest.approx(1.7, abs=0.001))


@pytest.mark.filterwarnings("ignore:Gimbal lock")
@pytest.mark.parametrize(("longitude", "latitude"), [(11, 48), (-70, -33), (100, 0), (5, 89)])
def test_maps_under_an_earth_centred_frame_meet_satellite_fixes(longitude, latitude):
    east_north_up = Rotation.from_euler("ZX", [90 + longitude, 90 - latitude], degrees=True)
    ground = np.array(earth_centred(longitude, latitude))
    origin = ground + east_north_up.apply([-300, 0, 700])
    assert geodetic(*ground + east_north_up.apply([0, 0, 700])) == pytest.approx(
        (longitude, latitude, 700), abs=1e-6
    )
    turned = link("earth", "site", origin, east_north_up * Rotation.from_euler("z", math.pi / 2))
    fix = Sample("a", 0, longitude, latitude, frame=GEODETIC)
    # The site's y axis points west, so this is 20 m east and 5 m north of the fix, heading east.
    pose = Sample("b", 0, 5, -320, yaw=-math.pi / 2, frame="site", z=0.0)
    (tracks,) = tracked([turned, fix, pose])
    assert tracks.frames == (GEODETIC, GEODETIC)
    assert tracks.position[1] - tracks.position[0] == pytest.approx(20 + 5j, abs=0.01)
    assert tracks.heading[1] == pytest.approx(1, abs=0.001)


def test_a_utm_frame_is_not_taken_for_the_earths_centre():
    frames = Frames()
    frames.add(Transform("utm", "map", 0, 5e5, 6.35e6, 0.3, z=40))
    assert frames.place("map").root == "utm"


def in_own_odom(shifts):
    samples = [
        s._replace(frame="odom", received=s.time + 1, time=s.time + 1) for s in drive(ROBOTS, 3)
    ]
    return [s._replace(x=s.x - shifts[s.vehicle]) for s in samples]


def test_each_robots_own_tf_places_its_odom_in_a_bag(tmp_path):
    shifts = {"v1": -7, "v2": 2}
    own = [Transform("map", "odom", 0.5, x, 0, 0, vehicle=name) for name, x in shifts.items()]
    shared = Transform("map", "odom", 0.5, 100, 0, 0)
    bag = write_bag(tmp_path / "nav2", [*own, shared, *in_own_odom(shifts)])
    last = watch(open_recording(bag).messages(), profile="robot")[-1]
    assert (last.snapshot.frame, last.level) == ("map", Level.OK)
    assert last.snapshot.x == pytest.approx([6.9, 4.9], abs=0.001)


def test_two_odom_frames_in_trees_of_their_own_are_not_one():
    own = [Transform("odom", "base_link", 1, 0, 0, 0, vehicle=name) for name in ("v1", "v2")]
    last = watch([*own, *in_own_odom({"v1": 0, "v2": 0})], profile="robot")[-1]
    assert last.level == Level.UNKNOWN
    assert "v1/odom" in last.alerts[0].reason


def test_a_localisers_corrections_are_not_motion():
    random, messages = np.random.default_rng(0), []
    for step, sample in enumerate(drive(ROBOTS[:1], 10)):
        if step % 10 == 0:
            x, y, yaw = random.normal(0, [0.03, 0.03, 0.003]).tolist()
            messages.append(Transform("map", "odom", sample.time, x, y, yaw, vehicle="v1"))
        messages.append(sample._replace(frame="odom", speed=math.nan))
    ticks = after(tracked(messages, profile="robot"), 1)
    assert all(tick.settled[0] for tick in ticks)
    assert [tick.speed[0] for tick in ticks] == pytest.approx([0.3] * len(ticks), abs=0.01)
    assert ticks[-1].position[0] == pytest.approx(complex(x, y) + cmath.rect(9, yaw), abs=0.003)


def test_a_new_transform_mends_odometry_that_has_restarted():
    samples = [s._replace(frame="odom") for s in drive(ROBOTS[:1], 8)]
    samples = changed(samples, "v1", lambda s: {"x": s.x - 6.9}, 3)
    placed = [Transform("map", "odom", time, x, 0, 0) for time, x in ((0, 0), (5, 6.9))]
    ticks = tracked(sorted([*placed, *samples], key=lambda each: each.time), profile="robot")
    assert "restarted its odometry" in ticks[90].unknown_reason(0)
    assert (ticks[-1].unknown_reason(0), ticks[-1].position[0]) == (
        "",
        pytest.approx(8.4, abs=0.001),
    )
