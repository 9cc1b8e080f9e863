"""docs/guides/first-alerts.md, followed from its own text."""

import csv
import json
import runpy
from pathlib import Path

import pytest

pytest.importorskip("rosbags")

DOCS = Path(__file__).resolve().parents[1] / "docs"


def test_the_guide_leads_from_a_nav2_bag_to_tuned_alerts(tmp_path):
    guide = runpy.run_path(str(DOCS / "draw_first_alerts.py"))
    printed = guide["follow"](tmp_path)
    assert [
        line for line in "".join(guide["blocks"]("text")).splitlines() if line not in printed
    ] == []

    simulation = runpy.run_path(str(DOCS / "make_nav2_bag.py"))
    true_gaps = [place[1] - place[2] - 0.6 for _, place, _ in simulation["drive"]()]
    with (tmp_path / "first" / "aisle" / "risk.csv").open() as file:
        gaps = [float(row["gap"]) for row in csv.DictReader(file) if row["follower"] == "robot3"]
    # There are two samples to a tick, and the last 5 s are the contact's.
    assert gaps[10:400] == pytest.approx(true_gaps[20:800:2], abs=0.03)

    first, tuned = (backtest(tmp_path / name) for name in ("first", "tuned"))
    (before,), (after,) = first["contacts"], tuned["contacts"]
    assert (before["leader"], before["follower"]) == ("robot2", "robot3")
    # The threshold that the guide sets has the lead and the price that the back-test showed.
    promised = before["lead"]["urgency"]["0.34"]
    assert after["lead"]["level"]["WARNING"] >= promised > before["lead"]["level"]["WARNING"]
    price = {row["threshold"]: row["false_alarms"] for row in first["thresholds"]["urgency"]}
    assert tuned["false_alerts"]["WARNING"] == price[0.34] == 0 < price[0.23]


def backtest(results):
    return json.loads((results / "aisle" / "summary.json").read_text())["backtest"]
