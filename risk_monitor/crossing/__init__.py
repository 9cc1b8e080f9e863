"""What it costs when vehicles disagree about a hazard."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from risk_monitor.crossing.analysis import Analysis, analyse
    from risk_monitor.crossing.beliefs import BeliefGrid, belief_model, discrepancy, observed_world
    from risk_monitor.crossing.graphs import TooLargeError
    from risk_monitor.crossing.hazard import pedestrian
    from risk_monitor.crossing.induced import induced_chain, outcome
    from risk_monitor.crossing.markov import MarkovChain, Mdp, product
    from risk_monitor.crossing.policy import safest_policy
    from risk_monitor.crossing.scenario import Scenario, load_scenario
    from risk_monitor.crossing.studies import run_study

__all__ = [
    "Analysis",
    "BeliefGrid",
    "MarkovChain",
    "Mdp",
    "Scenario",
    "TooLargeError",
    "analyse",
    "belief_model",
    "discrepancy",
    "induced_chain",
    "load_scenario",
    "observed_world",
    "outcome",
    "pedestrian",
    "product",
    "run_study",
    "safest_policy",
]
_MODULES = ("hazard", "scenario", "markov", "beliefs", "policy", "induced", "analysis", "studies")


def __getattr__(name: str) -> Any:
    """The monitor imports this package, and must not pay for the solvers' libraries."""
    if name in __all__:
        for module in (import_module(f"{__name__}.{each}") for each in _MODULES):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
