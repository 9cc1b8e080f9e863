import numpy as np
import pytest

from risk_monitor import Level, Monitor, Sample, Settings
from risk_monitor.barrier.refutation import required_deceleration
from risk_monitor.barrier.stopping import Stop


def after_a_stop(delay, braking, gap=45.0, leader_braking=8.0, cruise=0.0, then=None, **settings):
    """The leader slows from 30 to 10 m/s at 3 s, and the follower brakes as told."""
    monitor = Monitor(Settings(vehicles=("a", "b"), **settings))
    random, position, speed = np.random.default_rng(0), np.array([gap + 4.5, 0]), np.full(2, 30.0)
    for now in np.arange(0, 4 + delay + 20 / braking + cruise, 0.1):
        for name, x, v in zip("ab", *random.normal([position, speed], 0.03), strict=True):
            monitor.push(Sample(name, now, x, 0.0, v, 0.0))
        assessment = monitor.assess(now)
        braking = then if then and now >= 7 else braking
        slowing = np.array([leader_braking, braking]) * (now >= np.array([3, 3 + delay]) - 1e-6)
        slower = np.maximum(speed - slowing / 10, 10)
        position, speed = position + (speed + slower) / 20, slower
    return assessment, {status.name: status for status in monitor.statuses()}["stopping"]


def margin_for(assessment, reaction_time, braking):
    return assessment.column("gap")[0] - (10 * reaction_time + 50 / braking - 100 / 19)


@pytest.mark.parametrize(
    "response",
    [(0.6, 6.0), (0.2, 8.0), (0.3, 6.0, 15.0), (3.0, 1.5, 250.0), (1.5, 2.0, 45.0, 2.0)],
    ids=["as stated", "better", "close", "far behind", "behind gentle braking"],
)
def test_a_follower_that_does_as_stated_or_has_room_is_not_refuted(response):
    assessment, status = after_a_stop(*response)
    assert (status.level, status.values) == (Level.OK, {})
    assert -1 < assessment.column("stopping_margin")[0] - margin_for(assessment, 0.6, 6) < 0


def test_weak_brakes_are_named_and_used():
    assessment, status = after_a_stop(0.5, 3.0, gap=65)
    assert status.level == Level.WARNING
    assert status.message.startswith("b braked at 3")
    assert status.values == {"b.braking": pytest.approx(3, abs=0.15)}
    assert assessment.column("stopping_margin") == pytest.approx(
        margin_for(assessment, 0.6, 3), abs=1
    )


@pytest.mark.parametrize(("then", "seen"), [(4.0, {"b.braking": 4}), (7.0, {})])
def test_harder_braking_from_7_s_on_corrects_the_finding(then, seen):
    _, status = after_a_stop(0.5, 2.5, gap=56, then=then)
    braking = {key: value for key, value in status.values.items() if key == "b.braking"}
    assert braking == pytest.approx(seen, abs=0.4)


def test_a_late_reaction_is_named_and_used():
    assessment, status = after_a_stop(1.6, 7.0)
    assert status.message.startswith("b reacted after 1.")
    assert status.values == {"b.reaction_time": pytest.approx(1.5, abs=0.25)}
    assert assessment.column("stopping_margin")[0] < margin_for(assessment, 1.25, 6)


def test_a_follower_is_judged_by_its_own_values():
    own = {"b": {"braking": 3.0, "reaction_time": 1.2}}
    assert after_a_stop(1.0, 3.0, gap=75, vehicle=own)[1].level == Level.OK


def test_a_finding_lasts_as_long_as_the_buffer():
    short = {"buffer": 20, "min_data": 16, "enabled": False}
    assert after_a_stop(1.6, 7.0, cruise=10, certificate=short)[1].level == Level.WARNING
    assert after_a_stop(1.6, 7.0, cruise=20, certificate=short)[1].level == Level.OK


def test_the_required_deceleration_uses_up_the_gap_exactly():
    gap, leader, braking, speed = np.random.default_rng(0).uniform(0.5, [40, 30, 8, 30], (200, 4)).T
    required = np.array(list(map(required_deceleration, gap, leader, braking, speed)))
    assert Stop(braking, 0 * gap, required).gap_lost(leader, speed) == pytest.approx(gap)
