import json
from dataclasses import replace

import numpy as np
import pytest
from following import Drive, Driving, line, snapshot
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from risk_monitor import Settings
from risk_monitor.barrier import certificate as certificates
from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.barrier.refresh import Refresher
from risk_monitor.errors import InputError
from risk_monitor.settings.files import load_settings


def last_certificate(spacing=60, seconds=60.1, settings=None, **options):
    """By default, the gaps are wide enough for a bound on the whole line."""
    drive = Drive(settings or Settings(), Driving(spacing=spacing))
    drive.run(seconds, **options)
    return json.loads(drive.certificates[-1])


@pytest.fixture(scope="module")
def saved():
    drive = Drive(Settings())
    drive.run(50.1)
    return drive.certificates[-1]


def test_a_certificate_comes_each_period_and_says_too_little_data_at_first():
    drive = Drive(Settings())
    drive.run(51)
    issued = [json.loads(text) for text in drive.certificates]
    assert [each["time"] for each in issued] == pytest.approx(0.1 + 10 * np.arange(6))
    for early in issued[:5]:
        assert (early["evidence"], early["any_collision_bound"]) == ("none", None)
        assert early["reason"] == "too little data: a certificate needs 45 s of following"
    assert issued[5]["evidence"] == "fitted"
    assert [agent["name"] for agent in issued[5]["agents"]] == ["v1,v2", "v2,v3", "v3,v4"]


def test_the_same_snapshots_give_the_same_text(saved):
    drive = Drive(Settings())
    drive.run(50.1)
    assert drive.certificates[-1] == saved


def test_a_refresh_before_any_tick_is_a_valid_certificate():
    text = Refresher(Settings()).refresh()
    assert certificates.Certificate.from_json(text).reason.startswith("too little data")


def test_the_confidence_is_shared_out_among_the_pairs():
    def first_only(seen):
        return snapshot(seen.time, np.vstack((seen.gap, seen.pair_speed))[:, :1])

    alone = last_certificate(settings=Settings(certificate={"confidence": 0.99}), alter=first_only)
    of_three = last_certificate(settings=Settings(certificate={"confidence": 0.97}))
    one, other = (each["agents"][0]["overrun_limit"] for each in (alone, of_three))
    assert one == pytest.approx(other)


def test_a_pair_that_is_blind_just_at_the_refresh_is_certified_from_its_last_state():
    def blink(seen):
        return replace(seen, usable=seen.usable & (seen.time < 59.5))

    assert last_certificate(alter=blink)["reason"] == "3 of 3 pairs certified"


def test_a_follower_that_was_not_seen_lately_is_not_certified():
    def vanish(seen):
        return replace(seen, usable=seen.usable & (seen.time < 52))

    assert last_certificate(alter=vanish)["reason"] == "too little data: no recent following"


def test_a_pair_that_does_not_follow_needs_no_certificate():
    lines = replace(line(("v1", "v2", "v3", "v4")), follows=np.array([True, False, True]))
    certificate = last_certificate(
        alter=lambda seen: replace(seen, topology=lines, usable=lines.follows)
    )
    assert certificate["reason"] == "2 of 2 pairs certified"
    assert certificate["any_collision_bound"] == pytest.approx(2 / (56 / 3 + 1))


def test_the_bound_on_a_line_lets_all_but_its_first_vehicle_brake_fully():
    def total(spacing, **values):
        return last_certificate(spacing, 50.1, Settings(**values))["any_collision_bound"]

    assert total(60) == pytest.approx(3 / (46 / 3 + 1))
    assert total(40) is None
    assert total(40, leader_braking=4) == total(60)
    assert total(40, leader_braking=4, vehicle={"v3": {"braking": 9}}) is None


def test_with_a_pair_left_out_nothing_is_claimed_for_the_platoon():
    usable = np.array([True, False, True])
    certificate = last_certificate(alter=lambda seen: replace(seen, usable=usable))
    assert (certificate["evidence"], certificate["any_collision_bound"]) == ("fitted", None)
    assert [entry["follower"] for entry in certificate["uncertified"]] == ["v3"]
    assert certificate["reason"].startswith("2 of 3 pairs certified; too little data")


