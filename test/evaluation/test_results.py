import gc
import html
import json
import math
import subprocess
import sys

import numpy as np
import pytest
from bag_files import cruising, write_bag
from replays import (
    TABLES_AND_SUMMARY,
    contents,
    crashing,
    driving,
    quick_settings,
    read_rows,
    write_table,
)

from risk_monitor import InputError, Monitor
from risk_monitor.barrier.certificate import Certificate
from risk_monitor.barrier.refresh import Refresher
from risk_monitor.evaluation import assessments, replay_file, replay_messages
from risk_monitor.records import RISK_COLUMNS
from risk_monitor.simulation.crossing import MONITOR_SETTINGS
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SCRIPTS, SimulatorSettings, simulate


def replay(samples, folder, **overrides):
    return replay_messages(samples, folder, quick_settings(**overrides), report=False)


def test_risk_csv_holds_each_ticks_assessment(tmp_path):
    samples = crashing(names=("nan", "b", "c"))
    replay(samples, tmp_path)
    rows = read_rows(tmp_path / "risk.csv")
    assert ",".join(rows[0]) == (
        "time,leader,follower,gap,closing_speed,ttc,collision_probability,gap_at_risk,gap_cvar,"
        "cascade_risk,barrier_bound,level,stopping_margin,safe_speed,certified_braking"
    )
    ticks = list(assessments(samples, Monitor(quick_settings())))
    names = [(tick.time, *pair) for tick in ticks for pair in tick.pairs]
    assert [(float(row["time"]), row["leader"], row["follower"]) for row in rows] == names
    written = [[float(row[name] or "nan") for name in RISK_COLUMNS] for row in rows]
    np.testing.assert_allclose(written, np.vstack([tick.risk for tick in ticks]), rtol=1e-5)
    assert (rows[0]["collision_probability"], rows[0]["level"]) == ("", "UNKNOWN")


def test_a_crash_is_summarised_with_leads_known_in_closed_form(tmp_path):
    summary = replay(crashing(), tmp_path)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format"], summary["verdict"], summary["contacts"]) == (1, "CRITICAL", 1)
    assert summary["headline"].startswith("Contact between v1 and v2 at 6.0 s, ")
    assert summary["min_gap"] == pytest.approx(-0.25, abs=0.01)
    (contact,) = summary["backtest"]["contacts"]
    # The gap is 5 (5.95 - t): it is 3 s of closing at 2.95 s, and 25 / (2 * 3) m at 5.12 s.
    assert (contact["lead"]["ttc"]["3.0"], contact["lead"]["drac"]["3.0"]) == (3.0, 0.8)
    last = read_rows(tmp_path / "alerts.csv")[-1]
    assert (
        ",".join(last)
        == "start,end,leader,follower,level,reason,min_gap,peak_probability,kind,min_clearance"
    )
    assert (last["level"], last["end"], last["peak_probability"]) == ("CRITICAL", "6.0", "1.0")
    assert contact["lead"]["level"]["CRITICAL"] == pytest.approx(6.0 - float(last["start"]))


def test_the_unknown_of_start_up_does_not_spoil_the_verdict(tmp_path):
    summary = replay(driving(), tmp_path)
    assert (summary["verdict"], summary["headline"]) == ("OK", "No alert in 3.0 s.")
    assert {"input v1", "input v2"} <= {status["name"] for status in summary["statuses"]}


def test_a_dropout_does_spoil_it(tmp_path):
    samples = [s for s in driving(8.0) if s.vehicle == "v1" or not 2 < s.time < 6]
    summary = replay(samples, tmp_path)
    assert summary["verdict"] == "UNKNOWN"
    assert 2.9 <= summary["blind_time"] <= 4
    assert summary["headline"].startswith("No alert where it could see, but blind for 3")
    assert "v2" in summary["headline"]
    assert "settling" not in summary["headline"]


