"""Each vehicle's belief over the behaviour models."""

import math

import numpy as np

from risk_monitor.belief.bayes import forget, update_belief
from risk_monitor.belief.models import chains, classify, prior
from risk_monitor.records import Beliefs, Estimates, Snapshot
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

_UNSEEN = -1


class BehaviourBelief:
    """Observes once every `belief.step` of the clock, so the tick rate does not weigh in."""

    name = "belief"

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        models = chains(settings.belief)
        self.models = tuple(models)
        self._chains = np.array(list(models.values()))
        self._prior = prior(settings.belief)
        self._vehicles: tuple[str, ...] = ()
        self._belief = np.empty((0, len(models)))
        self._motion = np.empty(0, dtype=np.intp)
        self._step: int | None = None

    def estimate(self, found: Estimates) -> None:
        """Adds the beliefs."""
        found.beliefs = self.update(found.snapshot)

    def status(self) -> None:
        """It has no state of health."""

    def update(self, snapshot: Snapshot) -> Beliefs:
        """Call this once a tick."""
        if snapshot.vehicles != self._vehicles:
            rows = RowMap(self._vehicles, snapshot.vehicles)
            self._belief = rows.carry(self._belief, self._prior)
            self._motion = rows.carry(self._motion, _UNSEEN)
            self._vehicles = snapshot.vehicles
        step = math.floor(snapshot.time / self._settings.belief.step + 1e-5)
        if step != self._step:
            self._observe(snapshot, 1 if self._step is None else step - self._step)
            self._step = step
        return Beliefs(self.models, np.where(snapshot.tracked[:, None], self._belief, np.nan))

    def _observe(self, snapshot: Snapshot, steps: int) -> None:
        motion = classify(snapshot.speed, snapshot.acceleration, self._settings)
        motion[~snapshot.tracked] = _UNSEEN
        matrices = self._chains if steps == 1 else np.linalg.matrix_power(self._chains, steps)
        likelihood = matrices[:, self._motion, motion].T
        likelihood[np.minimum(motion, self._motion) == _UNSEEN] = 1.0
        changed = -math.expm1(-steps * self._settings.belief.step / self._settings.belief.memory)
        self._belief = update_belief(forget(self._belief, changed, self._prior), likelihood)
        self._motion = motion


def no_beliefs(settings: Settings, snapshot: Snapshot) -> Beliefs:
    """All NaN, in place of beliefs that could not be worked out."""
    models = tuple(chains(settings.belief))
    return Beliefs(models, np.full((len(snapshot.vehicles), len(models)), np.nan))
