"""How fast each vehicle may go and turn, so that no two that obey can touch.

docs/methods/limits.md gives the argument. At each tick, estimator.py takes these steps:

    lines.py       limits each follower to its safe speed, and stops whoever is blind
    wishes.py      works out what each vehicle is trying to do
    sweeps.py      bounds where each can get to before it stands
    neighbours.py  finds the vehicles that are near each other
    clearance.py   says how much of their gap two of them must keep
    fences.py      draws a fence between the two, and shares out the rest of the gap
    rooms.py       turns each one's room into four limits
    waiting.py     says who goes first, and finds deadlocks
"""

from risk_monitor.limits.estimator import LimitsEstimator

__all__ = ["LimitsEstimator"]
