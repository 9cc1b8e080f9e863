import contextlib
import random
from math import inf, isnan, nan, pi

import pytest
from bag_files import Messages
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from risk_monitor.recordings import cdr
from risk_monitor.recordings.cdr import DECODERS, ROS1_DECODERS, DecodeError
from risk_monitor.records import GEODETIC, HazardReport, Sample, Transform

SAMPLE = Sample("v", 1700000000.25, 500000.5, -4.0, 3.0, 2.5, nan, nan, -0.5, 0.25, "map", 9.0, 7.0)
POSE = SAMPLE._replace(speed=nan, lateral_speed=0.0)
SAMPLE = SAMPLE._replace(yaw_rate=-0.75, sensor_frame="base_link")
FIX = POSE._replace(x=16.8, y=46.9, z=nan, yaw=nan, frame=GEODETIC, sensor_frame="gps")
GAP = Sample("v", 5.5, gap=12.5, min_range=0.125, sensor_frame="radar", received=9.0)
TRANSFORMS = [
    Transform("map", "a/odom", 9.0, 1.0, 2.0, -3.0, vehicle="v", stamp=9.0),
    Transform("", "é", 9.0, 3.0, 4.0, 1, z=5.0, roll=2.5, pitch=-0.7, vehicle="v", stamp=9.0),
]


class Wire:
    def __init__(self, name):
        self.make = Messages(ros1=name == "ros1")
        self.decoders = ROS1_DECODERS if name == "ros1" else DECODERS
        self.little_endian = name != "big-endian"

    def decode(self, message):
        data = self.make.serialize(message, self.little_endian)
        return self.decoders[message.__msgtype__](data, "v", 9.0)

    def one_of_each(self):
        make = self.make
        return [
            make.odometry(SAMPLE),
            make.pose_stamped(SAMPLE),
            make.pose_with_covariance(SAMPLE),
            make.fix(FIX),
            make.transform(SAMPLE),
            make.range(GAP),
            make.transforms(*TRANSFORMS),
            make.new("std_msgs/UInt8", 3),
        ]


@pytest.fixture(scope="module", params=["little-endian", "big-endian", "ros1"])
def wire(request):
    return Wire(request.param)


def like(*records):
    def near(value):
        return value if isinstance(value, str) else pytest.approx(value, rel=1e-12, nan_ok=True)

    return [tuple(map(near, record)) for record in records]


@pytest.mark.parametrize("size", range(9))
def test_every_type_decodes_at_every_alignment(wire, size):
    make, frame = wire.make, "f" * size
    sample, pose = SAMPLE._replace(frame=frame), POSE._replace(frame=frame)
    for child in range(9):
        assert wire.decode(make.odometry(sample, "c" * child)) == like(
            sample._replace(sensor_frame="c" * child)
        )
        assert wire.decode(make.transform(pose, "c" * child)) == like(
            pose._replace(position_std=nan)
        )
        transforms = [one._replace(parent=frame, child="c" * child) for one in TRANSFORMS]
        assert wire.decode(make.transforms(*transforms)) == like(*transforms)
    assert wire.decode(make.pose_with_covariance(pose)) == like(pose)
    assert wire.decode(make.pose_stamped(pose)) == like(pose._replace(position_std=nan))
    assert wire.decode(make.fix(FIX, frame=frame)) == like(FIX._replace(sensor_frame=frame))
    assert wire.decode(make.range(GAP, frame=frame)) == like(GAP._replace(sensor_frame=frame))
    assert wire.decode(make.new("std_msgs/UInt8", 200)) == [HazardReport("v", 9.0, 200)]


@pytest.mark.parametrize("status", [-1, -2])
def test_a_receiver_without_a_fix_gives_no_position(wire, status):
    (lost,) = wire.decode(wire.make.fix(FIX._replace(fix_status=status)))
    assert lost.fix_status == status
    assert isnan(lost.x)
    assert isnan(lost.y)


def test_a_fix_whose_covariance_was_left_unset_is_used(wire):
    plain = FIX._replace(position_std=nan)
    assert wire.decode(wire.make.fix(plain)) == like(plain)


@pytest.mark.parametrize("gap", [0.0, 200.0, 200.5, inf])
def test_a_range_of_zero_or_beyond_its_reach_means_no_target(wire, gap):
    assert wire.decode(wire.make.range(GAP._replace(gap=gap)))[0].gap == inf


@pytest.mark.parametrize(("gap", "read"), [(-inf, -inf), (0.1, -inf), (nan, nan), (-1.0, nan)])
def test_a_target_too_close_or_a_faulty_range_is_no_clear_road(wire, gap, read):
    assert wire.decode(wire.make.range(GAP._replace(gap=gap))) == like(GAP._replace(gap=read))


def test_a_transform_keeps_its_stamp_beside_its_arrival(wire):
    (one,) = wire.decode(wire.make.transforms(TRANSFORMS[0]._replace(time=10.0)))
    assert (one.time, one.stamp) == (9.0, 10.0)


def test_the_variance_of_a_twist_is_read(wire):
    message = wire.make.odometry(SAMPLE)
    message.twist.covariance[0] = 0.25
    assert wire.decode(message) == like(SAMPLE._replace(speed_std=0.5))


def test_a_range_without_limits_is_used(wire):
    assert wire.decode(wire.make.range(GAP, limits=(0.0, 0.0)))[0].gap == 12.5


