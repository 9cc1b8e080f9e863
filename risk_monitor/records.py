"""Plain data that every part may import. Units are SI, and NaN stands for "no value"."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Points = NDArray[np.complex128]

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
    "stopping_margin",
    "safe_speed",
    "certified_braking",
)

RESPONSES = ("usual", "late", "not_braking", "weak_braking", "speeding_up")
"""How a follower may be responding to its leader."""

ENCOUNTER_KINDS = ("following", "crossing", "head-on", "alongside", "turning")

HEADROOM = 2.2
"""Bodies whose floors differ by more than this (m), beyond what a slope explains, cannot touch."""

ERROR_STDS = 2.0
"""A pair is OK only if it would be so within this many standard deviations of tracking's error."""


class Level(IntEnum):
    """The values are those of diagnostic_msgs/DiagnosticStatus, so they are not a ranking."""

    OK = 0
    WARNING = 1
    CRITICAL = 2
    UNKNOWN = 3


RANKED_LEVELS = (Level.OK, Level.WARNING, Level.UNKNOWN, Level.CRITICAL)


def worst(levels: Iterable[Level]) -> Level:
    """The highest of `levels` in RANKED_LEVELS; OK if there is none."""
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
    """Measured gap to the vehicle ahead. Exactly 0, or plus infinity, means "no target"."""
    lateral_speed: float = 0.0
    """To the left: twist.linear.y."""
    position_std: float = nan
    frame: str = ""
    """Empty: the frame that all vehicles share."""
    received: float = nan
    """When it arrived, on the monitor's clock, if that may differ from the sender's."""
    z: float = nan
    pitch: float = 0.0
    """With `yaw`, where the nose points in a frame that is tipped."""
    speed_std: float = nan
    gap_std: float = nan
    min_range: float = nan
    """A gap of minus infinity is a target nearer than this. With a gap of NaN, it marks a fault."""
    fix_status: int = 0
    """That of sensor_msgs/NavSatStatus: below 0, there is no fix."""
    yaw_rate: float = nan
    """Anticlockwise: twist.angular.z."""
    width: float = nan
    sensor_frame: str = ""
    """The frame of what measured this, if that is not the base: transforms give its mounting."""


class Transform(NamedTuple):
    """The pose of the frame `child` in the frame `parent`."""

    parent: str
    child: str
    time: float
    x: float
    y: float
    yaw: float
    z: float = 0.0
    roll: float = 0.0
    pitch: float = 0.0
    """The rotation is about z by `yaw`, then about the new y, then about the new x."""
    vehicle: str = ""
    """Whose own tree it is in, as on /NAME/tf; empty for the tree that all share."""
    stamp: float = nan
    """When it held, on the sender's clock, if that may differ from `time`, its arrival."""


class HazardReport(NamedTuple):
    """The state of the crossing's hazard as one vehicle perceives it, at the time it arrived."""

    vehicle: str
    time: float
    state: int


class Command(NamedTuple):
    """What a vehicle's controller asks for, before any limit, at the time it arrived."""

    vehicle: str
    time: float
    speed: float = 0.0
    yaw_rate: float = 0.0
    lateral_speed: float = 0.0


class Plan(NamedTuple):
    """Where a vehicle means to drive, at the time it arrived."""

    vehicle: str
    time: float
    points: Sequence[tuple[float, float]] = ()
    """(x, y), up to its goal. One point means that it stays, and none that it has no plan."""
    frame: str = ""


Message = Sample | Transform | HazardReport | Command | Plan


def arrival(message: Message) -> float:
    """When the monitor can first know of `message`."""
    if isinstance(message, Sample) and not isnan(message.received):
        return message.received
    return message.time


