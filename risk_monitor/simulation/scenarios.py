"""The named scenarios."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from risk_monitor.settings.monitor import MAX_VEHICLES
from risk_monitor.settings.schema import Section, SettingError, setting
from risk_monitor.simulation.consensus import ConsensusPlatoon
from risk_monitor.simulation.controllers import CONTROLLERS
from risk_monitor.simulation.crossing import CrossingApproach
from risk_monitor.simulation.floor import Floor
from risk_monitor.simulation.platoon import Platoon, Script, Simulation
from risk_monitor.simulation.roads import CutIn, Ring
from risk_monitor.simulation.shuttles import Shuttles

EVENT_TIME = 12.0
"""When the emergency brake, the dropout, the stall or the cut-in happens."""
FAILURE_TIME = 30.0
"""When the cascade's first pair starts to fail: the monitor needs a while to learn the gaps."""
TOUR_CUT_IN, TOUR_DROPOUT, TOUR_BRAKE = 6.0, 12.0, 29.0
"""The tour leaves the front pairs alone until they have certificates and a cascade model."""


def _cruise(time: float, speed: float) -> float:
    return 0.5 * (25.0 + 0.6 * math.sin(time / 3) - speed)


def _stop_and_go(time: float, speed: float) -> float:
    wanted = 12.0 if time % 30 < 15 else 0.0
    return min(max(wanted - speed, -2.0), 1.5)


def _emergency_brake(time: float, speed: float, at: float = EVENT_TIME) -> float:
    return _cruise(time, speed) if time < at else -9.0


def _stall(time: float, speed: float) -> float:
    return 0.5 * (10.0 - speed) if time < EVENT_TIME else -2.0


def _second_vehicle_drops_out(time: float, index: int) -> bool:
    return index == 1 and EVENT_TIME <= time < EVENT_TIME + 5


SCRIPTS = {
    "cruise": Script(_cruise),
    "stop_and_go": Script(_stop_and_go, speed=12.0),
    # The followers' brakes are weaker than the leader's, so no controller can avoid the contact.
    "emergency_brake": Script(_emergency_brake, follower_braking=5.0),
    "dropout": Script(_cruise, silent=_second_vehicle_drops_out),
    "ring": Script(_stall, speed=10.0, distracted=lambda time, at: at == 1 and time > EVENT_TIME),
    "cut_in": Script(_cruise),
    "tour": Script(partial(_emergency_brake, at=TOUR_BRAKE), follower_braking=5.0),
}
SCENARIOS = (*SCRIPTS, "consensus", "cascade", "crossing", "crossing_agreed", "floor", "warehouse")


@dataclass(frozen=True)
class SimulatorSettings(Section):
    """The parameters of simulator_node."""

    scenario: Literal[SCENARIOS] = setting("cruise", "What happens.")  # type: ignore[valid-type]
    controller: Literal["acc", "cacc"] = setting("acc", "How the followers drive.")
    count: int = setting(5, "Number of vehicles, named v1, v2...", at_least=2, at_most=MAX_VEHICLES)
    sample_rate: float = setting(20.0, "Samples a second.", at_least=1, at_most=1000)
    seed: int = setting(0, "Seed of the noise.", at_least=0)
    graph: str = setting("path", "Consensus and cascade: the communication graph.")
    delay: float = setting(0.05, "Consensus and cascade: the links' delay, s.", at_least=0)
    beta: float = setting(1.0, "Consensus and cascade: the gain on position.", above=0)
    noise: float = setting(0.2, "Consensus and cascade: the disturbance's size.", at_least=0)
    spacing: float = setting(15.0, "Consensus and cascade: the wanted gap, m.", above=0)
    heed: bool = setting(False, "Followers keep under their safe speed; robots obey their guards.")

    def check(self) -> None:
        if self.heed and self.scenario not in (*SCRIPTS, "warehouse"):
            raise SettingError(
                "heed", f"needs one of the scenarios {', '.join(SCRIPTS)}, warehouse"
            )
        if self.scenario == "cut_in" and self.count < 3:
            raise SettingError("count", f"got {self.count}, but a cut-in takes at least 3")


def simulate(settings: SimulatorSettings) -> Simulation:
    """The scenario that `settings` names, at time 0."""
    if settings.scenario in ("consensus", "cascade"):
        return ConsensusPlatoon(
            settings.count,
            settings.seed,
            graph=settings.graph,
            delay=settings.delay,
            beta=settings.beta,
            noise=settings.noise,
            spacing=settings.spacing,
            failure_time=FAILURE_TIME if settings.scenario == "cascade" else math.inf,
        )
    if settings.scenario.startswith("crossing"):
        agreed = settings.scenario == "crossing_agreed"
        return CrossingApproach(settings.count, settings.seed, agreed=agreed)
    if settings.scenario == "floor":
        return Floor(settings.count, settings.seed)
    if settings.scenario == "warehouse":
        return Shuttles(settings.count, settings.seed)
    return _platoon(settings)


def _platoon(settings: SimulatorSettings) -> Platoon:
    scenario, count, script = settings.scenario, settings.count, SCRIPTS[settings.scenario]
    if scenario == "tour":
        last = max(count - 2, 1)
        script = replace(
            script, silent=lambda time, at: at == last and 0 <= time - TOUR_DROPOUT < 2
        )
    arguments = script, CONTROLLERS[settings.controller], count, settings.seed
    if scenario == "ring":
        return Ring(*arguments)
    if scenario in ("cut_in", "tour") and count > 2:
        return CutIn(*arguments, TOUR_CUT_IN if scenario == "tour" else EVENT_TIME)
    return Platoon(*arguments)
