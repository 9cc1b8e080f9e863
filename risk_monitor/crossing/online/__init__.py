"""The crossing in the tick: a `Snapshot` and hazard reports in, a `CrossingEstimate` out.

Start at estimator.py. It makes a `Situation` from the vehicles' cells (approach.py) and beliefs
(reports.py). solver.py answers it: inline in a replay, and through worker.py in the node.
"""

from risk_monitor.crossing.online.estimator import CrossingEstimator

__all__ = ["CrossingEstimator"]
