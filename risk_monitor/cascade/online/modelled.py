"""The gaps' law from the configured consensus model, with the noise estimated from the stream.

Vehicles are numbered by their place in the line. The status warns if the gaps, their differences
and the closing speeds imply different noises; a wrong delay far from the margin goes unnoticed. A
line whose length the model does not suit gets the learned law, with a warning. Each new length
costs a solution inside the tick.
"""

import math
from typing import NamedTuple

import numpy as np

from risk_monitor.cascade.graphs import is_named, link_weights
from risk_monitor.cascade.model import Control, GapModes
from risk_monitor.cascade.modes import delay_margin
from risk_monitor.cascade.online.history import CLOSING, CONTRAST, GAP, History
from risk_monitor.cascade.risk import Conditioner
from risk_monitor.errors import InputError
from risk_monitor.records import Flags, Floats, Indices, Level, Line, Status, Topology
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings
from risk_monitor.settings.schema import SettingError

_SENSOR_SHARE = 0.25
"""The gap contrasts give the noise unless the sensors make up more of their variance than this."""
_SLACK = 1.3
"""A variance may be off by this factor, beyond chance, before the model is said not to fit."""
_PLATOON_SIGMAS = 2.0
_PAIR_SIGMAS = 4.0
"""Wider, since each of many pairs has its own chance to stray."""
_SPARE_ENTRIES = 8_000_000
"""Models of lengths that no line has now are dropped once their matrices hold this many numbers."""


class _LineModel:
    """What the model says of a line of one length, under unit noise."""

    def __init__(self, modes: GapModes) -> None:
        self.modes = modes
        position, speed = modes.mode_variance
        squares, contrasts = modes.shapes**2, np.diff(modes.shapes, axis=0) ** 2
        self.variance = np.full((CONTRAST + 1, len(squares)), np.nan)
        """(channels, pairs)"""
        self.variance[GAP], self.variance[CLOSING] = modes.variance, squares @ speed
        self.variance[CONTRAST, :-1] = contrasts @ position
        self.by_mode = {
            GAP: squares.sum(axis=0) * position,
            CLOSING: squares.sum(axis=0) * speed,
            CONTRAST: contrasts.sum(axis=0) * position,
        }
        """Each mode's part in the sum of a channel's variances."""
        self.correlation_time = 2 * speed + 1 / modes.control.beta
        """(modes,) The integral of the squared autocorrelation, s; exact without delay."""


class _Reading(NamedTuple):
    """One channel's estimate of the noise's intensity g²."""

    intensity: float
    sensors: float
    """How much of that the sensors' own noise could be."""
    freedom: float
    """The degrees of freedom behind it."""

    def bounds(self) -> tuple[float, float]:
        low, high = _chi_squared_range(np.array(self.freedom), _PLATOON_SIGMAS)
        return (self.intensity - self.sensors) / float(high), self.intensity / float(low)


