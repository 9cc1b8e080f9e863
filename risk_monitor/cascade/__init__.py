"""Cascading risk: given the pairs that have failed, which is next. See docs/methods/cascade.md.

A graph and its failed pairs go in, and each pair's value at risk comes out. Start at model.py, then
risk.py. online/ runs in the monitor, and offline/ holds the paper's studies.

After Liu, Somarakis and Motee, "Emergence of Cascading Risk and Role of Spatial Locations of
Collisions in Time-Delayed Platoon of Vehicles".

Each eigenvalue λ of the graph's Laplacian is an independent mode (modes.py). With
ω⁴ = λ² (ω² + β²), it is stable for a delay τ < atan(ω / β) / ω. The modes' variances sum to the
gaps' covariance, which Lemma 2 conditions on the failed pairs. Departures from the paper:

- A mode's variance is a closed form, `mode_variance`. Quadrature of the paper's integral misses a
  long platoon's slow modes.
- The root in (9) covers only the 2, so that the denominator is the quantile.
- Theorem 2 adds the sums in its means, and its variance can be negative. Here the sums are
  subtracted, and the variance is sigma_c (1 - m₁ / (2 m₁ + 2) - m₂ / (2 m₂ + 2)).
- Spread-out failures lower only the average of the finite risks: on a path, each pair between two
  collisions has infinite risk.
"""

from risk_monitor.cascade.model import PlatoonModel, Stability, platoon_stability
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
