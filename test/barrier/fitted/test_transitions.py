import numpy as np
import pytest
from following import snapshot

from risk_monitor import Settings
from risk_monitor.barrier.fitted.transitions import Buffer, History, Kinematics, Reading, Timing


def accelerating(time, **options):
    """The leader gains 0.5 m/s² and the follower 0.2 m/s², from equal speeds."""
    readings = [[30 + 0.15 * time**2], [10 + 0.5 * time], [10 + 0.2 * time]]
    return Reading.of(snapshot(time, np.array(readings), **options), horizon=3)


def window_after(times):
    history = History(0.8)
    for time in times:
        history.add(accelerating(time))
    return history.window()[0]


def test_uneven_ticks_give_the_true_state_and_step():
    times = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.2, 40))
    window, kinematics, now = window_after(times), Kinematics.of(0.8), times[-1]
    state = [30 + 0.15 * now**2, 10 + 0.5 * now, 10 + 0.2 * now, 0.5, 0.2, 1]
    assert kinematics.now @ window == pytest.approx(state)
    assert kinematics.slip @ window == pytest.approx(0, abs=0.002)
    pushed = 0.5 * kinematics.leader + 0.2 * kinematics.follower
    assert kinematics.carry @ kinematics.before @ window + pushed == pytest.approx(state, abs=0.002)


def test_no_reading_is_invented_across_a_long_silence():
    assert np.isnan(window_after([0.0, 0.1, 5.0, 5.1])[3:9]).all()


def test_the_buffer_is_bounded_and_marks_what_it_missed():
    buffer = Buffer(Timing.of(Settings()))
    for tick in (*range(0, 8000, 2), *range(8500, 8530)):
        buffer.add(accelerating(tick / 10))
    speeds = buffer.contents(["v2"])[0][0, :, 1]
    assert len(speeds) == 300 * 4
    assert np.isnan(speeds).sum() == 50 * 4
    assert (np.diff(speeds[np.isfinite(speeds)]) > 0).all()
    assert speeds[0] == pytest.approx(10 + 0.5 * 553, abs=0.2)
