import numpy as np
import pytest
from following import snapshot

from risk_monitor.barrier.fitted.transitions import History, Reading


def state_after(times):
    """The leader gains 0.5 m/s² and the follower 0.2 m/s², from equal speeds."""
    history = History(0.8)
    for time in times:
        readings = [[30 + 0.15 * time**2], [10 + 0.5 * time], [10 + 0.2 * time]]
        history.add(Reading.of(snapshot(time, np.array(readings)), horizon=3))
    return history.states()[0]


def test_uneven_ticks_give_the_true_state():
    *_, now = times = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.2, 40))
    state = [30 + 0.15 * now**2, 10 + 0.5 * now, 10 + 0.2 * now, 0.5, 0.2]
    assert state_after(times) == pytest.approx(state)


def test_no_reading_is_invented_across_a_long_silence():
    assert np.isnan(state_after([0.0, 0.1, 5.0, 5.1])[3:]).all()
