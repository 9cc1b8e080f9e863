"""model.json, and what the commands do with bad input."""

import json
import sys
from pathlib import Path

import pytest
from stated_models import stated

from risk_monitor.cli.main import main
from risk_monitor.platoon import load_model

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "model1" / "model.json"


def test_a_model_of_format_1_opens_whole(tmp_path):
    stored = json.loads(FORMAT_1.read_text())
    load_model(FORMAT_1).save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    for name, follower in stored.pop("followers").items():
        for key, value in follower.items():
            wanted = pytest.approx(value, rel=1e-4) if isinstance(value, float) else value
            assert again["followers"][name][key] == wanted
    assert {key: again[key] for key in stored} == stored


def refusal(capsys, *words):
    assert main([str(word) for word in words]) == 2
    error = capsys.readouterr().err
    assert error.count("\n") == 1
    return error


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ('"format": 1', '"format": 2', "has format 2, and this version reads 1"),
        ('"lag": 0.3', '"lag": -1', "followers.b.laws.lag: must be a number"),
        ('"linear"', '"magic"', "followers.b.laws.family: must be one of"),
        ('"driving"', '"drivin"', "followers.b.driving.speed: is required"),
        ("{", "", "is not JSON"),
    ],
)
def test_a_damaged_model_is_refused(old, new, problem, tmp_path, capsys):
    stated({}).save(path := tmp_path / "model.json")
    path.write_text(path.read_text().replace(old, new))
    assert problem in refusal(capsys, "what-if", path, "--brake", 3)


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        ("what-if MODEL", "one of the arguments --leader --brake is required"),
        ("what-if MODEL --brake 0", "must be above 0"),
        ("what-if MODEL --brake 3 --to 90", "the second speed must be lower"),
        ("what-if MODEL --brake 3 --set brakin=3", "the nearest valid one is braking"),
        ("cascade --model MODEL --delay 0.1", "--delay: is for a graph"),
        ("cascade --model MODEL --failed z", "--failed: z is no follower; they are v2, v3"),
        ("cascade --model MODEL --failed 3", "there is no pair 3"),
        ("cascade --vehicles 3 --set headway=1", "needs --model"),
        ("certify platoon100 --model MODEL", "not allowed with"),
    ],
)
def test_a_bad_question_is_refused(words, problem, capsys):
    words = [FORMAT_1 if word == "MODEL" else word for word in words.split()]
    assert problem in refusal(capsys, *words)


@pytest.mark.parametrize("name", ["drive.json", "drive.html"])
def test_identify_replaces_no_file_but_its_own(name, tmp_path, capsys):
    (tmp_path / name).write_text("precious")
    assert "exists and is no" in refusal(
        capsys, "identify", "x.csv", "--out", tmp_path / "drive.json"
    )
    assert (tmp_path / name).read_text() == "precious"


def test_certify_says_how_to_get_cvxpy(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    assert "certifying a model needs cvxpy; " in refusal(capsys, "certify", "--model", FORMAT_1)
