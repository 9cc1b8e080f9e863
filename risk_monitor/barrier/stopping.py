"""The stopping margin and the safe speed: what is left of each gap if its leader brakes now.

The manoeuvre is that of Shalev-Shwartz, Shammah and Shashua, "On a Formal Model of Safe and
Scalable Self-driving Cars". During its reaction time the follower keeps its present acceleration,
where theirs takes the highest possible. Unlike their distance, the margin also holds for a follower
that brakes harder than its leader.

A follower that reverses counts as standing. For a leader that reverses, braking at once is the
best case, so its margin proves nothing.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.refutation import Refutations
from risk_monitor.records import (
    Estimates,
    Floats,
    Level,
    Snapshot,
    Status,
    Topology,
)
from risk_monitor.settings import Settings

GAP_STDS = 3.0
SPEED_STDS = 2.0
"""Standard deviations of tracking's error that are allowed for, all at once and at their worst."""
_WORDING = (("braking", "braked at", "m/s²"), ("reaction_time", "reacted after", "s"))
_NAMED = 3


class Stop:
    """An emergency stop of each pair. All arrays are (pairs,).

    The leader brakes from now on, m/s². The follower drives on for its reaction time, s, and then
    brakes. Until then it gains speed at `acceleration` >= 0, m/s².
    """

    def __init__(self, leader_braking: Floats, reaction_time: Floats, braking: Floats) -> None:
        self.leader_braking = leader_braking
        self.reaction_time, self.braking = reaction_time, braking
        self._2a, self._2b = 2 * leader_braking, 2 * braking
        self._any_harder = bool((braking > leader_braking).any())

    def gap_lost(
        self, leader_speed: Floats, speed: Floats, acceleration: Floats | float = 0.0
    ) -> Floats:
        """The most by which the gap shrinks, m, for a follower at `speed` >= 0, m/s.

        With leader (u, a), follower (v, b) and reaction time t, the gap is least when both stand,

            v t + v² / 2b - u |u| / 2a,

        unless the follower stands first. Then it is least when their speeds are equal,

            c t - a t² / 2 + c² / 2(b - a),    c = max(v - u + a t, 0).

        Here v is the speed at the end of the reaction time. A follower that accelerates to v covers
        acceleration t² / 2 less than one that had this speed all along.
        """
        t = self.reaction_time
        speed = speed + acceleration * t
        lost = speed * (t + speed / self._2b) - leader_speed * np.abs(leader_speed) / self._2a
        if self._any_harder:
            a, excess = self.leader_braking, self._excess_braking(leader_speed, speed)
            c = np.maximum(speed - leader_speed + a * t, 0.0)
            lost = np.fmax(lost, c * t - a * t**2 / 2 + c**2 / (2 * excess))
        return np.maximum(lost - acceleration * t**2 / 2, 0.0)

    def safe_speed(
        self, leader_speed: Floats, gap: Floats, acceleration: Floats | float = 0.0
    ) -> Floats:
        """The highest speed, m/s, at which `gap_lost` is at most `gap`; 0 if there is none."""
        t, overlap = self.reaction_time, gap < 0
        gap = gap + acceleration * t**2 / 2
        room = np.maximum(gap + leader_speed * np.abs(leader_speed) / self._2a, 0.0)
        speed = speed_that_stops_in(room, t, self.braking)
        if self._any_harder:
            a, excess = self.leader_braking, self._excess_braking(leader_speed, speed)
            c = speed_that_stops_in(np.maximum(gap, 0.0) + a * t**2 / 2, t, excess)
            speed = np.fmin(speed, c + leader_speed - a * t)
        return np.where(overlap, 0.0, np.maximum(speed - acceleration * t, 0.0))

    def _excess_braking(self, leader_speed: Floats, speed: Floats) -> Floats:
        """b - a where it is positive and the follower stands first, else NaN."""
        a, t, b = self.leader_braking, self.reaction_time, self.braking
        return np.where((b > a) & (t + speed / b < leader_speed / a), b - a, np.nan)


