"""Cascading risk in the identified line: given the pairs that have failed, which is next.

The paper's platoon talks both ways, and has its covariance in closed form. Here each follower heeds
only the vehicle ahead, so the covariance is the integral of the gaps' cross-spectra, which pass
down the line one follower at a time. Conditioning it, and the risk, are the paper's: see cascade/.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from risk_monitor.cascade.model import Failed, failures
from risk_monitor.cascade.risk import Conditioner, Criterion, RiskProfile, risk_profile
from risk_monitor.errors import InputError
from risk_monitor.platoon.dynamics import MANOEUVRE_TIME
from risk_monitor.platoon.line import Changes, Member, line_of
from risk_monitor.platoon.linear import Linear
from risk_monitor.platoon.model import Disturbance, IdentifiedPlatoon, Leader
from risk_monitor.records import Floats, Indices

_FREQUENCY = np.geomspace(1e-5, 100.0, 4000)
_WIDTH = np.gradient(_FREQUENCY) / np.pi
"""A spectrum times this sums to its variance."""
_LAGS = np.arange(0.0, 30.25, 0.5)
"""The times after a failure at which the other gaps are looked at, s."""
_LEAST_DISTURBANCE = 1e-6
"""Without any, a failure could not happen, and so could not be conditioned on."""
LONGER_HEADWAY = 0.5
LINK_FEEDFORWARD = 0.7
"""What a new radio link passes on of the leader's acceleration."""


class Spectra:
    """Of the steady gaps of a line of linear followers. Arrays are (pairs, frequencies).

    With T and D a follower's gains from the speed ahead and from its disturbance d, its speed is
    T (speed ahead) + D d, and its gap is the integral of the speed ahead less its own.
    """

    def __init__(
        self, leader: Leader, laws: Sequence[Linear], disturbances: Sequence[Disturbance]
    ) -> None:
        s, ahead = 1j * _FREQUENCY, _leader_spectrum(leader)
        rows = []
        for law, disturbance in zip(laws, disturbances, strict=True):
            passed, pushed = law.responses(_FREQUENCY)
            own = abs(pushed) ** 2 * _disturbance_spectrum(disturbance, ahead)
            opened = (1 - passed) / s
            gap = abs(opened) ** 2 * ahead + own / _FREQUENCY**2
            rows.append((passed, opened, gap, passed * opened.conj() * ahead + own / s))
            ahead = abs(passed) ** 2 * ahead + own
        self._passed, self._opened, self._gap, self._speed_with_gap = map(
            np.array, zip(*rows, strict=True)
        )
        self.variance: Floats = self._gap @ _WIDTH

    def columns(self, rows: Indices, lags: Floats) -> Floats:
        """(lags, pairs, rows) Each gap's covariance with those of `rows`, that much earlier."""
        turned = _WIDTH * np.exp(1j * lags[:, None] * _FREQUENCY)
        columns = np.empty((len(lags), len(self.variance), len(rows)))
        for column, row in enumerate(rows):
            columns[..., column] = (turned @ self._cross(row).T).real
        return columns

    def covariance(self) -> Floats:
        """(pairs, pairs) Of the gaps at one instant, m²."""
        return np.asarray(self.columns(np.arange(len(self.variance)), np.zeros(1))[0])

    def _cross(self, pair: int) -> Any:
        """Each gap's cross-spectrum with that of `pair`."""
        cross = self._gap.astype(complex)
        between = self._speed_with_gap[pair]
        for behind in range(pair + 1, len(cross)):
            cross[behind] = self._opened[behind] * between
            between = self._passed[behind] * between
        between = self._opened[pair]
        for ahead in reversed(range(pair)):
            cross[ahead] = (between * self._speed_with_gap[ahead]).conj()
            between = self._passed[ahead] * between
        return cross


def _leader_spectrum(leader: Leader) -> Floats:
    """Of its speed: noise through a Butterworth filter, with both recorded spreads."""
    if not (leader.speed_std and leader.acceleration_std):
        return np.zeros_like(_FREQUENCY)
    corner = leader.acceleration_std / leader.speed_std
    shape = np.sqrt(8) / corner / (1 + (_FREQUENCY / corner) ** 4)
    return np.asarray(leader.speed_std**2 * shape)


def _disturbance_spectrum(disturbance: Disturbance, ahead: Floats) -> Floats:
    """The part that comes with manoeuvres is exact where the speed `ahead` is one sine wave."""

    def wander(time: float, shift: float = 0.0) -> Floats:
        below, above = time * (_FREQUENCY - shift), time * (_FREQUENCY + shift)
        return time / (1 + below**2) + time / (1 + above**2)

    acceleration = float(ahead * _FREQUENCY**2 @ _WIDTH)
    usual = math.sqrt(acceleration / (ahead @ _WIDTH)) if acceleration else 0.0
    cruising = max(disturbance.cruising, _LEAST_DISTURBANCE) ** 2 * wander(disturbance.time)
    manoeuvring = disturbance.manoeuvre**2 * acceleration * wander(MANOEUVRE_TIME, usual)
    return np.asarray(cruising + manoeuvring)


