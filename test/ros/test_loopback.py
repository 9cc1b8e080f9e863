"""The demo's promise that nothing leaves this host."""

import os
import subprocess
import sys

import pytest

from risk_monitor.ros.process.loopback import loopback_discovery


@pytest.mark.parametrize(
    ("chosen", "used"),
    [
        ("rmw_zenoh_cpp", "rmw_fastrtps_cpp"),
        ("rmw_unheard_of", "rmw_fastrtps_cpp"),
        ("rmw_cyclonedds_cpp", "rmw_cyclonedds_cpp"),
    ],
)
def test_only_a_middleware_that_reads_the_discovery_range_is_kept(monkeypatch, chosen, used):
    monkeypatch.setenv("RMW_IMPLEMENTATION", chosen)
    monkeypatch.setenv("CYCLONEDDS_URI", "peers.xml")
    environment = os.environ | loopback_discovery()
    assert (environment["RMW_IMPLEMENTATION"], environment["CYCLONEDDS_URI"]) == (used, "")


def test_the_demo_runs_on_dds_when_the_user_has_chosen_zenoh_and_a_profile(tmp_path):
    pytest.importorskip("rclpy")
    chosen = {"RMW_IMPLEMENTATION": "rmw_zenoh_cpp", "FASTRTPS_DEFAULT_PROFILES_FILE": "own.xml"}
    script = (
        "from risk_monitor.cli.main import main; status = main()\n"
        "import rclpy; print(status, rclpy.get_rmw_implementation_identifier())"
    )
    words = ["demo", "--duration", "1", "--set", "certificate.enabled=false", "--out", tmp_path]
    result = subprocess.run(
        [sys.executable, "-c", script, *words],
        env=os.environ | chosen,
        capture_output=True,
        text=True,
    )
    assert result.stdout.splitlines()[-1:] == ["0 rmw_fastrtps_cpp"], result.stderr
    assert "own.xml" not in result.stdout + result.stderr
