"""The line that a question is about: the identified followers, with the user's changes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice
from typing import Any

import numpy as np

from risk_monitor.platoon.dynamics import (
    HISTORY,
    STEP,
    Driver,
    Motion,
    acceleration_of,
    columns,
    cruising_noise,
    follow,
    manoeuvre_noise,
)
from risk_monitor.platoon.leaders import dipping_leader
from risk_monitor.platoon.linear import Linear
from risk_monitor.platoon.model import UNKNOWN, Estimate, Follower, IdentifiedPlatoon
from risk_monitor.records import Floats
from risk_monitor.settings.schema import Section, SettingError, setting
from risk_monitor.simulation.controllers import Parameter

MOST_VEHICLES = 100
SETTLING = round(30.0 / STEP)
"""The steps for which a line cruises before a scenario, so that it starts as disturbed as usual."""
_RUNS = 260
DISTURBED, UNDISTURBED = slice(0, 200), slice(200, _RUNS)
"""The runs of a simulation. The first give its spread, and the others its centre."""
DIP_SHARE = 0.2
"""The depth of the dip whose growth is given, as a share of the speed."""
_EXTRAPOLATION_ERROR = 0.15
"""Beyond the recording, every fitted law may be wrong alike. So each run errs by about this share
of the way beyond it: of braking that is harder than any seen, and of the change in the steady gap
at a speed that was not seen."""
_ROUND_LIMITS = (0.1, 0.2, 0.3, 0.4, 0.6, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0)


@dataclass(frozen=True)
class VehicleChanges(Section):
    """Changes to one follower, which replace those to all."""

    braking: float | None = setting(None, "this follower's braking limit", above=0, at_most=100)
    headway: float | None = setting(None, "this follower's headway", at_least=0, at_most=100)


@dataclass(frozen=True)
class Changes(Section):
    """How the line differs from the one that was recorded."""

    braking: float | None = setting(
        None, "the followers' braking limit, m/s²; unknown if left out", above=0, at_most=100
    )
    headway: float | None = setting(
        None, "the followers' headway, s; as identified if left out", at_least=0, at_most=100
    )
    order: tuple[str, ...] = setting((), "the followers, front to back; a name may repeat")
    length: int | None = setting(
        None,
        "the number of vehicles, with the first; the order is cut or repeated to fit",
        at_least=2,
        at_most=MOST_VEHICLES,
    )
    lost_links: tuple[str, ...] | str = setting(
        (), "the followers that lose their radio link, and with it their feed-forward"
    )
    speed: float | None = setting(
        None, "the cruising speed, m/s; the recording's if left out", above=0, at_most=200
    )
    vehicle: dict[str, VehicleChanges] = setting(dict, "changes to one follower")

    def check(self) -> None:
        if isinstance(self.lost_links, str):
            object.__setattr__(self, "lost_links", (self.lost_links,))
        if len(self.order) >= MOST_VEHICLES:
            raise SettingError("order", f"a line has at most {MOST_VEHICLES} vehicles")


@dataclass(frozen=True)
class Member:
    """A follower in its place in the line."""

    name: str
    leader: str
    place: int
    follower: Follower
    laws: dict[str, Any]
    """Each parameter of its plausible laws, (laws,), with the changes made."""
    limits: tuple[float, ...]
    """The braking limits that it may have, m/s², weakest first; only one if that is known."""

    def linear(self, speed: float) -> Linear:
        """Each law's gains at `speed`."""
        return Linear.of(Driver.of(self.laws["family"], self.laws, np.inf), speed)

    @property
    def headway(self) -> float:
        """The median over its laws, at its usual speed, s."""
        return float(np.median(self.linear(self.follower.driving.speed).headway))

    def with_laws(self, **values: Parameter) -> "Member":
        """With other values of some parameters."""
        return replace(self, laws=self.laws | values)

    def with_headway(self, headway: Parameter) -> "Member":
        """Every law's gap changes alike: the data fixes the gap better than it does the headway."""
        speed, time_gap = self.follower.driving.speed, self.laws["time_gap"]
        longer = self.with_laws(time_gap=time_gap + 1).linear(speed).gap - self.linear(speed).gap
        change = (headway - self.headway) * speed / longer
        return self.with_laws(time_gap=np.maximum(time_gap + change, 0.0))

    def drive(self, leader: Floats) -> Motion:
        """(steps, limits, runs) Behind the speeds `leader`, each run with a law of its own.

        A place always draws the same numbers, so that two scenarios differ only as asked.
        """
        rng = np.random.default_rng(self.place)
        noise, seen = self.follower.disturbance, self.follower.driving
        disturbed = np.arange(_RUNS) < DISTURBED.stop
        of_braking, of_spacing = _EXTRAPOLATION_ERROR * rng.standard_normal((2, _RUNS)) * disturbed
        disturbance = disturbed * (
            noise.cruising * cruising_noise(leader, seen.speed, noise.time, _RUNS, rng)
            + noise.manoeuvre * manoeuvre_noise(leader, _RUNS, rng)
            + of_braking * np.minimum(acceleration_of(leader) + seen.braking, 0.0)
        )
        driver = self.driver(_RUNS, np.array(self.limits)[:, None])
        gap, speed = follow(driver, leader, None, disturbance)
        kept = driver.law.spacing(speed)
        nearest_seen = driver.law.spacing(np.clip(speed, seen.lowest_speed, seen.highest_speed))
        ratio = np.maximum(nearest_seen, 1e-3) / np.maximum(kept, 1e-3)
        return Motion(gap + kept * (ratio**of_spacing - 1), speed)

    def driver(self, runs: int, braking: Parameter) -> Driver:
        """With a law for each run. Their order differs by place, as places are independent."""
        count = len(self.laws["family"])
        chosen = np.resize(np.random.default_rng(self.place).permutation(count), runs)
        laws = {name: values[..., chosen] for name, values in self.laws.items()}
        return Driver.of(laws["family"], laws, braking)


