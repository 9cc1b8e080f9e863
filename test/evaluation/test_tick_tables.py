from dataclasses import replace
from math import inf, nan

import pytest
from replays import driving, quick_settings, read_rows, replay_ticks
from staged import crossing_paths

from risk_monitor import Level, Monitor
from risk_monitor.evaluation import assessments, replay_messages
from risk_monitor.records import Encounter, Limits


def test_each_encounter_and_each_limit_that_binds_is_a_row(tmp_path):
    met = Encounter("east", "north", "head-on", 1.5, nan, inf, 500100.1234, 2.0, Level.WARNING)
    limits = {"east": Limits(), "north": Limits(0.25, turn=0, waits_for="east", reason='a, "b"')}
    replay_ticks([replace(crossing_paths(0.0), encounters=(met,), limits=limits)], tmp_path)
    assert (tmp_path / "encounters.csv").read_text().splitlines() == [
        "time,first,second,kind,level,clearance,probability,delay,x,y",
        "0.0,east,north,head-on,WARNING,1.5,,inf,500100.123,2.000",
    ]
    assert (tmp_path / "limits.csv").read_text().splitlines() == [
        "time,vehicle,forward,backward,sideways,turn,waits_for,reason",
        '0.0,north,0.25,inf,inf,0,east,"a, ""b"""',
    ]


def test_the_tables_say_what_the_monitor_said(tmp_path):
    samples, settings = driving(2.1, gap=9.75, closing=5.0), quick_settings()
    replay_messages(samples, tmp_path, settings, report=False)
    ticks = list(assessments(samples, Monitor(settings)))
    encounters = read_rows(tmp_path / "encounters.csv")
    assert {row["kind"] for row in encounters} == {"following"}
    assert [float(row["clearance"]) for row in encounters] == pytest.approx(
        [one.clearance for tick in ticks for one in tick.encounters], rel=1e-5
    )
    forward = [
        row["forward"] for row in read_rows(tmp_path / "limits.csv") if row["vehicle"] == "v2"
    ]
    assert list(map(float, forward)) == pytest.approx(
        [tick.limits["v2"].forward for tick in ticks], rel=1e-5
    )
