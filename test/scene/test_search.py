"""Carrying gaps on after a crash, against a search at every tick."""

import math

import numpy as np
import pytest
from drives import after, braking, changed, drive, watch

from risk_monitor.scene import search


def pile_up(gap=2.0, noise=0.02):
    """From 2 s on all stand: v2 0.3 m into v1, and v3 `gap` behind v2."""
    motions = [braking(-start, 4, 1, 4) for start in (0, 4.2, 8.7 + gap)]
    return drive(motions, 12, rate=10, noise=noise)


def assert_as_if_always_searching(samples, monkeypatch):
    carried = after(watch(samples), 3)
    with monkeypatch.context() as patch:
        patch.setattr(search, "_SEARCH_PERIOD", 0.0)
        searched = after(watch(samples), 3)
    for ours, reference in zip(carried, searched, strict=True):
        assert (ours.pairs, ours.levels.tolist()) == (reference.pairs, reference.levels.tolist())
        assert len(ours.meetings) == len(reference.meetings)
        np.testing.assert_allclose(ours.column("gap"), reference.column("gap"), atol=0.01)
    return carried


@pytest.mark.parametrize(("gap", "period"), [(2.0, 1.0), (0.0, 0.1)])
def test_a_standing_pile_up_is_seldom_searched_unless_two_barely_touch(gap, period, monkeypatch):
    times, relate = [], search.relate

    def noting_the_time(tracks, *others):
        times.append(tracks.time)
        return relate(tracks, *others)

    monkeypatch.setattr(search, "relate", noting_the_time)
    watch(pile_up(gap, noise=0.0))
    assert np.diff(times)[-5:] == pytest.approx([period] * 5)


def test_a_standing_pile_up_keeps_its_gaps_and_levels(monkeypatch):
    ticks = assert_as_if_always_searching(pile_up(), monkeypatch)
    assert ticks[-1].column("gap") == pytest.approx([-0.3, 2], abs=0.05)


@pytest.mark.parametrize("start", [6.0, 6.3, 6.6])
def test_driving_on_through_a_wreck_is_seen_at_once(start, monkeypatch):
    def drives_on(sample):
        time = sample.time - start
        return {"x": sample.x + 2 * time**2, "speed": sample.speed + 4 * time}

    ticks = assert_as_if_always_searching(changed(pile_up(), "v2", drives_on, start), monkeypatch)
    assert ("v2", "v1") in ticks[-1].pairs


@pytest.mark.parametrize("start", [6.0, 6.3, 6.6])
def test_turning_on_the_spot_behind_a_wreck_is_seen_at_once(start, monkeypatch):
    def turns(sample):
        return {"yaw": min(sample.time - start, math.pi / 2)}

    ticks = assert_as_if_always_searching(changed(pile_up(), "v3", turns, start), monkeypatch)
    assert np.isnan(ticks[-1].column("gap")[1])
