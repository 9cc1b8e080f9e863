import math

import numpy as np
import pytest
from drives import after, braking, changed, column, drive, steady, watch
from scenes import first_raised, gaps_of

from risk_monitor import Level, Sample


def radar(ego, target, duration):
    """One car without a position. `target` gives None while there is nothing ahead."""
    random, samples = np.random.default_rng(0), []
    for time in np.arange(0, duration, 0.1).tolist():
        (own, speed), seen = ego(time), target(time)
        gap = seen[0] - own + random.normal(0, 0.05) if seen else math.inf
        samples.append(Sample("ego", time, speed=speed + random.normal(0, 0.05), gap=gap))
    return samples


def test_one_car_with_a_radar_is_enough():
    ticks = watch(radar(steady(0, 18), braking(30, 18, 4, 5), 7.4), watch_ahead=True)
    cruise = after(ticks[:40], 2)
    assert {(tick.level, *tick.pairs) for tick in cruise} == {(Level.OK, ("ahead of ego", "ego"))}
    assert column(cruise, "closing_speed") == pytest.approx(0, abs=0.5)
    assert ticks[60].column("closing_speed")[0] == pytest.approx(10, abs=1)
    assert 4 < first_raised(ticks).since < 4 + math.sqrt(12) - 1.3


def test_it_is_off_by_default():
    assert watch(radar(steady(0, 18), steady(30, 18), 3))[-1].level == Level.UNKNOWN


def test_a_radar_that_sees_nothing_is_ok_and_a_silent_one_is_not():
    samples = radar(steady(0, 18), lambda time: steady(30, 18)(time) if time < 3 else None, 9)
    ticks = watch(changed(samples, "ego", lambda s: {"gap": math.nan}, 6), watch_ahead=True)
    assert (ticks[55].level, gaps_of(ticks[55])) == (Level.OK, {})
    assert ticks[-1].alerts[0].reason.startswith("the range of ego is stale")


def test_a_change_of_target_is_no_burst_of_speed():
    samples = radar(steady(0, 18), lambda time: steady(50 if time < 4 else 25, 18)(time), 8)
    ticks = watch(samples, watch_ahead=True)
    assert {tick.level for tick in ticks} == {Level.OK, Level.UNKNOWN}
    assert (ticks[-1].level, ticks[-1].column("gap")[0]) == (Level.OK, pytest.approx(25, abs=0.2))


def test_only_a_range_that_matches_no_known_vehicle_is_an_unreported_leader():
    samples = drive([steady(start, 20) for start in (100, 70, 0)], 4, rate=10)
    for name, gap in ("v1", 40.0), ("v2", 25.4), ("v3", 20.0):
        samples = changed(samples, name, lambda s, gap=gap: {"gap": gap})
    last = watch(samples, watch_ahead=True)[-1]
    expected = {("ahead of v1", "v1"): 40, ("v1", "v2"): 25.4, ("ahead of v3", "v3"): 20}
    assert (last.level, gaps_of(last)) == (Level.OK, pytest.approx(expected, abs=0.01))
