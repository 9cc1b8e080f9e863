"""The gaps' law from the configured consensus model, with the noise estimated from the stream."""

import math
from typing import NamedTuple

import numpy as np

from risk_monitor.cascade.conditioning import Conditioner
from risk_monitor.cascade.graphs import is_named, link_weights
from risk_monitor.cascade.history import CLOSING, CONTRAST, GAP, History
from risk_monitor.cascade.model import GapModes
from risk_monitor.cascade.modes import delay_margin
from risk_monitor.cascade.stability import Control
from risk_monitor.errors import InputError
from risk_monitor.records import Floats, Indices, Level, Snapshot, Status
from risk_monitor.settings import Settings
from risk_monitor.settings.schema import SettingError

_SENSOR_SHARE = 0.25
"""The gap contrasts give the noise unless the sensors make up more of their variance than this."""
_SLACK = 1.3
"""A variance may be off by this factor, beyond chance, before the model is said not to fit."""
_PLATOON_SIGMAS = 2.0
_PAIR_SIGMAS = 4.0
"""Wider, since each of many pairs has its own chance to stray."""


class _Expected(NamedTuple):
    """What the model says of one channel, under unit noise."""

    variance: Floats
    """(pairs,)"""
    shares: Floats
    """(modes,) Each mode's part in the sum of those variances."""


class _Reading(NamedTuple):
    """One channel's estimate of the noise's intensity g²."""

    intensity: float
    sensors: float
    """How much of that the sensors' own noise could be."""
    freedom: float
    """The degrees of freedom behind it."""

    def bounds(self) -> tuple[float, float]:
        low, high = _chance(np.array(self.freedom), _PLATOON_SIGMAS)
        return (self.intensity - self.sensors) / float(high), self.intensity / float(low)


class ConfiguredModel:
    """The model of the settings. What can be known to be wrong at the start is refused then."""

    def __init__(self, settings: Settings) -> None:
        own = settings.cascade
        self._graph, self._control = (
            own.graph,
            Control(own.delay or 0.0, own.beta or 0.0, own.weight),
        )
        listed = len(settings.vehicles)
        self._modes = self._solve(listed if listed >= 2 else 2 if is_named(own.graph) else None)

    def modes(self, vehicles: int) -> GapModes:
        if vehicles != len(self._modes.variance) + 1:
            self._modes = self._solve(vehicles)
        return self._modes

    def _solve(self, vehicles: int | None) -> GapModes:
        try:
            weights = link_weights(self._graph, vehicles)
            weights *= self._control.weight
            return GapModes(weights, self._control)
        except SettingError as error:
            raise SettingError(f"cascade.{error.key}", error.problem) from None
        except InputError as error:
            raise SettingError("cascade.graph", str(error)) from None


class ModelledGaps:
    def __init__(self, modes: GapModes, history: History, settings: Settings) -> None:
        self._modes, self._history, self._settings = modes, history, settings
        self.first_guess = settings.cascade.noise or math.nan, settings.cascade.spacing or math.nan
        """The noise and the spacing, until the stream gives them."""
        position, speed = modes.mode_variance
        self._expected = {
            GAP: _expect(modes.shapes, position),
            CLOSING: _expect(modes.shapes, speed),
            CONTRAST: _expect(np.diff(modes.shapes, axis=0, append=np.nan), position),
        }
        # The integral of each mode's squared autocorrelation; exact without delay.
        self._persistence = 2 * speed + 1 / modes.control.beta
        self._gap_sensor_variance = 0.0
        self.refresh()

    def refresh(self, snapshot: Snapshot | None = None) -> None:
        """Take up what the history has gained or lost."""
        if snapshot is not None and snapshot.usable.any():
            spread = np.nan_to_num(snapshot.gap_std[snapshot.usable])
            self._gap_sensor_variance = float(spread @ spread) / len(spread)
        mean, variance = self._history.moments()
        known = mean[GAP] == mean[GAP]
        self.noise, self.spacing = self.first_guess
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
        self.usual: Floats = np.full(len(known), self.spacing)
        self.std: Floats = self.noise * np.sqrt(self._modes.variance)

    def detached_beyond(self, speed: Floats) -> Floats:
        return self._settings.cascade.detached * self.usual

    def given(self, failed: Indices) -> tuple[Conditioner, Floats]:
        """And (pairs, m) the squared errors of the covariances: none, as the model gives them."""
        conditioner = self._modes.conditioner(failed)
        conditioner.std *= self.noise
        return conditioner, np.zeros((len(self.usual), len(failed)))

    def status(self) -> Status:
        control = self._modes.control
        values: dict[str, float | str] = {
            "law": "model",
            "noise": self.noise,
            "spacing": self.spacing,
            "delay_margin": float(delay_margin(self._modes.eigenvalues.max(), control.beta)),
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
        known = squares == squares
        expected = self._expected[channel].variance[known].sum()
        return float(squares[known].sum() / expected) if expected > 0 else math.nan

    def _sensors(self, channel: int) -> float:
        variance = {
            GAP: self._gap_sensor_variance,
            CONTRAST: 3 * self._gap_sensor_variance,
            CLOSING: 2 * self._settings.speed_noise**2,
        }[channel]
        expected = self._expected[channel].variance
        expected = expected[expected == expected]
        return float(variance / expected.mean()) if expected.size else math.nan

    def _reading(self, channel: int) -> _Reading:
        known = self._squares[channel] == self._squares[channel]
        seconds = self._history.seconds()[known].sum() / len(known)
        looks = np.maximum(seconds / np.maximum(self._persistence, self._history.period), 1.0)
        freedom = 1 / (self._expected[channel].shares ** 2 / looks).sum() * known.mean()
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
        looks = np.maximum(self._history.seconds() / self._persistence.max(), 1.0)
        allowed = (
            most * self._modes.variance * _chance(looks, _PAIR_SIGMAS)[1]
            + self._gap_sensor_variance
        )
        if (strays := self._squares[GAP] > allowed).any():
            return f"the gap of pair {strays.argmax() + 1} strays further than the others explain"
        return ""


def _expect(shapes: Floats, mode_variance: Floats) -> _Expected:
    """`shapes` is (pairs, modes); a row of NaN is a pair that lacks the channel."""
    variance = np.einsum("pk,pk,k->p", shapes, shapes, mode_variance)
    rows = shapes[: np.count_nonzero(variance == variance)]
    parts = np.einsum("pk,pk->k", rows, rows) * mode_variance
    return _Expected(variance, parts / (parts.sum() or 1.0))


def _chance(freedom: Floats, sigmas: float) -> tuple[Floats, Floats]:
    """The range of χ² / freedom that reaches `sigmas` each way, after Wilson and Hilferty."""
    spread = 2 / (9 * freedom)
    reach = sigmas * np.sqrt(spread)
    return np.maximum(1 - spread - reach, 1e-3) ** 3, (1 - spread + reach) ** 3
