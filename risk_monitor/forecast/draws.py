"""The fixed random numbers behind the scenarios, which keep a forecast repeatable and steady."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from risk_monitor.forecast.distribution import LEVELS, SCENARIOS
from risk_monitor.records import Floats, Indices

PERIOD = 8
"""Vehicles this many places apart share their draws; they are too far apart to interact."""

# Multipliers of a rank-1 lattice: any two of its coordinates fill their square evenly.
_LATTICE = (1, 19, 27, 11, 23, 5, 15, 29, 7)


class Draws(NamedTuple):
    """Each is (PERIOD, SCENARIOS), and every row holds each quantile of its law once."""

    ability: Floats
    """Uniform."""
    response: Floats
    """Standard normal, as are the next three."""
    effort: Floats
    gap: Floats
    level: Floats
    release: Floats
    """Exponential with mean 1, as is the next."""
    onset: Floats
    model: Floats
    """Uniform."""
    delay: Floats
    """Log-logistic with median 1."""


def _draws() -> Floats:
    random = np.random.RandomState(0)  # Its stream is frozen, whichever NumPy is installed.
    scenario = np.array([random.permutation(SCENARIOS) for _ in range(PERIOD)])
    shifts = random.randint(SCENARIOS, size=(len(_LATTICE), PERIOD, 1))
    uniform = LEVELS[(np.multiply.outer(_LATTICE, scenario) + shifts) % SCENARIOS]
    ability, response, release, effort, level, gap, delay, model, onset = uniform
    normal = np.vectorize(NormalDist().inv_cdf)
    draws = Draws(
        ability=ability,
        response=normal(response),
        effort=normal(effort),
        gap=normal(gap),
        level=normal(level),
        release=-np.log(release),
        onset=-np.log(onset),
        model=model,
        delay=np.sqrt(delay / (1 - delay)),
    )
    return np.array(draws, dtype=np.float32)


_DRAWS = _draws()


def draws_for(places: Indices) -> Draws:
    """The draws of the vehicles at these places in the platoon: each (places, SCENARIOS)."""
    return Draws(*_DRAWS.take(places % PERIOD, axis=1))
