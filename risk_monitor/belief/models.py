"""The motions that a vehicle is seen in, and the shipped Markov chains over them."""

import numpy as np

from risk_monitor.records import Floats, Indices
from risk_monitor.settings import Settings
from risk_monitor.settings.belief import MOTIONS, BeliefSettings

SPEEDING_UP, CRUISING, BRAKING, BRAKING_HARD, STOPPED = range(len(MOTIONS))

GENTLE = 0.08
"""Share of full braking below which a vehicle counts as cruising."""
HARD = 0.45
"""Share of full braking from which it counts as braking hard."""
_EDGES = np.array([-GENTLE, GENTLE, HARD])

# Changes a second, from each motion (row) to each other (column). As rates, they give the same
# behaviour at any `belief.step`. Only hard braking sets the erratic driver apart from stop-and-go
# traffic: a restless throttle must not make a real emergency stop look like a passing tap.
_RATES = {
    "smooth": [
        [0.0, 0.5, 0.01, 0.004, 0.0],
        [0.04, 0.0, 0.04, 0.004, 0.001],
        [0.01, 0.4, 0.0, 0.05, 0.03],
        [0.01, 0.1, 0.08, 0.0, 0.15],
        [0.03, 0.01, 0.0, 0.0, 0.0],
    ],
    "stop_and_go": [
        [0.0, 0.3, 0.1, 0.004, 0.0],
        [0.2, 0.0, 0.2, 0.004, 0.01],
        [0.05, 0.25, 0.0, 0.08, 0.1],
        [0.01, 0.08, 0.1, 0.0, 0.25],
        [0.2, 0.03, 0.0, 0.0, 0.0],
    ],
    "erratic": [
        [0.0, 0.3, 0.1, 0.15, 0.0],
        [0.2, 0.0, 0.2, 0.12, 0.01],
        [0.3, 0.3, 0.0, 0.25, 0.05],
        [0.4, 0.3, 0.4, 0.0, 0.1],
        [0.4, 0.1, 0.0, 0.0, 0.0],
    ],
}
_PREVALENCE = {"smooth": 0.7, "stop_and_go": 0.28, "erratic": 0.02}


def prior(settings: BeliefSettings) -> Floats:
    """The belief in each model before any evidence. A user's models are equally likely."""
    weights: Floats = np.array(
        [1.0 for _ in settings.models] or [_PREVALENCE[name] for name in _RATES]
    )
    return weights / float(weights.sum())


def chains(settings: BeliefSettings) -> dict[str, Floats]:
    """Each model's transition matrix over one `step`."""
    if settings.models:
        return {
            name: np.array([rows[motion] for motion in MOTIONS])
            for name, rows in settings.models.items()
        }
    return {name: _transitions(np.array(rates), settings.step) for name, rates in _RATES.items()}


def hard_braking_rates(settings: BeliefSettings) -> Floats:
    """(models, 2) How often hard braking eases off, and how often it begins from cruising, 1/s."""
    matrices = np.array(list(chains(settings).values()))
    easing = matrices[:, BRAKING_HARD, :BRAKING_HARD].sum(axis=1)
    chances = np.column_stack((easing, matrices[:, CRUISING, BRAKING_HARD]))
    rates: Floats = -np.log1p(-np.minimum(chances, 1 - 1e-9)) / settings.step
    return rates


def _transitions(rates: Floats, step: float) -> Floats:
    """The matrix exponential, as many tiny steps: importing SciPy would double the start-up."""
    parts = 2**24
    generator = rates - np.diag(rates.sum(axis=1))
    return np.linalg.matrix_power(np.eye(len(rates)) + generator * step / parts, parts)


def classify(speed: Floats, acceleration: Floats, settings: Settings) -> Indices:
    """Each vehicle's motion, as an index into MOTIONS."""
    slowing = acceleration * np.copysign(1 / settings.braking, -speed)
    motion = _EDGES.searchsorted(slowing)
    motion[np.abs(speed) < settings.standstill_speed] = STOPPED
    return motion
