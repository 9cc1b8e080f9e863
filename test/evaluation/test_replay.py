import math
from copy import deepcopy
from itertools import islice
from operator import attrgetter

import numpy as np
import pytest
from drives import braking, changed, drive
from hypothesis import given
from hypothesis import strategies as st
from replays import driving, quick_settings

from risk_monitor import InputError, Level, Monitor, Sample, Settings, Transform
from risk_monitor.evaluation.batches import in_batches
from risk_monitor.evaluation.clock import RecordingClock
from risk_monitor.evaluation.replay import Playback
from risk_monitor.forecast import Forecaster


def play(messages, **overrides):
    playback = Playback(Monitor(quick_settings(**overrides)))
    return list(islice(playback.assessments(messages), 5000)), playback


def times(ticks):
    return [tick.time for tick in ticks]


def tenths(start, stop):
    return [tick / 10 for tick in range(start, stop)]


def test_ticks_fall_on_multiples_of_the_period_within_the_recording():
    ticks, playback = play(driving(2.0, start=7.03), rate=4)
    assert times(ticks) == [7.25, 7.5, 7.75, 8.0, 8.25, 8.5, 8.75]
    assert playback.notes() == []


@pytest.mark.parametrize("start", [-1.0, 1_700_000_000.0])
def test_every_sample_time_is_a_tick_on_any_clock(start):
    ticks, _ = play(driving(2.0, start=start))
    assert times(ticks) == [sample.time for sample in driving(2.0, start=start)[::2]]
    assert ticks[-1].level == Level.OK


def test_a_loop_starts_the_monitor_afresh_and_repeats_the_assessments():
    ticks, playback = play(driving(3.0, closing=1.0) * 2)
    assert times(ticks) == tenths(0, 30) * 2
    np.testing.assert_array_equal([t.risk for t in ticks[:30]], [t.risk for t in ticks[30:]])
    assert playback.notes() == [
        "jumps back in time, at each of which the monitor started afresh: 1"
    ]


def test_assessing_many_ticks_at_once_changes_nothing():
    stop = [braking(80, 25, 33, 9), braking(40, 25, 34, 4), braking(0, 25, 34.5, 7)]
    samples = changed(drive(stop, 38, rate=10, noise=0.03), "v2", lambda s: None, 1, 2.5)
    samples += samples[:90]
    settings = Settings(certificate={"min_data": 20, "period": 5}, cascade={"warm_up": 2})
    # Copied at once on one side only, so that an array that is changed later differs.
    one = [deepcopy(tick) for tick in Playback(Monitor(settings)).assessments(samples)]
    many = list(Playback(Monitor(settings)).assessments(samples))
    assert np.isfinite([tick.risk for tick in one]).any(axis=(0, 1)).all()
    for name in (
        *("time", "levels", "risk", "urgency", "beliefs.probability", "responses.probability"),
        *("snapshot.x", "snapshot.speed", "snapshot.gap", "snapshot.usable"),
    ):
        found, expected = (list(map(attrgetter(name), ticks)) for ticks in (many, one))
        np.testing.assert_array_equal(found, expected, name)
    assert [tick.alerts for tick in many] == [tick.alerts for tick in one]


def test_an_estimator_that_fails_among_many_ticks_costs_only_its_own(monkeypatch):
    update = Forecaster.update
    monkeypatch.setattr(
        Forecaster, "update", lambda *task: 1 / 0 if task[1].time == 2 else update(*task)
    )
    ticks = Playback(Monitor(quick_settings())).assessments(driving(3.0))
    (batch,) = in_batches(ticks, rate=10)
    unknown = np.isnan(batch.column("collision_probability")).all(axis=1) & (batch.time > 1)
    assert batch.time[unknown].tolist() == [2]
    assert batch.level[unknown].tolist() == [Level.UNKNOWN]


