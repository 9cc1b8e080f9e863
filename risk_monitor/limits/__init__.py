"""How fast each vehicle may go and turn, so that no two that obey can touch.

docs/methods/limits.md gives the argument. At each tick, estimator.py takes these steps:

    lines.py     limits each follower to its safe speed, and stops whoever is blind
    wishes.py    works out what each vehicle is trying to do
    sweeps.py    bounds where each can get to before it stands
    fences.py    draws a fence between each two that are near, and shares out the room along it
    clearance.py says how much of their gap the two must keep
    waiting.py   says who goes first, who waits for whom, and why
"""

from risk_monitor.limits.estimator import LimitsEstimator

__all__ = ["LimitsEstimator"]
