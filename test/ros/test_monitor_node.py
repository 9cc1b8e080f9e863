"""The monitor as a process, heard over DDS."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import GetState
from live_vehicles import Heard, Vehicles, odometry
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Empty, Float64MultiArray, String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from risk_monitor import Level, Monitor, Settings
from risk_monitor.evaluation import assessments
from risk_monitor.records import RISK_COLUMNS
from risk_monitor.ros.interfaces import LATCHED
from risk_monitor.ros.node.certificates import LARGEST_CERTIFICATE
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate


def cruising(now, count=2):
    return {f"/v{n}/odom": odometry(now, 20 * now % 1e8 - 60 * n, 20) for n in range(1, count + 1)}


def test_it_says_ok_then_critical_then_unknown_once_the_input_stops(live):
    process = live.start("monitor_node")
    heard, vehicles = Heard(live), Vehicles(live, simulated=False)
    # One publisher is best effort, the other reliable.
    vehicles.publisher("/v1/odom", Odometry, qos_profile_sensor_data)
    vehicles.drive(cruising, until=lambda: heard.level == Level.OK and heard.assessed("v2"))
    assert heard.column("gap") == {"v2": pytest.approx(55.5, abs=0.1)}
    vehicles.drive(cruising, until=lambda: heard.status("input v2")["message"] == "receiving")
    assert float(heard.status("input v2")["rate"]) > 0
    assert int(heard.status("topics")["subscribed"]) == 2
    markers = live.listen(MarkerArray, "/risk_monitor/markers")
    vehicles.drive(cruising, until=lambda: markers)
    assert any("v2" in marker.text for marker in markers[0].markers)

    began = time.time()

    def leader_brakes(now):
        braking = min(now - began, 2.5)
        x = 20 * began % 1e8 - 60 + 20 * braking - 4 * braking**2
        return cruising(now) | {"/v1/odom": odometry(now, x, 20 - 8 * braking)}

    vehicles.drive(leader_brakes, until=lambda: heard.level == Level.CRITICAL)
    live.wait_for(lambda: heard.level == Level.UNKNOWN and "stale" in heard.reasons)
    late = live.listen(DiagnosticArray, "/risk_monitor/alerts", LATCHED)
    live.wait_for(lambda: late and "v1 is stale" in late[-1].status[0].message)
    assert "v2 is stale" in late[-1].status[0].message
    live.wait_for(lambda: np.isnan(heard.column("collision_probability")["v2"]))

    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0
    assert "Traceback" not in live.log(process)
    assert "CRITICAL: v2" in live.log(process)


def test_the_node_and_a_replay_give_the_same_assessments(live):
    # A long stale_after, so that a pause of this test is not taken for one of the clock.
    settings = {"stale_after": 30.0, "certificate.enabled": False}
    live.start("monitor_node", settings | {"use_sim_time": True})
    heard, vehicles = Heard(live), Vehicles(live)
    beliefs = live.listen(Float64MultiArray, "/risk_monitor/beliefs")
    vehicles.drive(
        lambda now: cruising(now, 3),
        until=lambda: heard.level == Level.OK and len(heard.column("gap")) == 2 and beliefs,
    )
    # Back in time, as a bag loops: the node must then be as good as new.
    vehicles.set_clock(10.0)
    live.wait_for(
        lambda: (
            heard.level == Level.UNKNOWN
            and not heard.risks[-1].data
            and not beliefs[-1].data
            and "no vehicle" in heard.reasons
        )
    )
    for messages in (heard.levels, heard.risks, beliefs):
        messages.clear()

    platoon = simulate(SimulatorSettings(scenario="emergency_brake", count=3))
    samples = [each._replace(time=round(each.time + 10, 6)) for each in run(platoon, 16.0)]
    for step in range(0, len(samples), 30):
        for each in samples[step : step + 30]:
            vehicles.send(f"/{each.vehicle}/odom", odometry(each.time, each.x, each.speed, each.y))
        # Five ticks at a step: a coarse clock must lose none.
        vehicles.set_clock(each.time)
        ticks = (step + 30) // 6
        live.wait_for(lambda n=ticks: min(map(len, (heard.levels, heard.risks, beliefs))) >= n)

    monitor = Monitor(Settings(stale_after=30.0, certificate={"enabled": False}))
    replayed = list(assessments(samples, monitor))
    assert [level.data for level in heard.levels] == [each.level for each in replayed]
    assert {Level.OK, Level.CRITICAL, Level.UNKNOWN} <= {each.level for each in replayed}
    for risk, belief, expected in zip(heard.risks, beliefs, replayed, strict=True):
        labels = [dimension.label.split(",") for dimension in risk.layout.dim]
        assert labels == [["v2", "v3"], list(RISK_COLUMNS)]
        np.testing.assert_allclose(risk.data, expected.risk.ravel(), rtol=1e-6, atol=1e-9)
        np.testing.assert_allclose(belief.data, expected.beliefs.probability.ravel(), atol=1e-9)


def test_a_missing_or_paused_clock_is_unknown_and_a_reset_starts_afresh(live):
    process = live.start("monitor_node", {"use_sim_time": True, "vehicles": ["v1", "v2"]})
    heard, vehicles = Heard(live), Vehicles(live)
    live.wait_for(lambda: heard.level == Level.UNKNOWN and "/clock" in heard.reasons)
    live.wait_for(lambda: "nothing publishes /clock" in heard.status("clock")["message"])
    assert "nothing publishes /v1/odom" in heard.status("topics")["message"]

    vehicles.drive(cruising, until=lambda: heard.level == Level.OK)
    live.wait_for(lambda: heard.level == Level.UNKNOWN and "/clock is paused" in heard.reasons)
    live.wait_for(lambda: np.isnan(heard.column("gap").get("v2", 0)))
    vehicles.drive(cruising, until=lambda: heard.level == Level.OK and not heard.reasons)

    vehicles.drive(lambda now: {}, until=lambda: "v1 is stale" in heard.reasons)
    assert live.call(Trigger, "/risk_monitor/reset").success
    vehicles.drive(lambda now: {}, until=lambda: "no data from v1 yet" in heard.reasons)

    vehicles.drive(cruising, until=lambda: heard.level == Level.OK)
    process.terminate()
    assert process.wait(30) == 0
    live.wait_for(lambda: heard.level == Level.UNKNOWN)


def test_after_its_own_stall_the_node_blames_itself_and_does_not_start_with_ok(live):
    process = live.start("monitor_node", {"certificate.enabled": False})
    heard, vehicles = Heard(live), Vehicles(live, simulated=False)
    vehicles.drive(cruising, until=lambda: heard.level == Level.OK)
    assert live.call(GetState, "/risk_monitor/get_state").current_state.label == "active"
    assert "set record.directory" in live.call(Trigger, "/risk_monitor/save").message
    vehicles.drive(cruising, until=lambda: heard.level == Level.OK and not heard.reasons)
    process.send_signal(signal.SIGSTOP)
    end = time.monotonic() + 2.5
    try:
        vehicles.drive(cruising, until=lambda: time.monotonic() > end)
    finally:
        levels, alerts = len(heard.levels), len(heard.alerts)
        process.send_signal(signal.SIGCONT)
    vehicles.drive(cruising, until=lambda: heard.levels[levels + 1 :] and heard.alerts[alerts:])
    # The signal may have come between an assessment and its message.
    assert heard.levels[levels + 1].data == Level.UNKNOWN
    assert heard.alerts[alerts].status[0].message.startswith("the monitor itself stalled for")
    vehicles.drive(cruising, until=lambda: heard.level == Level.OK)


def test_bad_certificates_are_refused_and_refresh_requests_reach_the_certifier(live):
    process, heard = live.start("monitor_node"), Heard(live)
    answer = live.call(Trigger, "/risk_monitor/refresh_certificate")
    assert not answer.success
    assert "no certifier is running" in answer.message

    requests = live.listen(Empty, "/risk_monitor/refresh_request")
    live.wait_for(lambda: heard.status("certifier")["message"] == "connected")
    live.wait_for(lambda: live.call(Trigger, "/risk_monitor/refresh_certificate") and requests)

    publisher = live.node.create_publisher(String, "/risk_monitor/certificate", LATCHED)
    publisher.publish(String(data=" " * LARGEST_CERTIFICATE))
    live.wait_for(lambda: "over the limit" in heard.status("certifier")["message"])
    publisher.publish(String(data="{not json"))
    live.wait_for(lambda: heard.status("certifier")["refused"] == "2")
    assert "over the limit" not in heard.status("certifier")["message"]
    assert process.poll() is None


def test_nothing_is_imported_once_the_node_runs(live):
    """An import takes several periods, so it would cost ticks just as the vehicles appear."""
    process = live.start("monitor_node", env=live.environment | {"PYTHONPROFILEIMPORTTIME": "1"})
    heard, vehicles = Heard(live), Vehicles(live, simulated=False)
    live.wait_for(lambda: heard.level == Level.UNKNOWN)
    at_start = len(live.log(process))
    assert "numpy" in live.log(process)
    vehicles.drive(lambda now: cruising(now, 16), until=lambda: heard.assessed("v16"))
    lines = live.log(process)[at_start:].splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines if line.startswith("import time")}
    # A message type's own modules are small, and which are needed depends on the topics.
    assert {name for name in imported if "_msgs" not in name} == set()


def test_only_the_middlewares_threads_give_up_preemption(live):
    allowed = "import os; os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))"
    if subprocess.run([sys.executable, "-c", allowed]).returncode:
        pytest.skip("this system has no SCHED_BATCH")
    process, heard = live.start("monitor_node"), Heard(live)
    live.wait_for(lambda: heard.level == Level.UNKNOWN)
    threads = (int(task.name) for task in Path(f"/proc/{process.pid}/task").iterdir())
    assert os.SCHED_BATCH in set(map(os.sched_getscheduler, threads))
    assert os.sched_getscheduler(process.pid) == os.SCHED_OTHER


@pytest.mark.parametrize("call", ["sched_getscheduler", "sched_setscheduler"])
def test_a_node_starts_where_scheduling_calls_are_refused(monkeypatch, call):
    from risk_monitor.ros.process.running import _batch_threads

    def refuse(*_):
        raise PermissionError

    policy, before = os.sched_getscheduler, os.sched_getscheduler(0)
    monkeypatch.setattr(os, call, refuse)
    with _batch_threads():
        assert policy(0) == before
