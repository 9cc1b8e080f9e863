"""Bags for tests, serialised and written by rosbags, which shares no code with our readers."""

import math
from functools import cache

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from risk_monitor.records import GEODETIC, HazardReport, Sample, Transform, arrival


@cache
def typestore(ros1=False):
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    if ros1:
        text = "geometry_msgs/TransformStamped[] transforms"
        store.register(get_types_from_msg(text, "tf2_msgs/msg/TFMessage"))
    return store


class Messages:
    """ROS messages that say what our records say."""

    def __init__(self, ros1=False):
        self.ros1, self.store = ros1, typestore(ros1)

    def new(self, kind, *values):
        package, name = kind.split("/")
        return self.store.types[f"{package}/msg/{name}"](*values)

    def header(self, time, frame):
        stamp = self.new("builtin_interfaces/Time", *divmod(round(time * 1e9), 10**9))
        return self.new("std_msgs/Header", *[7] * self.ros1, stamp, frame)

    def rotation(self, yaw):
        z, w = (math.sin(yaw / 2), math.cos(yaw / 2)) if yaw == yaw else (0.0, 0.0)
        return self.new("geometry_msgs/Quaternion", 0.0, 0.0, z, w)

    def pose(self, sample):
        z = 0.25 if math.isnan(sample.z) else sample.z
        point = self.new("geometry_msgs/Point", sample.x, sample.y, z)
        return self.new("geometry_msgs/Pose", point, self.rotation(sample.yaw))

    def covariance(self, sample, size=6):
        variance = sample.position_std**2 if sample.position_std == sample.position_std else 0.0
        return np.diag([variance, variance] + [1e6] * (size - 2)).ravel()

    def odometry(self, sample, child="base_link"):
        linear = self.new("geometry_msgs/Vector3", sample.speed, sample.lateral_speed, 0.0)
        turning = 0.0 if math.isnan(sample.yaw_rate) else sample.yaw_rate
        angular = self.new("geometry_msgs/Vector3", 0.0, 0.0, turning)
        twist = self.new("geometry_msgs/Twist", linear, angular)
        return self.new(
            "nav_msgs/Odometry",
            self.header(sample.time, sample.frame),
            child,
            self.pose_with_covariance(sample).pose,
            self.new("geometry_msgs/TwistWithCovariance", twist, np.zeros(36)),
        )

    def pose_stamped(self, sample):
        header = self.header(sample.time, sample.frame)
        return self.new("geometry_msgs/PoseStamped", header, self.pose(sample))

    def pose_with_covariance(self, sample):
        pose = self.new(
            "geometry_msgs/PoseWithCovariance", self.pose(sample), self.covariance(sample)
        )
        header = self.header(sample.time, sample.frame)
        return self.new("geometry_msgs/PoseWithCovarianceStamped", header, pose)

    def transform(self, sample, child="body"):
        pose = self.pose(sample)
        shift = self.new("geometry_msgs/Vector3", sample.x, sample.y, pose.position.z)
        transform = self.new("geometry_msgs/Transform", shift, pose.orientation)
        header = self.header(sample.time, sample.frame)
        return self.new("geometry_msgs/TransformStamped", header, child, transform)

    def fix(self, sample, frame="gps"):
        return self.new(
            "sensor_msgs/NavSatFix",
            self.header(sample.time, frame),
            self.new("sensor_msgs/NavSatStatus", sample.fix_status, 1),
            *(sample.y, sample.x, 100.0),
            self.covariance(sample, 3),
            2 if sample.position_std == sample.position_std else 0,
        )

    def range(self, sample, limits=(0.125, 200.0), frame="radar"):
        header = self.header(sample.time, frame)
        return self.new("sensor_msgs/Range", header, 1, 0.1, *limits, sample.gap)

    def transforms(self, *transforms):
        def stamped(parent, child, time, x, y, yaw, z, roll, pitch, *_):
            shift = self.new("geometry_msgs/Vector3", x, y, z)
            turn = Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_quat()
            rotation = self.new("geometry_msgs/Quaternion", *turn)
            transform = self.new("geometry_msgs/Transform", shift, rotation)
            header = self.header(time, parent)
            return self.new("geometry_msgs/TransformStamped", header, child, transform)

        return self.new("tf2_msgs/TFMessage", [stamped(*one) for one in transforms])

    def serialize(self, message, little_endian=True):
        if self.ros1:
            return bytes(self.store.serialize_ros1(message, message.__msgtype__))
        kind = message.__msgtype__
        return bytes(self.store.serialize_cdr(message, kind, little_endian=little_endian))


def write_bag(path, records, storage="mcap", topic="/{vehicle}/odom", state="odometry", **options):
    """Write Samples, Transforms and HazardReports, each logged at its arrival. Returns `path`.

    `state` names the method of Messages that makes a Sample's message. A Sample in GEODETIC goes
    as NavSatFix, one with only a gap as Range on /{vehicle}/range; a Transform goes on /tf or
    /{vehicle}/tf, and a HazardReport on /{vehicle}/hazard.
    """
    make = Messages(ros1=storage == "ros1")

    def entry(record):
        if isinstance(record, Transform):
            return f"/{record.vehicle}/tf".replace("//", "/"), make.transforms(record)
        if isinstance(record, HazardReport):
            return f"/{record.vehicle}/hazard", make.new("std_msgs/UInt8", record.state)
        if math.isnan(record.x) and not math.isnan(record.gap):
            return f"/{record.vehicle}/range", make.range(record)
        method = make.fix if record.frame == GEODETIC else getattr(make, state)
        return topic.format(vehicle=record.vehicle), method(record)

    return write_messages(path, ((arrival(r), *entry(r)) for r in records), storage, **options)


def write_messages(path, entries, storage="mcap", compression=None):
    """Write (time, topic, message). `storage` is mcap, sqlite3 or ros1.

    `compression` is FILE, MESSAGE or STORAGE for ROS 2, and BZ2 or LZ4 for ROS 1.
    """
    make = Messages(ros1=storage == "ros1")
    if make.ros1:
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
    connections = {}
    with writer:
        for time, topic, message in entries:
            if topic not in connections:
                kind = message.__msgtype__
                connections[topic] = writer.add_connection(topic, kind, typestore=make.store)
            writer.write(connections[topic], round(time * 1e9), make.serialize(message))
    return path


def cruising(vehicles=3, seconds=5.0, rate=10.0, start=100.0):
    """Samples of v1, v2... at 10 m/s along x, their centres 25 m apart."""
    for step in range(round(seconds * rate)):
        time = start + step / rate
        for index in range(vehicles):
            x = 10.0 * step / rate - 25.0 * index
            yield Sample(f"v{index + 1}", time, x, 0.0, 10.0, 0.0, frame="map", received=time)
