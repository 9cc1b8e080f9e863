"""A Snapshot and its Forecast in; every two vehicles that could touch out. Start at estimator.py.

candidates  which two could come near each other, and the kind of their encounter
futures     where each body goes if nobody gives way: it keeps going, or follows its intent
course      the chance that two such futures touch, and when
yielding    the belief about how late each vehicle gives way, and the chance that neither does
contact     those two chances together, over the futures
parameters  the numbers that benchmarks/fit_encounters.py fits

docs/methods/encounters.md has the method.
"""

from risk_monitor.encounters.estimator import EncounterEstimator

__all__ = ["EncounterEstimator"]
