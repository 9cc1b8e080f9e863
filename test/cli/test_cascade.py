import json
import subprocess
import sys

import numpy as np
import pytest

from risk_monitor.cascade import PlatoonModel
from risk_monitor.cli.main import main

PLATOON = "--vehicles 10 --graph path --delay 0.03 --beta 2 --noise 0.1 --spacing 3"


@pytest.fixture
def cascade(capsys):
    def run(options, status=0):
        assert main(["cascade", *options.split()]) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in options else out

    return run


def test_the_json_holds_the_librarys_numbers_with_infinity_as_text(cascade):
    pairs = cascade(f"{PLATOON} --margin 1.5 --epsilon 0.1 --failed 2,4-5=0.03 --json")["pairs"]
    model = PlatoonModel("path", 10, delay=0.03, beta=2, noise=0.1, spacing=3)
    profile = model.risk({2: 0, 4: 0.03, 5: 0.03}, margin=1.5, epsilon=0.1)
    assert [row["pair"] for row in pairs] == list(range(1, 10))
    assert pairs[2]["risk"] == "inf"
    for name in ("mean", "std", "gap_at_risk", "gap_cvar", "risk"):
        np.testing.assert_array_equal([float(row[name]) for row in pairs], getattr(profile, name))


def test_an_edge_list_gives_the_number_of_vehicles(cascade, tmp_path):
    edges = tmp_path / "edges.csv"
    edges.write_text("from,to,weight\n" + "".join(f"{k},{k + 1},2\n" for k in range(1, 10)))
    listed = cascade(PLATOON.replace("--vehicles 10 --graph path", f"--json --graph {edges}"))
    assert listed["pairs"] == cascade(f"{PLATOON} --weight 2 --json")["pairs"]


def test_detachment_and_advice_are_added_on_request(cascade):
    report = cascade(f"{PLATOON} --failed 5=6 --detachment --advise 2 --json")
    risks = [row["detachment_risk"] for row in report["pairs"]]
    assert risks[3] > 1
    assert not any(row["risk"] for row in report["pairs"])
    assert len(report["advice"]) == 2
    assert report["advice"][0]["total_risk"] < sum(risks)


def test_the_text_marks_failed_pairs_and_gives_the_delay_margin(cascade):
    text = cascade(f"{PLATOON} --failed 5 --detachment --advise")
    assert text.count("failed ") == 4
    assert "No new link lowers the risk of detachment" in text
    assert "Stable. The delay margin is 0.26" in text


def test_stability_is_told_even_of_an_unstable_platoon(cascade):
    options = "--vehicles 10 --graph complete --delay 0.2 --beta 2 --stability"
    stability = cascade(f"{options} --json")["stability"]
    assert (stability["stable"], stability["beta_limit"]) == (False, 0)
    assert "Unstable. The delay margin is 0.135" in cascade(options)


@pytest.mark.parametrize(
    ("study", "options", "label"),
    [
        ("pairs", "--failed 3,5 --advise", "with a link from"),
        ("scale", "--study scale", "failed pairs at the front"),
        ("sparsity", "--study sparsity --failures 3", "last of 3 failures"),
        ("links", "--study links --failed 3,5 --pair 4", "both vehicles of pair 4"),
    ],
)
def test_each_study_gives_rows_and_a_plot(cascade, tmp_path, study, options, label):
    plot = tmp_path / "new" / "study.svg"
    assert len(cascade(f"{PLATOON} {options} --plot {plot} --json")[study]) >= 7
    assert label in plot.read_text()
    assert len(cascade(f"{PLATOON} {options}").splitlines()) > 10


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ("--delay 0.3", "--delay: the platoon is unstable at 0.3 s; the largest delay that works"),
        ("--graph nowhere.csv", "--graph: got 'nowhere.csv'"),
        ("--vehicles 1", "--vehicles: got 1"),
        ("--epsilon 0", "--epsilon: got 0"),
        ("--noise inf", "--noise: got inf"),
        ("--noise 1e300", "--noise: got 1e+300"),
        ("--failed 10", "--failed: there is no pair 10; they run from 1 to 9"),
        ("--failed 1-999999999", "--failed: there is no pair 10"),
        ("--failed 2=near", "--failed: got '2=near'"),
        ("--failed 2=nan", "--failed: pair 2 has the gap nan"),
        ("--failed 2,2=1", "--failed: gives pair 2 two gaps"),
        ("--detachment 0.5", "--detachment: got 0.5"),
        ("--advise 0", "--advise: got 0"),
        ("--study links", "--pair: is required"),
        ("--failures 3", "name pairs with --failed"),
        ("--plot risk.docx", "end its name in .png"),
    ],
)
def test_a_mistake_is_one_line_that_names_the_flag(cascade, options, error):
    (line,) = cascade(f"{PLATOON} {options}", status=2).splitlines()
    assert error in line


def test_every_missing_flag_is_named_at_once(cascade):
    assert cascade("--study links", status=2).strip() == (
        "error: --vehicles: is required for the graph path; --delay and --beta: are required; "
        "--noise and --spacing: are required, unless --stability is given; "
        "--pair: is required with --study links"
    )
    error = cascade("--vehicles 5 --delay 0 --stability", status=2)
    assert error.strip() == "error: --beta: is required"


def test_the_monitor_starts_without_the_analysis_libraries():
    code = (
        "import sys, risk_monitor.cascade.online as online, risk_monitor;"
        "online.CascadeEstimator(risk_monitor.Settings());"
        "sys.exit(bool({'networkx', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
