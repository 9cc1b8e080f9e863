import io
import json
import math
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from rich.console import Console

from risk_monitor import Alert, Level
from risk_monitor.cli.main import main
from risk_monitor.records import RISK_COLUMNS
from risk_monitor.ros.demo.board import Board
from risk_monitor.ros.demo.screen import screen


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return result


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def nodes_of(process):
    found = []
    for child in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split():
        with suppress(OSError):
            if "risk_monitor.ros." in Path(f"/proc/{child}/cmdline").read_text():
                found.append(child)
    return found


@pytest.fixture
def demo(tmp_path):
    """Start the demo, and return it and its nodes' ids once that many run."""
    pytest.importorskip("rclpy")
    started = []

    def start(nodes, *words):
        process = subprocess.Popen(
            [sys.executable, "-m", "risk_monitor", "demo", "--out", str(tmp_path / "out"), *words],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"TMPDIR": str(tmp_path)},
        )
        started.append(process)
        return process, wait_until(lambda: len(ids := nodes_of(process)) == nodes and ids)

    yield start
    for process in started:
        process.kill()
        process.communicate()


def test_the_demo_warns_before_the_contact_writes_a_report_and_leaves_nothing(demo, tmp_path):
    # A duration, or on a very busy machine the demo would end at its own time limit.
    process, nodes = demo(3, "--scenario", "emergency_brake", "--duration", "40")
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (0, "")
    assert not any(map(is_running, nodes))
    assert float(re.search(r"CRITICAL (\S+) s before", output.splitlines()[-2])[1]) > 0
    assert output.splitlines()[-3].startswith("Contact between v1 and v2 at ")
    assert re.search(r"v1-v2 +CRITICAL", output)
    assert "ended early" not in output
    assert "\x1b" not in output
    assert f"Report: {tmp_path}/out/report.html" in output
    assert json.loads((tmp_path / "out/summary.json").read_text())["verdict"] == "CRITICAL"
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_followers_who_heed_the_safe_speed_over_dds_survive_that_stop(demo):
    words = "--scenario", "emergency_brake", "--count", "3", "--duration", "20", "--heed"
    process, _ = demo(2, *words, "--set", "certificate.enabled=false")
    outcome, _, rival = process.communicate(timeout=120)[0].splitlines()[-3:]
    assert outcome.startswith("No contact in 20 s")
    assert re.fullmatch(r"Without --heed, the same run crashes at 15.\d s.", rival)


def test_the_warehouse_starts_a_guard_for_each_robot_and_they_take_turns(demo):
    process, nodes = demo(
        4, "--scenario", "warehouse", "--count", "2", "--duration", "10", "--heed"
    )
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (0, "")
    assert not any(map(is_running, nodes))
    assert re.search(r"v\d: gives way to v\d", output)
    outcome, _, rival = output.splitlines()[-3:]
    assert outcome.startswith("No contact in 10 s")
    assert re.fullmatch(r"Without --heed, the same run crashes at \d.\d s.", rival)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_node_behind(demo, number):
    process, nodes = demo(2, "--scenario", "stop-and-go", "--set", "certificate.enabled=false")
    process.send_signal(number)
    _, errors = process.communicate(timeout=60)
    assert errors == ""
    assert process.returncode == (-number if number == signal.SIGKILL else 128 + number)
    wait_until(lambda: not any(map(is_running, nodes)))


def test_without_ros_the_demo_says_how_to_get_it():
    script = "import sys; sys.modules['rclpy'] = None\n"
    script += "from risk_monitor.cli.main import main; sys.exit(main())"
    result = subprocess.run([sys.executable, "-c", script, "demo"], capture_output=True, text=True)
    assert result.returncode == 2
    assert re.fullmatch(r"error: the demo needs ROS 2 .*source your ROS.*\n", result.stderr)


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["--scenario", "ice"], "invalid choice"),
        (["--count", "1"], "count: got 1"),
        (["--scenario", "floor", "--heed"], "heed: needs one of the scenarios"),
        (["--duration", "nan"], "--duration: must be above 0"),
        (["--set", "horizn=2"], "the nearest valid one is horizon"),
    ],
)
def test_a_bad_option_is_refused_before_anything_starts(capsys, words, error):
    assert main(["demo", *words]) == 2
    assert error in capsys.readouterr().err


def test_the_board_fits_80_columns_and_shows_no_number_for_a_blind_pair():
    board = Board("Trial", horizon=3, time=5.0)
    board.leaders = {"v2": "v1", "v3": "v2"}
    board.responses = {"v2": {"usual": 0.2, "weak_braking": 0.8}}
    values = [-10.26, 12.34, math.inf, 1.0, -12.3, -13.0, 0.5, 0.5, -40.0, 0.0, 1.5]
    seen = dict(zip(RISK_COLUMNS, values, strict=False))
    blind = dict.fromkeys(RISK_COLUMNS, math.nan)
    board.on_risk({"v2": seen | {"gap": 10.26}, "v3": blind, "v4": seen})
    board.on_alerts([Alert(Level.UNKNOWN, "v3 is stale", 5.0, "input", "v2", "v3")])
    console = Console(file=io.StringIO(), width=80)
    console.print(screen(board, 80))
    text = console.file.getvalue()
    assert re.search(r"v1-v2 +OK +100% \S+ +10.3 +>99 +-12.3 +-40.0 +0.0 +weak braking", text)
    assert re.search(r"v4 +OK .* -10.3 .* in contact", text)
    assert re.search(r"v2-v3 +UNKNOWN( +-){5} ", text)
    assert re.search(r"5.0 s +UNKNOWN +v3 is stale", text)


def test_the_verdict_counts_only_alarms_about_the_two_that_touch_and_that_were_still_on():
    board = Board("Trial", horizon=3, leaders={"b": "a"})
    calm = dict.fromkeys(RISK_COLUMNS, math.nan) | {"gap": 9.0, "ttc": math.inf}
    script = [
        (1.0, 2.0, Level.CRITICAL, "forecast", "ab"),
        (2.0, 9.0, Level.CRITICAL, "forecast", "bc"),
        (3.0, 9.0, Level.WARNING, "meeting", "ba"),
        (4.0, 2.9, Level.WARNING, "forecast", "ab"),
        (5.5, 0.0, Level.CRITICAL, "contact", "ab"),
    ]
    for board.time, ttc, level, source, names in script:
        board.on_alerts([Alert(level, "", 0.0, source, *names)])
        board.on_risk({"b": calm | {"ttc": ttc}})
    assert board.verdict()[:2] == [
        "Contact between a and b at 5.5 s.",
        "WARNING 2.5 s before, CRITICAL none; a 3 s TTC alarm 1.5 s before.",
    ]
