"""Write the example bag of guides/first-alerts.md: 46 s of three simulated robots under Nav2.

usage: python docs/make_nav2_bag.py FOLDER

The robots are 0.6 m long and share an aisle. robot1 stops at three stations, and the others queue
behind it. At the last, robot3 does not brake, and bumps into robot2. Each has its own /NAME/odom
and /NAME/tf, with the frames map, odom and base_link. Its odometry starts at zero and drifts, and
its localiser corrects that twice a second.
"""

import cmath
import sys

import numpy as np
from rosbags.rosbag2 import Writer, WriterError
from rosbags.typesys import Stores, get_typestore

NAMES = ("robot1", "robot2", "robot3")
LENGTH, TOP_SPEED = 0.6, 0.8
BUMPER = 0.02
"""How far a bumper gives, m."""
STEP, DURATION, START = 0.05, 46.0, 1.7e9
STOPS = ((9, 14), (23, 28), (39, 46))
"""When robot1 brakes, and when it drives on, s."""
FAULT = 36.0
"""From then on robot3 no longer sees what is ahead, s."""
STORE = get_typestore(Stores.ROS2_HUMBLE)


def drive():
    """Yield the time, and each robot's distance along the aisle and its speed."""
    place, speed, bumped = np.array([1.5, 0.75, 0.0]), np.zeros(3), False
    for time in np.arange(0, DURATION, STEP):
        gap = -np.diff(place) - LENGTH
        halted = time < 1 or any(start <= time < end for start, end in STOPS)
        wanted = np.clip([0 if halted else 0.7, *((gap - 0.15) / 0.9)], 0, TOP_SPEED)
        if time > FAULT:
            wanted[2] = speed[2]
        speed = speed + np.clip(wanted - speed, -1.0 * STEP, 0.5 * STEP)
        if bumped := bumped or gap[1] < -BUMPER:
            speed[2] = 0.0
        place = place + speed * STEP
        yield time, place, speed


def new(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def header(time, frame):
    stamp = new("builtin_interfaces/Time", *divmod(nanoseconds(time), 10**9))
    return new("std_msgs/Header", stamp, frame)


def nanoseconds(time):
    return round(START * 1e9) + round(time * 1e9)


def vector(point, kind="Vector3"):
    return new(f"geometry_msgs/{kind}", point.real, point.imag, 0.0)


def rotation(yaw):
    return new("geometry_msgs/Quaternion", 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))


def transform(time, parent, child, shift, yaw):
    pose = new("geometry_msgs/Transform", vector(shift), rotation(yaw))
    stamped = new("geometry_msgs/TransformStamped", header(time, parent), child, pose)
    return new("tf2_msgs/TFMessage", [stamped])


def odometry(time, distance, speed):
    pose = new("geometry_msgs/Pose", vector(distance, "Point"), rotation(0.0))
    twist = new("geometry_msgs/Twist", vector(speed), vector(0.0))
    return new(
        "nav_msgs/Odometry",
        header(time, "odom"),
        "base_link",
        new("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
        new("geometry_msgs/TwistWithCovariance", twist, np.zeros(36)),
    )


def messages():
    """Yield (time, topic, message), in order of time."""
    random, aisle = np.random.default_rng(1), cmath.rect(1, 0.3)
    wheel_scale, starts = np.array([1.01, 0.99, 1.005]), next(drive())[1]
    for step, (time, place, speed) in enumerate(drive()):
        distance = (place - starts) * wheel_scale
        measured = speed * wheel_scale + (speed > 0.01) * random.normal(0, 0.005, 3)
        for index, name in enumerate(NAMES):
            if step % 10 == 0:
                error = complex(*random.normal(0, 0.004, 2))
                origin = (place[index] - distance[index]) * aisle + error
                yield time, f"/{name}/tf", transform(time, "map", "odom", origin, 0.3)
            yield time, f"/{name}/tf", transform(time, "odom", "base_link", distance[index], 0.0)
            yield time, f"/{name}/odom", odometry(time, distance[index], measured[index])


def write(folder):
    connections = {}
    with Writer(folder, version=8) as bag:
        for time, topic, message in messages():
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, kind, typestore=STORE)
            bag.write(connections[topic], nanoseconds(time), STORE.serialize_cdr(message, kind))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        write(sys.argv[1])
    except WriterError as error:
        sys.exit(f"error: {error}")
