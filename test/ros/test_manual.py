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
from risk_monitor.settings.guard import GuardSettings
from risk_monitor.settings.schema import describe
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


GUIDE = (DOCS / "guides/nav2.md").read_text()
AS_INSTALLED = "".join(
    f'{node}() {{ exec "$0" -m risk_monitor.ros.{node} "$@"; }}\n'
    for node in ("monitor_node", "guard_node", "simulator_node")
)


def test_the_nav2_guide_guards_three_simulated_robots(live, tmp_path):
    from geometry_msgs.msg import Twist

    commands, watcher = (
        re.search(f"```{kind}\n(.*?)```", GUIDE, re.S)[1] for kind in ("sh", "python")
    )
    script = f"{AS_INSTALLED}trap 'kill $(jobs -p); wait' EXIT\n{commands}read\nkill %1\nread"
    log = tmp_path / "log"
    with log.open("w") as output:
        options = {"env": live.environment, "stdout": output, "stderr": output, "cwd": DOCS.parent}
        shell = subprocess.Popen(
            ["bash", "-c", script, sys.executable], stdin=subprocess.PIPE, **options
        )
        watching = subprocess.Popen([sys.executable, "-c", watcher], **options)
        live.processes += [shell, watching]
    try:
        live.wait_for(lambda: "has reached goal 1" in log.read_text(), timeout=180)
        assert "contact" not in log.read_text()
        assert re.search(r"^v\d gives way to v\d", log.read_text(), re.M)
        driven = live.listen(Twist, "/v3/cmd_vel")
        live.wait_for(lambda: driven and driven[-1] != Twist())
        shell.stdin.write(b"\n")
        shell.stdin.flush()
        live.wait_for(lambda: "the monitor has shut down" in log.read_text())
        live.wait_for(lambda: driven[-1] == Twist())
    finally:
        # A bare rclpy.spin does not always end on SIGTERM.
        watching.kill()
        print(log.read_text())


def test_the_guides_list_the_guards_parameters_and_their_settings_load(tmp_path):
    assert [key for key, _, _ in describe(GuardSettings) if f"`{key}`" not in GUIDE] == []
    for page in ("nav2", "incidents"):
        text = re.search("```yaml\n(.*?)```", (DOCS / f"guides/{page}.md").read_text(), re.S)[1]
        (tmp_path / "example.yaml").write_text(text)
        assert load_settings(tmp_path / "example.yaml") != Settings()