class ModelledGaps:
    """Every line obeys the configured model, with one `noise` (m/s^1.5) and one `spacing` (m).

    What can be known to be wrong at the start is refused then, with SettingError.
    """

    def __init__(self, history: History, settings: Settings) -> None:
        self._history, self._settings = history, settings
        own = settings.cascade
        self._control = Control(own.delay or 0.0, own.beta or 0.0, own.weight)
        listed = len(settings.vehicles)
        self._solve(listed if listed >= 2 else 2 if is_named(own.graph) else None, False)
        self.noise, self.spacing = own.noise or math.nan, own.spacing or math.nan
        self._first_guess = self.noise, self.spacing
        self.refusal = ""
        """Why some line cannot be modelled."""
        self._solved: dict[tuple[int, bool], _LineModel | str] = {}
        self._lines: dict[Line, _LineModel] = {}
        self._pairs: tuple[tuple[str, str], ...] = ()
        self._variance = np.empty((CONTRAST + 1, 0))
        """(channels, pairs) Under unit noise; NaN for a pair that is not modelled."""
        self._gap_sensor_variance = 0.0

    def _solve(self, vehicles: int | None, closed: bool) -> GapModes:
        try:
            weights = link_weights(self._settings.cascade.graph, vehicles)
            weights *= self._control.weight
            return GapModes(weights, self._control, closed)
        except SettingError as error:
            raise SettingError(f"cascade.{error.key}", error.problem) from None
        except InputError as error:
            raise SettingError("cascade.graph", str(error)) from None

    def _model_of(self, line: Line) -> _LineModel | str:
        key = vehicles, closed = len(line.pairs) + (not line.closed), line.closed
        if key not in self._solved:
            try:
                self._solved[key] = _LineModel(self._solve(vehicles, closed))
            except InputError as error:
                self._solved[key] = f"with {vehicles} vehicles, {error}"
        return self._solved[key]

    def arrange(self, topology: Topology) -> Flags:
        """Take a new topology. Returns (pairs,) which pairs the model covers."""
        models = {line: self._model_of(line) for line in topology.lines}
        if sum(vehicles**2 for vehicles, _ in self._solved) > _SPARE_ENTRIES:
            used = set(models.values())
            self._solved = {key: model for key, model in self._solved.items() if model in used}
        self.refusal = next((model for model in models.values() if isinstance(model, str)), "")
        self._lines = {line: model for line, model in models.items() if not isinstance(model, str)}
        before = RowMap(self._pairs, topology.pairs).carry(self._variance[GAP], np.nan)
        self._pairs = topology.pairs
        self._variance = np.full((CONTRAST + 1, len(before)), np.nan)
        for line, model in self._lines.items():
            self._variance[:, line.pairs.start : line.pairs.stop] = model.variance
        # Samples from another place or length of line had another variance, but the same noise.
        self._history.forget(np.abs(self._variance[GAP] - before) > 1e-9 * before)
        self._first_guess = self.noise, self.spacing
        return np.asarray(~np.isnan(self._variance[GAP]))

    def note_sensor_noise(self, gap_std: Floats) -> None:
        """Keep the mean variance of tracking's errors in the gaps, from `gap_std` in m."""
        if len(gap_std):
            self._gap_sensor_variance = float(np.mean(np.nan_to_num(gap_std) ** 2))

    def refresh(self) -> None:
        """Take up what the history has gained or lost."""
        mean, variance = self._history.moments()
        mean[np.isnan(self._variance)] = np.nan
        known = ~np.isnan(mean[GAP])
        self.noise, self.spacing = self._first_guess
        if known.any():
            self.spacing = self._settings.cascade.spacing or float(mean[GAP, known].mean())
            mean[GAP] -= self.spacing
        self._squares = mean * mean + variance
        if known.any():
            # Differences of neighbouring gaps weigh all modes alike, and so converge in seconds
            # where the gaps themselves, ruled by the slowest mode, can take an hour.
            contrast = self._intensity(CONTRAST)
            clean = self._sensors(CONTRAST) <= _SENSOR_SHARE * contrast
            self.noise = math.sqrt(contrast if clean else self._intensity(GAP))
        self.std: Floats = self.noise * np.sqrt(self._variance[GAP])

    def conditioner(self, line: Line, failed: Indices) -> Conditioner:
        """The law of `line`, given its pairs `failed`, counted from its front."""
        conditioner = self._lines[line].modes.conditioner(failed)
        conditioner.std *= self.noise
        return conditioner

    def status(self) -> Status:
        """The model's noise, spacing and delay margin, for the diagnostics."""
        largest = max(model.modes.eigenvalues.max() for model in self._lines.values())
        values: dict[str, float | str] = {
            "law": "model",
            "noise": self.noise,
            "spacing": self.spacing,
            "delay_margin": float(delay_margin(largest, self._control.beta)),
        }
        if misfit := self._misfit():
            message = (
                f"the configured model does not fit the data: {misfit}; correct cascade.graph, "
                "weight, delay, beta and spacing, or unset them to learn the covariance"
            )
            return Status("cascade", Level.WARNING, message, values)
        return Status("cascade", Level.OK, "configured model", values)

    def _intensity(self, channel: int) -> float:
        squares = self._squares[channel]
        known = ~np.isnan(squares)
        expected = self._variance[channel, known].sum()
        return float(squares[known].sum() / expected) if expected > 0 else math.nan

    def _sensors(self, channel: int) -> float:
        variance = {
            GAP: self._gap_sensor_variance,
            CONTRAST: 3 * self._gap_sensor_variance,
            CLOSING: 2 * self._settings.speed_noise**2,
        }[channel]
        expected = self._variance[channel]
        expected = expected[~np.isnan(expected)]
        return float(variance / expected.mean()) if expected.size else math.nan

    def _reading(self, channel: int) -> _Reading:
        models, modelled = self._lines.values(), ~np.isnan(self._variance[GAP])
        by_mode = np.concatenate([model.by_mode[channel] for model in models])
        times = np.concatenate([model.correlation_time for model in models])
        known = ~np.isnan(self._squares[channel])
        seconds = self._history.seconds()[known].sum() / modelled.sum()
        samples = np.maximum(seconds / np.maximum(times, self._history.period), 1.0)
        freedom = known[modelled].mean() / ((by_mode / by_mode.sum()) ** 2 / samples).sum()
        return _Reading(self._intensity(channel), self._sensors(channel), max(freedom, 1.0))

    def _misfit(self) -> str:
        """Under the model, every channel and every pair must tell of the same noise."""
        names = {GAP: "gaps", CONTRAST: "differences between gaps", CLOSING: "closing speeds"}
        readings = {
            name: self._reading(channel)
            for channel, name in names.items()
            if not math.isnan(self._intensity(channel))
        }
        if not readings:
            return ""
        loud = max(readings, key=lambda name: readings[name].bounds()[0])
        quiet = min(readings, key=lambda name: readings[name].bounds()[1])
        most = _SLACK * readings[quiet].bounds()[1]
        if readings[loud].bounds()[0] > most:
            return (
                f"the {loud} imply a noise of {math.sqrt(readings[loud].intensity):.3g}, "
                f"but the {quiet} {math.sqrt(readings[quiet].intensity):.3g}"
            )
        slowest = max(model.correlation_time.max() for model in self._lines.values())
        samples = np.maximum(self._history.seconds() / slowest, 1.0)
        allowed = most * self._variance[GAP] * _chi_squared_range(samples, _PAIR_SIGMAS)[1]
        allowed += self._gap_sensor_variance
        if (strays := self._squares[GAP] > allowed).any():
            leader, follower = self._pairs[strays.argmax()]
            return f"the gap of {follower} behind {leader} strays further than the others explain"
        return ""


def _chi_squared_range(freedom: Floats, sigmas: float) -> tuple[Floats, Floats]:
    """The range of χ² / freedom that reaches `sigmas` each way, after Wilson and Hilferty."""
    spread = 2 / (9 * freedom)
    reach = sigmas * np.sqrt(spread)
    return np.maximum(1 - spread - reach, 1e-3) ** 3, (1 - spread + reach) ** 3
