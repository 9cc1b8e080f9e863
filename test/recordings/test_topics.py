from risk_monitor.recordings.cdr import FIX, HAZARD, ODOMETRY, POSE, RANGE, TRANSFORMS
from risk_monitor.recordings.topics import mistyped_inputs, select_inputs
from risk_monitor.settings import load_settings

TYPES = {
    "/v10/odom": FIX,
    "/v2/odom": ODOMETRY,
    "/v2/camera/odom": ODOMETRY,
    "/v2/radar": RANGE,
    "/v2/hazard": HAZARD,
    "/wheel/odom": "custom/msg/Ticks",
    "/wheel/radar": RANGE,
    "/mocap/odom": POSE,
    "/b/v1/odom": ODOMETRY,
    "/tf": TRANSFORMS,
}


def chosen(values, namespace="/"):
    inputs = select_inputs(TYPES, load_settings(overrides=values), namespace)
    assert all(found.type == TYPES[found.topic] for found in inputs)
    return [(found.topic, found.vehicle) for found in inputs if found.topic != "/tf"]


def test_vehicles_are_discovered_by_pattern_whatever_their_state_type():
    assert chosen({}) == [("/mocap/odom", "mocap"), ("/v2/odom", "v2"), ("/v10/odom", "v10")]


def test_transforms_belong_to_no_vehicle():
    assert ("/tf", TRANSFORMS, "") in select_inputs(TYPES, load_settings())


def test_each_vehicles_own_transforms_are_found_in_its_namespace():
    states = dict.fromkeys(["/r1/odom", "/tb/nav/odom", "/lot/a/odom", "/lot/b/odom"], ODOMETRY)
    trees = dict.fromkeys(["/r1/tf", "/r1/tf_static", "/tb/tf", "/lot/tf", "/gone/tf"], TRANSFORMS)
    own = {f"vehicle.{name}.topic": topic for name, topic in zip("rtab", states, strict=True)}
    inputs = select_inputs(states | trees, load_settings(overrides=own))
    assert {found.topic: found.vehicle for found in inputs if found.type == TRANSFORMS} == {
        "/r1/tf": "r",
        "/r1/tf_static": "r",
        "/tb/tf": "t",
        "/lot/tf": "",
    }


def test_listed_vehicles_are_the_only_ones_read():
    assert chosen({"vehicles": ["v2", "absent", "b/v1"]}) == [
        ("/v2/odom", "v2"),
        ("/b/v1/odom", "b/v1"),
    ]


def test_a_topic_of_its_own_replaces_the_pattern_and_makes_no_second_vehicle():
    assert chosen({"vehicle.v2.topic": "/mocap/odom"}) == [
        ("/mocap/odom", "v2"),
        ("/v10/odom", "v10"),
    ]


def test_ranges_and_hazard_reports_are_read_only_when_configured_and_only_for_vehicles():
    extra = set(chosen({"range_topic": "/{vehicle}/radar", "crossing.position": [0, 0]}))
    assert extra - set(chosen({})) == {("/v2/radar", "v2"), ("/v2/hazard", "v2")}


def test_a_relative_pattern_stays_in_its_namespace():
    assert chosen({"topic": "{vehicle}/odom"}, "/b") == [("/b/v1/odom", "v1")]
    assert chosen({"topic": "{vehicle}/odom"}) == chosen({}, "/b")


def test_a_pattern_may_hold_the_name_twice():
    types = dict.fromkeys(["/vicon/a/a", "/vicon/a/b", "/vicon/b2/b2"], POSE)
    inputs = select_inputs(types, load_settings(overrides={"topic": "/vicon/{vehicle}/{vehicle}"}))
    assert [(each.topic, each.vehicle) for each in inputs] == [
        ("/vicon/a/a", "a"),
        ("/vicon/b2/b2", "b2"),
    ]


def test_a_topic_of_the_wrong_type_is_named():
    (line,) = mistyped_inputs(TYPES, load_settings())
    assert line.startswith("/wheel/odom is a custom/msg/Ticks, but only nav_msgs/msg/Odometry or")
