import json
import math
import signal
from pathlib import Path

import pytest
from following import Drive

from risk_monitor import Settings
from risk_monitor.records import RISK_COLUMNS

pytest.importorskip("rclpy")
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from risk_monitor.ros.interfaces import LATCHED

# Short steps, so that five seconds of driving are enough.
PARAMETERS = """
/**/risk_monitor:
  ros__parameters:
    vehicles: [v1, v2]
    topic: "{vehicle}/odom"
    horizon: 0.9
    certificate: {steps: 3, min_data: 5.0, period: 1.0, max_age: 3.0}
"""


def has_bound(message):
    return bool(message.data) and math.isfinite(message.data[RISK_COLUMNS.index("barrier_bound")])


def test_the_monitor_gets_a_bound_from_the_certifier_and_outlives_it(live, tmp_path):
    parameters = tmp_path / "platoon.yaml"
    parameters.write_text(PARAMETERS)
    namespace = ["-r", "__ns:=/north"]
    risks = live.listen(Float64MultiArray, "/north/risk_monitor/risk")
    issued = live.listen(String, "/north/risk_monitor/certificate", LATCHED)
    live.start("simulator_node", {"count": 2}, namespace)
    live.start("monitor_node", ros_args=[*namespace, "--params-file", str(parameters)])
    certifier = live.start(
        "certifier_node", ros_args=[*namespace, "--params-file", str(parameters)]
    )

    live.wait_for(lambda: risks and has_bound(risks[-1]), timeout=120)
    assert live.wait_for(lambda: [m for m in issued if json.loads(m.data)["evidence"] == "fitted"])
    certifier.kill()
    certifier.wait()
    (saved,) = Path(live.environment["ROS_HOME"], "risk_monitor").glob("*.north.*.json")
    assert json.loads(saved.read_text())["horizon_steps"] == 3

    # The ticks go on, and the bound lapses for good.
    risks.clear()
    live.wait_for(lambda: len(risks) >= 20 and not any(map(has_bound, risks[-20:])))


def test_the_certifier_tracks_the_vehicles_only_while_no_monitor_does(live, tmp_path):
    parameters = tmp_path / "platoon.yaml"
    parameters.write_text(PARAMETERS)
    arguments = ["--params-file", str(parameters)]
    issued = live.listen(String, "/risk_monitor/certificate", LATCHED)
    live.start("simulator_node", {"count": 2})
    certifier = live.start("certifier_node", ros_args=arguments)

    def certifies_with_one_reader(name):
        def readers():
            found = live.node.get_subscriptions_info_by_topic("/v2/odom")
            return [each.node_name for each in found]

        live.wait_for(lambda: readers() == [name])
        issued.clear()
        live.wait_for(lambda: len(issued) > 1 and json.loads(issued[-1].data)["agents"], 120)

    certifies_with_one_reader("certifier")
    monitor = live.start("monitor_node", ros_args=arguments)
    certifies_with_one_reader("risk_monitor")
    monitor.terminate()
    certifies_with_one_reader("certifier")

    nonsense = live.node.create_publisher(Float64MultiArray, "/risk_monitor/certifier_input", 1)
    live.wait_for(lambda: nonsense.publish(Float64MultiArray()) or "failed" in live.log(certifier))
    assert certifier.poll() is None


def test_the_service_brings_a_certificate_before_one_is_due(live):
    issued = live.listen(String, "/risk_monitor/certificate", LATCHED)
    live.start("monitor_node", {"certificate.period": 1000.0})
    certifier = live.start("certifier_node", {"certificate.period": 1000.0})
    first = json.loads(live.wait_for(lambda: issued)[0].data)
    assert (first["evidence"], first["reason"][:15]) == ("none", "too little data")

    def asked_and_answered():
        live.call(Trigger, "/risk_monitor/refresh_certificate")
        return json.loads(issued[-1].data)["time"] > first["time"]

    live.wait_for(asked_and_answered)
    certifier.send_signal(signal.SIGINT)
    assert certifier.wait(timeout=30) == 0
    assert "Traceback" not in live.log(certifier)


@pytest.fixture
def saved(tmp_path):
    drive = Drive(Settings())
    drive.run(50.1)
    path = tmp_path / "certificate.json"
    path.write_text(drive.certificates[-1])
    return path


def test_a_restarted_certifier_takes_up_the_saved_certificate(live, saved):
    issued = live.listen(String, "/risk_monitor/certificate", LATCHED)
    live.start("certifier_node", {"certificate.file": str(saved), "use_sim_time": True})
    assert live.wait_for(lambda: issued)[0].data == saved.read_text()


def test_a_saved_certificate_for_other_settings_is_replaced(live, saved):
    issued = live.listen(String, "/risk_monitor/certificate", LATCHED)
    certifier = live.start("certifier_node", {"certificate.file": str(saved), "horizon": 4.0})
    assert json.loads(live.wait_for(lambda: issued)[0].data)["evidence"] == "none"
    assert "made with horizon_steps = 3, which is 4 here" in live.log(certifier)
    assert json.loads(saved.read_text())["horizon_steps"] == 4


def test_a_file_that_cannot_be_read_or_written_does_not_stop_the_certifier(live, tmp_path):
    issued = live.listen(String, "/risk_monitor/certificate", LATCHED)
    certifier = live.start("certifier_node", {"certificate.file": str(tmp_path)})
    live.wait_for(lambda: issued)
    assert "cannot be read" in live.log(certifier)
    assert "set certificate.file" in live.log(certifier)