def test_nothing_is_claimed_for_the_platoon_from_the_state_before_a_cut_in():
    def cut_in(seen):
        if seen.time < 59.5:
            return seen
        return replace(seen, topology=line(("new", "v2", "v3", "v4")), gap=seen.gap - [18, 0, 0])

    certificate = last_certificate(alter=cut_in)
    assert (certificate["evidence"], certificate["any_collision_bound"]) == ("fitted", None)


def test_absurd_numbers_cost_only_their_own_pair():
    certificate = last_certificate(alter=lambda seen: replace(seen, gap=seen.gap * [1, 1e200, 1]))
    assert [agent["follower"] for agent in certificate["agents"]] == ["v2", "v4"]
    assert "too little data" in certificate["uncertified"][0]["reason"]


@examples(max_examples=25)
@given(st.integers(0, 99), *[st.sampled_from([0, 1e-9, 1e-3, 1, 1e4])] * 3, st.booleans())
def test_the_monitor_accepts_whatever_is_issued(seed, gap, speed, noise, smooth):
    settings = Settings(rate=1.0)
    random, refresher = np.random.default_rng(seed), Refresher(settings)
    wander = np.sin(np.arange(70) / 3)[:, None, None] if smooth else random.normal(size=(70, 3, 4))
    readings = 20 + wander * [[gap], [speed], [speed]] + noise * random.normal(size=(70, 3, 4))
    estimator = BarrierEstimator(settings)
    for time, each in enumerate(readings):
        seen = snapshot(float(time), each, usable=random.random(4) > 0.02)
        bounds = estimator.update(seen).bound
        assert (np.isnan(bounds) | ((bounds > 0) & (bounds <= 1))).all()
        if certificate := refresher.update(seen):
            estimator.accept(certificate)


def test_a_clock_that_goes_back_empties_the_buffer():
    drive = Drive(Settings())
    drive.run(51)
    drive.ticks = 0
    drive.tick()
    assert json.loads(drive.certificates[-1])["reason"].startswith("too little data")


def restarted(saved, time):
    drive = Drive(Settings(), seed=1)
    drive.ticks = round(10 * time)
    drive.refresher.take_up(saved)
    return drive


def test_a_saved_certificate_stands_until_the_buffer_gives_a_new_one(saved):
    drive = restarted(saved, 55)
    assert np.isfinite(drive.run(50.1)[25:100]).all()
    assert drive.certificates[:5] == [saved] * 5
    assert json.loads(drive.certificates[5])["time"] == pytest.approx(105.1)


@pytest.mark.parametrize("time", [0, 120])
def test_a_saved_certificate_from_another_time_is_replaced_at_once(saved, time):
    drive = restarted(saved, time)
    assert np.isnan(drive.run(3)).all()
    assert json.loads(drive.certificates[0])["evidence"] == "none"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"horizon": 4}, "made with horizon_steps = 3, which is 4 here"),
        ({"horizon": 2.95}, "made with horizon = 3.0, which is 2.95 here"),
        ({"length": 12}, "made with length = 4.5, which is 12.0 here"),
        ({"vehicle.v2.offset": 1}, "made with vehicle.v2.offset = None"),
        ({"profile": "robot"}, "made with profile = car"),
        ({"vehicles": ["v1", "v2", "v3"]}, "other vehicles"),
    ],
)
def test_a_saved_certificate_for_other_settings_is_not_taken_up(saved, values, message):
    with pytest.raises(InputError, match=message):
        Refresher(load_settings(None, values)).take_up(saved)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"max_age": 5}, "certificate.max_age: must not be below certificate.period"),
        ({"buffer": 20, "min_data": 30}, "certificate.buffer: must not be below"),
        ({"monitor": "my monitor"}, "certificate.monitor: got 'my monitor'"),
    ],
)
def test_settings_that_cannot_work_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        load_settings(None, {"certificate": values})
