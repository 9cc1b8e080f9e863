"""docs/guides/platoon.md, followed from its own text, on known cars in OpenACC's layout."""

import csv
import json
import re
import shlex
from contextlib import redirect_stdout
from importlib.util import find_spec
from io import StringIO
from pathlib import Path

import numpy as np
import pytest
from known_platoons import Known, drive, exciting, linear, true_gain

from risk_monitor.cli.main import main

GUIDE = (Path(__file__).parents[2] / "docs" / "guides" / "platoon.md").read_text("utf-8")
LAWS = [Known(linear(1.6, 0.2, 0.8), 0.1, 0.3), Known(linear(1.1, 0.2, 0.4), 0.3, 0.5)]


def blocks(language):
    return re.findall(f"```{language}\n(.*?)```", GUIDE, re.DOTALL)


def write_openacc(path):
    gaps, speeds = drive(LAWS, exciting(80.0, 9.0), np.random.default_rng(0))
    east = np.cumsum(speeds[:, :1], axis=0) / 10 - np.cumsum(
        np.pad(gaps + 4.5, [(0, 0), (1, 0)]), 1
    )
    cars = [column for k in range(3) for column in (speeds[:, k], east[:, k], 0 * east[:, k])]
    head = "Date,1,1,2020\nVehicle_order,A,B,C,\nNumber_of_vehicles,3\nACC,1\nDistance_setting,M\n"
    head += ",".join(["Time", *(f"Speed{k},E{k},N{k}" for k in (1, 2, 3)), "IVS1,IVS2"])
    rows = np.column_stack([np.arange(len(gaps)) / 10, *cars, gaps])
    np.savetxt(path, rows, "%.4f", ",", header=head, comments="")


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The folder, and what each command and then the Python example printed."""
    folder, printed = tmp_path_factory.mktemp("guide"), []
    write_openacc(folder / "dynamic_part8.csv")
    (folder / "speeds.csv").write_text(blocks("csv")[0])
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for command in blocks("sh"):
            with redirect_stdout(StringIO()) as text:
                status = main(shlex.split(command)[1:])
            assert status == (2 if "certify" in command and not find_spec("cvxpy") else 0)
            printed.append(" ".join(text.getvalue().split()))
        with redirect_stdout(StringIO()) as text:
            exec(blocks("python")[0], {})
    return folder, [*printed, text.getvalue()]


def test_identify_finds_the_laws(followed):
    folder, printed = followed
    v2, v3 = json.loads((folder / "model.json").read_text())["followers"].values()
    assert (v2["headway"], v3["headway"]) == pytest.approx((1.6, 1.1), abs=0.15)
    assert v2["string_gain"] == pytest.approx(1.0, abs=0.02)
    assert v3["string_gain"] == pytest.approx(true_gain(LAWS[1], 9.0), abs=0.1)
    assert "Waves grow: they are enlarged by v3," in printed[0]
    assert (folder / "model.html").read_text("utf-8").count("<img") == 2


def test_what_if_gives_the_true_gaps_of_a_stop(followed):
    folder, printed = followed
    assert "Cannot tell the least gap of v2" in printed[1]
    assert "Cannot tell" not in printed[2]
    with (folder / "stop" / "gaps.csv").open() as file:
        titles, *rows = csv.reader(file)
    assert titles == ["time", "follower", "gap", "gap_low", "gap_high"]
    time, _, low, high = np.array([[row[0], *row[2:]] for row in rows if row[1] == "v2"], float).T
    speed = json.loads((folder / "model.json").read_text())["leader"]["speed"]
    leader = np.clip(speed - 6 * (time - 2), 0, speed)
    truth = drive([LAWS[0]._replace(braking=6, noise=0)], leader, np.random.default_rng(0))[0][:, 0]
    assert np.mean((low < truth) & (truth < high)) > 0.9
    assert np.median(high - low) < 6


def test_the_other_questions_are_answered(followed):
    *_, changed, cascade, certify, python = followed[1]
    assert re.search(r"v3 clear .* v2 clear .* v3#2 clear", changed)
    assert "The most exposed is v3 behind v2" in cascade
    assert "is at most 0.01%" in certify or not find_spec("cvxpy")
    assert re.match(r"v2 clear \d", python)
