"""Finding and reading the vehicles' topics, in a running monitor."""

import math
import time

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped, TwistStamped
from live_vehicles import Heard, Vehicles, odometry, stamp
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import NavSatFix, Range
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from risk_monitor import Command, Level, Plan, Settings
from risk_monitor.ros import sensors
from risk_monitor.ros.interfaces import LATCHED
from risk_monitor.ros.node import inputs

METRES_PER_DEGREE_AT_THE_EQUATOR = 111_319.49


def pose(kind, now, x):
    source = odometry(now, x, 0)
    return kind(header=source.header, pose=source.pose.pose if kind is PoseStamped else source.pose)


def fix(now, east):
    message = NavSatFix(longitude=9 + east / METRES_PER_DEGREE_AT_THE_EQUATOR, latitude=0.0)
    message.status.status = 0
    stamp(message.header.stamp, now)
    return message


def test_two_namespaces_each_read_their_own_vehicles_whatever_their_types(live):
    common = {"use_sim_time": True, "topic": "{vehicle}/state", "length": 4}
    live.start("monitor_node", common | {"range_topic": "{vehicle}/radar"}, ["-r", "__ns:=/a"])
    listed = common | {"vehicles": ["v1", "v2"]}
    live.start("monitor_node", listed, ["-r", "__ns:=/b", "-r", "v2/state:=/gnss/second"])
    a, b = Heard(live, "/a/risk_monitor"), Heard(live, "/b/risk_monitor")

    def scene(now):
        x = 10 * now
        radar = Range(header=odometry(now, 0, 0).header, range=45.0, max_range=200.0)
        return {
            "/a/v1/state": odometry(now, x, 10),
            "/a/v2/state": pose(PoseStamped, now, x - 40),
            "/a/v3/state": pose(PoseWithCovarianceStamped, now, x - 90),
            "/a/v3/radar": radar,
            "/b/v1/state": fix(now, x),
            "/gnss/second": fix(now, x - 70),
        }

    Vehicles(live).drive(
        scene,
        until=lambda: (
            a.level == b.level == Level.OK
            and a.column("gap") == pytest.approx({"v2": 36, "v3": 45}, abs=0.1)
            and b.column("gap") == pytest.approx({"v2": 66}, abs=0.1)
        ),
    )
    assert a.column("closing_speed")["v2"] == pytest.approx(0, abs=0.5)


def test_vehicles_join_and_leave_and_unreadable_ones_never_look_clear(live):
    live.start("monitor_node", {"use_sim_time": True, "forget_after": 1})
    heard, vehicles = Heard(live), Vehicles(live)

    def scene(*numbers):
        return lambda now: {f"/v{n}/odom": odometry(now, 10 * now - 40 * n, 10) for n in numbers}

    def followers_are(*names):
        return lambda: heard.level == Level.OK and tuple(heard.column("gap")) == names

    vehicles.drive(scene(1, 3), until=followers_are("v3"))
    vehicles.drive(scene(1, 2, 3), until=followers_are("v2", "v3"))
    vehicles.withdraw("/v1/odom")
    vehicles.drive(scene(2, 3), until=followers_are("v3"))
    vehicles.drive(scene(2, 3), until=lambda: heard.status("topics").get("subscribed") == "2")

    def one_restarts_with_another_type(now):
        return scene(2)(now) | {"/v3/odom": pose(PoseStamped, now, 10 * now - 130)}

    vehicles.withdraw("/v3/odom")
    vehicles.drive(
        one_restarts_with_another_type,
        until=lambda: heard.column("gap") == pytest.approx({"v3": 45.5}, abs=0.1),
    )

    def one_sends_halves(now):
        half = serialize_message(odometry(now, 0, 10))[:100]
        vehicles.publisher("/v4/odom", Odometry).publish(half)
        return one_restarts_with_another_type(now)

    vehicles.drive(one_sends_halves, until=lambda: "v4 reports no usable position" in heard.reasons)
    vehicles.drive(one_sends_halves, until=lambda: heard.status("topics")["undecodable"] != "0")
    assert (
        "a message on /v4/odom is not a nav_msgs/msg/Odometry"
        in (heard.status("topics")["message"])
    )


def test_a_vehicle_that_is_switched_off_where_it_stands_stays_until_it_is_removed(live):
    process = live.start("monitor_node", {"use_sim_time": True, "forget_after": 1})
    heard, vehicles = Heard(live), Vehicles(live)
    remove = vehicles.publisher("/risk_monitor/remove", String)

    def parked(*numbers):
        return lambda now: {f"/v{n}/odom": odometry(now, 9 * n, 0) for n in numbers}

    def count():
        return heard.status("risk").get("vehicles")

    vehicles.drive(parked(1, 2, 3), until=lambda: heard.level == Level.OK and count() == "3")
    long_after = vehicles.time + 5
    vehicles.drive(parked(1, 2), until=lambda: vehicles.time > long_after)
    assert count() == "3"
    live.wait_for(remove.get_subscription_count)
    for name in ("v9", "v3"):
        remove.publish(String(data=name))
    vehicles.drive(parked(1, 2), until=lambda: count() == "2")
    assert "v9: there is no such vehicle" in live.log(process)


