"""A follower's motion behind a leader whose speed is given. Fitting and prediction both use it.

The law's demand is limited, delayed, disturbed, and then followed with a first-order lag:

    lag da/dt = clip(demand(t - delay), -braking, throttle) + disturbance(t) - a

Time is the first axis of every series, in steps of STEP. The other axes hold variants that are
simulated side by side, and a driver's parameters broadcast against them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from risk_monitor.records import Flags, Floats
from risk_monitor.simulation.controllers import Acc, Idm, Law, Parameter, Speed

STEP = 0.1
LONGEST_DELAY = 2.0
HISTORY = round(LONGEST_DELAY / STEP) + 2
"""The steps of the past that a simulation needs, since their demands have yet to act."""
LAWS: dict[str, Any] = {"linear": Acc, "asymmetric": Acc, "idm": Idm}
"""The law of each family."""
MANOEUVRE_TIME = 5.0
"""For how long a follower keeps over- or under-reacting, s: about one manoeuvre."""


@dataclass(frozen=True)
class Driver:
    """A law, and the vehicle that carries it out. Times are in s, and limits in m/s²."""

    law: Law
    delay: Parameter
    lag: Parameter
    throttle: Parameter
    braking: Parameter

    @classmethod
    def of(cls, family: Any, values: Mapping[str, Parameter], braking: Parameter) -> "Driver":
        """From parameters by name. `family` is a key of LAWS, or an array of them."""

        def law(kind: Any) -> Any:
            return kind(**{f.name: values[f.name] for f in fields(kind) if f.name in values})

        is_idm = np.asarray(family) == "idm"
        if is_idm.any() and not is_idm.all():
            chosen = _Either(is_idm, law(Idm), law(Acc))
        else:
            chosen = law(Idm if is_idm.all() else Acc)
        return cls(chosen, values["delay"], values["lag"], values["throttle"], braking)


@dataclass(frozen=True)
class _Either:
    """Two laws side by side: the first where `is_first`."""

    is_first: Flags
    first: Law
    second: Law

    def spacing(self, speed: Speed) -> Any:
        return np.where(self.is_first, self.first.spacing(speed), self.second.spacing(speed))

    def demand(
        self, gap: Floats, speed: Floats, leader_speed: Floats, leader_acceleration: Floats
    ) -> Floats:
        seen = gap, speed, leader_speed, leader_acceleration
        return np.where(self.is_first, self.first.demand(*seen), self.second.demand(*seen))


def columns(laws: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Each parameter of `laws` as an array. A law that lacks one gets the default."""
    defaults = {**vars(Idm()), **vars(Acc())}
    names = {*defaults, *laws[0]}
    return {name: np.array([law.get(name, defaults.get(name)) for law in laws]) for name in names}


class Motion(NamedTuple):
    """A follower's gap, m, and speed, m/s, at each step."""

    gap: Floats
    speed: Floats


def acceleration_of(speed: Floats) -> Floats:
    """By central differences along the first axis."""
    return np.asarray(np.gradient(speed, STEP, axis=0))


def follow(
    driver: Driver, leader: Floats, past: Motion | None = None, disturbance: Floats | None = None
) -> Motion:
    """Simulate a follower behind a leader with the speeds `leader`.

    The first HISTORY steps are those of `past`; without it, the follower has settled there. It
    never reverses. Nothing stops it at a contact, so a gap can be negative.
    """
    if past is None:
        past = Motion(driver.law.spacing(leader[:HISTORY]), leader[:HISTORY])
    leader_acceleration = acceleration_of(leader)
    leader_travel = (leader[:-1] + leader[1:]) * STEP / 2
    law, least, most = driver.law, -driver.braking, driver.throttle

    earlier = law.demand(*past, leader[:HISTORY], leader_acceleration[:HISTORY])
    disturbed = 0.0 if disturbance is None else disturbance[0]
    shape = np.broadcast(earlier[0], driver.delay, least, disturbed).shape
    gaps, speeds, demands = np.empty((3, len(leader), *shape))
    gaps[:HISTORY], speeds[:HISTORY] = past
    demands[:HISTORY] = np.clip(earlier, least, most)

    # Each step applies the demand of its midpoint less the delay, which lies between two steps.
    steps_back = np.broadcast_to(driver.delay / STEP - 0.5, shape)
    whole = np.maximum(steps_back, 0).astype(np.intp)
    fraction, width, flat = steps_back - whole, demands[0].size, demands.reshape(-1)
    delayed = np.arange(width).reshape(shape) + (HISTORY - 1 - whole) * width
    # The share of the lag's error that is left after a step, and on average during it.
    left = np.exp(-STEP / driver.lag)
    mean_left = (1 - left) * driver.lag / STEP

    gap, speed = gaps[HISTORY - 1], speeds[HISTORY - 1]
    acceleration = (speed - speeds[HISTORY - 4]) / (3 * STEP)
    for now in range(HISTORY, len(leader)):
        newer, older = flat[delayed], flat[delayed - width]
        delayed += width
        applied = newer + fraction * (older - newer)
        if disturbance is not None:
            applied += disturbance[now]
        error = acceleration - applied
        acceleration = applied + left * error
        next_speed = np.maximum(speed + (applied + mean_left * error) * STEP, 0.0)
        gaps[now] = gap = gap + leader_travel[now - 1] - (speed + next_speed) * (STEP / 2)
        speeds[now] = speed = next_speed
        demand = law.demand(gap, speed, leader[now], leader_acceleration[now])
        demands[now] = np.minimum(np.maximum(demand, least), most)
    return Motion(gaps, speeds)


def wander(shape: tuple[int, ...], time: Parameter, rng: np.random.Generator) -> Floats:
    """Ornstein-Uhlenbeck noise of variance 1, whose correlation falls by e in `time` seconds."""
    kept = np.exp(-STEP / time)
    shocks = rng.standard_normal(shape)
    shocks[1:] *= np.sqrt(1 - kept**2)
    return np.asarray(lfilter([1.0], [1.0, -kept], shocks, axis=0))


def cruising_noise(
    leader: Floats, usual_speed: float, time: float, runs: int, rng: np.random.Generator
) -> Floats:
    """(..., runs) A disturbance of size 1 that fades towards rest, where brakes hold a vehicle."""
    moving = np.clip(2 * leader / usual_speed, 0.0, 1.0)
    return np.asarray(moving * wander((*leader.shape[:-1], runs), time, rng))


def manoeuvre_noise(leader: Floats, runs: int, rng: np.random.Generator) -> Floats:
    """(..., runs) A disturbance of the size of the leader's acceleration."""
    return acceleration_of(leader) * wander((*leader.shape[:-1], runs), MANOEUVRE_TIME, rng)