@dataclass(slots=True)
class Tracks:
    """Each of n vehicles alone at one instant: what tracking hands to the scene. Arrays are (n,).

    Each `_std` is the standard deviation of that estimate's error at `time`.
    """

    time: float
    vehicles: tuple[str, ...]
    """As listed, or as first heard. It is the same object until the vehicles change."""
    frames: tuple[str, ...]
    """The outermost frame that each position is known in; empty for the shared one."""

    position: Points
    """The origin of the `outline`, as x + iy: a rectangle's centre. NaN unless `located`."""
    position_std: Floats
    """Along each axis."""
    z: Floats
    """The height of its floor; NaN if it is not known."""
    nose: Points
    """Where it points, exp(i yaw). Where no yaw is given, the `heading`."""
    yaw_std: Floats
    yaw_rate: Floats
    yaw_rate_std: Floats
    heading: Points
    """The axis of travel, of length 1; 0 while it is unknown. Reversing does not turn it round.

    So the velocity is `heading * speed`. For a vehicle that slides, this differs from `nose`.
    """
    heading_std: Floats
    curvature: Floats
    """The heading's turn to the left for each metre driven forwards, 1/m."""
    curvature_std: Floats
    speed: Floats
    """Along the heading. NaN without fresh data, as is the acceleration."""
    speed_std: Floats
    acceleration: Floats
    acceleration_std: Floats
    outline: Points
    """(n, corners) As in `Bodies`, and so is `radius`."""
    radius: Floats
    length: Floats
    """The outline's extent along the nose, as `width` is across it."""
    width: Floats

    located: Flags
    """The position is fresh, and its source is trusted."""
    tracked: Flags
    """The speed and acceleration are fresh, and have settled."""
    settled: Flags
    """Located and tracked, and for long enough."""
    age: Floats
    """Time since the last accepted position."""
    silence: Floats
    """Time since the last sample, usable or not."""
    relocations: Indices
    """How often the position has jumped or changed its frame."""
    at_own_origin: Flags
    """It began about where wheel odometry does, in a frame that nothing places."""

    range: Floats
    """The last measured gap to whatever is ahead; NaN without a fresh target."""
    range_std: Floats
    range_age: Floats
    """The age of `range`; without one, of the last reading, which may have seen no target."""
    too_close: Flags
    """The target is nearer than the sensor can measure, so `range` is an upper limit."""

    unknown_reasons: Mapping[int, tuple[str, str]]
    """For each vehicle that is not settled: the reason without a position, and with one."""

    def unknown_reason(self, vehicle: int, needs_position: bool = True) -> str:
        """Why the vehicle cannot be assessed; empty if it can."""
        return self.unknown_reasons.get(vehicle, ("", ""))[needs_position]


class Line(NamedTuple):
    """A run of pairs, front to back, in which each follower is the next pair's leader."""

    pairs: range
    closed: bool
    """Its last follower is its first leader, as on a ring."""


@dataclass(frozen=True, eq=False)
class Topology:
    """Who is paired with whom. A change makes a new object, so compare with `is`.

    A vehicle is the follower of at most one pair, and may lead several. One with nobody in its
    way is paired with a neighbour that it does not follow, unless it is the first vehicle.
    """

    vehicles: tuple[str, ...]
    leader: Indices
    """(pairs,) An index into `vehicles`."""
    follower: Indices
    follows: Flags
    """(pairs,) The leader is in the follower's way, or was when last seen."""

    @classmethod
    def line(cls, vehicles: Iterable[str]) -> "Topology":
        """One open line, front to back."""
        names = tuple(vehicles)
        leader = np.arange(max(len(names) - 1, 0))
        return cls(names, leader, leader + 1, leader >= 0)

    @cached_property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        """The names of each leader and follower."""
        names, indices = self.vehicles, np.column_stack((self.leader, self.follower)).tolist()
        return tuple((names[leader], names[follower]) for leader, follower in indices)

    @cached_property
    def ahead(self) -> Indices:
        """(pairs,) The pair in which this pair's leader follows; -1 if there is none."""
        pair_of = np.full(len(self.vehicles), -1, dtype=np.intp)
        pair_of[self.follower[self.follows]] = np.flatnonzero(self.follows)
        return np.where(self.follows, pair_of[self.leader], -1)

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        """Every pair that `follows` is in exactly one."""
        count, ahead = len(self.leader), self.ahead.tolist()
        starts = [pair for pair in range(count) if not pair or ahead[pair] != pair - 1]
        return tuple(
            Line(range(start, end), ahead[start] == end - 1)
            for start, end in pairwise([*starts, count])
            if self.follows[start]
        )

    @cached_property
    def row_of(self) -> dict[str, int]:
        """The pair in which each vehicle is the follower, by its name."""
        return {follower: row for row, (_, follower) in enumerate(self.pairs)}

    @cached_property
    def leader_of(self) -> Indices:
        """(vehicles,) The vehicle that each follows; -1 if there is none."""
        leader = np.full(len(self.vehicles), -1, dtype=np.intp)
        leader[self.follower[self.follows]] = self.leader[self.follows]
        return leader

    @cached_property
    def line_of(self) -> Indices:
        """(vehicles,) A number that the vehicles of one line share."""
        number = np.arange(len(self.vehicles))
        for line in self.lines:
            head, followers = self.leader[line.pairs.start], self.follower[line.pairs]
            # A line that branches off another is a line of its own, and so is a second follower's.
            taken = self.leader_of[head] >= 0 or np.count_nonzero(number == head) > 1
            number[followers] = followers[0] if taken else head
        return number


class Meeting(NamedTuple):
    """Two vehicles, neither following the other, whose outlines may touch within the horizon."""

    first: str
    second: str
    probability: float
    delay: float
    """The median time until they touch, if they do; 0 in contact."""
    x: float
    """Where they would touch."""
    y: float


