"""What it costs when vehicles disagree about a hazard: beliefs in, chances of a safe crossing out.

Start at road.py, the model; beliefs.py builds what each vehicle plans on, and markov/ solves it.
online/ runs in the monitor, and offline/ is the command with the paper's studies. The method is
from Islam, Wongpiromsarn and Basu: see docs/methods/crossing.md.

Each vehicle maximises P(no crash until goal) by exact policy iteration, layer by layer from the
goal. The chain of cells, true hazard and all beliefs then gives the results. Departures from the
paper:

- Definition 3.10 weights a move by the updated belief, counting it twice. We use the earlier one.
- Definition 3.8's grid has zero and duplicates. Both are dropped. Table I's counts follow from
  neither grid.
- The paper takes any optimal action. We take the first that makes progress: go before stop, and
  the front vehicle first.
- The paper's true system has no beliefs. Ours carries them, so Figures 4 and 5 and Table V differ.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from risk_monitor.crossing.beliefs import BeliefGrid, belief_model, discrepancy, observed_world
    from risk_monitor.crossing.hazard import pedestrian
    from risk_monitor.crossing.markov.graphs import TooLargeError
    from risk_monitor.crossing.markov.induced import induced_chain, outcome
    from risk_monitor.crossing.markov.policy import safest_policy
    from risk_monitor.crossing.markov.processes import MarkovChain, Mdp, product
    from risk_monitor.crossing.offline.analysis import Analysis, analyse
    from risk_monitor.crossing.offline.scenario import Scenario, load_scenario
    from risk_monitor.crossing.offline.studies import run_study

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
_MODULES = (
    "hazard",
    "beliefs",
    "markov.processes",
    "markov.policy",
    "markov.induced",
    "offline.scenario",
    "offline.analysis",
    "offline.studies",
)


def __getattr__(name: str) -> Any:
    """The monitor imports this package, and must not pay for the solvers' libraries."""
    if name in __all__:
        for module in (import_module(f"{__name__}.{each}") for each in _MODULES):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
