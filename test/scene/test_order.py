import math

import numpy as np
import pytest
from drives import after, changed, circle, drive, steady, straight, watch

from risk_monitor import Level


@pytest.mark.parametrize("omit", [(), ("yaw",)])
@pytest.mark.parametrize("path", [straight(), straight(math.pi), circle(45)])
def test_vehicles_are_ordered_by_position_not_by_name(path, omit):
    places = np.random.default_rng(1).permutation(12)
    last = watch(drive([steady(20 * place, 10) for place in places], 2, path, omit=omit))[-1]
    assert last.vehicles == tuple(f"v{index + 1}" for index in np.argsort(-places))
    assert last.column("gap")[:11] == pytest.approx(15.5, abs=0.1)


def test_a_parked_platoon_without_headings_is_clear():
    ticks = watch(drive([steady(0, 0), steady(6, 0), steady(12, 0)], 5, noise=0.05, omit=["yaw"]))
    assert {tick.level for tick in after(ticks, 1)} == {Level.OK}
    assert ticks[-1].column("gap") == pytest.approx(1.5, abs=0.25)


def test_a_vehicle_joins_in_the_middle_and_later_leaves():
    samples = drive([steady(80, 10), steady(0, 10), steady(40, 10)], 12)
    samples = changed(changed(samples, "v3", lambda s: None, end=2), "v3", lambda s: None, start=5)
    ticks = watch(samples, forget_after=4)
    seen = [(tick.vehicles, tick.level) for tick in (ticks[15], ticks[21], ticks[40], ticks[80])]
    with_v3 = ("v1", "v3", "v2")
    assert seen == [
        (("v1", "v2"), Level.OK),
        (with_v3, Level.UNKNOWN),
        (with_v3, Level.OK),
        (with_v3, Level.UNKNOWN),
    ]
    assert (ticks[-1].vehicles, ticks[-1].level) == (("v1", "v2"), Level.OK)


def test_a_list_in_the_wrong_order_gives_the_true_pair():
    last = watch(drive([steady(30, 10), steady(0, 10)], 2), vehicles=["v2", "v1"])[-1]
    assert (last.level, last.pairs) == (Level.OK, [("v1", "v2")])
    assert last.column("gap") == pytest.approx(25.5, abs=0.01)


def test_one_vehicle_alone_is_not_a_clear_platoon():
    last = watch(drive([steady(0, 10)], 2))[-1]
    assert last.level == Level.UNKNOWN
    assert "only v1 is seen" in last.alerts[0].reason


@pytest.mark.parametrize(("vehicles", "level"), [([], Level.UNKNOWN), (["v2", "v1"], Level.OK)])
def test_ranges_alone_do_not_tell_the_order(vehicles, level):
    samples = drive([steady(0, 10), steady(24.5, 10)], 2, omit=["x", "yaw"])
    last = watch([s._replace(gap=20.0) for s in samples], vehicles=vehicles)[-1]
    assert last.level == level
    assert all("in the setting vehicles" in alert.reason for alert in last.alerts)


def test_tracks_that_settle_leave_the_topology_the_same_object():
    samples = drive([steady(60, 10), steady(30, 10), steady(0, 10)], 4)
    ticks = watch(changed(samples, "v2", lambda s: None, 1, 2.5), vehicles=["v1", "v2", "v3"])
    assert {tick.level for tick in ticks} == {Level.OK, Level.UNKNOWN}
    assert len({id(tick.snapshot.topology) for tick in ticks}) == 1
