"""What one --out holds after several replays, and after one that was stopped."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from replays import QUICK_FLAGS, contents, crashing, driving, read_rows, write_table

from risk_monitor.cli.main import main
from risk_monitor.evaluation.results import fleet
from risk_monitor.evaluation.results.index import worst_first


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def replay(*words):
    return main(["replay", *map(str, words), "--no-report", *QUICK_FLAGS])


def calm(name):
    return write_table(Path(name), driving(1.0))


def listed():
    return [(row["name"], row["verdict"]) for row in read_rows(Path("out/index.csv"))]


def test_another_recording_of_the_same_name_sets_the_earlier_results_aside(capsys, monkeypatch):
    write_table(Path("mon/drive.csv"), crashing())
    calm("tue/drive.csv")
    monkeypatch.chdir("mon")
    assert replay("drive.csv", "--out", "../out", "--bag") == 0
    monday = contents(Path("../out/drive"))
    monkeypatch.chdir("../tue")
    assert replay("drive.csv", "--out", "../out") == 0
    monkeypatch.chdir("..")
    assert "set aside as ../out/drive.earlier-1" in capsys.readouterr().err
    assert contents(Path("out/drive.earlier-1")) == monday
    assert not Path("out/drive/bag").exists()
    assert replay("tue/drive.csv", "--out", "out") == 0
    assert listed() == [("drive.earlier-1", "CRITICAL"), ("drive", "OK")]


@pytest.mark.parametrize(("seconds", "folders"), [(1.0, 1), (1.5, 2)])
def test_results_of_an_early_release_are_told_apart_by_their_content(seconds, folders):
    replay(calm("drive.csv"), "--out", "out")
    path = Path("out/drive/summary.json")
    summary = json.loads(path.read_text())
    del summary["input_path"]
    path.write_text(json.dumps(summary))
    replay(write_table(Path("drive.csv"), driving(seconds)), "--out", "out")
    assert len(list(Path("out").glob("*/summary.json"))) == folders


def test_the_index_describes_the_folder_after_each_replay():
    Path("bad.csv").write_text("nothing,of,use\n1,2,3\n")
    assert replay(calm("a.csv"), calm("b.csv"), "bad.csv", "typo.csv", "--out", "out") == 2
    assert replay(write_table(Path("b.csv"), crashing()), "--out", "out") == 0
    assert listed() == [("b", "CRITICAL"), ("bad", "UNKNOWN"), ("a", "OK")]
    shutil.rmtree("out/a")
    assert replay(calm("c.csv"), calm("bad.csv"), "--out", "out") == 0
    assert listed() == [("b", "CRITICAL"), ("bad", "OK"), ("c", "OK")]
    Path("out/b/summary.json").write_text("{")
    assert replay("c.csv", "--out", "out") == 0
    assert "summary.json: is damaged" in read_rows(Path("out/index.csv"))[0]["error"]


def test_the_page_links_only_to_reports_that_exist():
    assert main(["replay", str(calm("a.csv")), str(calm("b.csv")), "--out", "out"]) == 0
    replay("a.csv", "--out", "out")
    page = Path("out/index.html").read_text()
    assert ("a/report.html" in page, "b/report.html" in page) == (False, True)
    replay("b.csv", "--out", "out")
    assert not Path("out/index.html").exists()


def test_a_doubt_stands_beside_the_verdict_in_the_index():
    replay(calm("a.csv"), "--out", "out")
    path = Path("out/a/summary.json")
    doubt = {"name": "input v1", "level": "OK", "message": "", "values": {"clock": "is 0.3 s slow"}}
    path.write_text(json.dumps(json.loads(path.read_text()) | {"statuses": [doubt]}))
    assert main(["replay", str(calm("0.csv")), "--out", "out", *QUICK_FLAGS]) == 0
    assert [row["doubts"] for row in read_rows(Path("out/index.csv"))] == ["v1: is 0.3 s slow", ""]
    assert re.search(r"OK</span> <span[^>]*>DOUBT", Path("out/index.html").read_text())


def test_one_input_leaves_a_page_that_is_not_ours_alone():
    replay(calm("a.csv"), "--out", "out")
    Path("out/index.html").write_text("mine")
    assert replay(calm("b.csv"), "--out", "out") == 0
    assert (Path("out/index.html").read_text(), len(listed())) == ("mine", 2)


def test_after_ctrl_c_the_index_lists_what_was_finished(monkeypatch):
    replay(calm("a.csv"), calm("b.csv"), "--out", "out")
    write_table(Path("a.csv"), crashing())
    run = fleet.Job.run

    def interrupted(job, on_progress):
        if job.label == "b.csv":
            raise KeyboardInterrupt
        return run(job, on_progress)

    monkeypatch.setattr(fleet.Job, "run", interrupted)
    assert replay("a.csv", "b.csv", "--out", "out") == 130
    assert listed() == [("a", "CRITICAL"), ("b", "OK")]


def test_a_short_blind_spell_ranks_below_a_near_miss_and_a_long_one_above():
    plain = {"contacts": 0, "assessed_share": 0.9, "duration": 60.0, "partial": False}
    plain |= {"peak_probability": 0.0, "min_gap": 9.0, "blind_time": 0, "episodes": {"WARNING": 0}}
    results = [
        plain | {"verdict": "CRITICAL", "contacts": 1},
        plain | {"verdict": "CRITICAL", "peak_probability": 1.0},
        {"verdict": "UNKNOWN", "error": "unreadable"},
        plain | {"verdict": "UNKNOWN", "blind_time": 50.0},
        plain | {"verdict": "WARNING", "episodes": {"WARNING": 1}},
        plain | {"verdict": "OK", "partial": True},
        plain | {"verdict": "OK", "peak_probability": 0.06},
        plain | {"verdict": "UNKNOWN", "blind_time": 0.4},
        plain | {"verdict": "OK", "min_clearance": 0.5},
        plain | {"verdict": "OK"},
    ]
    assert worst_first(reversed(results)) == results


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -signal.SIGKILL)]
)
def test_a_signal_ends_the_workers_and_leaves_no_draft(stop, status):
    # With a sample every 50 s, a few rows make for hours of ticks.
    rows = "".join(f"{50 * n},{name},{x}\n" for n in range(9000) for name, x in ("a0", "b9"))
    for name in "abc":
        Path(f"{name}.csv").write_text(f"time (s),vehicle,x\n{rows}")
    words = ["replay", "a.csv", "b.csv", "c.csv", "--out", "out", "--jobs=2", "--no-report"]
    command = [sys.executable, "-m", "risk_monitor", *words, *QUICK_FLAGS]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True)
    try:
        while not list(Path("out").glob(".draft-*/risk.csv")) and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(stop)
        # The workers share this pipe, so it closes only when the last of them has ended.
        _, complaints = process.communicate(timeout=120)
    except BaseException:
        os.killpg(process.pid, signal.SIGKILL)
        raise
    assert (process.returncode, list(Path("out").iterdir())) == (status, [])
    assert b"Traceback" not in complaints
