import numpy as np
import pytest
from drives import after, watch

from risk_monitor import Level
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
