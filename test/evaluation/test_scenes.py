"""The results of scenes that are not one fixed line."""

import math

import pytest
from replays import read_rows, replay_ticks
from staged import busy_road, crossing_paths, ring, staged

from risk_monitor.evaluation.batches import in_batches
from risk_monitor.records import Meeting

POSES = {"a": (40.0, 0), "b": (20.0, 0), "c": (0.0, 0)}


def test_each_tick_keeps_its_own_pairs_while_the_leaders_keep_changing(tmp_path):
    ticks = list(busy_road(600))
    summary = replay_ticks(ticks, tmp_path)
    expected = [
        (tick.time, *pair, "" if math.isnan(gap) else f"{gap:g}")
        for tick in ticks
        for pair, gap in zip(tick.pairs, tick.snapshot.gap, strict=True)
    ]
    rows = read_rows(tmp_path / "risk.csv")
    assert [(float(r["time"]), r["leader"], r["follower"], r["gap"]) for r in rows] == expected
    assert sum(p["time_at_level"]["OK"] for p in summary["pairs"]) == pytest.approx(len(rows) / 10)
    assert (summary["verdict"], summary["assessed_share"]) == ("OK", 1)
    assert len(list(in_batches(ticks, 10))) < 5


def test_a_ring_has_a_row_for_every_vehicle(tmp_path):
    summary = replay_ticks([ring(tick / 10) for tick in range(40)], tmp_path)
    assert [pair["follower"] for pair in summary["pairs"]] == summary["vehicles"]
    assert summary["pairs"][0]["leader"] == "r5"


def test_a_contact_where_paths_cross_is_counted_once_with_its_warning(tmp_path):
    summary = replay_ticks([crossing_paths(tick / 10) for tick in range(700)], tmp_path)
    assert summary["headline"] == "Contact between east and north at 3.0 s, with 2.0 s of warning."
    (contact,) = summary["backtest"]["contacts"]
    chances = contact["lead"]["collision_probability"]
    assert (contact["meeting"], chances["0.6"], chances["0.8"]) == (True, 2.0, 0.0)
    assert summary["backtest"]["meetings"] == {"alarms": 1, "false_alarms": 0, "contacts": 1}
    (episode,) = read_rows(tmp_path / "alerts.csv")
    assert summary["backtest"]["false_alerts"] == {"WARNING": 0, "CRITICAL": 0}
    assert (episode["start"], episode["min_gap"], episode["peak_probability"]) == ("1.0", "", "1.0")


def test_a_meeting_that_comes_to_nothing_is_a_false_alarm(tmp_path):
    ticks = [crossing_paths(t / 10, contact=3.0 if t < 20 else 99.0) for t in range(90)]
    summary = replay_ticks(ticks, tmp_path)
    assert summary["backtest"]["meetings"] == {"alarms": 1, "false_alarms": 1, "contacts": 0}
    assert (summary["verdict"], summary["peak_probability"]) == ("CRITICAL", 0.7)
    # Two vehicles for 9 s are 1/200 of a vehicle-hour.
    assert summary["backtest"]["false_alerts_per_vehicle_hour"] == {"WARNING": 200, "CRITICAL": 200}
    (episode,) = read_rows(tmp_path / "alerts.csv")
    assert (episode["kind"], episode["min_clearance"]) == ("crossing", "11.0")
    assert summary["min_clearance"] == 11


def test_a_cut_in_is_warned_of_from_before_it_became_a_pair(tmp_path):
    def tick(step):
        if step >= 20:
            pairs = [("a", "b", 15), ("b", "c", (30 - step) / 10)]
            return staged(step / 10, POSES, pairs, levels=[0, 2])
        meetings = [Meeting("c", "b", 0.9, 1.0, 0, 0)] * (step >= 5)
        return staged(step / 10, POSES, [("a", "c", 35), ("a", "b", math.nan)], meetings=meetings)

    (contact,) = replay_ticks(map(tick, range(35)), tmp_path)["backtest"]["contacts"]
    assert (contact["follower"], contact["meeting"]) == ("c", False)
    assert contact["lead"]["level"]["CRITICAL"] == 2.5


def test_two_vehicles_that_each_follow_the_other_have_one_contact(tmp_path):
    gaps = [(10 - step) / 10 for step in range(15)]
    ticks = [staged(1 - gap, POSES, [("a", "b", gap), ("b", "a", gap)]) for gap in gaps]
    assert replay_ticks(ticks, tmp_path)["contacts"] == 1
