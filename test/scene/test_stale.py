import numpy as np
import pytest
from drives import after, watch
from scenes import between, gaps_of, line, moving
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from risk_monitor import Level
from risk_monitor.scene.lines import line_labels


def level_of(tick):
    return {back: level for (_, back), level in zip(tick.pairs, tick.levels, strict=True)}


def test_a_stale_vehicle_blinds_only_those_who_could_be_near_it():
    routes = {f"a{n}": line(-30 * n, 15) for n in range(5)}
    routes |= {f"b{n}": line(40j - 30 * n, 15) for n in range(2)}
    routes["a1"] = between(routes["a1"], end=2)
    routes["crossing"] = line(20 - 75j, 10j)
    last = watch(moving(routes, 5, 0.03))[-1]
    blind = {name for name, level in level_of(last).items() if level == Level.UNKNOWN}
    assert blind == {"a1", "a2", "crossing"}
    assert "a1 is stale, and may be near crossing" in {alert.reason for alert in last.alerts}


def test_cars_that_leave_where_the_road_ends_do_not_blind_the_rest():
    routes = {f"c{n}": between(line(-40 * n, 20), end=2 + 2 * n) for n in range(7)}
    ticks = watch(moving(routes, 9.5, 0.03))
    # The first may only have failed. The second shows that the scene ends there.
    assert ticks[35].level == Level.UNKNOWN
    assert np.mean([tick.level == Level.OK for tick in after(ticks, 5.2)]) > 0.9
    assert gaps_of(ticks[-1]) == pytest.approx({("c4", "c5"): 35.5, ("c5", "c6"): 35.5}, abs=0.2)


def test_a_forgotten_vehicle_that_is_back_stays_when_another_goes_silent_where_it_did():
    first, again = between(line(0, 20), end=2), between(line(920, 10), start=8)
    routes = {
        "back": lambda time: first(time) or again(time),
        "parked": between(line(1085, 0), start=8),
        "other": between(line(-200, 20), 8, 12),
    }
    ticks = after(watch(moving(routes, 15.5, 0.02, yaw=True), forget_after=3), 10)
    assert all(("parked", "back") in gaps_of(tick) for tick in ticks)
    assert ticks[-1].level == Level.CRITICAL


def test_listed_vehicles_never_leave():
    routes = {f"c{n}": between(line(-40 * n, 20), end=2 + 2 * n) for n in range(4)}
    ticks = watch(moving(routes, 5.9), vehicles=list(routes))
    assert {tick.level for tick in after(ticks, 3.1)} == {Level.UNKNOWN}


def test_vehicles_that_lose_their_network_together_have_not_left():
    routes = {
        f"{lane}{n}": line(-30 * n + y, 15)
        for lane, y in zip("ab", (0, 3.5j), strict=True)
        for n in range(2)
    }
    routes |= {name: between(routes[name], end=2) for name in ("a0", "b0")}
    assert {tick.level for tick in after(watch(moving(routes, 8)), 3.1)} == {Level.UNKNOWN}


def test_a_lone_silent_vehicle_counts_again_when_another_comes_near():
    routes = {"lone": between(line(200 + 20j, -5j), end=2), "a": line(30, 20), "b": line(0, 20)}
    ticks = watch(moving(routes, 8))
    assert (ticks[40].level, ticks[40].pairs) == (Level.OK, [("a", "b")])
    assert ticks[40].limits["lone"][:4] == (0, 0, 0, 0)
    assert ticks[75].level == Level.UNKNOWN
    assert "lone is stale" in ticks[75].alerts[0].reason


def test_vehicles_share_a_label_exactly_if_a_chain_of_leaders_joins_them():
    random = np.random.default_rng(0)
    for count in range(1, 40):
        leaders = random.integers(-1, count, count)
        back = np.flatnonzero(leaders >= 0)
        links = coo_matrix((back + 1, (back, leaders[back])), shape=(count, count))
        _, expected = connected_components(links, directed=False)
        labels = line_labels(leaders)
        assert ((labels[:, None] == labels) == (expected[:, None] == expected)).all()


def test_a_stale_vehicle_is_in_no_pair_that_is_ok_and_blinds_no_distant_line():
    routes = {"a0": line(0, 15), "a1": between(line(-30, 15), end=2), "b0": line(60j, 15)}
    last = watch(moving(routes, 4))[-1]
    found = dict(zip(last.pairs, last.levels, strict=True))
    assert found == {("a0", "a1"): Level.UNKNOWN, ("a0", "b0"): Level.OK}