def speed_that_stops_in(distance: Floats, delay: Floats, braking: Floats) -> Floats:
    """Solves v delay + v² / (2 braking) = distance."""
    lag = braking * delay
    speed: Floats = np.sqrt(lag * lag + 2 * braking * distance) - lag
    return speed


def full_braking(settings: Settings, leaders: Iterable[str]) -> Floats:
    """(leaders,) The hardest that each can brake, m/s²: `leader_braking`, or its own if greater."""
    return np.maximum(settings.per_vehicle("braking", leaders), settings.leader_braking)


class StoppingEstimate(NamedTuple):
    """Each is (pairs,), and NaN for a pair that is blind or does not follow."""

    margin: Floats
    """The least gap that would remain, m; negative if they would collide."""
    safe_speed: Floats
    """The follower's highest speed, m/s, with a margin of at least 0."""


class StoppingEstimator:
    """Uses each follower's stated braking and reaction time, unless it was seen to do worse."""

    name = "stopping"

    def __init__(self, settings: Settings) -> None:
        self._settings, self._refuted = settings, Refutations(settings)
        self._arrange(Topology.line(()))

    def estimate(self, found: Estimates) -> None:
        """Adds the margin and the safe speed."""
        stopping = self.update(found.snapshot)
        found.columns.update(stopping_margin=stopping.margin, safe_speed=stopping.safe_speed)

    def update(self, snapshot: Snapshot) -> StoppingEstimate:
        """Call this once a tick."""
        if snapshot.topology is not self._topology:
            self._arrange(snapshot.topology)
        if self._refuted.update(snapshot, self._stated.reaction_time, self._stated.braking):
            self._stop = self._as_seen()
        topology, stop = self._topology, self._stop
        gap = np.where(snapshot.usable, snapshot.gap - GAP_STDS * snapshot.gap_std, np.nan)
        allowance = SPEED_STDS * snapshot.speed_std
        own_allowance = allowance[topology.follower]
        leader_speed = snapshot.pair_speed[0] - allowance[topology.leader]
        speed = np.maximum(snapshot.pair_speed[1] + own_allowance, 0.0)
        # A follower that is braking already may let go again, so that earns it nothing.
        acceleration = np.fmax(snapshot.pair_acceleration[1], 0.0)
        return StoppingEstimate(
            gap - stop.gap_lost(leader_speed, speed, acceleration),
            np.maximum(stop.safe_speed(leader_speed, gap, acceleration) - own_allowance, 0.0),
        )

    def status(self) -> Status:
        """A WARNING that names each follower whose stated values are refuted."""
        findings, values = [], {}
        for key, verb, unit in _WORDING:
            stated, used = getattr(self._stated, key), getattr(self._stop, key)
            for row in np.flatnonzero(used != stated).tolist():
                _, name = self._topology.pairs[row]
                findings.append(f"{name} {verb} {used[row]:.2g} {unit}, not {stated[row]:g}")
                values[f"{name}.{key}"] = float(used[row])
        if not findings:
            return Status("stopping", Level.OK, "no follower has done worse than stated", {})
        more = f" (and {len(findings) - _NAMED} more)" if len(findings) > _NAMED else ""
        message = f"{'; '.join(findings[:_NAMED])}{more}: the stopping margin uses what was seen"
        return Status("stopping", Level.WARNING, message, values)

    def _arrange(self, topology: Topology) -> None:
        settings, self._topology = self._settings, topology
        followers = [follower for _, follower in topology.pairs]
        self._stated = Stop(
            full_braking(settings, [leader for leader, _ in topology.pairs]),
            settings.per_vehicle("reaction_time", followers),
            settings.per_vehicle("braking", followers),
        )
        self._stop = self._as_seen()

    def _as_seen(self) -> Stop:
        stated, refuted = self._stated, self._refuted
        if not (refuted.braking or refuted.reaction_time):
            return stated
        reaction_time, braking = (
            [seen[name].value if name in seen else np.nan for _, name in self._topology.pairs]
            for seen in (refuted.reaction_time, refuted.braking)
        )
        return Stop(
            stated.leader_braking,
            np.fmax(stated.reaction_time, reaction_time),
            np.fmin(stated.braking, braking),
        )
