"""Settings as ROS parameters, in running nodes."""

import json

import pytest

pytest.importorskip("rclpy")

from live_vehicles import Heard, Vehicles, odometry
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.parameter import Parameter
from std_msgs.msg import String

from risk_monitor import Level
from risk_monitor.ros.interfaces import LATCHED

FILE = """
risk_monitor:
  ros__parameters:
    use_sim_time: true
    vehicles: [1, 2]
    topic: /car{vehicle}/odom
    rate: 10
    length: 4
    epsilon: 1e-2
    vehicle:
      1: {origin: [100, 0.0, 0]}
"""


def change(live, **values):
    parameters = [
        Parameter(key.replace("__", "."), Parameter.Type.STRING_ARRAY if new == [] else None, new)
        for key, new in values.items()
    ]
    request = SetParametersAtomically.Request(parameters=[p.to_parameter_msg() for p in parameters])
    return live.call(
        SetParametersAtomically, "/risk_monitor/set_parameters_atomically", request
    ).result


def value(live, key):
    request = GetParameters.Request(names=[key])
    return live.call(GetParameters, "/risk_monitor/get_parameters", request).values[0]


def test_settings_come_from_a_file_and_valid_changes_alone_take_effect(live, tmp_path):
    (tmp_path / "params.yaml").write_text(FILE)
    process = live.start("monitor_node", ros_args=["--params-file", str(tmp_path / "params.yaml")])
    heard, vehicles = Heard(live), Vehicles(live)
    published = live.listen(String, "/risk_monitor/settings", LATCHED)

    def scene(now):
        places = {1: -100, 2: -50, 3: -90}
        return {f"/car{n}/odom": odometry(now, 10 * now + x, 10) for n, x in places.items()}

    def gaps_are(gaps):
        return lambda: heard.level == Level.OK and heard.column("gap") == pytest.approx(gaps, 1e-2)

    vehicles.drive(scene, until=gaps_are({"2": 46}))
    assert "settings in effect: use_sim_time=True, vehicles=['1', '2']," in live.log(process)
    assert value(live, "epsilon").double_value == 0.01
    assert value(live, "length").double_value == 4.0

    for refused, reason in [
        ({"vehicles": ["1", "1"]}, "vehicles: lists 1 2 times"),
        ({"vehicles": ["1", "3"], "alerts__warning": 7}, "alerts.warning: got 7"),
        ({"alerts__warning": 0.99, "alerts__critical": 0.5}, "must not be above alerts.critical"),
        ({"alerts__hold": None}, "alerts.hold: cannot be unset"),
        ({"rate": 5.0}, "rate: cannot change while running"),
    ]:
        result = change(live, **refused)
        assert not result.successful
        assert reason in result.reason
    assert value(live, "vehicles").string_array_value == ["1", "2"]
    assert value(live, "rate").double_value == 10.0
    assert "settings changed" not in live.log(process)

    assert change(live, rate=10, vehicles=[1, 2, 3], alerts__critical=1).successful
    vehicles.drive(scene, until=gaps_are({"2": 46, "3": 36}))
    live.wait_for(lambda: len(published) == 2)
    assert json.loads(published[-1].data)["settings"]["alerts.critical"] == 1.0
    assert change(live, vehicles=["2", "3"]).successful
    vehicles.drive(scene, until=gaps_are({"3": 36}))
    assert change(live, vehicles=[]).successful
    vehicles.drive(scene, until=gaps_are({"2": 46, "3": 36}))


def test_a_node_with_bad_settings_says_why_in_one_line_and_exits_with_2(live, tmp_path):
    (tmp_path / "other.yaml").write_text(FILE.replace("risk_monitor:", "monitor:"))
    stray = live.start("monitor_node", ros_args=["--params-file", str(tmp_path / "other.yaml")])
    misspelt = live.start("simulator_node", {"senario": "cruise"})
    for process, reason in [
        (stray, "other.yaml: its parameters are for /monitor, but the node is named /risk_monitor"),
        (misspelt, "senario: unknown key; the nearest valid one is scenario"),
    ]:
        assert process.wait(60) == 2
        (line,) = live.log(process).splitlines()
        assert reason in line


@pytest.mark.parametrize("executable", ["monitor_node", "certifier_node"])
def test_a_node_runs_among_other_nodes_parameters_and_lists_them(live, tmp_path, executable):
    (tmp_path / "stack.yaml").write_text("/**: {ros__parameters: {wheel_base: 2.7, horizon: 2}}")
    file = ["--params-file", str(tmp_path / "stack.yaml")]
    process = live.start(executable, {"robot_model": "waffle"}, file)
    live.wait_for(lambda: "settings in effect" in live.log(process) or process.poll() is not None)
    assert "ignoring parameters of other nodes: robot_model, wheel_base" in live.log(process)
    assert "horizon=2.0" in live.log(process)
    process.terminate()
    assert process.wait(60) == 0
