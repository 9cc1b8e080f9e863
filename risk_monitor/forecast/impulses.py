"""Braking that a vehicle does of its own accord, as the behaviour models and its belief tell."""

import numpy as np

from risk_monitor.belief.models import BRAKING, BRAKING_HARD, CRUISING, STOPPED, chains, classify
from risk_monitor.forecast.draws import Draws
from risk_monitor.records import Floats
from risk_monitor.settings import Settings

LEVEL_SPREAD = 0.03
"""Uncertainty of a vehicle's present deceleration, as a share of full braking."""
ONSET_LEVEL, ONSET_SPREAD = 0.8, 0.25
"""Median and log spread of hard braking that has yet to begin, as a share of full braking."""


class Impulses:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        matrices = np.array(list(chains(settings.belief).values()))
        easing = np.zeros(matrices.shape[:2])
        easing[:, BRAKING_HARD] = matrices[:, BRAKING_HARD, :BRAKING_HARD].sum(axis=1)
        easing[:, :BRAKING_HARD] = matrices[:, BRAKING, :BRAKING].sum(axis=1, keepdims=True)
        onset = matrices[:, :, BRAKING_HARD].copy()
        onset[:, [BRAKING_HARD, STOPPED]] = 0.0
        chances = np.clip([easing, onset], 1e-9, 1 - 1e-9)
        self._release_rate, self._onset_rate = -np.log1p(-chances) / settings.belief.step
        """(models, motions) How often braking eases, and how often hard braking begins, 1/s."""
        self._onset_chance: Floats = self._onset_rate[:, CRUISING] * settings.horizon

    def onset_chance(self, belief: Floats) -> Floats:
        """About how likely each cruising vehicle is to brake hard within the horizon."""
        return belief @ self._onset_chance

    def braking(
        self, belief: Floats, speed: Floats, present: Floats, edges: Floats, draws: Draws
    ) -> Floats:
        """(steps, vehicles, scenarios) The mean deceleration between consecutive time `edges`.

        Each scenario follows one model, drawn from the belief: the `present` braking lasts until
        that model eases it, and hard braking begins when that model begins it.
        """
        full = self._settings.braking
        model = (draws.model[..., None] > belief.cumsum(axis=1)[:, None, :-1]).sum(axis=2)
        motion = classify(speed, -present, self._settings)[:, None]
        times = edges.astype(np.float32)[:, None, None]
        start, width = times[:-1], times[1:] - times[:-1]

        def held(level: Floats, until: Floats) -> Floats:
            share: Floats = (
                np.minimum(np.maximum(until.astype(np.float32) - start, 0), width) / width
            )
            return level.astype(np.float32) * share

        level = present[:, None] + LEVEL_SPREAD * full * draws.level * (present[:, None] > 0)
        braking = held(level, draws.release / self._release_rate[model, motion])
        onset = draws.onset / self._onset_rate[model, motion]
        if onset.min() < edges[-1]:
            end = onset + draws.release / self._release_rate[model, BRAKING_HARD]
            level = ONSET_LEVEL * full * np.exp(ONSET_SPREAD * draws.level)
            braking = np.maximum(braking, held(level, end) - held(level, onset))
        return braking
