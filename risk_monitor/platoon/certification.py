"""A compositional certificate for the identified line: a bound on the chance of any contact.

Each follower is certified alone. It assumes a bound on the energy of two signals from the vehicle
ahead: how far its speed strays from cruising, and its acceleration. The barriers of storage.py turn
those into bounds on its own gap and acceleration, and on the two energies that it passes on, which
the next follower assumes. Each barrier may fail with a small chance, and the chances add up.

The laws are uncertain, so several plausible lines are certified side by side, and all must pass.
Arrays are (lines,).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from risk_monitor.barrier import Certificate
from risk_monitor.platoon.dynamics import STEP
from risk_monitor.platoon.leaders import dipping_leader
from risk_monitor.platoon.line import DISTURBED, Changes, Member, drive_line, line_of
from risk_monitor.platoon.linear import Linear
from risk_monitor.platoon.model import IdentifiedPlatoon
from risk_monitor.platoon.storage import Barrier, Kind, System, find_barrier
from risk_monitor.records import Floats
from risk_monitor.settings.schema import setting
from risk_monitor.simulation.controllers import Parameter

LEAST_BOUND, USELESS_BOUND = 1e-4, 0.5
"""A fitted model cannot vouch for less than the first, and the second is not worth stating."""
_DIP_SHARE = 0.1
_SOLVED_FOR = 1e-3
_ORDINARY_ERROR = 4.0
"""The noise is raised until the recording's largest error is at most this many deviations."""
_BARRIERS = 4
"""For each follower: the energy and the peak, of two signals."""


@dataclass(frozen=True)
class Claim(Changes):
    """What is to be certified, and of which line."""

    horizon: float = setting(60.0, "the time that the bound covers, s", above=0, at_most=1e5)
    dip: float | None = setting(
        None,
        "the first vehicle may do anything that strays no more than a dip of this depth, m/s; "
        "a tenth of its speed if left out",
        at_least=1e-6,
        at_most=200,
    )
    lines: int = setting(16, "how many plausible lines to cover", at_least=1, at_most=100)


class _Energies(NamedTuple):
    """Of one vehicle: ∫(speed - cruising speed)² dt, and ∫acceleration² dt."""

    speed: Parameter
    acceleration: Parameter

    @classmethod
    def of_dip(cls, depth: float) -> "_Energies":
        strayed = dipping_leader(0.0, depth).speed
        return cls(np.sum(strayed**2) * STEP, np.sum(np.diff(strayed) ** 2) / STEP)


class _Proof(NamedTuple):
    """One follower's steady gap, and its barriers."""

    steady_gap: Floats
    gap: Barrier
    speed_energy: Barrier
    acceleration: Barrier
    acceleration_energy: Barrier


class _Guarantee(NamedTuple):
    """What holds for one follower, unless a barrier fails."""

    least_gap: Floats
    hardest_acceleration: Floats
    passed_on: _Energies

    @classmethod
    def of(cls, proof: _Proof, ahead: _Energies, horizon: float, surprise: float) -> "_Guarantee":
        of_speed, of_acceleration = ((energy, horizon, surprise) for energy in ahead)
        return cls(
            proof.steady_gap - np.sqrt(proof.gap.bound(*of_speed)),
            np.sqrt(proof.acceleration.bound(*of_acceleration)),
            _Energies(
                proof.speed_energy.bound(*of_speed),
                proof.acceleration_energy.bound(*of_acceleration),
            ),
        )

    def holds_for(self, member: Member) -> bool:
        able = self.hardest_acceleration <= member.limits[-1]
        return bool(np.all(able & (self.least_gap > 0)))


class _RefusalError(Exception):
    """No certificate, because of one follower."""

    def __init__(self, member: Member, reason: str) -> None:
        super().__init__(f"{member.name} behind {member.leader}: {reason}")
        self.member = member


