"""Who waits, why, and that they get going again."""

from pathlib import Path

import numpy as np
import pytest
from fleets import Body, Fleet

from risk_monitor import Level, Monitor, Settings
from risk_monitor.records import Limits
from risk_monitor.simulation.warehouse import MONITOR_SETTINGS, warehouse

AHEAD = 0.8, 0.0, 0.0
NORTH = np.pi / 2


@pytest.mark.parametrize("commands", [False, True])
def test_at_a_tie_one_waits_throughout_and_both_get_through(commands):
    fleet = Fleet(Body(-2.6, 0, AHEAD), Body(-2.6j, NORTH, AHEAD), commands=commands)
    waits = {
        (name, each.waits_for, each.reason)
        for tick in fleet.run(10)
        for name, each in tick.limits.items()
        if each.waits_for
    }
    assert waits in ({("a", "b", "gives way to b")}, {("b", "a", "gives way to a")})
    assert min(abs(body.position) for body in fleet.bodies.values()) > 1
    assert fleet.least_gap > 0.1


def test_one_that_waits_for_a_stream_gets_its_turn():
    stream = [Body(-1.2 - 1.9 * place, 0, AHEAD) for place in range(6)]
    fleet = Fleet(Body(-2.5j, NORTH, AHEAD), *stream)
    fleet.run(13)
    assert fleet.bodies["a"].position.imag > 0.7
    assert stream[-1].position.real < -0.7
    assert fleet.least_gap > 0.1


@pytest.mark.parametrize("commands", [False, True])
def test_head_on_in_one_lane_is_a_deadlock_until_one_backs_away(commands):
    fleet = Fleet(Body(-1.2, 0, AHEAD), Body(1.2, np.pi, AHEAD), commands=commands)
    last = fleet.run(8)[-1]
    assert [last.limits[name].waits_for for name in "ab"] == ["b", "a"]
    assert last.limits["a"].reason.startswith("deadlock: a and b wait for each other")
    assert [(alert.level, alert.source) for alert in last.alerts] == [(Level.WARNING, "limits")]
    assert {each.name: each.level for each in fleet.monitor.statuses()}["limits"] == Level.WARNING

    fleet.bodies["a"].command = -0.4, 0.1, 0.0
    last = fleet.run(3)[-1]
    assert fleet.bodies["a"].position.real < -1.2
    assert "deadlock" not in last.limits["b"].reason


def test_to_wait_behind_a_parked_vehicle_is_no_deadlock():
    last = Fleet(Body(-1.8, 0, AHEAD), Body(0, 1.0)).run(7)[-1]
    assert last.limits["a"][4:] == ("b", "has b standing in its way")
    assert not last.limits["b"].reason
    assert all(alert.source != "limits" for alert in last.alerts)


@pytest.mark.parametrize("commands", [False, True])
def test_one_that_is_parked_closer_than_the_margin_can_leave_but_not_turn_in(commands):
    fleet = Fleet(Body(0, 0, (0.0, 1.0, 0.0)), Body(0.54j), commands=commands)
    fleet.run(3)
    fleet.bodies["a"].command = -0.5, 0.01, 0.0
    fleet.run(7)
    assert fleet.bodies["a"].position.real < -1
    assert fleet.least_gap > 0.02


def test_one_that_slid_up_to_another_can_slide_away():
    fleet = Fleet(Body(0, 0, (0.0, 0.0, 0.5)), Body(1j), commands=True)
    fleet.run(4)
    fleet.bodies["a"].command = 0.0, 0.0, -0.5
    fleet.run(4)
    assert fleet.bodies["a"].position.imag < 0
    assert fleet.least_gap > 0.05


def test_one_that_ignores_its_limits_is_given_way_to():
    fleet = Fleet(Body(-3, 0, AHEAD), Body(-3.9j, NORTH, AHEAD, obeys=False))
    reasons = {tick.limits["a"].reason for tick in fleet.run(8)}
    assert "gives way to b, which does not keep to its limits" in reasons
    assert fleet.least_gap > 0.05


@pytest.mark.parametrize("obeys", [False, True])
def test_a_blind_vehicle_gets_zero_and_others_keep_clear_of_where_it_could_be(obeys):
    silent = Body(-3j, NORTH, AHEAD, obeys=obeys, silent_from=1.5)
    fleet = Fleet(Body(-3, 0, AHEAD), silent)
    last = fleet.run(7)[-1]
    assert last.limits["b"][:5] == (0, 0, 0, 0, "")
    assert last.limits["a"].reason == "keeps clear of where b, which is blind, could be"
    assert fleet.least_gap > 0.1


def test_one_that_fell_silent_where_it_stood_is_stopped_for_and_can_be_passed():
    fleet = Fleet(Body(-3, 0, AHEAD), Body(0, silent_from=1), Body(-3 + 1j, 0, AHEAD))
    fleet.run(8)
    assert -1.5 < fleet.bodies["a"].position.real < -0.75
    assert fleet.bodies["c"].position.real > 1


def test_vehicles_far_apart_are_free_once_they_are_seen():
    ticks = Fleet(Body(0, 0, AHEAD), Body(20j, NORTH)).run(2)
    assert ticks[0].limits["a"][:4] == (0, 0, 0, 0)
    assert ticks[-1].limits == {"a": Limits(), "b": Limits()}


def test_the_example_of_the_manual_holds():
    page = Path(__file__).parents[2] / "docs" / "methods" / "limits.md"
    exec(page.read_text("utf-8").split("```python\n")[1].split("```")[0], names := {})
    assert names["limits"].backward == np.inf


def test_one_that_stands_where_a_lost_vehicle_could_be_can_steer_away():
    fleet = Fleet(Body(1, 0.3), Body(-2.5, 0, AHEAD, silent_from=2.5))
    fleet.run(7)
    fleet.bodies["a"].command = 0.5, 0.1, 0.0
    fleet.run(3)
    assert abs(fleet.bodies["a"].position - 1) > 1


@pytest.mark.parametrize("commands", [False, True])
def test_two_with_room_for_one_to_turn_on_the_spot_take_turns(commands):
    def about(body, _):
        return 0.0, min(2 * (np.pi - body.yaw), 1.0), 0.0

    fleet = Fleet(Body(0, 0, about), Body(0.86j, 0, about), commands=commands)
    fleet.run(12)
    assert [body.yaw for body in fleet.bodies.values()] == pytest.approx([np.pi] * 2, abs=0.1)
    assert fleet.least_gap > 0.05


def test_a_queue_that_stops_and_goes_is_never_a_deadlock():
    for tick in warehouse("queue").run(Monitor(Settings(**MONITOR_SETTINGS)), 23, heed=True):
        assert not any("deadlock" in each.reason for each in tick.limits.values())