class Bodies(NamedTuple):
    """Each vehicle as an outline that moves in the plane. Arrays are (n,).

    One that is not `located` has the pose and velocity with which it was last seen, `age` seconds
    ago. Its position is NaN if it never was.
    """

    outline: Points
    """(n, corners) The corners in order, ahead + i left of `position`. The last may be repeated."""
    radius: Floats
    """How far the body reaches beyond that polygon. A round one is a single corner and a radius."""
    position: Points
    position_std: Floats
    z: Floats
    nose: Points
    """exp(i yaw); 0 if it is not known, and then the body may point anywhere."""
    yaw_std: Floats
    yaw_rate: Floats
    yaw_rate_std: Floats
    velocity: Points
    speed_std: Floats
    course_std: Floats
    acceleration: Floats
    """The rate at which the size of the velocity grows."""
    curvature: Floats
    """The velocity's turn to the left for each metre driven, 1/m."""

    located: Flags
    """The pose is fresh and trusted."""
    settled: Flags
    """Located, and its motion is known well enough to judge."""
    age: Floats
    space: Indices
    """A number for the frame of its position. See `comparable`."""

    def take(self, rows: Indices | Flags | slice) -> "Bodies":
        """Those in `rows`, which may have any shape."""
        return Bodies._make([values[rows] for values in self])

    def comparable(self, one: Indices, other: Indices, grade: float = 0.06) -> Flags:
        """Whether these two share a frame, and are not at clearly different heights.

        Frame 0 is the shared one, and relates to all. A negative one relates to none.
        """
        first, second = self.space[one], self.space[other]
        related: Flags = ((first == second) | (first * second == 0)) & (first >= 0) & (second >= 0)
        span = np.abs(self.position[one] - self.position[other])
        related &= ~(np.abs(self.z[one] - self.z[other]) > HEADROOM + grade * span)
        return related


class Intent(NamedTuple):
    """What a vehicle claims that it will do, for as long as that is fresh and it keeps to it."""

    command: Command | None = None
    path: Points | None = None
    """The rest of its plan in the shared frame, from where it is. One point: it stays."""


class Encounter(NamedTuple):
    """Two vehicles that could touch within the horizon."""

    first: str
    """The leader, if one follows the other."""
    second: str
    kind: str
    """One of ENCOUNTER_KINDS."""
    clearance: float
    """The distance between their outlines now, m; 0 or less in contact."""
    probability: float
    """Of contact within the horizon."""
    delay: float
    """The time until they touch if neither gives way, or else until they are nearest, s."""
    x: float
    """Where that would be."""
    y: float
    level: Level = Level.OK


class Limits(NamedTuple):
    """What one vehicle may do: infinite if it is free, 0 when it is blind, and never negative.

    A controller scales its whole command until all four hold.
    """

    forward: float = inf
    """m/s, as are the next two."""
    backward: float = inf
    sideways: float = inf
    turn: float = inf
    """rad/s, to either side."""
    waits_for: str = ""
    """The vehicle that holds it back, if one does."""
    reason: str = ""

    def share(self, speed: float, yaw_rate: float = 0.0, lateral_speed: float = 0.0) -> float:
        """The factor, from 0 to 1, by which to scale this command so that all four hold."""
        asked = speed, -speed, abs(lateral_speed), abs(yaw_rate)
        pairs = zip(self[:4], asked, strict=True)
        return min((limit / wanted for limit, wanted in pairs if wanted > limit), default=1.0)


@dataclass(slots=True)
class Snapshot:
    """The scene at one instant: n vehicles, and the pairs among them.

    Each `_std` is the standard deviation of that estimate's error.
    """

    time: float
    topology: Topology
    frame: str
    """The frame of `x` and `y`; empty if the input names none."""

    x: Floats
    """(n,) The centre. NaN, like the other states, for a vehicle without fresh data."""
    y: Floats
    position_std: Floats
    heading: Floats
    speed: Floats
    """(n,) Along the heading: negative when reversing."""
    speed_std: Floats
    acceleration: Floats
    acceleration_std: Floats
    length: Floats
    width: Floats
    tracked: Flags
    """(n,) The speed and acceleration are fresh and have settled."""

    gap: Floats
    """(pairs,) Bumper to bumper, negative on overlap."""
    gap_std: Floats
    closing_speed: Floats
    pair_speed: Floats
    """(2, pairs) The leader's, then the follower's, positive from follower towards leader."""
    pair_acceleration: Floats
    usable: Flags
    """(pairs,) One follows the other, and both are known well enough to assess."""
    blind: dict[int, str]
    """Why a pair cannot be assessed. In a pair neither usable nor blind, neither follows."""
    settling: Flags
    """(pairs,) Blind, as when a track is new, yet with a gap and speeds that may show danger."""
    bodies: Bodies
    """The same n vehicles in the plane."""
    remote: Collection[int] = ()
    """The pairs that are blind only because a track is new, and too far from others to matter."""
    intents: Mapping[int, Intent] = field(default_factory=dict)
    """By the index of each vehicle that has one."""

    @property
    def vehicles(self) -> tuple[str, ...]:
        """The names, in the order of the (n,) arrays."""
        return self.topology.vehicles

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """(leader, follower), in the order of the (pairs,) arrays."""
        return list(self.topology.pairs)


