from dataclasses import replace
from itertools import combinations
from math import inf

import numpy as np
import pytest
from staged import staged

from risk_monitor import outlines
from risk_monitor.evaluation.scoring.near_misses import least_clearance


def scattered(random, count):
    places = random.uniform(0, 400, count) + 1j * random.uniform(0, 300, count)
    poses = {f"v{n}": (place, random.uniform(0, 6)) for n, place in enumerate(places)}
    return staged(0.0, poses, [("v0", "v1", np.nan)]).snapshot


@pytest.mark.parametrize("seed", range(5))
def test_the_sweep_finds_what_trying_every_two_finds(seed):
    random = np.random.default_rng(seed)
    snapshots = [scattered(random, count) for count in (2, 15, 9, 12)]
    apart = [
        outlines.distance(*two)
        for bodies in (snapshot.bodies for snapshot in snapshots)
        for two in combinations(outlines.placed(bodies.outline, bodies.position, bodies.nose), 2)
    ]
    assert least_clearance(snapshots, inf, 0.1) == pytest.approx(min(apart))
    assert least_clearance(snapshots, -1.0, 0.1) == -1


@pytest.mark.parametrize(
    ("changes", "expected"),
    [({}, 0.7), ({"velocity": np.zeros(2)}, inf), ({"z": np.array([0.0, 6.0])}, inf)],
)
def test_two_abreast_count_unless_they_stand_or_are_on_other_floors(changes, expected):
    snapshot = staged(0.0, {"a": (0, 0), "b": (2.5j, 0)}, [("a", "b", np.nan)]).snapshot
    snapshot = replace(snapshot, bodies=snapshot.bodies._replace(**changes))
    assert least_clearance([snapshot], inf, 0.1) == pytest.approx(expected)
