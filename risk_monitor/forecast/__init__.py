"""From a Snapshot and the behaviour beliefs to each pair's Forecast. Start at forecaster.py.

kinematics    each pair as a follower behind a leader; required deceleration and urgency
history       what is remembered of each follower
response      the chances that it is failing to respond, and that its leader will ease off
scenarios     what the two vehicles may do next, and for which pairs that is worked out
regression    how each gap moves in ordinary driving, learned online
distribution  the probability, the quantile and the tail mean of the smallest gap
parameters    the numbers that benchmarks/fit_forecast.py fits
"""

from risk_monitor.forecast.forecaster import Forecaster

__all__ = ["Forecaster"]