def test_bad_values_pass_through_for_tracking_to_count(wire):
    bad = SAMPLE._replace(time=0.0, x=nan, speed=inf, yaw=nan)
    assert wire.decode(wire.make.odometry(bad)) == like(bad)
    for variance, std in [(nan, -1), (-1.0, -1), (0.0, 0), (1e308, 1e154), (inf, inf)]:
        message = wire.make.odometry(SAMPLE)
        message.pose.covariance[:] = variance
        assert wire.decode(message)[0].position_std == pytest.approx(std)


def test_yaw_and_pitch_are_those_of_a_tilted_quaternion_of_any_length(wire):
    message = wire.make.pose_stamped(SAMPLE)
    quaternion = 3 * Rotation.from_euler("ZYX", [-2.0, 0.3, -0.2]).as_quat()
    message.pose.orientation = wire.make.new("geometry_msgs/Quaternion", *quaternion)
    assert wire.decode(message)[0].yaw == pytest.approx(-2.0)
    assert wire.decode(message)[0].pitch == pytest.approx(0.3)


@pytest.mark.parametrize(
    "turn",
    [(1, 1, 0, 0), (0, 1, 0, 1), (0.5, -0.5, 0.5, 0.5), (-0.5, 0.5, -0.5, 0.5), (3, 1, -4, 1)],
)
def test_a_tipped_frame_keeps_its_rotation(wire, turn):
    message = wire.make.transforms(TRANSFORMS[0])
    message.transforms[0].transform.rotation = wire.make.new("geometry_msgs/Quaternion", *turn)
    (found,) = wire.decode(message)
    matrix = Rotation.from_euler("ZYX", [found.yaw, found.pitch, found.roll]).as_matrix()
    assert matrix == pytest.approx(Rotation.from_quat(turn).as_matrix(), abs=1e-9)


def test_a_message_cut_short_is_refused(wire):
    for message in wire.one_of_each():
        data = wire.make.serialize(message, wire.little_endian)
        for size in range(len(data)):
            with pytest.raises(DecodeError, match=f"not a {message.__msgtype__}"):
                wire.decoders[message.__msgtype__](data[:size], "v", 0.0)


def test_each_decoder_has_an_example(wire):
    assert {message.__msgtype__ for message in wire.one_of_each()} == set(wire.decoders)


def test_damaged_messages_decode_or_are_refused(wire):
    chance, refused = random.Random(1), 0
    for message in wire.one_of_each():
        whole = wire.make.serialize(message, wire.little_endian)
        for _ in range(300):
            data = bytearray(whole)
            for _ in range(chance.randint(1, 6)):
                data[chance.randrange(min(len(data), chance.choice([40, 800])))] = chance.choice(
                    [0, 0x7F, 0xFF, chance.randrange(256)]
                )
            for decode in wire.decoders.values():
                try:
                    records = decode(bytes(data), "v", 0.0)
                except DecodeError:
                    refused += 1
                else:
                    assert all(isinstance(r, Sample | Transform | HazardReport) for r in records)
    assert refused > 1000


@given(st.sampled_from([b"", b"\0\0\0\0", b"\0\1\0\0"]), st.binary(max_size=800))
def test_arbitrary_bytes_raise_nothing_but_decode_error(start, data):
    for decode in [*DECODERS.values(), *ROS1_DECODERS.values()]:
        with contextlib.suppress(DecodeError):
            assert isinstance(decode(start + data, "v", 0.0), list)


@pytest.mark.parametrize("frame", ["", "a", "map", "odom", "robot/odom"])
def test_what_rclpy_serialises_decodes(frame):
    serialize = pytest.importorskip("rclpy.serialization").serialize_message
    from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import NavSatFix, Range
    from std_msgs.msg import UInt8

    def decode(kind, message):
        return DECODERS[kind](serialize(message), "v", 9.0)

    odometry = Odometry(child_frame_id="base_link")
    header, pose = odometry.header, odometry.pose
    header.stamp.sec, header.stamp.nanosec, header.frame_id = 12, 500_000_000, frame
    pose.pose.position.x, pose.pose.position.y = 1.0, 2.0
    pose.pose.orientation.z = pose.pose.orientation.w = 0.5**0.5
    pose.covariance[0] = pose.covariance[7] = 4.0
    odometry.twist.twist.linear.x, odometry.twist.twist.linear.y = 3.0, 4.0
    odometry.twist.twist.angular.z = 0.5
    fix = NavSatFix(header=header, latitude=47.0, longitude=8.0)
    fix.status.status = fix.status.STATUS_FIX
    distance = Range(header=header, min_range=0.5, max_range=50.0, range=7.5)

    base = Sample("v", 12.5, 1.0, 2.0, yaw=pi / 2, frame=frame, received=9.0, z=0.0)
    with_std = base._replace(position_std=2.0)
    assert decode(cdr.ODOMETRY, odometry) == like(
        with_std._replace(speed=3, lateral_speed=4, yaw_rate=0.5, sensor_frame="base_link")
    )
    assert decode(cdr.POSE, PoseStamped(header=header, pose=pose.pose)) == like(base)
    stamped = PoseWithCovarianceStamped(header=header, pose=pose)
    assert decode(cdr.POSE_WITH_COVARIANCE, stamped) == like(with_std)
    assert decode(cdr.FIX, fix) == like(
        Sample("v", 12.5, 8, 47, frame=GEODETIC, received=9, sensor_frame=frame)
    )
    assert decode(cdr.RANGE, distance) == like(
        Sample("v", 12.5, gap=7.5, received=9.0, min_range=0.5, sensor_frame=frame)
    )
    if hasattr(distance, "variance"):
        distance.variance = 0.25
        assert decode(cdr.RANGE, distance)[0].gap_std == 0.5
    assert decode(cdr.HAZARD, UInt8(data=2)) == [HazardReport("v", 9.0, 2)]
