import pytest
from hypothesis import given
from hypothesis import strategies as st

from risk_monitor import Sample
from risk_monitor.ros.node.timing import (
    LONGEST_CATCH_UP,
    NO_CLOCK,
    PAUSED_CLOCK,
    Clocks,
    Schedule,
    arrival_times,
)


def simulated(ros, steady=0.0):
    return Clocks(ros, 1000 + steady, steady, simulated=True)


def system(steady, step=0.0):
    return Clocks(1000 + steady + step, 1000 + steady + step, steady, simulated=False)


def advance(schedule, clocks, messages=()):
    """Each tick, with the messages that it was given."""
    schedule.jumped(clocks)
    ticks = schedule.ticks(clocks)
    if ticks:
        schedule.collect(messages, clocks)
    return {round(tick, 6): schedule.release(tick) for tick in ticks}


@given(st.lists(st.integers(0, 3000), min_size=1, max_size=30))
def test_however_the_clock_steps_each_multiple_of_the_period_is_ticked_once(steps):
    schedule, milliseconds = Schedule(10, 1, simulated(0)), 5050
    ticks = list(advance(schedule, simulated(5.05)))
    for step in steps:
        milliseconds += step
        ticks += advance(schedule, simulated(milliseconds / 1000))
    assert ticks == [tick / 10 for tick in range(51, milliseconds // 100 + 1)]
    assert schedule.missed == 0


def test_a_leap_of_days_costs_a_bounded_number_of_ticks():
    schedule = Schedule(10, 1, simulated(0))
    advance(schedule, simulated(1.0))
    assert len(advance(schedule, simulated(200_001.0))) == LONGEST_CATCH_UP
    assert schedule.missed == 2_000_000 - LONGEST_CATCH_UP


def test_a_sample_waits_for_the_tick_of_its_stamp_unless_that_is_from_another_clock():
    schedule = Schedule(10, 1, simulated(0))
    advance(schedule, simulated(1.0))
    samples = [Sample("v", stamp, received=1.3) for stamp in (1.45, 1.15, 1.1, 9e4, 0.0)]
    ticks = advance(schedule, simulated(1.3), samples) | advance(schedule, simulated(1.5))
    stamps = {tick: [sample.time for sample in given] for tick, given in ticks.items()}
    assert stamps == {1.1: [1.1], 1.2: [1.15], 1.3: [9e4, 0.0], 1.4: [], 1.5: [1.45]}


def test_arrivals_are_placed_between_two_readings_of_the_clock():
    schedule = Schedule(10, 1, simulated(0))
    advance(schedule, simulated(10.0, steady=1.0))
    now = simulated(14.0, steady=2.0)
    placed = list(map(schedule.to_ros_time(now), (0.0, 1001.25, 1002.0, 5000.0)))
    assert placed == pytest.approx([10, 11, 14, 14])


def test_a_missing_and_a_paused_clock_are_told_apart():
    schedule = Schedule(10, 1, simulated(0))
    assert advance(schedule, simulated(0, steady=0.1)) == {}
    assert schedule.stall(simulated(0, steady=0.1)) == NO_CLOCK
    for steady, expected in [(1.0, ""), (1.9, ""), (2.1, PAUSED_CLOCK)]:
        advance(schedule, simulated(7.0, steady))
        assert schedule.stall(simulated(7.0, steady)) == expected
    assert list(advance(schedule, simulated(7.1, steady=9.0))) == [7.1]
    assert schedule.stall(simulated(7.1, steady=9.0)) == ""


def test_a_small_step_back_is_waited_for_and_a_large_one_starts_afresh():
    schedule = Schedule(10, 1, system(0))
    advance(schedule, system(0.1))
    assert not schedule.jumped(system(0.2, step=-0.15))
    assert advance(schedule, system(0.2, step=-0.15)) == {}
    assert list(advance(schedule, system(0.3, step=-0.15))) == [1000.15]
    assert schedule.jumped(system(0.4, step=-60))
    assert list(advance(schedule, system(0.4, step=-60))) == [940.4]
    assert schedule.jumped(simulated(5000.0))


def test_on_the_system_clock_a_late_tick_is_not_missed_but_a_skipped_one_is():
    schedule = Schedule(10, 1, system(0))
    for steady in (0.1, 0.28, 0.3, 0.4):
        assert len(advance(schedule, system(steady))) == 1
    assert schedule.missed == 0
    advance(schedule, system(0.73))
    assert schedule.missed == 2


def arrivals(stamps):
    """For (source, received) times in a queue that is emptied at 100.0 s and at 100.1 s."""
    keys = "source_timestamp", "received_timestamp"
    queued = [
        (b"", {k: round(t * 1e9) for k, t in zip(keys, each, strict=True)}) for each in stamps
    ]
    return [time for time, _ in arrival_times(queued, 100.0, 100.1, 100.102)]


@pytest.mark.parametrize("received", [0.0, 100.101], ids=["none", "when taken"])
@pytest.mark.parametrize(
    ("clock_error", "expected"),
    [(0.0, [100.02, 100.07]), (3600.0, [100.05, 100.1]), (-2.0, [100.0, 100.05])],
)
def test_without_a_time_of_reception_a_queue_keeps_its_spacing(received, clock_error, expected):
    stamps = [(sent + clock_error, received) for sent in (100.02, 100.07)]
    assert arrivals(stamps) == pytest.approx(expected, abs=1e-9)


def test_a_time_of_reception_is_believed_whatever_the_senders_clock():
    stamps = [(7.0, 100.03), (7.07, 100.101)]
    assert arrivals(stamps) == [100.03, 100.101]