@pytest.mark.parametrize(
    ("samples", "vehicles"), [(driving(0.2), []), (driving(), ["left", "right"])]
)
def test_a_replay_in_which_nothing_was_assessed_does_not_look_clear(tmp_path, samples, vehicles):
    summary = replay(samples, tmp_path, vehicles=vehicles)
    assert (summary["verdict"], summary["peak_probability"]) == ("UNKNOWN", None)
    assert summary["headline"].startswith("Nothing could be assessed: ")


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ([], "messages: holds no vehicle's state at a usable time"),
        ([s._replace(time=math.nan) for s in driving()], "no usable number: 60"),
        (driving(names=["solo"]), r"never shows two vehicles at once \(seen: solo\)"),
    ],
)
def test_a_recording_without_a_pair_is_refused_and_leaves_nothing(tmp_path, samples, message):
    with pytest.raises(InputError, match=message):
        replay(samples, tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_even_a_refused_replay_restores_the_garbage_collectors_thresholds(tmp_path):
    before, during = gc.get_threshold(), []
    with pytest.raises(InputError):
        replay(iter(lambda: during.append(gc.get_threshold()), None), tmp_path)
    assert during[0] != before == gc.get_threshold()


def test_names_stay_text(tmp_path):
    names = ("=1+2", '@say "hi";\nbye', "-7")
    summary = replay(crashing(names=names), tmp_path)
    assert set(summary["vehicles"]) == set(names)
    rows = read_rows(tmp_path / "risk.csv") + read_rows(tmp_path / "alerts.csv")
    assert {row[side] for row in rows for side in ("leader", "follower")} == {
        f"'{name}" for name in names
    }
    assert not [row for row in rows if row.get("reason", "").startswith(tuple("=+-@"))]


def test_the_same_input_gives_the_same_bytes(tmp_path):
    table = write_table(tmp_path / "crash.csv", crashing())
    for name in ("first", "second"):
        replay_file(table, tmp_path / name)
    assert contents(tmp_path / "first") == contents(tmp_path / "second")
    assert set(contents(tmp_path / "first")) == {*TABLES_AND_SUMMARY, "report.html"}


@pytest.mark.parametrize("kept", [30, 100, 161])
def test_cutting_a_recording_short_changes_no_earlier_row(tmp_path, kept):
    random = np.random.default_rng(1)
    samples = [
        s._replace(time=round(s.time + index % 3 * 0.03 + 0.01, 6), x=s.x + random.normal(0, 0.05))
        for index, s in enumerate(crashing(names=("v1", "v2", "v3")))
    ]
    texts = []
    for name, part in (("whole", samples), ("cut", samples[:kept])):
        replay_file(write_table(tmp_path / f"{name}.csv", part), tmp_path / name, report=False)
        texts.append((tmp_path / name / "risk.csv").read_text())
    assert texts[0].startswith(texts[1])
    assert len(texts[1].splitlines()) >= 2 * (kept // 3) - 1


def test_rows_are_written_while_the_messages_still_come(tmp_path):
    def messages():
        # Several times what replay may hold: one batch of ticks, and the messages read ahead.
        yield from driving(240.0, names=("v1", "v2", "v3"))
        sizes.extend(path.stat().st_size for path in tmp_path.rglob("risk.csv"))

    sizes = []
    replay(messages(), tmp_path)
    assert sizes[0] > 0.8 * (tmp_path / "risk.csv").stat().st_size


def test_a_speed_in_the_wrong_unit_is_among_the_notes(tmp_path):
    samples = driving(5.0)
    assert replay(samples, tmp_path)["notes"] == []
    (note,) = replay([one._replace(speed=3.6 * one.speed) for one in samples], tmp_path)["notes"]
    assert note.startswith("v1 and 1 more: its twist disagrees with its motion")


def test_a_bag_cut_short_is_marked_partial(tmp_path):
    bag = write_bag(tmp_path / "bag", cruising(2, 20.0), "ros1")
    cut = tmp_path / "cut.bag"
    cut.write_bytes(bag.read_bytes()[: bag.stat().st_size // 2])
    summary = replay_file(cut, tmp_path / "out", quick_settings(), report=False)
    assert summary["partial"] is True
    assert f"partial: {summary['partial_reason']}".rstrip(".") in summary["headline"]
    assert 5 < summary["duration"] < 15


def test_run_000_turns_critical_for_v2_before_its_contact(shared, tmp_path):
    replay_file(shared / "data/incidents/run_000.csv", tmp_path, report=False)
    rows = [row for row in read_rows(tmp_path / "risk.csv") if row["follower"] == "v2"]
    first = min(float(row["time"]) for row in rows if row["level"] == "CRITICAL")
    assert 45.2 < first <= 50.2


def test_the_last_certificate_and_why_its_bound_ended_are_in_the_results(tmp_path):
    platoon = simulate(SimulatorSettings(count=2))
    calm = list(run(platoon, 80.0, rate=10))
    platoon.script = SCRIPTS["emergency_brake"]
    summary = replay_messages([*calm, *run(platoon, 2.0, rate=10)], tmp_path)
    assert Certificate.from_json(json.dumps(summary["certificate"])).evidence == "fitted"
    rows = read_rows(tmp_path / "risk.csv")
    last_bound = max(float(row["time"]) for row in rows if row["barrier_bound"])
    withdrawal = summary["withdrawals"][-1]
    assert 80.0 < withdrawal["time"] == pytest.approx(last_bound + 0.1)
    assert withdrawal["reason"] in html.unescape((tmp_path / "report.html").read_text())


def test_a_refresh_that_fails_costs_only_the_certificates(tmp_path, monkeypatch):
    monkeypatch.setattr(Refresher, "refresh", lambda self: 1 / 0)
    summary = replay_messages(crashing(), tmp_path, report=False)
    assert (summary["verdict"], summary["certificate"]) == ("CRITICAL", None)
    assert summary["notes"] == [
        "a certificate's refresh failed: ZeroDivisionError: division by zero"
    ]


@pytest.mark.parametrize(("ticks_short", "contacts"), [(1, [(6.0, True)]), (2, [])])
def test_a_contact_one_tick_after_the_end_is_listed_as_extrapolated(
    tmp_path, ticks_short, contacts
):
    summary = replay(crashing()[: -2 * ticks_short], tmp_path)
    assert [(c["time"], c["extrapolated"]) for c in summary["backtest"]["contacts"]] == contacts


@pytest.mark.parametrize("seed", range(4))
def test_any_mix_of_loops_silences_and_vehicles_gives_results_that_agree(tmp_path, seed):
    random, samples = np.random.default_rng(seed), []
    for _ in range(6):
        names = random.permutation(list("abcd"))[: random.integers(1, 5)].tolist()
        start = float(random.choice([0, 3, 100, 5000]))
        samples += driving(2.0, start, names, gap=random.uniform(1, 9), closing=random.normal(0, 3))
    summary = replay_messages(samples, tmp_path, quick_settings(forget_after=1))
    rows = read_rows(tmp_path / "risk.csv")
    for level in ("WARNING", "CRITICAL", "UNKNOWN"):
        seconds = sum(pair["time_at_level"][level] for pair in summary["pairs"])
        assert seconds == pytest.approx(sum(row["level"] == level for row in rows) / 10)
    assert len(read_rows(tmp_path / "alerts.csv")) == sum(summary["episodes"].values())
    assert summary["min_gap"] == min(float(row["gap"]) for row in rows if row["gap"])
    assert summary["verdict"] in ("CRITICAL", "UNKNOWN")


def test_the_costliest_disagreement_at_a_crossing_is_in_the_summary(tmp_path):
    approach = simulate(SimulatorSettings(scenario="crossing", count=2))
    summary = replay(run(approach, 16.0, rate=10), tmp_path, **MONITOR_SETTINGS)
    rows = [row for row in read_rows(tmp_path / "crossing.csv") if row["safe"]]
    cost = max(float(row["safe_if_agreed"]) - float(row["safe"]) for row in rows)
    assert 0.05 < summary["crossing"]["cost"] == pytest.approx(cost, abs=1e-5)
    assert summary["verdict"] == "WARNING"


def test_a_replay_without_certificates_is_spared_the_time_to_import_scipy(tmp_path):
    script = (
        "import sys; from risk_monitor.cli.main import main; main(sys.argv[1:]); "
        "print('loaded:', 'scipy' in sys.modules)"
    )
    table = write_table(tmp_path / "run.csv", crashing())
    options = ["--out", tmp_path / "out", "--set", "certificate.enabled=false"]
    command = [sys.executable, "-c", script, "replay", table, *options]
    assert "loaded: False" in subprocess.check_output(command, text=True)
    assert (tmp_path / "out" / "run" / "risk.csv").exists()


def test_without_plotly_all_but_the_page_is_written_and_the_remedy_is_told(tmp_path):
    script = "import sys; sys.modules['plotly'] = None\n"
    script += "from risk_monitor.cli.main import main; sys.exit(main())"
    table = write_table(tmp_path / "run.csv", crashing())
    command = [sys.executable, "-c", script, "replay", table, "--out", tmp_path / "out"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert result.stderr.startswith("warning: the report needs plotly; ")
    assert set(contents(tmp_path / "out/run")) == TABLES_AND_SUMMARY