class Remedy(NamedTuple):
    """A change to one follower, and the sound pairs' worst figures with it."""

    follower: str
    change: str
    """`headway`, which is LONGER_HEADWAY seconds longer, or `link`."""
    gap_at_risk: float
    risk: float


@dataclass(frozen=True)
class Cascade:
    """The line's gaps, given the failed pairs. Pair k is follower k and the vehicle ahead of it."""

    line: tuple[Member, ...]
    spectra: Spectra
    at_once: RiskProfile
    """At the moment of the failure, as in the paper."""
    at_worst: RiskProfile
    """Each pair when its gap at risk is least, since a wave takes time to arrive."""
    worst_after: Floats
    """(pairs,) When that is, in seconds after the failure."""
    remedies: tuple[Remedy, ...] = ()
    """Those that help, best first."""

    @property
    def notes(self) -> list[str]:
        """Where the recording does not back the answer."""
        return [note for member in self.line for note in member.follower.doubts]

    @property
    def next_pair(self) -> int | None:
        """The index of the sound pair with the least gap at risk; None if all have failed."""
        gaps = np.where(self.at_worst.failed, np.inf, self.at_worst.gap_at_risk)
        return None if self.at_worst.failed.all() else int(gaps.argmin())


def cascading_risk(
    model: IdentifiedPlatoon,
    failed: Failed = (),
    changes: Changes | None = None,
    *,
    epsilon: float = 0.05,
    margin: float = 2.0,
) -> Cascade:
    """Each pair's risk, and what would lower it. `failed` numbers the pairs from 1.

    It takes each follower's best law, linearised. Raises InputError if one of them is unstable.
    """
    changes, criterion = changes or Changes(), Criterion(epsilon, margin)
    line, speed = line_of(model, changes), changes.speed or model.leader.speed
    laws = [member.linear(speed)[0] for member in line]
    for member, law in zip(line, laws, strict=True):
        if law.decay() <= 0:
            raise InputError(
                f"{member.name} is unstable behind {member.leader}, so the gaps have no steady "
                "spread; `risk-monitor what-if` can still simulate the line"
            )
    rows, gaps = failures(failed, len(line))

    def given(laws: Sequence[Linear]) -> Cascade:
        spectra = Spectra(model.leader, laws, [member.follower.disturbance for member in line])
        usual = np.array([law.gap for law in laws])
        return Cascade(tuple(line), spectra, *_profiles(spectra, usual, rows, gaps, criterion))

    found = given(laws)
    if (worst := found.next_pair) is None:
        return found
    remedies = []
    for place, change, law in _candidates(line, speed):
        after = given([*laws[:place], law, *laws[place + 1 :]]).at_worst
        least, risk = after.gap_at_risk[~after.failed].min(), after.risk.max()
        if least > found.at_worst.gap_at_risk[worst] + 1e-3 * laws[worst].gap:
            remedies.append(Remedy(line[place].name, change, float(least), float(risk)))
    return replace(found, remedies=tuple(sorted(remedies, key=lambda each: -each.gap_at_risk)))


def _profiles(
    spectra: Spectra, usual: Floats, rows: Indices, gaps: Floats, criterion: Criterion
) -> tuple[RiskProfile, RiskProfile, Floats]:
    """The risk at once, each pair's at its worst, and the time of that."""
    failed = np.isin(np.arange(len(usual)), rows)
    columns = spectra.columns(rows, _LAGS if len(rows) else _LAGS[:1])
    # The failed pairs are seen at once, however much later the others are.
    columns[:, rows] = columns[0, rows]
    laws = [Conditioner(spectra.variance, each, rows) for each in columns]
    mean, std = np.array([[law.mean(usual, gaps), law.std] for law in laws]).swapaxes(0, 1)

    def profile(lag: Indices) -> RiskProfile:
        at = lag, np.arange(len(usual))
        return risk_profile(mean[at], std[at], failed, usual, criterion)

    every = [profile(np.full(len(usual), lag)) for lag in range(len(laws))]
    worst = np.argmin([each.gap_at_risk for each in every], axis=0)
    return every[0], profile(worst), _LAGS[worst]


def _candidates(line: Sequence[Member], speed: float) -> Iterator[tuple[int, str, Linear]]:
    for place, member in enumerate(line):
        law = member.linear(speed)[0]
        changed = {"headway": member.with_headway(member.headway + LONGER_HEADWAY).linear(speed)[0]}
        if law.feedforward < LINK_FEEDFORWARD:
            changed["link"] = replace(law, feedforward=LINK_FEEDFORWARD)
        yield from ((place, name, each) for name, each in changed.items() if each.decay() > 0)
