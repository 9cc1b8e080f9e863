"""Plain data that every part may import. Units are SI, and NaN stands for "no value"."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import pairwise
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

GEODETIC = "<wgs84>"
"""The frame of a Sample whose x is a longitude and whose y is a latitude, in degrees."""

RISK_COLUMNS = (
    "gap",
    "closing_speed",
    "ttc",
    "collision_probability",
    "gap_at_risk",
    "gap_cvar",
    "cascade_risk",
    "barrier_bound",
)


class Level(IntEnum):
    """The values are those of diagnostic_msgs/DiagnosticStatus, so they are not a ranking."""

    OK = 0
    WARNING = 1
    CRITICAL = 2
    UNKNOWN = 3


RANKED_LEVELS = (Level.OK, Level.WARNING, Level.UNKNOWN, Level.CRITICAL)


def worst(levels: Iterable[Level]) -> Level:
    return max(levels, key=RANKED_LEVELS.index, default=Level.OK)


class Sample(NamedTuple):
    """One vehicle's measurement. Leave out whatever was not measured."""

    vehicle: str
    time: float
    """When it was measured, on the sender's clock."""
    x: float = nan
    y: float = 0.0
    speed: float = nan
    """Along the nose: twist.linear.x."""
    yaw: float = nan
    length: float = nan
    gap: float = nan
    """Measured gap to the vehicle ahead. Exactly 0, or infinity, means "no target"."""
    lateral_speed: float = 0.0
    """To the left: twist.linear.y."""
    position_std: float = nan
    frame: str = ""
    """Empty: the frame that all vehicles share."""
    received: float = nan
    """When it arrived, on the monitor's clock, if that may differ from the sender's."""


class Transform(NamedTuple):
    """The pose of the frame `child` in the frame `parent`."""

    parent: str
    child: str
    time: float
    x: float
    y: float
    yaw: float


class HazardReport(NamedTuple):
    """The state of the crossing's hazard as one vehicle perceives it, at the time it arrived."""

    vehicle: str
    time: float
    state: int


Message = Sample | Transform | HazardReport


def arrival(message: Message) -> float:
    """When the monitor can first know of `message`."""
    if isinstance(message, Sample) and message.received == message.received:
        return message.received
    return message.time


@dataclass(slots=True)
class Snapshot:
    """The platoon at one instant: n vehicles front to back, and n - 1 pairs."""

    time: float
    vehicles: tuple[str, ...]
    frame: str
    """The frame of `x` and `y`; empty if the input names none."""

    x: Floats
    """(n,) The centre. NaN, like the other states, for a vehicle without fresh data."""
    y: Floats
    heading: Floats
    speed: Floats
    """(n,) Along the heading: negative when reversing."""
    acceleration: Floats
    length: Floats
    width: Floats
    tracked: Flags
    """(n,) The speed and acceleration are fresh and have settled."""

    gap: Floats
    """(n - 1,) Bumper to bumper, negative on overlap."""
    gap_std: Floats
    closing_speed: Floats
    pair_speed: Floats
    """(2, n - 1) The leader's, then the follower's, positive from follower towards leader."""
    pair_acceleration: Floats
    usable: Flags
    """(n - 1,) One follows the other, and both are known well enough to assess."""
    blind: Mapping[int, str]
    """Why a pair cannot be assessed. A pair neither usable nor blind is in different lanes."""

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return list(pairwise(self.vehicles))


class Concern(NamedTuple):
    """An estimator's reason to raise a level: of a pair, or with no pair of the platoon."""

    source: str
    level: Level
    reason: str
    pair: int | None = None


class Alert(NamedTuple):
    """A level other than OK, and why. An alert about the whole platoon names no pair."""

    level: Level
    reason: str
    since: float
    source: str
    leader: str = ""
    follower: str = ""


class Status(NamedTuple):
    """One part's health, for /diagnostics and summary.json."""

    name: str
    level: Level
    message: str
    values: Mapping[str, float | int | str]


@dataclass(frozen=True, slots=True)
class Beliefs:
    models: tuple[str, ...]
    probability: Floats
    """(vehicles, models). NaN for a vehicle that is not tracked."""


@dataclass(frozen=True, slots=True)
class Forecast:
    """Three readings, each (pairs,), of one distribution of the smallest gap in the horizon."""

    collision_probability: Floats
    gap_at_risk: Floats
    gap_cvar: Floats


@dataclass(frozen=True, slots=True)
class CascadeEstimate:
    risk: Floats
    """(pairs,) Given the failed pairs."""
    failed: tuple[int, ...] = ()
    concerns: tuple[Concern, ...] = ()
    """One for each pair that the failures endanger."""


@dataclass(frozen=True, slots=True)
class CrossingEstimate:
    safe: float
    """Probability of crossing safely, each vehicle acting on its own belief."""
    safe_if_agreed: float
    cells: Mapping[str, int] = field(default_factory=dict)
    concerns: tuple[Concern, ...] = ()


@dataclass(frozen=True, slots=True)
class Assessment:
    """Everything known at one tick."""

    snapshot: Snapshot
    level: Level
    levels: Indices
    """(pairs,) The value of each pair's Level."""
    alerts: tuple[Alert, ...]
    risk: Floats
    """(pairs, RISK_COLUMNS)."""
    beliefs: Beliefs
    cascade: CascadeEstimate | None
    crossing: CrossingEstimate | None

    @property
    def time(self) -> float:
        return self.snapshot.time

    @property
    def vehicles(self) -> tuple[str, ...]:
        return self.snapshot.vehicles

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """(leader, follower), front to back."""
        return self.snapshot.pairs

    def column(self, name: str) -> Floats:
        """One numeric column of risk.csv, for each pair."""
        return self.risk[:, RISK_COLUMNS.index(name)]
