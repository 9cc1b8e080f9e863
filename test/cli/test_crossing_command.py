"""`risk-monitor crossing`, and a crossing replayed from a bag."""

import csv
import json

import pytest
from bag_files import write_bag

from risk_monitor.cli.main import main
from risk_monitor.files import config_path
from risk_monitor.records import HazardReport
from risk_monitor.simulation.crossing import CrossingApproach
from risk_monitor.simulation.platoon import run

EXAMPLE = str(config_path("examples/crossing.yaml"))


def as_json(capsys, *words):
    assert main(["crossing", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_json_has_the_outcomes_each_vehicle_and_the_costliest_disagreements(capsys):
    result = as_json(capsys, EXAMPLE, "--top", "3")
    assert result["safe"] + result["crash"] + result["stall"] == pytest.approx(1)
    assert list(result["vehicles"]) == ["A", "H"]
    assert set(result["vehicles"]["A"]) == {"expected", "belief_states", "discrepancy"}
    assert result["vehicles"]["H"]["discrepancy"] == pytest.approx(5.5**0.5 * 0.2)
    assert len(result["disagreements"]) == 3
    assert set(result["disagreements"][0]) == {"cells", "hazard", "plans", "visits", "cost"}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("crossing", "H goes; A expected it to stop"),
        ("crossing_paper", "plans never differ"),
        ("crossing_forklift", "second goes"),
    ],
)
def test_each_example_says_where_it_goes_wrong(name, words, capsys):
    assert main(["crossing", str(config_path(f"examples/{name}.yaml"))]) == 0
    assert words in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--set slipp=0.1", "crossing.yaml: slipp: unknown key; the nearest valid one is slip"),
        ("--set true_p=1.5", "true_p: got 1.5, but it must be a finite number"),
        ("--set true_p=null", "give the true hazard once"),
        ("--set delta=0", "delta: got 0"),
        ("--set delta=0.0001", "100,020,001 points, and the limit is 2,000,000; raise delta"),
        ("--set crosswalk=6", "crosswalk: must come before the goal, cell 6"),
        ("--set vehicles.H.start=1", "vehicles.H.start: A starts in cell 1 too"),
        ("--set vehicles.A.start=9", "vehicles.A.start: got 9, but the last cell is 6"),
        ("--set vehicles.A.models=[]", "vehicles.A.models: is empty"),
        ("--set vehicles.A.models=[[[1]]]", "each needs the true hazard's 3 states"),
        ("--set vehicles.A.models=[[[1,0],[1,1]]]", "the row of state 1 sums to 2"),
        ("--set blocking=[3]", "blocking: the hazard's states are 0 to 2"),
        ("--set cells=5000", "crossing.yaml: too large to solve: the road is 5,000 cells long"),
        ("--plot a.png", "--plot: belongs to a study; add --study"),
        ("--study map --plot a.doc", "must end in .png, .svg or .pdf"),
        ("--study models --values 1.5", "needs whole numbers"),
        ("--study discrepancy --values 2", "two p can be 0 to 0.9 apart"),
        ("--study map --samples 0", "samples: got 0"),
    ],
)
def test_a_mistake_gets_one_line(words, message, capsys):
    assert main(["crossing", EXAMPLE, *words.split()]) == 2
    output = capsys.readouterr()
    assert message in output.err
    assert (output.out, output.err.count("\n")) == ("", 1)


@pytest.mark.parametrize(
    ("study", "values", "varied"),
    [
        ("delta", "0.5 0.25", [0.5, 0.25]),
        ("models", "1 2", [1, 1, 2, 2]),
        ("discrepancy", "0.2", [0.2 * 5.5**0.5] * 2),
        ("vehicles", "1 3", [1, 3]),
        ("map", "1", [1, 1]),
    ],
)
def test_each_study_varies_its_subject_and_draws_it(study, values, varied, tmp_path, capsys):
    plot = tmp_path / "plot.svg"
    words = ["--study", study, "--values", *values.split(), "--samples", "2", "--plot", str(plot)]
    rows = as_json(capsys, EXAMPLE, *words)["rows"]
    assert [next(iter(row.values())) for row in rows] == pytest.approx(varied)
    assert len({row["safe"] for row in rows}) > 1
    assert "Probability of crossing safely" in plot.read_text()


def test_a_seed_repeats_a_study(capsys):
    words = EXAMPLE, "--study", "map", "--values", "1", "--samples", "2", "--seed"
    first, again, other = (
        [(row["first_p"], row["safe"]) for row in as_json(capsys, *words, seed)["rows"]]
        for seed in "112"
    )
    assert first == again != other


def test_a_study_goes_on_past_a_variation_that_is_too_large(capsys):
    assert main(["crossing", EXAMPLE, "--study", "vehicles", "--values", "30", "2"]) == 0
    output = capsys.readouterr()
    assert "0.2289" in output.out
    assert "1 of 2 variations were too large" in output.err


@pytest.mark.parametrize(
    ("agreed", "reports", "level"),
    [(False, True, "WARNING"), (True, True, None), (True, False, "UNKNOWN")],
)
def test_replay_reads_the_hazard_reports_of_a_bag(agreed, reports, level, tmp_path):
    messages = run(CrossingApproach(2, seed=0, agreed=agreed), 9, rate=10)
    bag = write_bag(
        tmp_path / "drive", [m for m in messages if reports or type(m) is not HazardReport]
    )
    settings = "--set=crossing.position=[80,0]", "--set=certificate.enabled=false"
    assert main(["replay", str(bag), "--out", str(tmp_path / "out"), "--no-report", *settings]) == 0
    alerts, estimates = (
        list(csv.DictReader((tmp_path / "out/drive" / name).read_text().splitlines()))
        for name in ("alerts.csv", "crossing.csv")
    )
    assert {row["level"] for row in alerts if "hazard" in row["reason"]} == {level} - {None}
    costs = [float(row["safe_if_agreed"]) - float(row["safe"]) for row in estimates if row["safe"]]
    assert bool(costs) == reports
    assert any(cost > 0.05 for cost in costs) == (not agreed)