class _Chain:
    """The followers' proofs, joined front to back."""

    def __init__(self, line: Sequence[Member], horizon: float) -> None:
        self.line, self.horizon = line, horizon
        self.proofs: list[_Proof] = []

    def surprise(self, bound: float) -> float:
        """Of each barrier, so that all their chances of failing sum to `bound`."""
        return math.log(_BARRIERS * len(self.line) / bound)

    def guarantees(self, dip: float, bound: float) -> Iterator[_Guarantee]:
        ahead = _Energies.of_dip(dip)
        for proof in self.proofs:
            yield (guarantee := _Guarantee.of(proof, ahead, self.horizon, self.surprise(bound)))
            ahead = guarantee.passed_on

    def holds(self, dip: float, bound: float) -> bool:
        return all(map(_Guarantee.holds_for, self.guarantees(dip, bound), self.line))


def certify_model(
    model: IdentifiedPlatoon,
    claim: Claim | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Certificate:
    """Bound the chance that any pair touches. If none is found, `reason` names the pair and why.

    Needs cvxpy. The bound is of the linearised model, under `extra["assumptions"]`.
    """
    claim = claim or Claim()
    line, speed = line_of(model, claim), claim.speed or model.leader.speed
    dip, chain = claim.dip or _DIP_SHARE * speed, _Chain(line, claim.horizon)
    extra: dict[str, Any] = {"horizon": claim.horizon, "speed": speed, "dip": dip}
    try:
        ahead, surprise = _Energies.of_dip(dip), chain.surprise(_SOLVED_FOR)
        for member in line:
            chain.proofs.append(_prove(member, speed, claim, ahead, surprise))
            on_progress(len(chain.proofs) / len(line))
            if not chain.holds(0.0, USELESS_BOUND):
                break
            ahead = _Guarantee.of(chain.proofs[-1], ahead, claim.horizon, surprise).passed_on
        if chain.holds(0.0, 0.01):
            extra["largest_dip"] = _edge(lambda tried: chain.holds(tried, 0.01), 0.0, speed)
        if not chain.holds(dip, USELESS_BOUND):
            raise _explained(chain, dip)
        extra["runs"] = _try_to_refute(line, speed, dip)
    except _RefusalError as refusal:
        pair = {"leader": refusal.member.leader, "follower": refusal.member.name}
        return Certificate("none", str(refusal), extra=extra | {"pair": pair})

    bound = _edge(lambda tried: chain.holds(dip, tried), USELESS_BOUND, LEAST_BOUND)
    extra["followers"] = {
        member.name: {
            "leader": member.leader,
            "least_gap": guarantee.least_gap.min(),
            "hardest_acceleration": guarantee.hardest_acceleration.max(),
            "braking_seen": member.follower.driving.braking,
        }
        for member, guarantee in zip(line, chain.guarantees(dip, bound), strict=True)
    }
    extra["assumptions"] = _assumptions(speed, dip, claim)
    reason = "each follower's barriers hold behind those of the vehicle ahead"
    return Certificate("fitted", reason, None, math.floor(claim.horizon / STEP), bound, extra=extra)


def _prove(member: Member, speed: float, claim: Claim, ahead: _Energies, surprise: float) -> _Proof:
    if not member.follower.responds:
        raise _RefusalError(
            member, "the recording does not show how it answers its leader; record changes of speed"
        )
    disturbance = member.follower.disturbance
    laws = Linear.of(member.driver(claim.lines, np.inf), speed)
    manoeuvring = disturbance.manoeuvre * math.sqrt(np.mean(ahead.acceleration) / claim.horizon)
    size = math.hypot(disturbance.cruising, manoeuvring)
    size *= max(disturbance.worst / _ORDINARY_ERROR, 1.0)
    if min(laws[k].decay() for k in range(claim.lines)) <= 0:
        raise _RefusalError(member, "it may be unstable: its gains are too high for its delay")
    gap, own_speed, acceleration = zip(
        *(_systems(laws[k], size, disturbance.time) for k in range(claim.lines)), strict=True
    )

    def barriers(systems: Sequence[System], kind: Kind, energies: Parameter) -> Barrier:
        found = [
            find_barrier(system, kind, energy, claim.horizon, surprise)
            for system, energy in zip(systems, np.broadcast_to(energies, claim.lines), strict=True)
        ]
        if None in found:
            raise _RefusalError(member, "the solver found no barrier; it may be nearly unstable")
        return Barrier(*np.array(found).T)

    return _Proof(
        laws.gap,
        barriers(gap, "peak", ahead.speed),
        barriers(own_speed, "energy", ahead.speed),
        barriers(acceleration, "peak", ahead.acceleration),
        barriers(acceleration, "energy", ahead.acceleration),
    )


def _systems(law: Linear, size: float, time: float) -> tuple[System, System, System]:
    """From the speed ahead to the gap and to the speed, and from acceleration to acceleration.

    The disturbance is one more state, which wanders by `size` with the correlation time `time`.
    """
    own, leader, pushed = law.state_space()
    gap, speed, *_, disturbance = np.eye(len(own) + 1)
    noise = size * math.sqrt(2 / time) * disturbance

    def system(pushed: Any, output: Any) -> System:
        dynamics = np.vstack([np.column_stack([own, pushed]), -disturbance / time])
        return System(dynamics, np.append(leader, 0.0), noise, output)

    # The states' rates obey the same equations, with `own @ pushed` for the disturbance's rate.
    return system(pushed, gap), system(pushed, speed), system(own @ pushed, speed)


def _edge(holds: Callable[[float], bool], good: float, wanted: float) -> float:
    """The value nearest to `wanted` for which `holds`, given that it holds for `good`."""
    if holds(wanted):
        return wanted
    for _ in range(20):
        middle = (good + wanted) / 2
        good, wanted = (middle, wanted) if holds(middle) else (good, middle)
    return good


def _explained(chain: _Chain, dip: float) -> _RefusalError:
    """Why the first follower without a guarantee has none."""
    found = list(chain.guarantees(dip, USELESS_BOUND))
    place = list(map(_Guarantee.holds_for, found, chain.line)).index(False)
    member, guarantee = chain.line[place], found[place]
    worst = guarantee.least_gap.argmin()
    if guarantee.least_gap[worst] > 0:
        return _RefusalError(
            member,
            f"the proof needs it to brake at {guarantee.hardest_acceleration.max():.3g} m/s², "
            f"and it can at {member.limits[-1]:.3g} at most",
        )
    steady = chain.proofs[place].steady_gap[worst]
    lost = steady - guarantee.least_gap[worst]
    lost_in_calm = steady - list(chain.guarantees(0.0, USELESS_BOUND))[place].least_gap[worst]
    growth = math.sqrt(math.prod(each.speed_energy.gain[worst] for each in chain.proofs[:place]))
    if lost_in_calm**2 > lost**2 / 2:
        cause = "mostly through disturbances that the laws do not explain"
    elif growth > 1.5:
        cause = f"since the followers ahead may make a wave {growth:.2g} times as large"
    else:
        cause = "since it answers the dip too weakly, or too late, for so short a gap"
    return _RefusalError(member, f"its gap of {steady:.3g} m may shrink by {lost:.3g} m, {cause}")


def _try_to_refute(line: Sequence[Member], speed: float, dip: float) -> dict[str, int]:
    """Drive the dip with all the laws as they are: not linearised, and with their limits."""
    leader = dipping_leader(speed, min(dip, speed), len(line)).speed
    for member, (_, motion) in zip(line, drive_line(line, leader), strict=True):
        touched = motion.gap[:, -1, DISTURBED].min(axis=0) < 0
        if touched.any():
            runs = f"{touched.sum()} of {len(touched)} simulated runs"
            raise _RefusalError(member, f"its linearised law is safe, yet it touches in {runs}")
    return {"count": len(touched), "failures": 0}


def _assumptions(speed: float, dip: float, claim: Claim) -> list[str]:
    horizon = claim.horizon
    strayed, accelerated = (math.sqrt(each / horizon) for each in _Energies.of_dip(dip))
    return [
        f"the line starts settled at {speed:.3g} m/s",
        f"in root mean square over {horizon:g} s, the first vehicle's speed strays from that by at "
        f"most {strayed:.3g} m/s and its acceleration is at most {accelerated:.3g} m/s², "
        f"as in one dip of {dip:.3g} m/s",
        f"the line is one of {claim.lines} drawn from the plausible laws, linearised at that speed",
        "each can brake and accelerate as hard as its hardest acceleration",
        "disturbances are Gaussian, and no larger than the recording showed",
    ]
