"""One vehicle's reported yaws and yaw rates: what the checks know, and what the filter is given."""

from cmath import rect
from math import inf, isnan, nan, remainder, sqrt, tau
from typing import TYPE_CHECKING

from risk_monitor.settings import Settings
from risk_monitor.tracking.kalman import VALUE
from risk_monitor.tracking.motion import YAW
from risk_monitor.tracking.signals import GATE, Agreement, NoiseLevel, continues

if TYPE_CHECKING:
    from risk_monitor.tracking.source import Source

_STEADY, _STEADY_FOR = 0.025, 2.0
"""A yaw is steady once it keeps within this (rad) of the reported turning for so long (s)."""
LARGE_TURN = 0.5
"""rad. No localiser steps so far, and over such a turn the yaws and the rates must agree."""


class Yaws:
    """For each reading: `take_rate`; with a yaw, `observe`, the checks, and perhaps `accept`."""

    def __init__(self, settings: Settings) -> None:
        self._full_acceleration = settings.braking / settings.length
        self.noise, self._rate_noise = NoiseLevel(0.005, 1 / 5, 0.3), NoiseLevel(0.01, 1 / 5, 0.3)
        self.rate_agrees = Agreement()
        self._rate, self._rate_filled_in = nan, False
        """The rate that is believed. One that has only ever been 0 may never be filled in."""
        self.value = self.innovation = self._step = self._change = 0.0
        self.outliers = 0
        """In a row, up to this one."""
        self.wanders = False
        """It is unsteady, while the vehicle stands or crawls and reports no turning."""
        self.time = self.accepted = self._wandered = -inf
        """When the last yaw came, was accepted, and moved as no reported turning explains."""
        self._unexplained = self._seen = self._told = 0.0
        """Recent turns: what the rates leave over, what the yaws show, and what the rates tell."""

    def take_rate(self, source: "Source") -> tuple[float, float]:
        """The yaw rate and its variance."""
        rate, self._rate = source.reading.yaw_rate, nan
        if not isnan(rate) and (rate or self._rate_filled_in):
            self._rate_filled_in = True
            self._rate_noise.observe(source.time, rate)
            self._rate = rate if self.rate_agrees.holds else nan
        if isnan(self._rate):
            return 0.0, self._rate_noise.std**2 if self.wanders else inf
        return rate, self._rate_noise.std**2

    def observe(self, source: "Source") -> None:
        """Compare the reading's yaw with the prediction, and with the reported rate."""
        reading, predicted, settings = source.reading, source.predicted, source.settings
        if source.time - self.time > 2.0 * settings.stale_after:
            self.accepted = -inf
        dt, change = min(source.time - self.time, 1.0), remainder(reading.yaw - self.value, tau)
        self.time, self.value, told = source.time, self.value + change, reading.yaw_rate
        # Where no rate is reported, only a robot may be turning on the spot.
        resting = abs(predicted.speed) < 5.0 * settings.standstill_speed and (
            settings.profile != "robot" if isnan(told) else abs(told) < 5 * self._rate_noise.std
        )
        self.wanders = self._is_unsteady(change, dt) and resting
        if self._rate_filled_in and not (resting or isnan(told)):
            self._compare_turns(change, told * dt)

        gate = 2 / 3 * GATE * sqrt(self.noise.std * self.noise.std + abs(predicted.yaw_variance))
        unforeseen = 0.0 if isnan(self._rate) else abs(told - predicted.yaw_rate)
        gate += (unforeseen + 2.0 * self._full_acceleration * dt) * dt
        self.innovation = remainder(reading.yaw - predicted.yaw, tau)
        self.outliers = self.outliers + 1 if abs(self.innovation) > gate else 0
        if not resting:  # Wandering is no noise, and nor is a step.
            self.noise.last += self.innovation if self.outliers == 1 else 0.0
            self.noise.observe(self.time, self.value)

    def _is_unsteady(self, change: float, dt: float) -> bool:
        """Whether the yaw has lately left what its rate explains, or without one, a smooth turn."""
        if self.accepted == -inf:
            self._unexplained, self._wandered, change = 0.0, -inf, 0.0
        elif isnan(self._rate):
            self._unexplained = (change - self._change) / 2.0
        else:
            self._unexplained += change - self._rate * dt
        self._change = change
        if abs(self._unexplained) > _STEADY + 3.0 * self.noise.std:
            self._unexplained, self._wandered = 0.0, self.time
        return self.time - self._wandered < _STEADY_FOR

    def _compare_turns(self, seen: float, told: float) -> None:
        self._seen, self._told = self._seen + seen, self._told + told
        if self._seen and max(abs(self._seen), abs(self._told)) > LARGE_TURN:
            self.rate_agrees.vote(0.5 < self._told / self._seen < 2, 1.0)
            if not (self.rate_agrees.holds or isnan(self._rate)):
                self.accepted = -inf  # What the filter holds came from the false rate.
            self._seen = self._told = 0.0

    def accept(self, source: "Source") -> tuple[float, float]:
        """The yaw's innovation and its variance. A step is taken at once, and is no turning."""
        predicted, variance, age = source.predicted, self.noise.std**2, self.time - self.accepted
        step, self._step = self._step, self.innovation if self.outliers and age < inf else 0.0
        self.accepted = self.time
        if age == inf:
            predicted.set_rate(YAW, 0.0, self._full_acceleration / 4, 0.0, 0.0)
            if predicted.steered and not source.travel.aligned:
                predicted.set_axis(rect(1.0, source.reading.yaw), variance, with_motion=True)
        elif not self.outliers:
            return self.innovation, variance
        elif isnan(self._rate) and continues(self.innovation, step):
            predicted.allow_impact(YAW, self.innovation, age)
            return self.innovation, variance
        predicted.reset(YAW, VALUE, predicted.yaw + self.innovation, variance)
        return 0.0, inf
