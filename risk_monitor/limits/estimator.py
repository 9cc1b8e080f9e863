"""One tick of the limits, step by step."""

from typing import NamedTuple

import numpy as np

from risk_monitor.limits import fences, lines
from risk_monitor.limits.clearance import Clearances
from risk_monitor.limits.fences import Claims
from risk_monitor.limits.neighbours import neighbours, one_straight_convoy
from risk_monitor.limits.rooms import limits_within
from risk_monitor.limits.sweeps import FORWARD, Brakes, Commitments, Fleet, as_rates
from risk_monitor.limits.waiting import Waiting
from risk_monitor.limits.wishes import Wishes
from risk_monitor.records import (
    Concern,
    Estimates,
    Flags,
    Floats,
    Level,
    Limits,
    Snapshot,
    Status,
)
from risk_monitor.rows import RowMap
from risk_monitor.scene.unreported import name_ahead_of
from risk_monitor.settings import Settings

_HELD = 0.95
"""A vehicle that gets less than this share of its wish is waiting."""


class _Wait(NamedTuple):
    """For whom a vehicle waits, if anyone (-1), and why."""

    other: int
    reason: str


class LimitsEstimator:
    """Gives every vehicle its limits. It needs the stopping estimator's columns."""

    name = "limits"

    def __init__(self, settings: Settings) -> None:
        self._settings, self._margin = settings, max(settings.margin, settings.position_noise)
        self._commitments, self._clearances = Commitments(settings), Clearances(settings)
        self._wishes, self._waiting = Wishes(settings), Waiting(settings)
        self._vehicles: tuple[str, ...] = ()
        self._deadlocks: list[Concern] = []
        self._time = -np.inf
        self._arrange(())

    def estimate(self, found: Estimates) -> None:
        """Adds the limits, and a WARNING for each deadlock."""
        snapshot, settings = found.snapshot, self._settings
        topology, names = snapshot.topology, snapshot.vehicles
        if names != self._vehicles:
            self._arrange(names)
        convoy = lines.in_convoy(snapshot, self._brakes, settings)
        placed = snapshot.bodies.located & self._reporting
        by_range = snapshot.usable & ~(placed[topology.leader] & placed[topology.follower])
        limits = lines.following_limits(found, self._brakes, convoy | by_range, settings)
        blind = lines.stop_the_blind(snapshot, limits, settings)

        waits = self._behind_leaders(snapshot, limits)
        self._deadlocks = []
        if not one_straight_convoy(snapshot, convoy):
            waits |= self._fence_in(snapshot, convoy, limits)
        waits |= {row: _Wait(-1, reason) for row, reason in blind.items()}
        self._commitments.issue(snapshot.time, limits, self._slowest)

        found.concerns += self._deadlocks
        found.limits = table = dict(zip(names, map(Limits, *limits.tolist()), strict=True))
        for row, (other, reason) in waits.items():
            table[names[row]] = Limits(*table[names[row]][:4], names[other] * (other >= 0), reason)

    def status(self) -> Status:
        """A WARNING while there is a deadlock."""
        if self._deadlocks:
            message = "; ".join(each.reason for each in self._deadlocks[:3])
            return Status(self.name, Level.WARNING, message, {"deadlocks": len(self._deadlocks)})
        return Status(self.name, Level.OK, "no deadlock", {})

    def _arrange(self, names: tuple[str, ...]) -> None:
        rows, self._vehicles = RowMap(self._vehicles, names), names
        self._brakes = Brakes.of(self._settings, names)
        self._slowest = float(self._brakes.reaction_time.max(initial=0.0))
        unreported = set(map(name_ahead_of, names))
        self._reporting = np.array([name not in unreported for name in names], dtype=bool)
        for part in (self._commitments, self._wishes, self._waiting):
            part.rearrange(rows)

    def _behind_leaders(self, snapshot: Snapshot, limits: Floats) -> dict[int, _Wait]:
        """The followers that drive at their safe speed, or above it."""
        rows = np.flatnonzero(_HELD * limits[FORWARD] < snapshot.speed)
        leaders = snapshot.topology.leader_of[rows].tolist()
        return {
            row: _Wait(leader, f"keeps its distance behind {snapshot.vehicles[leader]}")
            for row, leader in zip(rows.tolist(), leaders, strict=True)
        }

    def _fence_in(self, snapshot: Snapshot, convoy: Flags, limits: Floats) -> dict[int, _Wait]:
        """Lower `limits` so that each vehicle stays on its side of all its fences."""
        now, fleet, wishes = (
            snapshot.time,
            Fleet(snapshot, self._brakes, self._settings),
            self._wishes,
        )
        recent = np.array([each for _, each in self._commitments.issued] or [limits])
        wishes.update(fleet, snapshot.intents, recent.min(axis=0), now - self._time)
        self._time = now
        heedless = self._waiting.heedless(fleet, recent.max(axis=0), now)
        claims = Claims.of(
            fleet,
            self._commitments.sweep(fleet, now, heedless),
            wishes.motion,
            wishes.ways(fleet, snapshot.intents),
            self._waiting.priority(heedless, now),
            self._waiting.probing(now),
            wishes.stated,
        )
        wished = as_rates(wishes.motion)
        share = _share(limits, wished)
        waits_for = snapshot.topology.leader_of.copy()

        two = neighbours(snapshot, fleet, claims.possible, self._reporting, convoy, self._settings)
        if two.size:
            sides = fences.candidate_fences(fleet, claims.way, two)
            gap = sides.gap[:, 0].max(axis=0)
            clearance = self._clearances.update(fleet, snapshot.vehicles, two, gap)
            shares = fences.share_out(fleet, claims, two, sides, clearance, self._margin)
            each = limits_within(fleet, claims, two, shares, self._margin).reshape(4, -1)
            rows = two.ravel()
            for limit, values in zip(limits, each, strict=True):
                np.minimum.at(limit, rows, values)
            # Each waits for the one that leaves it the least share of its wish.
            left = _share(each, wished[:, rows])
            np.minimum.at(share, rows, left)
            tightest = np.flatnonzero((left == share[rows]) & (left < _HELD))
            waits_for[rows[tightest]] = two[::-1].ravel()[tightest]

        held = (share < _HELD) & wishes.active(fleet) & (waits_for >= 0) & fleet.bodies.settled
        self._waiting.note(held, now)
        halted = held & (fleet.speed < 2 * self._settings.standstill_speed) & (share < 0.2)
        passing = wishes.active(fleet) & ~halted
        waits = {
            row: _Wait(other, _reason(snapshot, fleet, row, other, heedless, passing))
            for row, other in zip(held.nonzero()[0].tolist(), waits_for[held].tolist(), strict=True)
        }
        for ring in self._waiting.deadlocks(waits_for, halted, now):
            names = [snapshot.vehicles[row] for row in sorted(ring)]
            reason = f"deadlock: {', '.join(names[:-1])} and {names[-1]} wait for each other"
            reason += "; one must back away or take another route"
            self._deadlocks.append(
                Concern(self.name, Level.WARNING, reason, None, tuple(names[:2]))
            )
            waits |= {row: _Wait(waits[row].other, reason) for row in ring}
        return waits


def _share(limits: Floats, wished: Floats) -> Floats:
    """The factor to which `limits` (4, n) scale the rates `wished`."""
    shares = np.divide(limits, wished, out=np.ones_like(limits), where=wished > limits)
    least: Floats = shares.min(axis=0)
    return least


def _reason(
    snapshot: Snapshot, fleet: Fleet, row: int, other: int, heedless: Flags, passing: Flags
) -> str:
    name = snapshot.vehicles[other]
    if not fleet.bodies.settled[other]:
        return f"keeps clear of where {name}, which is blind, could be"
    if heedless[other]:
        return f"gives way to {name}, which does not keep to its limits"
    if not passing[other]:
        return f"has {name} standing in its way"
    if snapshot.topology.leader_of[row] == other:
        return f"keeps its distance behind {name}"
    return f"gives way to {name}"
