"""The examples and tables of the manual."""

import math
import re
import subprocess
import sys
from pathlib import Path

import pytest

from risk_monitor import Settings, load_settings
from risk_monitor.files import config_path
from risk_monitor.messages import TOPICS
from risk_monitor.records import RISK_COLUMNS
from risk_monitor.ros.node.arguments import given_parameters
from risk_monitor.simulation.scenarios import SCENARIOS

DOCS = Path(__file__).parents[2] / "docs"


def test_every_topic_column_and_scenario_is_listed():
    text = (DOCS / "reference/topics.md").read_text()
    for topic in TOPICS:
        (row,) = re.findall(
            rf"^\| `{topic.name}` \| {topic.type.replace('/msg', '')} .*", text, re.M
        )
        assert ("latched" in row) == topic.latched
    assert ",".join(RISK_COLUMNS) in text
    assert all(f"`{name}`" in (DOCS / "guides/demo.md").read_text() for name in SCENARIOS)


@pytest.mark.parametrize("profile", ["car", "truck", "robot"])
def test_an_example_means_the_same_to_replay_and_to_a_node_in_any_namespace(profile):
    path = config_path(f"{profile}s.yaml")
    given = given_parameters(["--ros-args", "--params-file", str(path)], ["/a/monitor"], Settings)
    assert given.misaddressed == given.foreign == []
    assert load_settings(path) == load_settings(None, given.values)
    assert load_settings(path).profile == profile


def test_the_controller_keeps_under_the_safe_speed_and_stops_on_silence(live):
    from geometry_msgs.msg import Twist
    from std_msgs.msg import Float64

    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "guides/integration.md").read_text(), re.S)
    live.processes.append(
        subprocess.Popen([sys.executable, "-c", code], env=live.environment, stderr=subprocess.PIPE)
    )
    commands = live.listen(Twist, "/robot2/cmd_vel")
    publisher = live.node.create_publisher(Float64, "/risk_monitor/safe_speed/robot2", 1)

    def speed_after(limit):
        if limit is not None:
            publisher.publish(Float64(data=limit))
        return commands[-1].linear.x if commands else None

    for limit, speed in [(None, 0), (math.inf, 1), (0.4, 0.4), (0.0, 0), (3.0, 1), (None, 0)]:
        live.wait_for(lambda limit=limit, speed=speed: speed_after(limit) == speed)
