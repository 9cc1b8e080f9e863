import numpy as np
import pytest
from drives import after, watch

from risk_monitor import Level, Monitor, Settings
from risk_monitor.ros.demo.presets import monitor_settings
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import EVENT_TIME, SimulatorSettings, simulate


def watch_scenario(duration, **settings):
    simulation = simulate(SimulatorSettings(**settings))
    return simulation, watch(run(simulation, duration, rate=10))


@pytest.mark.parametrize("controller", ["acc", "cacc"])
@pytest.mark.parametrize("scenario", ["cruise", "stop_and_go"])
def test_ordinary_driving_raises_no_alert(scenario, controller):
    simulation, ticks = watch_scenario(65, scenario=scenario, controller=controller)
    assert simulation.contact_time is None
    assert {tick.level for tick in after(ticks, 1)} == {Level.OK}


@pytest.mark.parametrize(("controller", "time_gap"), [("acc", 1.1), ("cacc", 0.7)])
def test_a_controller_keeps_its_time_gap(controller, time_gap):
    _, ticks = watch_scenario(20, controller=controller)
    gaps = [tick.column("gap") for tick in after(ticks, 1)]
    assert np.mean(gaps) == pytest.approx(2.5 + 25 * time_gap, abs=0.3)


@pytest.mark.parametrize("controller", ["acc", "cacc"])
def test_an_emergency_is_critical_well_before_the_contact(controller):
    simulation, ticks = watch_scenario(20, scenario="emergency_brake", controller=controller)
    critical = next(tick.time for tick in ticks if tick.level == Level.CRITICAL)
    assert EVENT_TIME < critical < simulation.contact_time - 1.5
    assert ticks[-1].level == Level.CRITICAL


def test_a_dropout_blinds_just_the_two_pairs_of_that_vehicle():
    _, ticks = watch_scenario(20, scenario="dropout")
    assert after(ticks, EVENT_TIME + 2)[0].levels.tolist() == [Level.UNKNOWN] * 2 + [Level.OK] * 2
    assert ticks[-1].level == Level.OK


def test_on_the_ring_everyone_follows_and_the_distracted_driver_is_warned_of():
    simulation, ticks = watch_scenario(17, scenario="ring", count=8)
    assert sorted(after(ticks, 10)[0].pairs) == [(f"v{n}", f"v{n % 8 + 1}") for n in range(1, 9)]
    assert after(ticks, simulation.contact_time - 1)[0].alerts[0][-2:] == ("v1", "v2")


def test_the_car_that_cuts_in_becomes_the_leader_and_is_not_hit():
    simulation, ticks = watch_scenario(20, scenario="cut_in", count=3)
    assert ("v1", "v2") in after(ticks, 5)[0].pairs
    assert (ticks[-1].pairs, simulation.contact_time) == ([("v1", "v3"), ("v3", "v2")], None)
    assert {tick.level for tick in after(ticks, 2)} == {Level.OK, Level.WARNING}


@pytest.mark.parametrize("count", [2, 3, 8, 15])
def test_on_the_floor_only_the_robot_that_was_held_up_touches_another(count):
    floor = simulate(SimulatorSettings(scenario="floor", count=count))
    while floor.contact_time is None:
        points = np.array([complex(sample.x, sample.y) for sample in floor.advance(0.05)])
        apart = np.abs(points[:, None] - points) + np.eye(count)
        assert apart[2:].min(initial=1) > 0.6
    # Two squares touch with their centres between a side and a diagonal apart.
    assert 0.3 < apart[0, 1] < 0.3 * np.sqrt(2) + 0.01
    assert 19 < floor.contact_time < 20


@pytest.mark.parametrize("heed", [False, True])
def test_the_tour_ends_in_a_crash_unless_the_followers_heed_their_safe_speed(heed):
    tour, preset = simulate(SimulatorSettings(scenario="tour")), monitor_settings("tour", heed=True)
    monitor = Monitor(Settings(braking=preset["braking"], reaction_time=preset["reaction_time"]))
    while tour.time < 40:
        for sample in tour.advance(0.1):
            monitor.push(sample)
        tick = monitor.assess(tour.time)
        for name, limits in tick.limits.items():
            tour.heed(name, limits.forward if heed else np.inf)
    assert (tour.contact_time is None) == heed
