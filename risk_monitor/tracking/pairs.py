"""From vehicles to pairs: gaps, and whether each can be believed."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from risk_monitor.records import Flags, Floats, Snapshot
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings
from risk_monitor.tracking.geometry import Points, pair_geometry
from risk_monitor.tracking.track import State, Track

_FIELD = {name: row for row, name in enumerate(State._fields)}
_STACKED = 0.75
"""Centres that start nearer than this share of the contact distance are no real platoon."""


class Aligned(NamedTuple):
    """Every vehicle's state, carried forward to one tick."""

    position: Points
    heading: Points
    motion: Floats
    """(2, vehicles) Speed and acceleration."""
    located: Flags
    tracked: Flags
    settled: Flags
    """Located and tracked, and for long enough."""


def align(states: Floats, now: float, settings: Settings) -> Aligned:
    """`states` has a row for each field of State, and a column for each vehicle."""
    time, x, y, heading_x, heading_y, _, speed, acceleration = states[:8]
    ages = now - states[_FIELD["position_time"] : _FIELD["speed_since"] + 1]
    located, moving = np.abs(ages[:2]) <= settings.stale_after
    old_enough = ages[2:] >= settings.settle_time - 1e-6
    age = np.where(moving, now - time, np.nan)
    speed_now = speed + acceleration * age
    # Braking ends at a standstill, not in reverse.
    speed_now[speed_now * speed < 0] = 0.0
    heading = heading_x + 1j * heading_y
    position = x + 1j * y + heading * ((speed + speed_now) * age / 2 - states[_FIELD["offset"]])
    located &= moving
    position[~located] = complex(np.nan, np.nan)
    tracked = moving & old_enough[1]
    motion = np.array((speed_now, acceleration + 0 * age))
    return Aligned(position, heading, motion, located, tracked, tracked & located & old_enough[0])


