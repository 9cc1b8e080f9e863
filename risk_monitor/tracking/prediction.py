"""One vehicle's row of the filter's State: what it predicts, and ways to start a part anew."""

from cmath import rect
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from risk_monitor.tracking.kalman import ACCELERATION, RATE, VALUE
from risk_monitor.tracking.motion import ACROSS, ALONG, PLANE, YAW, State


@dataclass(slots=True)
class Prediction:
    """At the time of a sample, before the sample is taken. The methods change `state` too."""

    state: State
    row: int
    position: complex
    axis: complex
    steered: bool
    speed: float
    acceleration: float
    yaw: float
    yaw_rate: float
    position_variance: float
    speed_variance: float
    yaw_variance: float

    @classmethod
    def of_each(cls, state: State) -> Iterator["Prediction"]:
        """Plain numbers, with which the checks work far faster than with arrays."""
        x, P = state.mean, state.covariance
        columns = (
            *(state.position, state.axis, state.steered),
            *(x[:, ALONG, RATE], x[:, ALONG, ACCELERATION], x[:, YAW, VALUE], x[:, YAW, RATE]),
            np.maximum(P[:, ALONG, VALUE, VALUE], P[:, ACROSS, VALUE, VALUE]),
            *(P[:, ALONG, RATE, RATE], P[:, YAW, VALUE, VALUE]),
        )
        count = len(x)
        return map(cls, [state] * count, range(count), *[each.tolist() for each in columns])

    def reset(self, channel: int | slice, entry: int, mean: float, variance: float) -> None:
        """Set one entry of the state, independent of the others. The other entries are kept."""
        state, at = self.state, (self.row, channel)
        covariance = state.covariance[at]
        covariance[..., entry, :] = covariance[..., entry] = 0.0
        covariance[..., entry, entry], state.mean[at][..., entry] = variance, mean
        (state.bias if entry == VALUE else state.doubted)[at] = 0.0

    def set_position(self, position: complex, variance: float) -> None:
        """The motion is kept."""
        self.position = self.state.position[self.row] = position
        self.reset(PLANE, VALUE, 0.0, variance)

    def set_rate(
        self, channel: int | slice, rate: float, variance: float, change: float, its_variance: float
    ) -> None:
        """Start the rate and its `change`, the acceleration, anew. The value is kept."""
        self.reset(channel, RATE, rate, variance)
        self.reset(channel, ACCELERATION, change, its_variance)
        self.speed, self.acceleration = self.state.mean[self.row, ALONG, RATE:].tolist()

    def widen(self, channel: int | slice, entry: int, variance: float) -> None:
        """Admit that one entry of the state may have stepped."""
        self.state.covariance[self.row, channel, entry, entry] += variance

    def allow_impact(self, channel: int | slice, size: float, age: float) -> None:
        """A change of rate has moved the value by `size` within `age`."""
        effect = np.array([size, size / age, 0.0])
        self.state.covariance[self.row, channel] += np.outer(effect, effect)
        self.widen(channel, RATE, (size / age / 2) ** 2)

    def set_axis(self, axis: complex, variance: float, with_motion: bool) -> None:
        """Turn the axis, and the velocity too if `with_motion`. An infinite variance: unknown."""
        state, row = self.state, self.row
        if not with_motion:
            one = state.take(rows := np.array([row]))
            one.turn_axis(np.array([axis / self.axis]))
            state.put(rows, one)
            self.speed, self.acceleration = state.mean[row, ALONG, RATE:].tolist()
        self.axis = state.axis[row] = axis
        state.axis_variance[row] = variance
        state.moving[row] &= variance < inf

    def steer(self, steered: bool) -> None:
        """Hand the bend over between the yaw rate and the acceleration across the axis."""
        if steered != self.steered:
            centripetal = self.speed * self.yaw_rate
            self.state.mean[self.row, ACROSS, ACCELERATION] = 0.0 if steered else centripetal
            self.steered = self.state.steered[self.row] = steered
            self.state.moving[self.row] = False

    def move_frame(self, shift: complex, turn: float) -> None:
        """The frame under the vehicle has moved by `shift` here, and turned by `turn`."""
        state, row = self.state, self.row
        self.position = state.position[row] = self.position + shift
        self.axis = state.axis[row] = self.axis * rect(1.0, turn)
        self.yaw = state.mean[row, YAW, VALUE] = self.yaw + turn