def test_unstamped_samples_are_timed_by_their_arrival_and_a_wrong_type_is_named(live):
    live.start("monitor_node", {"rate": 2})
    heard, vehicles = Heard(live), Vehicles(live, simulated=False)

    def scene(now):
        x = 5 * now % 1e8
        return {
            "/v1/odom": odometry(0, x, 5),
            "/v2/odom": odometry(0, x - 40, 5),
            "/v3/odom": String(data="here"),
        }

    vehicles.drive(scene, until=lambda: int(heard.status("input v2").get("samples", 0)) > 20)
    # Timed by the tick that takes them, all but one sample of each tick would be a duplicate.
    status = heard.status("input v2")
    assert int(status["missing_stamp"]) > 20
    assert int(status.get("duplicate", 0)) < 10
    vehicles.drive(scene, until=lambda: heard.column("gap") == pytest.approx({"v2": 35.5}, abs=0.5))
    assert "/v3/odom is a std_msgs/msg/String, but only" in heard.status("topics")["message"]


def transform(now, child, x, yaw):
    stamped = TransformStamped(header=odometry(now, 0, 0).header, child_frame_id=child)
    stamped.transform.translation.x = x
    stamped.transform.rotation = odometry(0, 0, 0, yaw=yaw).pose.pose.orientation
    return pytest.importorskip("tf2_msgs.msg").TFMessage(transforms=[stamped])


def test_shared_latched_and_namespaced_transforms_relate_the_frames(live):
    heard, vehicles = Heard(live), Vehicles(live)
    # These are published once, before the monitor starts.
    for topic, child, x in [("/tf_static", "v1/odom", 50.0), ("/v4/tf_static", "odom", -120.0)]:
        static = transform(0, child, x, 0)
        vehicles.publisher(topic, type(static), LATCHED).publish(static)
    live.start("monitor_node", {"use_sim_time": True})

    def scene(now):
        return {
            "/tf": transform(now, "v2/odom", 0.0, math.pi / 2),
            # As in Nav2: each robot has a tree of its own, with the same names, dated ahead.
            "/v3/tf": transform(now + 1, "odom", -60.0, 0),
            "/v1/odom": odometry(now, 10 * now, 10, frame="v1/odom"),
            "/v2/odom": odometry(now, 0, 10, y=-10 * now, yaw=-math.pi / 2, frame="v2/odom"),
            "/v3/odom": odometry(now, 10 * now, 10, frame="odom"),
            "/v4/odom": odometry(now, 10 * now, 10, frame="odom"),
        }

    gaps = pytest.approx({"v2": 45.5, "v3": 55.5, "v4": 55.5}, abs=0.1)
    vehicles.drive(scene, until=lambda: heard.level == Level.OK and heard.column("gap") == gaps)
    assert heard.column("closing_speed")["v2"] == pytest.approx(0, abs=0.1)


def test_commands_of_either_type_and_plans_are_read(live):
    topics = {"command_topic": "{vehicle}/cmd_vel_in", "plan_topic": "{vehicle}/plan"}
    live.start("monitor_node", topics | {"use_sim_time": True, "profile": "robot"})
    heard, markers = Heard(live), live.listen(MarkerArray, "/risk_monitor/markers", 1)
    twist = sensors.twist(Command("", 0.0, speed=0.5))

    def scene(now):
        x = (now - 100) / 2
        return {
            "/a/odom": odometry(now, x, 0.5),
            "/b/odom": odometry(now, x, 0.5, y=9),
            "/a/cmd_vel_in": twist,
            "/b/cmd_vel_in": TwistStamped(twist=twist),
            "/a/plan": sensors.path(Plan("a", now, [(x, 0), (x + 1, 0), (x + 1, 2)], "map")),
        }

    def plans():
        return [each for each in markers[-1].markers if each.ns == "plans" and each.points]

    read = "2 commands, 1 plans"
    Vehicles(live).drive(
        scene, until=lambda: heard.status("intent")["message"] == read and markers and plans()
    )
    assert plans()[0].points[-1].y == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    "restamp",
    [lambda noted: noted, lambda _: 0, lambda _: time.time_ns()],
    ids=["as Fast DDS", "as CycloneDDS on Humble", "as CycloneDDS on Jazzy"],
)
def test_a_sample_that_has_arrived_counts_in_this_tick(live, monkeypatch, restamp):
    """The messages cross real DDS; only their time of reception is rewritten."""
    take_queued = inputs._Stream.take_queued
    queued = []

    def take_restamped(stream):
        queued[:] = take_queued(stream)
        for _, info in queued:
            info["received_timestamp"] = restamp(info["received_timestamp"])
        return queued

    monkeypatch.setattr(inputs._Stream, "take_queued", take_restamped)
    publisher = live.node.create_publisher(Odometry, "/v1/odom", 10)
    reader = inputs.Inputs(live.node, Settings())
    live.wait_for(lambda: reader.discover() or publisher.get_subscription_count())

    def publish_and_take():
        before = time.time()
        publisher.publish(odometry(0, 1, 0))
        after = time.time()
        time.sleep(0.05)
        samples = reader.take(time.time(), lambda arrived: arrived)
        return queued and (before, after, samples)

    before, after, (sample,) = live.wait_for(publish_and_take)
    assert before <= sample.received < after + 0.04
