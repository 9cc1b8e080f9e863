import numpy as np
import pytest
from drives import watch

from risk_monitor import Level, Sample
from risk_monitor.belief.giving_way import HABITS, PRIOR, lateness, learn

ROBOTS = {"profile": "robot", "length": 0.7, "width": 0.5, "cascade.enabled": False}
LAST_MOMENT, CAREFUL = (0.5, 0.3), (0.2, 0.8)


def after_approaches(peak, count, parts=1):
    belief = PRIOR[None]
    for _ in range(count * parts):
        belief = learn(belief, np.array([peak]), np.array([1 / parts]))
    return belief


@pytest.mark.parametrize("habit", range(len(HABITS)))
def test_the_belief_settles_on_the_habit_that_is_shown(habit):
    belief = after_approaches(HABITS[habit], 20)
    assert belief.sum() == pytest.approx(1)
    assert belief.argmax() == habit


def test_an_observation_counts_the_same_however_many_ticks_it_takes():
    whole, split = (lateness(after_approaches(0.2, 2, parts)) for parts in (1, 20))
    assert whole == pytest.approx(split, rel=0.02)


def test_nothing_is_learned_from_a_follower_that_is_not_slowing():
    assert learn(PRIOR[None], np.array([3.0]), np.zeros(1))[0] == pytest.approx(PRIOR)


def queueing(habit, stops, speed):
    """v1 moves on 2.5 m at a time. v2 comes up behind it `stops` times, and then does not brake."""
    braking, short = habit
    samples, time, front, back = [], 0.0, 3.2 + short, 0.0
    for stop in range(stops + 1):
        own, goal = 0.0, front + 2.5 * (stop > 0)
        while (gap := front - back - 0.7) > 0 and (stop == stops or gap > short or front < goal):
            ahead = min(0.8, (goal - front) ** 0.5) if front < goal else 0.0
            allowed = (2 * braking * max(gap - short, 0)) ** 0.5 if stop < stops else speed
            own = min(speed, allowed, own + 0.05) * (not ahead)
            samples += [Sample("v1", time, front, 0, ahead, 0), Sample("v2", time, back, 0, own, 0)]
            time, front, back = round(time + 0.1, 1), front + ahead / 10, back + own / 10
    return samples, time


def warning_time(habit, stops, speed=0.6):
    """How long before the contact the first alert of the whole run comes."""
    samples, contact = queueing(habit, stops, speed)
    ticks = watch(samples, **ROBOTS)
    return contact - next(t.time for t in ticks if t.level in (Level.WARNING, Level.CRITICAL))


def test_a_robot_is_warned_sooner_the_earlier_it_usually_brakes():
    late, stranger, early = (
        warning_time(*past) for past in ((LAST_MOMENT, 3), (CAREFUL, 0), (CAREFUL, 3))
    )
    assert 0.8 <= late < stranger < early < 3


@pytest.mark.parametrize("speed", [0.3, 0.55, 0.8])
def test_braking_at_the_last_moment_raises_no_alert_and_not_braking_does(speed):
    assert 0.8 <= warning_time(LAST_MOMENT, 1, speed) < 2