def test_slight_reordering_is_no_loop():
    samples = driving(3.0)
    samples[30:36] = reversed(samples[30:36])
    ticks, playback = play(samples)
    assert times(ticks) == tenths(0, 30)
    assert {tick.level for tick in ticks[10:]} == {Level.OK}
    assert playback.notes() == []


def test_one_vehicles_backlog_is_no_loop():
    samples = driving(6.0, names=("v1", "v2", "v3"))
    backlog = [s for s in samples[:150] if s.vehicle == "v2" and s.time >= 2]
    on_time = [s for s in samples[:150] if s not in backlog]
    ticks, playback = play([*on_time, *backlog, *samples[150:]])
    assert times(ticks) == tenths(0, 60)
    assert (ticks[45].level, ticks[-1].level, playback.restarts) == (Level.UNKNOWN, Level.OK, 0)


@pytest.mark.parametrize("place", [0, 21, 60])
@pytest.mark.parametrize("wild", [0.0, 3e9, 1e300, math.nan, math.inf, -math.inf])
def test_one_wild_time_costs_only_its_own_message(wild, place):
    clean = driving(3.0, start=1.7e9)
    samples = [*clean[:place], clean[min(place, 59)]._replace(time=wild), *clean[place:]]
    ticks, playback = play(samples)
    assert times(ticks) == times(clean[::2])
    assert ticks[-1].column("gap") == pytest.approx([40.0], abs=0.1)
    assert [note[-3:] for note in playback.notes()] == [": 1"]


def test_a_vehicle_without_any_usable_time_does_not_vanish_from_the_platoon():
    samples = driving(names=("v1", "v2", "v3"))
    ticks, _ = play([s._replace(time=math.nan) if s.vehicle == "v2" else s for s in samples])
    assert "v2" in ticks[-1].vehicles
    assert {tick.level for tick in ticks} == {Level.UNKNOWN}


def test_a_short_silence_is_ticked_through_as_unknown():
    ticks, playback = play([*driving(2.0), *driving(2.0, start=12.0)])
    assert times(ticks) == tenths(0, 140)
    assert {tick.level for tick in ticks[31:120]} == {Level.UNKNOWN}
    assert playback.notes() == []


def test_a_long_silence_is_shown_as_unknown_and_then_skipped():
    ticks, playback = play([*driving(2.0), *driving(2.0, start=86400.0)])
    assert times(ticks) == tenths(0, 50) + tenths(864000, 864020)
    assert (ticks[49].level, ticks[-1].level) == (Level.UNKNOWN, Level.OK)
    assert playback.notes() == ["silence that was skipped, and so not assessed: 86395 s"]


@pytest.mark.parametrize("seconds", [0.1, 2.0])
def test_a_gap_of_billions_of_ticks_is_refused(seconds):
    with pytest.raises(InputError, match=r"time jumps from 1.9 s to 1700000000 s.*365 days"):
        play([*driving(2.0), *driving(seconds, start=1.7e9)])


def test_samples_seconds_apart_are_all_believed():
    samples = [sample for sample in driving(12.1) if sample.time % 3 == 0]
    ticks, playback = play(samples)
    assert (times(ticks), playback.notes()) == (tenths(0, 121), [])


def test_a_transform_stamped_zero_does_not_move_the_clock():
    samples = driving(2.0, start=500.0)
    ticks, _ = play([*samples[:9], Transform("map", "odom", 0.0, 0.0, 0.0, 0.0), *samples[9:]])
    assert times(ticks) == tenths(5000, 5020)


@given(st.lists(st.tuples(st.sampled_from("ab"), st.floats(0, 8) | st.floats()), max_size=60))
def test_the_clock_passes_on_or_counts_every_message_of_any_stream(entries):
    clock = RecordingClock(1.0)
    passed = [(m, clock.now) for m in clock.follow(Sample(*entry) for entry in entries)]
    assert len(entries) - clock.stray <= len(passed) <= len(entries)
    for message, now in passed:
        assert not (message.time > now and math.isnan(message.received))