class Concern(NamedTuple):
    """An estimator's reason to raise a level: of a pair, or with no pair of the platoon."""

    source: str
    level: Level
    reason: str
    pair: int | None = None
    vehicles: tuple[str, ...] = ()
    """The two that it is about, if they are no pair."""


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
    """Each vehicle's probability of each of the named models."""

    models: tuple[str, ...]
    probability: Floats
    """(vehicles, models). NaN for a vehicle that is not tracked."""


@dataclass(frozen=True)
class Forecast:
    """Arrays are (pairs,). The first three read one distribution: the horizon's smallest gap."""

    collision_probability: Floats
    gap_at_risk: Floats
    gap_cvar: Floats
    urgency: Floats
    """The share of the gap that is about to be lost. Also given for a pair that is settling."""
    urgency_error: Floats
    """By how much tracking's errors may change that share."""
    responses: Beliefs
    """Over RESPONSES."""

    @cached_property
    def least_urgency(self) -> Floats:
        """The urgency less its error, which `alerts.urgency` is held against."""
        return self.urgency - self.urgency_error

    @classmethod
    def missing(cls, snapshot: Snapshot) -> "Forecast":
        """All NaN."""
        nothing = np.full(len(snapshot.gap), nan)
        responses = Beliefs(RESPONSES, np.full((len(snapshot.vehicles), len(RESPONSES)), nan))
        return cls(nothing, nothing, nothing, nothing, nothing, responses)


@dataclass(frozen=True, slots=True)
class CascadeEstimate:
    """Each pair's cascading value at risk, and the indices of the pairs that have failed."""

    risk: Floats
    """(pairs,) Given the failed pairs."""
    failed: tuple[int, ...] = ()
    concerns: tuple[Concern, ...] = ()
    """One for each pair that the failures endanger."""


@dataclass(frozen=True, slots=True)
class CrossingEstimate:
    """The chance of passing a crossing safely, and each approaching vehicle's cell."""

    safe: float
    """Probability of crossing safely, each vehicle acting on its own belief."""
    safe_if_agreed: float
    cells: Mapping[str, int] = field(default_factory=dict)
    concerns: tuple[Concern, ...] = ()


@dataclass(slots=True)
class Estimates:
    """What the estimators have found so far at one tick. One that fails leaves its part unset."""

    snapshot: Snapshot
    columns: dict[str, Floats] = field(default_factory=dict)
    """(pairs,) each, by their names in RISK_COLUMNS."""
    concerns: list[Concern] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    """The names of the estimators that raised an exception."""
    beliefs: Beliefs | None = None
    forecast: Forecast | None = None
    encounters: tuple[Encounter, ...] = ()
    limits: Mapping[str, Limits] | None = None
    cascade: CascadeEstimate | None = None
    crossing: CrossingEstimate | None = None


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
    responses: Beliefs | None = None
    """How each vehicle is responding to its leader; NaN for one that follows nobody."""
    urgency: Floats | None = None
    """(pairs,) The forecast's `least_urgency`, for the back-test."""
    encounters: tuple[Encounter, ...] = ()
    limits: Mapping[str, Limits] = field(default_factory=dict)
    """By the vehicle's name."""

    @property
    def time(self) -> float:
        """The `now` given to `Monitor.assess`, s."""
        return self.snapshot.time

    @property
    def vehicles(self) -> tuple[str, ...]:
        """Names, in the order of `beliefs`' rows."""
        return self.snapshot.vehicles

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """(leader, follower), front to back."""
        return self.snapshot.pairs

    @property
    def meetings(self) -> tuple[Meeting, ...]:
        """The encounters other than following, from a probability of 2%."""
        return tuple(
            Meeting(each.first, each.second, each.probability, each.delay, each.x, each.y)
            for each in self.encounters
            if each.kind != "following" and each.probability >= 0.02
        )

    def column(self, name: str) -> Floats:
        """(pairs,) One of RISK_COLUMNS, as in risk.csv."""
        return self.risk[:, RISK_COLUMNS.index(name)]
