import math

import pytest

pytest.importorskip("rclpy")

from live_vehicles import Heard, Vehicles
from std_msgs.msg import Float64MultiArray, UInt8

from risk_monitor.ros.demo.presets import monitor_settings


def test_hazard_reports_reach_the_monitor_which_publishes_the_crossings_safety(live):
    clock = {"use_sim_time": True}
    simulator = live.start("simulator_node", clock | {"scenario": "crossing", "count": 2})
    live.start("monitor_node", clock | monitor_settings("crossing"))
    heard, hazards = Heard(live), live.listen(UInt8, "/v2/hazard")
    estimates = live.listen(Float64MultiArray, "/risk_monitor/crossing")
    live.wait_for(lambda: heard.status("topics").get("subscribed") == "2")

    Vehicles(live).drive(
        lambda now: {},
        until=lambda: hazards and estimates and not math.isnan(estimates[-1].data[0]),
    )
    assert [dim.label for dim in estimates[-1].layout.dim] == ["safe,safe_if_agreed"]
    assert all(0 <= value <= 1 for value in estimates[-1].data)
    simulator.terminate()
    assert simulator.wait(30) == 0
    assert len(live.log(simulator).splitlines()) == 1