def line_of(model: IdentifiedPlatoon, changes: Changes) -> list[Member]:
    """Front to back. A follower that comes again is named NAME#2, and so on."""
    known = {follower.name: follower for follower in model.followers}
    _check_names("order", changes.order, list(known))
    order = changes.order or tuple(known)
    line: list[Member] = []
    copies: Counter[str] = Counter()
    for kind in islice(cycle(order), (changes.length or len(order) + 1) - 1):
        copies[kind] += 1
        name = kind if copies[kind] == 1 else f"{kind}#{copies[kind]}"
        follower, own = known[kind], changes.vehicle.get(name, VehicleChanges())
        limit = own.braking or changes.braking or follower.braking_limit
        limits = (limit,) if limit else _limits(follower.driving.braking, model.hardest_braking)
        ahead = line[-1].name if line else model.leader.name
        member = Member(name, ahead, len(line), follower, columns(follower.laws), limits)
        if (headway := changes.headway if own.headway is None else own.headway) is not None:
            member = member.with_headway(headway)
        if name in changes.lost_links:
            member = member.with_laws(feedforward=0 * member.laws["feedforward"])
        line.append(member)
    _check_names("lost_links", changes.lost_links, [member.name for member in line])
    _check_names("vehicle", list(changes.vehicle), [member.name for member in line])
    return line


def _limits(seen: float, hardest: float) -> tuple[float, ...]:
    """From the hardest braking that was seen to the hardest possible, by round numbers."""
    between = [each for each in _ROUND_LIMITS if 1.1 * seen < each < 0.8 * hardest][-3:]
    return (seen, *between, hardest) if seen < hardest else (seen,)


def _check_names(key: str, names: Sequence[str], known: list[str]) -> None:
    if unknown := [name for name in names if name not in known]:
        raise SettingError(key, f"{unknown[0]} is no follower; they are {', '.join(known)}")


def drive_line(line: Sequence[Member], leader: Floats) -> Iterator[tuple[Floats, Motion]]:
    """For each member in turn, the speeds of the vehicle ahead and its own motion.

    `leader` is the first vehicle's speed, (steps,). A motion is (SETTLING + steps, limits, runs),
    and the next member follows that of the hardest limit.
    """
    ahead = np.concatenate([np.full(SETTLING, leader[0]), leader])[:, None, None]
    for member in line:
        motion = member.drive(ahead)
        yield ahead, motion
        ahead = motion.speed[:, -1:]


def dip_growth(line: Sequence[Member], speed: float) -> list[Estimate]:
    """The depth of each member's dip in speed, over that of the first vehicle's dip.

    The string gain is that of the worst wave, of any size. This tells what an ordinary one does.
    """
    depth, growths = DIP_SHARE * speed, []
    ahead = dipping_leader(speed, depth, len(line)).speed[:, None]
    ahead = np.concatenate([np.full((HISTORY, 1), speed), ahead])
    for member in line:
        ahead = follow(member.driver(_RUNS - UNDISTURBED.start, member.limits[-1]), ahead).speed
        growth = Estimate.of((speed - ahead.min(axis=0)) / depth)
        growths.append(growth if member.follower.responds else UNKNOWN)
    return growths
