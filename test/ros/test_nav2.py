"""SpeedLimit, the lifecycle and the bond over real DDS, against the rules in Nav2's source."""

import math

import pytest

pytest.importorskip("rclpy")

from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from live_vehicles import Heard, Vehicles, odometry
from std_msgs.msg import Float64

from risk_monitor import Level, Limits, Settings
from risk_monitor.ros.nav2.speed_limit import SpeedLimits

QUIET = {"use_sim_time": True, "profile": "robot", "certificate.enabled": False}


def top_speed(message, own_maximum):
    """What Regulated Pure Pursuit and MPPI make of a SpeedLimit. Neither caps it."""
    if message.speed_limit == 0:
        return own_maximum
    return own_maximum * message.speed_limit / 100 if message.percentage else message.speed_limit


def apart(now):
    return {f"/r{n}/odom": odometry(now, 0.3 * now, 0.3, y=20 * n) for n in (1, 2)}


@pytest.mark.parametrize("stated", [None, 0.5])
def test_a_speed_limit_never_raises_a_speed_nor_undoes_that_of_a_zone(live, stated):
    kind = pytest.importorskip("nav2_msgs.msg").SpeedLimit
    settings = Settings(profile="robot", speed_limit_topic="{vehicle}/limit", nav2_max_speed=stated)
    limits = SpeedLimits(live.node, settings)
    (topic,) = limits.topics(["r1"])
    assert (limits.statuses()[0].level == Level.OK) == bool(stated)
    speed_filter = live.node.create_publisher(kind, "/r1/limit", 10)

    def allowed(forward):
        return top_speed(limits.message(topic, "r1", Limits(forward), 1.0), 0.5)

    for percentage, value, zone in [(False, 0, 0.5), (True, 40, 0.2), (False, 0.3, 0.3)]:
        message = kind(percentage=percentage, speed_limit=float(value))
        live.wait_for(
            lambda message=message, zone=zone: (
                speed_filter.publish(message) or allowed(math.inf) == pytest.approx(zone)
            )
        )
        assert 0 < allowed(0.0) < 0.001
        for forward in (0.01, 0.1, 0.25, 0.49, 0.5, 0.7, 2.5, 4.9, 5.0, 80.0):
            assert allowed(forward) <= min(forward, zone) + 1e-9
            assert not stated or allowed(forward) == pytest.approx(min(forward, zone))


def test_a_name_that_gives_no_topic_is_reported(live):
    pytest.importorskip("nav2_msgs.msg")
    limits = SpeedLimits(live.node, Settings(speed_limit_topic="/{vehicle}/limit"))
    assert [topic.name for topic in limits.topics(["7", "r1"])] == ["/r1/limit"]
    assert "ROS allows no topic /7/limit" in limits.statuses()[0].message


def test_the_monitor_holds_a_blind_robot_frees_it_and_holds_it_again_as_it_ends(live):
    kind = pytest.importorskip("nav2_msgs.msg").SpeedLimit
    topics = {"vehicles": ["r1", "r2"], "speed_limit_topic": "{vehicle}/speed_limit"}
    process = live.start("monitor_node", QUIET | topics | {"nav2_max_speed": 0.5})
    heard, vehicles = live.listen(kind, "/r1/speed_limit", 10), Vehicles(live)
    vehicles.drive(lambda now: {}, until=lambda: heard)
    assert 0 < top_speed(heard[-1], 0.5) < 0.001
    vehicles.drive(apart, until=lambda: heard[-1].speed_limit == 0)
    process.terminate()
    live.wait_for(lambda: 0 < top_speed(heard[-1], 0.5) < 0.001)


def state(live):
    return live.call(GetState, "/risk_monitor/get_state").current_state.id


def change(live, transition):
    request = ChangeState.Request(transition=Transition(id=transition))
    assert live.call(ChangeState, "/risk_monitor/change_state", request).success
    return state(live)


def test_a_manager_takes_the_monitor_through_its_states_and_gets_a_bond(live):
    beats = live.listen(pytest.importorskip("bond.msg").Status, "/bond")
    process = live.start("monitor_node", QUIET | {"managed": True})
    heard, vehicles = Heard(live), Vehicles(live)
    speeds = live.listen(Float64, "/risk_monitor/safe_speed/r1")
    vehicles.drive(apart, until=lambda: "not active" in heard.reasons)
    assert state(live) == State.PRIMARY_STATE_UNCONFIGURED
    assert {level.data for level in heard.levels} <= {Level.UNKNOWN}
    assert not beats

    for _ in range(2):
        assert change(live, Transition.TRANSITION_CONFIGURE) == State.PRIMARY_STATE_INACTIVE
        assert change(live, Transition.TRANSITION_ACTIVATE) == State.PRIMARY_STATE_ACTIVE
        vehicles.drive(apart, until=lambda: heard.level == Level.OK and beats and beats[-1].active)
        vehicles.drive(apart, until=lambda: speeds and speeds[-1].data > 0)
        assert change(live, Transition.TRANSITION_DEACTIVATE) == State.PRIMARY_STATE_INACTIVE
        vehicles.drive(apart, until=lambda: "not active" in heard.reasons and not speeds[-1].data)
        live.wait_for(lambda: not beats[-1].active)
        assert change(live, Transition.TRANSITION_CLEANUP) == State.PRIMARY_STATE_UNCONFIGURED
    assert {beat.id for beat in beats} == {"risk_monitor"}
    assert len({beat.instance_id for beat in beats}) == 2
    shutdown = Transition.TRANSITION_UNCONFIGURED_SHUTDOWN
    assert change(live, shutdown) == State.PRIMARY_STATE_FINALIZED
    assert "Traceback" not in live.log(process)
