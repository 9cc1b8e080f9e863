"""What goes into the report, without a browser. test_report.py has the page itself."""

import base64
import gzip
import html
import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from replays import driving, quick_settings, replay_ticks
from staged import staged

from risk_monitor.evaluation import replay_messages
from risk_monitor.evaluation.report import moments
from risk_monitor.evaluation.report.labels import LONGEST, labels
from risk_monitor.records import Meeting


def words(folder, element):
    """The text of the report's <header> or <nav>."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    inside = re.search(f"<{element}[^>]*>(.*?)</{element}>", page, re.DOTALL)[1]
    return " ".join(html.unescape(re.sub("<[^>]*>", "", inside)).split())


def packed_tables(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return json.loads(re.search('id="recording">(.*?)</script>', page)[1])["tables"]


def table(folder, name):
    columns = packed_tables(folder)[name]
    return {
        title: np.frombuffer(gzip.decompress(base64.b64decode(each["packed"])), each["type"])
        for title, each in columns.items()
    }


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["truck_01_base_footprint", "truck_02_base_footprint"], ["truck_01", "truck_02"]),
        (["/site/hall_a/amr1", "/site/hall_a/amr2", "v3"], ["site/amr1", "site/amr2", "v3"]),
        (["leader", "follower"], ["leader", "follower"]),
    ],
)
def test_a_label_keeps_what_tells_its_name_from_the_others(names, expected):
    assert labels(names) == expected


def test_labels_are_short_and_never_alike():
    random = np.random.default_rng(0)
    parts = ["a", "_", "/", "base_link", "robot", "0", "1", "x" * 15, "车"]
    for _ in range(200):
        names = list({"".join(random.choice(parts, random.integers(1, 7))) for _ in range(12)})
        found = labels(names)
        assert len(set(found)) == len(names)
        assert all(0 < len(label) <= LONGEST for label in found)


def test_the_moments_around_a_highlight_are_single_ticks():
    starts = moments.moment_starts(36_000, 40, [20_000, 7_777], horizon=30)
    assert len(starts) <= 40
    assert {0, 7_777, 7_778, *range(19_995, 20_005)} <= set(starts.tolist())


def test_a_recording_that_must_be_cut_down_keeps_every_extreme(tmp_path, monkeypatch):
    full_budget = moments.BYTE_BUDGET
    monkeypatch.setattr(moments, "BYTE_BUDGET", 20_000)
    gaps = np.random.default_rng(0).uniform(5, 50, (1200, 2))
    poses = [{"a": (tick, 0), "b": (tick - 60.0, 0), "c": (-99.0, 0)} for tick in range(1200)]
    pairs = [[("a", "b", one), ("b", "c", other)] for one, other in gaps]
    replay_ticks(map(staged, np.arange(1200) / 10, poses, pairs), tmp_path)
    starts, shown = table(tmp_path, "moments").values()
    curves, states = table(tmp_path, "curves"), table(tmp_path, "states")
    assert 20 < len(starts) < 600
    assert len(json.dumps(packed_tables(tmp_path))) <= 20_000
    # That leaves 1 MB for the longest lists.
    assert (tmp_path / "report.html").stat().st_size + full_budget < 9_000_000
    for column, extreme in ("gap", np.minimum), ("widest_gap", np.maximum):
        kept = curves[column].reshape(-1, 3)[:, 1:]
        np.testing.assert_allclose(kept, extreme.reduceat(gaps, starts), rtol=1e-3)
    assert states["x"][states["vehicle"] == 0].tolist() == shown.tolist()


def collision(place, yaw, velocity, yaw_rate=0.0, own_velocity=0.0):
    """At 1 s, "b" is at `place` and touches "a", which is then at 0 and points along x."""
    for tick in range(12):
        left = 1 - tick / 10
        poses = {
            "a": (-own_velocity * left, 0),
            "b": (place - velocity * left, yaw - yaw_rate * left),
        }
        meetings = [Meeting("a", "b", 1.0, max(left, 0.0), 0, 0)]
        now = staged(tick / 10, poses, [("a", "b", math.nan)], meetings=meetings)
        now.snapshot.bodies = now.snapshot.bodies._replace(
            velocity=np.array([own_velocity, velocity], complex), yaw_rate=np.array([0, yaw_rate])
        )
        yield now


@pytest.mark.parametrize(
    ("ticks", "expected"),
    [
        (collision(-3.15j, math.pi / 2, 2j, own_velocity=2.5), "b hit a"),
        (collision(3.15, math.pi / 2, 1j, own_velocity=5), "a hit b"),
        (collision(4.5, 0, -1), "b hit a"),
        (collision(4.5, math.pi, -3, own_velocity=3), "hit each other"),
        (collision(2.8j, -0.5, 0, yaw_rate=-0.5, own_velocity=0.1), "b hit a"),
    ],
    ids=["into the side of a faster one", "nose first", "reversing", "head-on", "turning"],
)
def test_who_hit_whom(ticks, expected, tmp_path):
    replay_ticks(ticks, tmp_path)
    assert expected in words(tmp_path, "nav")


def following(gaps, at_risk, chance):
    poses = {"a": (40.0, 0), "b": (0.0, 0)}
    for tick, (gap, least, likely) in enumerate(zip(gaps, at_risk, chance, strict=True)):
        columns = {"gap_at_risk": [least], "collision_probability": [likely]}
        yield staged(tick / 10, poses, [("a", "b", gap)], **columns)


def test_a_calm_recording_lists_its_riskiest_moments_and_says_that_the_forecast_held(tmp_path):
    at_risk, chance = np.full(900, 25.0), np.zeros(900)
    chance[[700, 701, 200]], at_risk[450] = (0.04, 0.03, 0.01), 7.0
    replay_ticks(following(np.full(900, 30.0), at_risk, chance), tmp_path)
    listed = re.findall(r"(\S+%) following (\S+) s", words(tmp_path, "nav"))
    assert listed[:3] == [("4%", "70.0"), ("1%", "20.0"), ("0%", "45.0")]
    assert "The forecast held" in words(tmp_path, "header")


@pytest.mark.parametrize(
    ("ticks", "at_risk", "expected"), [(200, 31.0, "was too hopeful"), (200, 25.0, "Too short")]
)
def test_a_forecast_is_not_said_to_hold_without_evidence(ticks, at_risk, expected, tmp_path):
    replay_ticks(following([30.0] * ticks, [at_risk] * ticks, [0.0] * ticks), tmp_path)
    assert expected in words(tmp_path, "header")


def test_a_slow_clock_is_a_doubt_beside_the_verdict(tmp_path):
    samples = [
        each._replace(received=each.time, time=each.time - 0.3 * (each.vehicle == "v1"))
        for each in driving(8.0, start=100.0)
    ]
    assert replay_messages(samples, tmp_path, quick_settings())["verdict"] == "OK"
    assert re.search("DOUBT v1: .* off by 3(.0)? m", words(tmp_path, "header"))


def test_a_silence_is_listed_with_its_cause_and_the_vehicle_stays_where_it_was(tmp_path):
    samples = [each for each in driving(8.0) if each.vehicle == "v2" or not 3 < each.time < 5]
    replay_messages(samples, tmp_path, quick_settings())
    assert re.match(r"1 alert, worst first UNKNOWN 4\.\d s v1 is stale", words(tmp_path, "nav"))
    states = table(tmp_path, "states")
    silent = np.isfinite(states["unseen"])
    assert silent.sum() > 5
    np.testing.assert_allclose(states["x"][silent], 30.0, atol=0.1)


def test_a_tick_without_vehicles_does_no_harm(tmp_path):
    ticks = list(following([30.0] * 3, [25.0] * 3, [0.0] * 3))
    empty = staged(9.0, {}, [])
    replay_ticks(
        [*ticks, empty, replace(empty, snapshot=replace(empty.snapshot, time=9.1))], tmp_path
    )
    assert table(tmp_path, "curves")["moment"].tolist() == [0, 0, 1, 1, 2, 2]
