"""What each follower has shown of its brakes and of its reactions."""

import math

import numpy as np

from risk_monitor.forecast.kinematics import Following, needed_braking
from risk_monitor.records import Flags, Floats, Indices, Snapshot
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

# Decelerations are in units of the setting `braking`, and times in units of `reaction_time`.
ABILITY_SPREAD = 0.2
"""Standard deviation of the logarithm of full braking, between vehicles and roads."""
ODD_BRAKES = 0.05
"""The chance that they could be anything: a slippery road, a fault, a wrong setting."""
RESOLUTION = 0.02
"""Differences in deceleration that the tracker cannot tell apart."""
PRESSED = 0.3
"""A need, or a deceleration, beyond ordinary driving."""
LOOMING = 6.0
"""An attentive follower is braking by the time that its margin is this far away."""
PATIENCE = 2.5
"""A sluggish follower may take this long to start braking; cruise controls in production do."""
STEADY_JERK = 0.14
"""Braking that grows more slowly than this has levelled off."""
PLATEAU_RATE = 3.0
"""How soon a follower that falls short would brake harder if it could."""
CONTRADICTION_RATE = 3.0
"""How fast an ability is ruled out while the follower brakes harder than that."""
WANTED_MARGINS = 4.0
"""A follower with brakes to spare uses them before it comes within this many margins."""
HOLDS_BACK = 0.05
"""The chance that a follower levels off by choice while it is only a little short of that."""
TOLERATED = 0.2
"""How short, as a share of its braking. At twice this, even such a follower is at its limit."""
SMOOTHING = 0.35
"""The time over which the growth of braking is measured."""
MEMORY = 60.0
"""Seconds over which the evidence fades, as road and load change."""

_ABILITIES = np.geomspace(PRESSED, 2.0, 48)
_USUAL = np.exp(-((np.log(_ABILITIES) / ABILITY_SPREAD) ** 2) / 2)
_BRAKES = (1 - ODD_BRAKES) * _USUAL / _USUAL.sum() + ODD_BRAKES / len(_ABILITIES)
_PRIOR = np.outer([1 - HOLDS_BACK, HOLDS_BACK], _BRAKES)


def _soft_step(x: Floats) -> Floats:
    """The logistic function."""
    return 0.5 + 0.5 * np.tanh(x / 2)


class Followers:
    """Learns only while some follower is pressed, as ordinary driving shows no limits."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._ability = np.empty((0, *_PRIOR.shape))
        """The probability of (not holding back or holding back, each of _ABILITIES)."""
        self._smoothed = np.empty(0)
        self._ignored = np.empty(0)
        """For how long each has needed to brake and has not."""
        self._faded_at = -math.inf

    def rearrange(self, rows: RowMap) -> None:
        self._ability = rows.carry(self._ability, _PRIOR)
        self._smoothed = rows.carry(self._smoothed, 0.0)
        self._ignored = rows.carry(self._ignored, 0.0)

    def rest(self, snapshot: Snapshot) -> bool:
        """Take a tick at little cost, if it is plain that no follower is pressed or at stake."""
        settings = self._settings
        looming = LOOMING * settings.reaction_time
        closing = np.fmax(snapshot.closing_speed, 0.0)
        # With that much room, the need is at most the leader's braking plus the second term.
        most = np.fmax.reduce(np.abs(snapshot.acceleration)) + closing.max() / (2 * looming)
        near = snapshot.gap - 2 * settings.margin < looming * closing
        if not most < PRESSED * settings.braking or np.count_nonzero(near):
            return False
        self._smoothed = np.fmax(snapshot.pair_acceleration[1] / -settings.braking, 0.0)
        self._ignored.fill(0.0)
        return True

    def observe(self, now: float, dt: float, pairs: Following) -> Flags:
        """Take one tick, and tell which followers might fail to keep their margin."""
        settings = self._settings
        step = dt / settings.reaction_time
        braking, need = pairs.braking[1] / settings.braking, pairs.need / settings.braking
        change = (braking - self._smoothed) * -math.expm1(-step / SMOOTHING)
        self._smoothed += change
        closing = np.maximum(pairs.speed[1] - pairs.speed[0], 1e-6) * settings.reaction_time
        room = (pairs.gap - 2 * settings.margin) / closing
        pressed = need > PRESSED
        looming = (room < LOOMING) & (closing > settings.standstill_speed * settings.reaction_time)
        # Light braking that no longer grows is as little of an answer as none.
        half_hearted = (braking < np.minimum(PRESSED, need)) & (change <= STEADY_JERK * step)
        ignoring = (looming | pressed) & ((need > 3 * braking) | (pressed & half_hearted))
        self._ignored = np.where(
            ignoring, self._ignored + step, self._ignored * math.exp(-4 * step)
        )
        if step > 0 and np.count_nonzero(pressed | (braking > PRESSED)):
            self._fade(now)
            self._learn(pairs, braking, change / step, step)
        at_stake: Flags = pressed | (room < PATIENCE) | (self._ignored > PATIENCE)
        return at_stake

    def _fade(self, now: float) -> None:
        kept = math.exp((self._faded_at - now) / MEMORY)
        self._ability = _PRIOR + kept * (self._ability - _PRIOR)
        self._faded_at = now

    def _learn(self, pairs: Following, braking: Floats, jerk: Floats, step: float) -> None:
        settings = self._settings
        moving = pairs.speed[1] > 3 * settings.standstill_speed
        margin = WANTED_MARGINS * settings.margin
        wanted = needed_braking(pairs.gap, pairs.speed[0], pairs.speed[1], pairs.braking[0], margin)
        shortfall = wanted / settings.braking - braking
        short = _soft_step(shortfall / RESOLUTION - 1.5)
        far_short = np.clip(shortfall / (TOLERATED * np.maximum(braking, PRESSED)) - 1, 0, 1)
        levelled = _soft_step(4 * (1 - jerk / STEADY_JERK))
        at_limit = short * levelled * (moving & (braking > PRESSED))
        by_temper = np.column_stack([at_limit, at_limit * far_short])
        spare = (_ABILITIES - braking[:, None, None]) / RESOLUTION
        doubt = PLATEAU_RATE * by_temper[:, :, None] * _soft_step(spare - 3)
        doubt += CONTRADICTION_RATE * _soft_step(-spare - 3)
        ability = self._ability * np.exp(-np.minimum(step * doubt, 50.0))
        self._ability = ability / ability.sum(axis=(1, 2), keepdims=True)

    def abilities(self, now: float, pairs: Indices, levels: Floats) -> Floats:
        """The quantiles `levels`, (pairs, scenarios), of these followers' full braking, m/s²."""
        self._fade(now)
        weights = self._ability[pairs].sum(axis=1)
        # Rows are moved apart, so that one interpolation serves them all.
        apart = 2.0 * np.arange(len(pairs))[:, None]
        cumulative = (weights.cumsum(axis=1) - weights / 2 + apart).ravel()
        lowest, highest = weights[:, :1] / 2, 1 - weights[:, -1:] / 2
        abilities = np.tile(self._settings.braking * _ABILITIES, len(pairs))
        return np.interp(np.clip(levels, lowest, highest) + apart, cumulative, abilities)

    def delays(self, pairs: Indices) -> Floats:
        """The median time until these followers respond, s: as long again as they are overdue."""
        return np.maximum(self._ignored[pairs] - PATIENCE, 0.0) * self._settings.reaction_time
