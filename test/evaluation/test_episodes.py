from contextlib import closing
from itertools import groupby

import numpy as np
import pytest
from replays import batches

from risk_monitor import Alert, Level
from risk_monitor.evaluation.scoring.episodes import EpisodeLog


def logged(*runs):
    with closing(EpisodeLog()) as log:
        for run in runs:
            for batch in run:
                log.add(batch)
        log.finish()
        return list(log.in_order()), log.worst(100)


def alerts_of(levels):
    return [
        tuple(
            Alert(Level(level), f"tick {tick}", 0.0, "forecast", f"v{pair + 1}", f"v{pair + 2}")
            for pair, level in enumerate(row)
            if level
        )
        for tick, row in enumerate(levels)
    ]


@pytest.mark.parametrize("size", [1, 13, 200])
def test_episodes_are_the_runs_of_each_pairs_level(size):
    random = np.random.default_rng(0)
    levels = np.repeat(random.integers(0, 4, (40, 3)), random.integers(1, 9, 40), axis=0)
    gap, chance = random.random((2, *levels.shape)).round(4)
    expected = []
    for pair in range(3):
        for level, run in groupby(range(len(levels)), levels[:, pair].__getitem__):
            ticks = list(run)
            if level:
                told = ticks[-1] if level == Level.UNKNOWN else ticks[0]
                extremes = gap[ticks, pair].min(), chance[ticks, pair].max()
                when = ticks[0] / 10, f"v{pair + 2}", ticks[-1] / 10
                expected.append((*when, Level(level).name, f"tick {told}", *extremes))
    found, _ = logged(
        batches(size, alerts=alerts_of(levels), gap=gap, collision_probability=chance)
    )
    assert [
        (e.start, e.follower, e.end, e.level, e.reason, e.min_gap, e.peak_probability)
        for e in found
    ] == sorted(expected)


def test_the_worst_come_first_and_a_contact_before_all():
    levels = np.array([[3, 1, 2, 2]])
    alerts = [(*alerts_of(levels)[0][:3], Alert(Level.CRITICAL, "", 0.0, "contact", "v4", "v5"))]
    chance = np.array([[np.nan, 0.2, 1.0, 0.9]])
    _, worst = logged(batches(1, alerts=alerts, collision_probability=chance))
    assert [episode.follower for episode in worst] == ["v5", "v4", "v3", "v2"]


def test_an_episode_of_the_platoon_names_no_pair_and_ends_at_a_loop():
    alerts = [(Alert(Level.WARNING, "they disagree", 0.0, "crossing"),)] * 5
    found, _ = logged(*(batches(2, alerts=alerts, gap=np.ones((5, 1))) for _ in range(2)))
    assert [(e.start, e.end, e.follower) for e in found] == [(0.0, 0.4, "")] * 2
    assert np.isnan(found[0].min_gap)


def blind_spells(*spells):
    """Batches in which one pair is UNKNOWN for each (reason, ticks), or OK without a reason."""
    alerts = [
        (Alert(Level.UNKNOWN, reason, 0.0, "input", "v1", "v2"),) if reason else ()
        for reason, ticks in spells
        for _ in range(ticks)
    ]
    return batches(7, alerts=alerts, gap=np.ones((len(alerts), 1)))


@pytest.mark.parametrize(
    ("spells", "cause"),
    [
        ([("settling", 9), ("", 30), ("silent", 2)], "silent"),
        ([("no data yet", 14), ("settling", 5), ("", 5)], "settling"),
        ([("no data yet", 18), ("", 9), ("silent", 6)], "silent"),
        ([("no data yet", 3), ("settling", 5)], "settling"),
    ],
)
@pytest.mark.parametrize("loops", [1, 2])
def test_the_blindness_that_is_named_is_that_which_is_counted(spells, cause, loops):
    with closing(EpisodeLog()) as log:
        for _ in range(loops):
            for batch in blind_spells(*spells):
                log.add(batch)
        log.finish()
        assert log.longest_blindness().reason == cause
