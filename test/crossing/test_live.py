"""The simulator and the monitor as processes, heard over DDS."""

import pytest

pytest.importorskip("rclpy")

from live_vehicles import Heard
from std_msgs.msg import Float64MultiArray

from risk_monitor import Level
from risk_monitor.simulation.crossing import MONITOR_SETTINGS


def start(live, scenario):
    known = {"vehicles": ["v1", "v2", "v3"], "certificate.enabled": False}
    live.start("monitor_node", MONITOR_SETTINGS | known)
    heard, estimates = Heard(live), live.listen(Float64MultiArray, "/risk_monitor/crossing")
    live.wait_for(lambda: heard.levels and estimates)
    live.start("simulator_node", {"scenario": scenario, "count": 3})
    return heard, estimates


def warnings(heard):
    return [
        status.message
        for array in heard.alerts
        for status in array.status
        if status.level == bytes([Level.WARNING])
        and any((pair.key, pair.value) == ("source", "crossing") for pair in status.values)
    ]


def test_vehicles_that_disagree_are_named_in_an_alert(live):
    heard, estimates = start(live, "crossing")
    live.wait_for(lambda: any("v2 disagrees with v1 and v3" in text for text in warnings(heard)))
    live.wait_for(lambda: any(each.data[1] - each.data[0] > 0.05 for each in estimates))
    assert estimates[-1].layout.dim[0].label == "safe,safe_if_agreed"


def test_vehicles_that_agree_raise_no_alert(live):
    heard, estimates = start(live, "crossing_agreed")
    # Five seconds of estimates: the vehicles that disagree are named within the first two.
    live.wait_for(lambda: sum(abs(e.data[1] - e.data[0]) < 1e-9 for e in estimates) >= 50)
    assert not warnings(heard)
