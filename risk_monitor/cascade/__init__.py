"""Cascading risk: given the pairs that have failed, which is next. See docs/methods/cascade.md.

A graph and its failed pairs go in, and each pair's value at risk comes out. Start at model.py, then
risk.py. online/ runs in the monitor, and offline/ holds the paper's studies.

After Liu, Somarakis and Motee, "Emergence of Cascading Risk and Role of Spatial Locations of
Collisions in Time-Delayed Platoon of Vehicles".
"""

from risk_monitor.cascade.model import PlatoonModel
from risk_monitor.cascade.modes import mode_variance
from risk_monitor.cascade.offline.advice import LinkAdvice, rank_links
from risk_monitor.cascade.offline.studies import (
    LinkStudy,
    ScaleStudy,
    SparsityStudy,
    link_study,
    scale_study,
    sparsity_study,
)
from risk_monitor.cascade.risk import RiskProfile
from risk_monitor.cascade.stability import Stability, platoon_stability

__all__ = [
    "LinkAdvice",
    "LinkStudy",
    "PlatoonModel",
    "RiskProfile",
    "ScaleStudy",
    "SparsityStudy",
    "Stability",
    "link_study",
    "mode_variance",
    "platoon_stability",
    "rank_links",
    "scale_study",
    "sparsity_study",
]
