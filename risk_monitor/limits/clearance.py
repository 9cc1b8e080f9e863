"""How much of the gap between two vehicles is never given to either."""

import numpy as np

from risk_monitor.limits.sweeps import Fleet
from risk_monitor.records import ERROR_STDS, Floats, Indices
from risk_monitor.settings import Settings

POSITION_STDS = 3.0
_JUMP = 0.2
"""A gap that shrinks by this share of `margin` in one tick has been corrected by a localiser."""


class Clearances:
    """Two keep `margin`, and an allowance for tracking's error.

    Two that are found closer, as when they were parked so, could then do nothing: hardly any
    command moves every corner away. They may use up one `margin` of the widest gap that they have
    had since, and at most half of that gap.
    """

    def __init__(self, settings: Settings) -> None:
        self._margin = max(settings.margin, settings.position_noise)
        self._cramped: dict[tuple[str, str], tuple[float, float]] = {}
        """The clearance and the gap, at the last tick, of each two that are close."""

    def update(self, fleet: Fleet, names: tuple[str, ...], two: Indices, gap: Floats) -> Floats:
        """(m,) For the vehicles `two` (2, m), whose outlines are `gap` apart."""
        bodies, margin = fleet.bodies, self._margin
        swing = np.fmin(ERROR_STDS * bodies.yaw_std, 0.1) * fleet.lever
        error = np.hypot(POSITION_STDS * np.fmax(bodies.position_std, 0.0), swing)
        clearance: Floats = margin + np.hypot(*error[two])
        before, self._cramped = self._cramped, {}
        close = np.flatnonzero(gap < clearance + 4 * margin)
        rows = zip(*(each[..., close].tolist() for each in (*two, gap, clearance)), strict=True)
        for row, (one, other, now, usual) in zip(close.tolist(), rows, strict=True):
            key = min(names[one], names[other]), max(names[one], names[other])
            least = now - min(max(now / 2, margin / 50), margin)
            kept, then = before.get(key, (least, now))
            if now < kept + margin / 2 and now < then - _JUMP * margin:
                kept = min(kept, max(least, usual / 3))
            clearance[row] = kept = min(max(kept, least), usual)
            self._cramped[key] = kept, now
        return clearance
