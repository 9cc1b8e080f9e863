"""One vehicle's reported yaws and yaw rates: what the checks know, and what the filter is given."""

from cmath import rect
from math import inf, isnan, nan, remainder, sqrt, tau
from typing import TYPE_CHECKING

from risk_monitor.settings import Settings
from risk_monitor.tracking.motion import YAW
from risk_monitor.tracking.signals import GATE, Agreement, NoiseLevel, continues

if TYPE_CHECKING:
    from risk_monitor.tracking.source import Source

_STEADY = 0.05
"""A yaw that keeps within this (rad) of what the reported turning explains does not wander."""
_STEADY_FOR = 1.0
"""Seconds after which it is believed again."""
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
        self.wanders = self.resting = False
        """It stands or crawls, and reports no turning. Without a rate, only a robot may spin."""
        self.time = self.accepted = self.wandered = -inf
        """When the last yaw came, was accepted, and moved as no reported turning explains."""
        self._unexplained = self._seen = self._told = 0.0
        """Recent turns: what the rates leave over, what the yaws show, and what the rates tell."""

    def take_rate(self, source: "Source") -> tuple[float, float]:
        """The yaw rate and its variance."""
        rate, self._rate = source.reading.yaw_rate, nan
        self._rate_filled_in |= abs(rate) > 0
        if self._rate_filled_in and not isnan(rate):
            self._rate_noise.observe(source.time, rate)
            self._rate = rate if self.rate_agrees.holds else nan
        return (0.0, inf) if isnan(self._rate) else (rate, self._rate_noise.std**2)

    def observe(self, source: "Source") -> None:
        """Compare the reading's yaw with the prediction, and with the reported rate."""
        reading, predicted, settings = source.reading, source.predicted, source.settings
        if source.time - self.time > 2 * settings.stale_after:
            self.accepted = -inf
        dt, change = min(source.time - self.time, 1.0), remainder(reading.yaw - self.value, tau)
        self.time, self.value, told = source.time, self.value + change, reading.yaw_rate
        slow = abs(predicted.speed) < 5 * settings.standstill_speed
        still = settings.profile != "robot" if isnan(told) else abs(told) < 5 * self._rate_noise.std
        self.resting = slow and still
        gate = GATE * sqrt(self.noise.std**2 + abs(predicted.yaw_variance)) * 2 / 3
        gate += 2 * self._full_acceleration * dt * dt
        if isnan(self._rate):
            self._unexplained = (change - self._change) / 2 * (self.noise.count > 0)
        else:
            self._unexplained += change - told * dt
            gate += abs(told - predicted.yaw_rate) * dt
        if abs(self._unexplained) > _STEADY + 3 * self.noise.std or self.accepted == -inf:
            self._unexplained, self.wandered = 0.0, self.time if self.accepted > -inf else -inf
        if self._rate_filled_in and not (self.resting or isnan(told)):
            self._compare_turns(change, told * dt)
        self.innovation = remainder(reading.yaw - predicted.yaw, tau)
        self.outliers = self.outliers + 1 if abs(self.innovation) > gate else 0
        # Neither a step nor wandering is noise.
        self.wanders = self.resting and self.time - self.wandered < _STEADY_FOR
        self.noise.last += self.innovation * (self.outliers == 1)
        if not self.wanders:
            self.noise.observe(self.time, self.value)
        self._change = change

    def _compare_turns(self, seen: float, told: float) -> None:
        self._seen, self._told = self._seen + seen, self._told + told
        if self._seen and max(abs(self._seen), abs(self._told)) > LARGE_TURN:
            self.rate_agrees.vote(0.5 < self._told / self._seen < 2, 1.0)
            self._seen = self._told = 0.0

    def accept(self, source: "Source") -> tuple[float, float]:
        """The yaw's innovation and its variance. A step is taken at once, and is no turning."""
        predicted, variance, age = source.predicted, self.noise.std**2, self.time - self.accepted
        step, self._step = self._step, self.innovation * (self.outliers > 0 and age < inf)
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
        predicted.set_yaw(predicted.yaw + self.innovation, variance)
        return 0.0, inf
