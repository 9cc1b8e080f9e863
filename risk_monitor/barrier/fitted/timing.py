"""The times of a fitted certificate, which follow the profile, the horizon and the tick rate."""

import math
from typing import NamedTuple

from risk_monitor.settings import Settings
from risk_monitor.settings.certificate import MAX_STEPS

ROUNDING = 1e-6
"""Times nearer than this are the same, s."""
_SAMPLES_PER_STEP = 4
_HELD_OUT_STEPS = 10
_FEWEST_STEPS, _MOST_STEPS = 16, 2000


class Timing(NamedTuple):
    step: float
    """The model's step, s: a whole number of ticks."""
    steps: int
    """Steps that cover the horizon."""
    samples_per_step: int
    """Buffered transitions that begin within one step, and so overlap."""
    min_steps: float
    buffer_steps: float
    max_age: float

    @property
    def held_out(self) -> int:
        """How many of the newest buffered transitions test a model, and do not fit its gains."""
        return round(min(_HELD_OUT_STEPS, self.min_steps / 4) * self.samples_per_step)

    @classmethod
    def of(cls, settings: Settings) -> "Timing":
        own, horizon = settings.certificate, settings.horizon
        steps = own.steps or min(_round_up(horizon / (2 * settings.reaction_time)), MAX_STEPS)
        ticks = _round_up(horizon / steps * settings.rate)
        step = ticks / settings.rate

        def in_steps(seconds: float | None, default: float) -> float:
            return min(max(seconds / step if seconds else default, _FEWEST_STEPS), _MOST_STEPS)

        least = in_steps(own.min_data, 45)
        # With room to spare, so that one missed tick does not leave too little.
        kept = max(in_steps(own.buffer, 300), 1.1 * least)
        max_age = own.max_age or max(60.0, 3 * own.period)
        samples = min(ticks, _SAMPLES_PER_STEP)
        return cls(step, _round_up(horizon / step), samples, least, kept, max_age)


def _round_up(ratio: float) -> int:
    return max(math.ceil(ratio - ROUNDING), 1)