class Pairs:
    """Remembers how each pair began, which tells a collision from a mistake in the set-up."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._tracks: Sequence[Track] = ()
        self._vehicles: tuple[str, ...] = ()
        self._frame = ""
        self._related = np.zeros(0, dtype=bool)
        self._direction = np.zeros(0)
        """1 if the leader is in front, -1 if the pair drives tail first, 0 until that is known."""
        self._stacked = np.zeros(0, dtype=bool)
        self._own_origins = np.zeros(0, dtype=bool)
        self._doubted: set[str] = set()
        """Vehicles that started on top of another: driving apart does not mend their frames."""
        self._seen_apart: set[str] = set()
        self.passed = np.zeros(0, dtype=bool)
        """The followers that were in front of their leaders at the last tick."""

    def arrange(self, tracks: Sequence[Track]) -> None:
        """Call when the vehicles, their order or their frames have changed."""
        vehicles = tuple(track.name for track in tracks)
        rows = RowMap(list(pairwise(self._vehicles)), list(pairwise(vehicles)))
        self._direction = rows.carry(self._direction, 0.0)
        self._tracks, self._vehicles = tracks, vehicles
        frames = [track.frame for track in tracks]
        self._frame = next(filter(None, frames), "")
        self._related = np.array([a == b or not (a and b) for a, b in pairwise(frames)], dtype=bool)
        at_origin = np.array([track.began_at_own_origin for track in tracks], dtype=bool)
        self._own_origins = at_origin[:-1] & at_origin[1:]
        self._doubted &= set(vehicles)
        self._seen_apart &= set(vehicles)
        self._mark_stacked()

    def forget_start(self, vehicle: str) -> None:
        """A vehicle is in a new frame: judge its pairs afresh."""
        touched = np.array([vehicle in pair for pair in pairwise(self._vehicles)], dtype=bool)
        self._direction[touched] = 0.0
        self._doubted.discard(vehicle)
        self._seen_apart.discard(vehicle)
        self._mark_stacked()

    def _mark_stacked(self) -> None:
        doubted = np.array([name in self._doubted for name in self._vehicles], dtype=bool)
        self._stacked = doubted[:-1] | doubted[1:]

    def snapshot(self, now: float, states: Floats, aligned: Aligned) -> Snapshot:
        position, heading, motion, _, tracked, settled = aligned
        length, width = states[_FIELD["length"]], states[_FIELD["width"]]
        distance, sideways, facing = pair_geometry(position, heading, states[_FIELD["heading_std"]])
        touching = (length[:-1] + length[1:]) / 2
        apart = sideways > (width[:-1] + width[1:]) / 2
        pair_motion = np.array((motion[:, :-1], motion[:, 1:])) * facing[:, None]
        placed = settled[:-1] & settled[1:] & self._related

        self._direction[apart | ~placed] = 0.0
        if np.count_nonzero(self._direction) < len(distance):
            self._judge_starts(distance, touching, apart, placed, pair_motion[:, 0])
            direction = np.where(self._direction == 0, 1.0, self._direction)
        else:
            direction = self._direction
        distance *= direction
        pair_motion *= direction
        closing_speed = pair_motion[1, 0] - pair_motion[0, 0]
        placed &= ~self._stacked
        self.passed = placed & (distance < np.where(apart, 0.0, -touching))

        following = placed & (self._direction != 0)
        shown = self._related & ~(self._stacked | apart) & (following | (distance > 0))
        gap = np.where(shown, distance - touching, np.nan)
        gap_age = now - states[_FIELD["gap_time"], 1:]
        measured = (np.abs(gap_age) <= self._settings.stale_after) & (
            closing_speed == closing_speed
        )
        usable = following
        if np.count_nonzero(measured):
            sensed = states[_FIELD["gap"], 1:] - closing_speed * np.where(measured, gap_age, 0.0)
            gap = np.where(measured, sensed, gap)
            usable = np.where(measured, tracked[:-1] & tracked[1:], following)

        noise = states[_FIELD["position_std"]]
        return Snapshot(
            time=now,
            vehicles=self._vehicles,
            frame=self._frame,
            x=position.real,
            y=position.imag,
            heading=np.arctan2(heading.imag, heading.real),
            speed=motion[0],
            acceleration=motion[1],
            length=length,
            width=width,
            tracked=tracked,
            gap=gap,
            gap_std=np.hypot(noise[:-1], noise[1:]),
            closing_speed=closing_speed,
            pair_speed=pair_motion[:, 0],
            pair_acceleration=pair_motion[:, 1],
            usable=usable,
            blind=self._causes(now, usable, measured, apart),
        )

    def _judge_starts(
        self, distance: Floats, touching: Floats, apart: Flags, placed: Flags, speed: Floats
    ) -> None:
        new = (self._direction == 0) & self._related
        stacked = ~apart & (np.abs(distance) < _STACKED * touching)
        stacked = (stacked | self._own_origins) & new
        for pair in np.flatnonzero(stacked).tolist():
            names = set(self._vehicles[pair : pair + 2])
            if not (names <= self._seen_apart or names <= self._doubted):
                self._doubted |= names
                self._mark_stacked()
        new &= placed & ~self._stacked
        for pair in np.flatnonzero(new).tolist():
            self._seen_apart.update(self._vehicles[pair : pair + 2])
        new &= ~apart
        self._direction[new & (distance > -touching)] = 1.0
        reversing = speed.sum(axis=0) < -self._settings.standstill_speed
        self._direction[new & (distance < 0) & reversing] = -1.0

    def _causes(self, now: float, usable: Flags, measured: Flags, apart: Flags) -> dict[int, str]:
        causes = {
            pair: self._cause(now, pair, bool(measured[pair]), apart)
            for pair in (~usable).nonzero()[0].tolist()
        }
        return {pair: cause for pair, cause in causes.items() if cause}

    def _cause(self, now: float, pair: int, measured: bool, apart: Flags) -> str:
        leader, follower = self._tracks[pair : pair + 2]
        troubles = [track.trouble(now, needs_position=not measured) for track in (leader, follower)]
        if any(troubles):
            return "; ".join(filter(None, troubles))
        remedy = "set vehicle.NAME.origin, or publish the transforms on /tf_static"
        if not self._related[pair]:
            return (
                f"{leader.name} reports in frame {leader.frame} and {follower.name} in "
                f"{follower.frame}, which nothing relates: {remedy}"
            )
        if doubted := [name for name in (leader.name, follower.name) if name in self._doubted]:
            other = "each other" if len(doubted) == 2 else "another vehicle"
            return (
                f"{' and '.join(doubted)} started on top of {other}, so each may count from its "
                f"own origin: {remedy} (or correct profile or length)"
            )
        if not apart[pair]:
            return f"{follower.name} is ahead of {leader.name}: list the vehicles front to back"
        if pair and apart[pair - 1]:
            return (
                f"{leader.name} is in another lane, so the gap ahead of {follower.name} is not "
                f"watched: leave {leader.name} out of the setting vehicles"
            )
        return ""
