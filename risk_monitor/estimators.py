"""The estimators: one protocol, and the one list in which they stand."""

from typing import Protocol

from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.barrier.stopping import StoppingEstimator
from risk_monitor.belief.behaviour import BehaviourBelief
from risk_monitor.cascade.online import CascadeEstimator
from risk_monitor.crossing.online import CrossingEstimator
from risk_monitor.encounters import EncounterEstimator
from risk_monitor.forecast import Forecaster
from risk_monitor.limits import LimitsEstimator
from risk_monitor.records import Estimates, Status
from risk_monitor.settings import Settings


class Estimator(Protocol):
    """Adds something to each tick's `Estimates`. An exception in it costs only its own part."""

    name: str
    """Its name in the diagnostics."""

    def estimate(self, found: Estimates) -> None:
        """Read `found.snapshot` and what earlier estimators found, and add to it."""

    def status(self) -> Status | None:
        """Its health, if it has any to report."""


def estimators(settings: Settings, background: bool) -> list[Estimator]:
    """Those that the settings turn on, in the order in which they run."""
    listed: list[Estimator | None] = [
        BehaviourBelief(settings),
        Forecaster(settings),
        EncounterEstimator(settings),
        StoppingEstimator(settings),
        LimitsEstimator(settings),
        CascadeEstimator(settings) if settings.cascade.enabled else None,
        BarrierEstimator(settings) if settings.certificate.enabled else None,
        CrossingEstimator(settings, background) if settings.crossing.enabled else None,
    ]
    return [estimator for estimator in listed if estimator]
