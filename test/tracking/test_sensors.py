import math

import numpy as np
import pytest
from drives import after, braking, changed, column, drive, steady, straight, tracked, watch

from risk_monitor import Level, Sample

CONVOY = [steady(34.5, 20), steady(0, 20)]
POSITIONS_ONLY = ("yaw", "speed")
CALM = {Level.OK, Level.UNKNOWN}


def levels(ticks):
    return {tick.level for tick in ticks}


@pytest.mark.parametrize(("rate", "noise"), [(2, 0.3), (10, 1.5), (50, 0.5)])
def test_noise_far_above_the_first_guess_raises_no_alert(rate, noise):
    ticks = watch(drive(CONVOY, 8, straight(2), rate, noise, POSITIONS_ONLY))
    assert levels(ticks) == CALM
    assert levels(after(ticks, 5)) == {Level.OK}


@pytest.mark.parametrize("omit", [("speed",), POSITIONS_ONLY])
def test_setting_off_after_a_long_rest_is_followed_through_noise(omit):
    def setting_off(start):
        return lambda time: (start + max(time - 4, 0) ** 2, 2 * max(time - 4, 0))

    ticks = watch(drive([setting_off(14.5), setting_off(0)], 10, rate=10, noise=0.4, omit=omit))
    # Until it has moved by more than the noise, its speed is too uncertain for an OK.
    assert levels(ticks) <= {Level.OK, Level.UNKNOWN}
    assert levels(ticks[30:50] + ticks[65:]) == {Level.OK}
    assert ticks[-1].snapshot.speed == pytest.approx(12, abs=1.5)


def test_hard_braking_seen_in_positions_alone_does_not_end_in_reverse():
    ticks = watch(drive([braking(60, 15, 2, 5), steady(0, 0)], 7, None, 10, 0.05, ["speed"]))
    assert min(tick.snapshot.speed[0] for tick in after(ticks, 1)) > -0.5


def test_a_heading_that_sideways_moves_have_turned_round_returns_to_the_nose():
    def on_a_square(time):
        # It never turns its nose. It drives ahead, to the left, back, and then ahead again.
        point = 1 + 1j
        for leg, move in enumerate((2, 0.5j, -0.5 + 0.2j, 2)):
            point += move * (1 - math.cos(math.pi * min(max(time / 4 - leg, 0), 1))) / 2
        return Sample("v", time, point.real, point.imag, yaw=0.01)

    ticks = tracked([on_a_square(step / 20) for step in range(290)], profile="robot")
    assert ticks[200].heading[0].real < 0
    for tick in after(ticks, 13.2):
        assert tick.heading[0] == pytest.approx(1, abs=0.05)
        assert tick.speed[0] > 0


def test_a_source_that_is_sometimes_just_stale_need_not_settle_anew():
    samples = drive(CONVOY, 12, rate=1 / 1.05, omit=POSITIONS_ONLY)
    ticks = after(watch(samples), 5)
    assert np.mean([tick.level == Level.OK for tick in ticks]) > 0.9
    assert levels(ticks) <= CALM


@pytest.mark.parametrize("omit", [(), POSITIONS_ONLY])
@pytest.mark.parametrize(("rate", "fixes"), [(50, 5), (10, 1)])
def test_a_slow_fix_repeated_in_a_fast_stream_is_taken_once(rate, fixes, omit):
    def held(start):
        return lambda time: (start + 20 * math.floor(time * fixes + 1e-6) / fixes, 20)

    ticks = watch(drive([held(34.5), held(0)], 12, rate=rate, omit=omit))
    assert levels(ticks) == CALM
    assert levels(after(ticks, 8)) == {Level.OK}
    assert ticks[-1].snapshot.speed == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("omit", [(), POSITIONS_ONLY])
def test_a_wild_position_at_rest_is_no_contact(omit):
    samples = drive([steady(8, 0), steady(0, 0)], 4, rate=10, noise=0.05, omit=omit)
    ticks = watch(changed(samples, "v2", lambda s: {"x": 6.0}, 2, 2.05))
    assert levels(after(ticks, 1.5)) == {Level.OK}


def test_a_small_jump_in_positions_alone_is_no_burst_of_speed():
    samples = drive(CONVOY, 6, rate=10, noise=0.05, omit=POSITIONS_ONLY)
    ticks = watch(changed(samples, "v2", lambda s: {"x": s.x + 4}, start=3))
    assert levels(ticks) == CALM
    assert column(after(ticks, 5), "gap") == pytest.approx(26, abs=0.3)


@pytest.mark.parametrize("omit", [(), POSITIONS_ONLY])
def test_vehicles_that_report_the_origin_until_they_are_localised_recover(omit):
    samples = drive(CONVOY, 3, straight(0, 500), omit=omit)
    ticks = watch([s._replace(x=0.0) if s.time < 0.05 else s for s in samples])
    assert levels(after(ticks, 2)) == {Level.OK}


def test_a_range_that_overlooks_the_leader_never_looks_clear():
    samples = changed(drive([steady(24.5, 10), steady(0, 15)], 4), "v2", lambda s: {"gap": 80.0})
    ticks = watch(samples)
    assert levels(ticks) == {Level.UNKNOWN, Level.WARNING}
    assert "the range of v2 reads far beyond v1" in ticks[-1].alerts[0].reason


def test_a_clock_that_leads_by_about_the_tolerance_is_followed_steadily():
    delays = np.random.default_rng(0).uniform(0.01, 0.02, 200).tolist()
    samples = [
        s._replace(time=1e9 + s.time + 0.165 * (s.vehicle == "v2"), received=1e9 + s.time + delay)
        for s, delay in zip(drive(CONVOY, 4), delays, strict=False)
    ]
    ticks = after(watch(sorted(samples, key=lambda sample: sample.received)), 1e9 + 2)
    assert column(ticks, "gap") == pytest.approx(30, abs=0.4)


def test_early_braking_at_a_low_rate_does_not_restart_a_track_that_has_a_speed():
    ticks = watch(drive([braking(200, 30, 1, 4), steady(0, 20)], 7, rate=1))
    assert Level.UNKNOWN not in levels(after(ticks, 1))


@pytest.mark.parametrize("drift", [0.2, 0.3, 0.4])
def test_a_fix_that_drifts_back_in_a_queue_does_not_turn_the_vehicle_round(drift):
    def leader(time):
        driven = max(time - 5, 0)
        return 8 - drift * min(max(time - 4.6, 0), 1) + 0.75 * max(
            driven - 0.3, 0
        ) ** 2, 1.5 * driven

    ticks = after(watch(drive([leader, steady(0, 0)], 8, rate=10, omit=["yaw"])), 1)
    assert levels(ticks) == {Level.OK}
    assert column(ticks, "closing_speed").max() < 0.1
