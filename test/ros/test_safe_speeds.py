import math
import time

import pytest
from stops import LEAST_SAFE_GAP, Cars

pytest.importorskip("rclpy")
from live_vehicles import Heard, Vehicles, odometry
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64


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
