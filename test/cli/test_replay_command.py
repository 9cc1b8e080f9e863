import json
import os
import pty
import socket
import subprocess
import sys
from contextlib import suppress

import pytest
from replays import (
    QUICK_FLAGS,
    TABLES_AND_SUMMARY,
    DyingJob,
    contents,
    crashing,
    driving,
    quick_settings,
    read_rows,
    write_table,
)

from risk_monitor.cli.main import main
from risk_monitor.evaluation.results import fleet
from risk_monitor.evaluation.results.run import Outputs


def replay(*words):
    return main(["replay", *map(str, words), *QUICK_FLAGS])


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Calm, broken, blind and crashing; the first and the last share a name."""
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "broken.csv").write_text("nothing,of,use\n1,2,3\n")
    return [
        write_table(folder / "monday/run.csv", driving()),
        folder / "broken.csv",
        write_table(folder / "=short.csv", driving(0.2)),
        write_table(folder / "tuesday/run.csv", crashing()),
    ]


@pytest.fixture(scope="module")
def fleet_results(inputs, tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    assert replay(*inputs, "--out", out) == 2
    return out


def test_one_input_gives_a_folder_named_after_it_and_says_the_verdict(inputs, tmp_path, capsys):
    assert replay(inputs[3], "--out", tmp_path, "--no-report", "--set", "rate=5") == 0
    assert set(contents(tmp_path)) == {f"run/{name}" for name in TABLES_AND_SUMMARY}
    assert read_rows(tmp_path / "run/risk.csv")[1]["time"] == "0.2"
    assert "CRITICAL  run  Contact between v1 and v2 at 6.0 s" in capsys.readouterr().out


def test_a_fleet_is_listed_worst_first_and_a_bad_input_stops_no_other(fleet_results, inputs):
    rows = read_rows(fleet_results / "index.csv")
    assert [(row["name"], row["verdict"], row["contacts"]) for row in rows] == [
        ("run-2", "CRITICAL", "1"),
        ("broken", "UNKNOWN", ""),
        ("'=short", "UNKNOWN", "0"),
        ("run", "OK", "0"),
    ]
    assert rows[1]["error"].startswith(f"{inputs[1]}: ")
    page = (fleet_results / "index.html").read_text()
    places = [page.index(f'"./{name}/report.html"') for name in ("run-2", "%3Dshort", "run")]
    assert places == sorted(places)


def test_json_stands_alone_and_each_trouble_gets_one_line(inputs, tmp_path, capsys):
    assert replay(*inputs, "--out", tmp_path, "--json", "--no-report") == 2
    out, err = capsys.readouterr()
    results = json.loads(out, parse_constant=pytest.fail)["results"]
    assert results[0] == {"name": "run-2"} | json.loads(
        (tmp_path / "run-2/summary.json").read_text()
    )
    error, warning = err.splitlines()
    assert error.startswith(f"error: {inputs[1]}: ")
    assert warning.startswith(f"warning: {inputs[2]}: Nothing could be assessed")


def test_local_processes_give_identical_results(inputs, fleet_results, tmp_path):
    assert replay(*inputs, "--out", tmp_path, "--jobs", 2) == 2
    assert contents(tmp_path) == contents(fleet_results)


def test_a_dask_cluster_gives_identical_results(inputs, fleet_results, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=1,
        threads_per_worker=2,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        local_directory=str(tmp_path / "dask"),
    ) as cluster:
        address = cluster.scheduler_address
        assert replay(*inputs, "--out", tmp_path / "out", "--cluster", address) == 2
    assert contents(tmp_path / "out") == contents(fleet_results)


def test_a_cluster_that_does_not_answer_is_named(inputs, tmp_path, capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(fleet, "_CONNECT_TIMEOUT", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        assert replay(inputs[0], "--out", tmp_path, "--cluster", address) == 2
    assert f"--cluster {address}: no Dask scheduler answers" in capsys.readouterr().err


def test_a_process_that_dies_fails_only_its_own_input(inputs, tmp_path):
    good, bad = fleet.plan(inputs[::3], tmp_path, quick_settings(), Outputs(report=False))
    results = fleet.run_in_processes([DyingJob(**vars(bad)), good], 1, lambda done: None)
    assert "its process died" in results[0]["error"]
    assert results[1]["verdict"] == "OK"


def test_an_index_that_no_replay_wrote_is_not_overwritten(inputs, tmp_path, capsys):
    (tmp_path / "index.html").write_text("<h1>My site</h1>")
    assert replay(*inputs, "--out", tmp_path) == 2
    assert "index.html: exists and is no result of a replay" in capsys.readouterr().err
    assert contents(tmp_path) == {"index.html": b"<h1>My site</h1>"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--jobs", "0"], "--jobs: got 0, but it must be at least 1"),
        (["--out", __file__], "is a file; name a folder"),
        (["--set", "horizn=2"], "horizon"),
    ],
)
def test_a_bad_option_is_refused_in_one_line(inputs, tmp_path, capsys, words, message):
    assert replay(inputs[0], "--out", tmp_path, *words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_terminal_is_shown_progress(inputs, tmp_path):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "risk_monitor", "replay", inputs[0], "--out", tmp_path]
    with subprocess.Popen(
        [*command, "--no-report", *QUICK_FLAGS], stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while text := os.read(screen, 4096):
                shown += text
    os.close(screen)
    assert process.returncode == 0
    assert b"Replaying" in shown
    assert b"100%" in shown


def test_a_bag_is_written_on_request_and_goes_with_the_results_it_belongs_to(inputs, tmp_path):
    from rosbags.rosbag2 import Reader

    for _ in range(2):
        assert replay(inputs[0], "--out", tmp_path, "--no-report", "--bag") == 0
    with Reader(tmp_path / "run/bag") as reader:
        assert reader.topics["/risk_monitor/level"].msgcount == 30
    assert replay(inputs[0], "--out", tmp_path, "--no-report") == 0
    assert not (tmp_path / "run/bag").exists()
