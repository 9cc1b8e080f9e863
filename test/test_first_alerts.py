"""docs/guides/first-alerts.md, followed from its own text."""

import csv
import json
import runpy
from pathlib import Path

import pytest

pytest.importorskip("rosbags")

DOCS = Path(__file__).resolve().parents[1] / "docs"


def test_the_guide_leads_from_a_nav2_bag_to_an_earlier_warning(tmp_path):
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

    leads = []
    for name in ("first", "tuned"):
        backtest = json.loads((tmp_path / name / "aisle" / "summary.json").read_text())["backtest"]
        (contact,) = backtest["contacts"]
        assert (contact["leader"], contact["follower"]) == ("robot2", "robot3")
        leads.append(contact["lead"]["level"]["WARNING"])
    assert 0 < leads[0] <= leads[1]
