from dataclasses import replace

import numpy as np
import pytest
from published import TYPES, assessed, at_time, driving, settings_of

from risk_monitor import Alert, Level
from risk_monitor.messages import Outputs, TickTimes, topics
from risk_monitor.records import RISK_COLUMNS, CrossingEstimate, Status, Topology
from risk_monitor.settings.crossing import CrossingSettings

SETTINGS = settings_of()
CLOSING = Alert(Level.WARNING, "gap 9 m", 1.0, "forecast", "v1", "v2")


@pytest.fixture(scope="module")
def calm():
    return assessed(driving(), SETTINGS)[-1]


def published(outputs, assessment):
    return dict(outputs.tick(assessment, lambda topic: False))


def values(status):
    return {pair.key: pair.value for pair in status.values}


def test_the_level_goes_first_and_nothing_is_drawn_unless_someone_listens(calm):
    order = list(published(Outputs(SETTINGS, TYPES), calm))
    assert order[:4] == [topics.LEVEL, topics.ALERTS, topics.RISK, topics.BELIEFS]
    assert not {topics.MARKERS, topics.OVERVIEW} & set(order)


def test_a_listener_finds_each_number_by_the_labels_and_strides(calm):
    messages = published(Outputs(SETTINGS, TYPES), calm)
    risk, beliefs = messages[topics.RISK], messages[topics.BELIEFS]
    rows, columns = risk.layout.dim
    assert (rows.label, rows.size, rows.stride) == ("v2,v3", 2, len(risk.data))
    assert columns.label == ",".join(RISK_COLUMNS)
    assert risk.data[columns.stride + RISK_COLUMNS.index("gap")] == pytest.approx(25.5)
    assert np.isnan(risk.data[RISK_COLUMNS.index("barrier_bound")])
    assert [d.label for d in beliefs.layout.dim] == ["v1,v2,v3", ",".join(calm.beliefs.models)]
    assert beliefs.data.reshape(3, -1).sum(axis=1) == pytest.approx(1)


def test_the_labels_follow_the_platoon_and_a_comma_cannot_shift_them(calm):
    outputs = Outputs(SETTINGS, TYPES)
    published(outputs, calm)
    renamed = replace(
        calm, snapshot=replace(calm.snapshot, topology=Topology.line(("a", "b,c", "d")))
    )
    assert published(outputs, renamed)[topics.RISK].layout.dim[0].label == "b_c,d"


def test_a_crossing_without_an_estimate_is_not_a_number(calm):
    outputs = Outputs(settings_of(crossing=CrossingSettings(position=(0.0, 0.0))), TYPES)
    assert np.isnan(published(outputs, calm)[topics.CROSSING].data).all()
    known = published(outputs, replace(calm, crossing=CrossingEstimate(0.7, 0.9)))[topics.CROSSING]
    assert (known.layout.dim[0].label, list(known.data)) == ("safe,safe_if_agreed", [0.7, 0.9])


def test_alerts_go_out_on_a_change_and_new_figures_once_a_second(calm):
    outputs = Outputs(SETTINGS, TYPES)
    nearer = CLOSING._replace(reason="gap 8 m")
    critical = nearer._replace(level=Level.CRITICAL)
    script = [
        (0.0, (), True),
        (0.1, (), False),
        (1.0, (CLOSING,), True),
        (1.1, (nearer,), False),
        (2.0, (nearer,), True),
        (9.0, (nearer,), False),
        (9.1, (critical,), True),
        (9.2, (), True),
    ]
    for time, alerts, expected in script:
        sent = topics.ALERTS in published(outputs, at_time(calm, time, alerts=alerts))
        assert sent == expected, time


def test_alerts_come_worst_first_and_name_their_pair():
    blind = Alert(Level.UNKNOWN, "no vehicle is seen", 0.0, "input")
    outputs = Outputs(SETTINGS, TYPES, "/convoy/risk_monitor")
    message = outputs.alerts(1_700_000_000.1, (CLOSING, blind))
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (1_700_000_000, 10**8)
    assert [(status.level, status.name) for status in message.status] == [
        (3, "convoy/risk_monitor: input"),
        (1, "convoy/risk_monitor: v2 behind v1"),
    ]
    assert values(message.status[1])["follower"] == "v2"


def test_a_tick_replaces_alerts_that_were_sent_outside_it(calm):
    outputs = Outputs(SETTINGS, TYPES)
    published(outputs, calm)
    outputs.alerts(0.0, (Alert(Level.UNKNOWN, "no clock", 0.0, "clock"),))
    assert published(outputs, calm)[topics.ALERTS].status == []


def test_diagnostics_leave_an_unknown_value_empty():
    blind = assessed(driving(1), SETTINGS)[-1]
    health = Status("input v1", Level.OK, "receiving", {"rate": 10.0, "age": np.nan})
    risk, vehicle = Outputs(SETTINGS, TYPES).diagnostics(blind, [health]).status
    assert (risk.level, risk.message) == (3, blind.alerts[0].reason)
    assert values(risk)["highest_collision_probability"] == ""
    assert values(vehicle) == {"rate": "10", "age": ""}


def test_tick_times_warn_when_the_ticks_cannot_keep_up():
    times = TickTimes(rate=10)
    for seconds in (0.01, 0.15):
        times.add(seconds)
    report = times.report()
    assert report.level == Level.OK
    assert report.values == pytest.approx(
        {"ticks": 2, "overruns": 1, "tick_time_ms": 80, "longest_tick_ms": 150}
    )
    assert times.report().level == Level.UNKNOWN
    times.add(0.2)
    assert times.report()[1:3] == (
        Level.WARNING,
        "a tick takes 200.0 ms of its 100 ms; lower the setting rate",
    )
