import math
import time

import pytest
from stops import LEAST_SAFE_GAP, Cars

pytest.importorskip("rclpy")
from live_vehicles import Heard, Vehicles, odometry
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import Float64, Float64MultiArray


def test_followers_who_heed_their_topics_survive_the_stop_at_nearly_the_least_gap(live):
    cars, sender, heard = Cars(stops_at=8.0), Vehicles(live), Heard(live)
    settings = {"use_sim_time": True, "vehicles": list(cars.names), "stale_after": 30.0}
    monitor = live.start("monitor_node", settings | {"certificate.enabled": False})
    limits = [live.listen(Float64, f"/risk_monitor/safe_speed/{name}") for name in cars.names]
    publishers = [sender.publisher(f"/{name}/odom", Odometry) for name in cars.names]
    live.wait_for(lambda: all(each.get_subscription_count() for each in publishers))
    sender.drive(lambda now: {}, lambda: all(limits) and heard.risks)
    assert [received[-1].data for received in limits] == [0, 0, 0]

    # In step with the monitor, so that a busy machine adds no delay to the loop.
    start = math.ceil(sender.time)
    sender.set_clock(start + 0.01)
    deadline = time.monotonic() + 1.0
    live.wait_for(lambda: time.monotonic() > deadline)
    while not cars.ended:
        for sample in (*cars.advance(), *cars.advance()):
            message = odometry(start + sample.time, sample.x, sample.speed)
            sender.send(f"/{sample.vehicle}/odom", message)
        for received in limits:
            received.clear()
        sender.set_clock(start + cars.time + 0.01)
        live.wait_for(lambda: all(limits))
        if cars.time > 2:
            cars.limits[:] = [received[-1].data for received in limits]
    assert cars.least_gap > 0
    assert (cars.cruising_gaps < 1.3 * LEAST_SAFE_GAP).all()
    assert cars.limits[0] == math.inf

    monitor.terminate()
    live.wait_for(lambda: [received[-1].data for received in limits] == [0, 0, 0])


def test_each_of_many_vehicles_gets_its_topic_though_not_in_one_tick(live):
    names = [f"v{n}" for n in range(45)]
    live.start("monitor_node", {"vehicles": names})
    limits = [live.listen(Float64, f"/risk_monitor/safe_speed/{name}") for name in names]
    live.wait_for(lambda: all(limits))
    assert {received[-1].data for received in limits} == {0}


def test_a_vehicle_that_is_taken_off_the_list_is_sent_0_until_its_topics_end(live):
    names, topic = ["甲", "乙", "丙"], "/risk_monitor/limits/u7532"
    own = {f"vehicle.{name}.topic": f"/r{n}/odom" for n, name in enumerate(names)}
    live.start("monitor_node", own | {"use_sim_time": True, "vehicles": names})
    limits, vehicles = live.listen(Float64MultiArray, topic), Vehicles(live)
    others = live.listen(Float64, "/risk_monitor/safe_speed/u4e59")

    def scene(now):
        return {f"/r{n}/odom": odometry(now, 10 * now, 10, y=300 * n) for n in range(3)}

    vehicles.drive(scene, until=lambda: limits and limits[-1].data[0] == math.inf)
    assert limits[-1].layout.dim[0].label == "forward,backward,sideways,turn"
    request = SetParameters.Request(
        parameters=[Parameter("vehicles", value=names[1:]).to_parameter_msg()]
    )
    assert live.call(SetParameters, "/risk_monitor/set_parameters", request).results[0].successful
    vehicles.drive(scene, until=lambda: not live.node.count_publishers(topic))
    vehicles.drive(scene, until=lambda: others and others[-1].data == math.inf)
    assert list(limits[-1].data) == [0, 0, 0, 0]
