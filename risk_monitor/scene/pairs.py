"""From vehicles to pairs: gaps, and whether each can be believed."""

from itertools import pairwise

import numpy as np

from risk_monitor.records import Flags, Floats, Points, Snapshot, Topology, Tracks
from risk_monitor.rows import RowMap
from risk_monitor.scene.geometry import PairGeometry, pair_geometry
from risk_monitor.scene.starts import Starts
from risk_monitor.scene.trail import Trail
from risk_monitor.settings import Settings

_STACKED = 0.75
"""Centres that start nearer than this share of the contact distance are no real platoon."""


class Pairs:
    """Remembers who follows whom, so that an overlap stays a collision however deep it gets."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._frames: tuple[str, ...] = ()
        self._trails: dict[str, Trail] = {}
        self._relocations: dict[str, tuple[str, int]] = {}
        self._vehicles: tuple[str, ...] = ()
        self._topology = Topology.line(())
        self._frame = ""
        self._related = np.zeros(0, dtype=bool)
        self._direction = np.zeros(0)
        """1 if the leader is in front, -1 if the pair drives tail first, 0 until that is known."""
        self._lane = np.zeros(0)
        """How far apart sideways the two centres must be to pass."""
        self._apart = np.zeros(0, dtype=bool)
        """In different lanes at the last tick."""
        self.starts = Starts()
        self.passed = np.zeros(0, dtype=bool)
        """The followers that were in front of their leaders at the last tick."""

    def _arrange(self, tracks: Tracks) -> None:
        """Call when the vehicles, their order or their frames have changed."""
        vehicles = tracks.vehicles
        rows = RowMap(list(pairwise(self._vehicles)), list(pairwise(vehicles)))
        self._direction = rows.carry(self._direction, 0.0)
        self._apart = rows.carry(self._apart, False)
        self._vehicles = vehicles
        self._topology = Topology.line(vehicles)
        self._lane = (tracks.width[:-1] + tracks.width[1:]) / 2
        frames = self._frames = tracks.frames
        self._frame = next(filter(None, frames), "")
        self._related = np.array([a == b or not (a and b) for a, b in pairwise(frames)], dtype=bool)
        self.starts.arrange(vehicles, tracks.at_own_origin)
        self._direction[~self.starts.sound] = 0.0

    def forget_start(self, vehicle: str) -> None:
        """A vehicle is in a new frame or place: judge its pairs afresh."""
        touched = np.array([vehicle in pair for pair in pairwise(self._vehicles)], dtype=bool)
        self._direction[touched] = 0.0
        self.starts.forget(vehicle)

    def _remember(self, tracks: Tracks) -> None:
        if (tracks.vehicles, tracks.frames) != (self._vehicles, self._frames):
            self._arrange(tracks)
        spacing = np.maximum(tracks.length / 2, 15 * tracks.position_std)
        for row, name in enumerate(tracks.vehicles):
            now = tracks.frames[row], int(tracks.relocations[row])
            before = self._relocations.get(name)
            if now != before:
                self._relocations[name], self._trails[name] = now, Trail()
                if before and (before[0] != now[0] or name in self.starts.doubted):
                    self.forget_start(name)
            if tracks.located[row]:
                self._trails[name].extend(complex(tracks.position[row]), spacing[row])

    def snapshot(self, tracks: Tracks) -> Snapshot:
        self._remember(tracks)
        position, heading, length = tracks.position, tracks.heading, tracks.length
        tracked, settled, noise = tracks.tracked, tracks.settled, tracks.position_std
        motion = np.array((tracks.speed, tracks.acceleration))
        gap_std = np.hypot(noise[:-1], noise[1:])
        touching = (length[:-1] + length[1:]) / 2
        geometry = pair_geometry(position, heading, tracks.heading_std, tracks.curvature)
        apart = self._find_lanes(geometry, position, touching, gap_std)
        distance, facing = geometry.distance, geometry.facing
        pair_motion = np.array((motion[:, :-1], motion[:, 1:])) * facing[:, None]
        placed = settled[:-1] & settled[1:] & self._related

        self._direction[apart | ~placed] = 0.0
        if np.count_nonzero(self._direction > 0) == len(distance):
            # As nearly always, each vehicle is known to follow the one listed before it.
            following, gap = placed, distance - touching
            self.passed = distance < -touching
        else:
            self._judge_starts(distance, touching, apart, placed, pair_motion[:, 0])
            direction = np.where(self._direction == 0, 1.0, self._direction)
            distance *= direction
            pair_motion *= direction
            placed &= self.starts.sound
            self.passed = placed & (distance < np.where(apart, 0.0, -touching))
            following = placed & (self._direction != 0)
            shown = self._related & self.starts.sound & ~apart & (following | (distance > 0))
            gap = np.where(shown, distance - touching, np.nan)

        closing_speed = pair_motion[1, 0] - pair_motion[0, 0]
        gap_age = tracks.range_age[1:]
        measured = (np.abs(gap_age) <= self._settings.stale_after) & (
            closing_speed == closing_speed
        )
        usable = following
        if np.count_nonzero(measured):
            sensed = tracks.range[1:] - closing_speed * np.where(measured, gap_age, 0.0)
            gap = np.where(measured, sensed, gap)
            overlooks = following & (sensed > 2 * np.abs(distance) + touching)
            usable = np.where(measured, tracked[:-1] & tracked[1:] & ~overlooks, following)

        return Snapshot(
            time=tracks.time,
            topology=self._topology,
            frame=self._frame,
            x=position.real,
            y=position.imag,
            position_std=noise,
            speed_std=tracks.speed_std,
            acceleration_std=tracks.acceleration_std,
            settling=np.zeros_like(usable),
            heading=np.arctan2(heading.imag, heading.real),
            speed=motion[0],
            acceleration=motion[1],
            length=length,
            width=tracks.width,
            tracked=tracked,
            gap=gap,
            gap_std=gap_std,
            closing_speed=closing_speed,
            pair_speed=pair_motion[:, 0],
            pair_acceleration=pair_motion[:, 1],
            usable=usable,
            blind=self._causes(tracks, usable, measured, apart),
        )

    def _find_lanes(
        self, geometry: PairGeometry, position: Points, touching: Floats, std: Floats
    ) -> Flags:
        """The pairs in different lanes. Mends `geometry` where the leader's trail knows better."""
        distance, sideways, doubt, facing, opposed = geometry
        lane = self._lane
        # Noise alone must neither part a pair nor join one.
        apart = self._apart = sideways > np.where(self._apart, lane, lane + std + doubt)
        # An S-bend looks like another lane, and a U-turn like oncoming traffic.
        for pair in (apart | opposed | (distance < 0)).nonzero()[0].tolist():
            leader, follower = position[pair : pair + 2].tolist()
            if self._direction[pair] > 0 and abs(leader - follower) > touching[pair]:
                along = self._trails[self._vehicles[pair]].distance(follower, leader, lane[pair])
                if along is not None:
                    distance[pair] = max(along, abs(distance[pair]))
                    apart[pair], facing[:, pair] = False, 1.0
        return apart

    def _judge_starts(
        self, distance: Floats, touching: Floats, apart: Flags, placed: Flags, speed: Floats
    ) -> None:
        new = (self._direction == 0) & self._related
        if not np.count_nonzero(new):
            return
        self.starts.judge(new, ~apart & (np.abs(distance) < _STACKED * touching), placed)
        self._direction[~self.starts.sound] = 0.0
        new &= placed & self.starts.sound & ~apart
        self._direction[new & (distance > -touching)] = 1.0
        reversing = speed.sum(axis=0) < -self._settings.standstill_speed
        self._direction[new & (distance < 0) & reversing] = -1.0

    def _causes(
        self, tracks: Tracks, usable: Flags, measured: Flags, apart: Flags
    ) -> dict[int, str]:
        causes = {
            pair: self._cause(tracks, pair, bool(measured[pair]), apart)
            for pair in (~usable).nonzero()[0].tolist()
        }
        return {pair: cause for pair, cause in causes.items() if cause}

    def _cause(self, tracks: Tracks, pair: int, measured: bool, apart: Flags) -> str:
        leader, follower = self._vehicles[pair : pair + 2]
        troubles = [tracks.trouble(row, not measured) for row in (pair, pair + 1)]
        if any(troubles):
            return "; ".join(filter(None, troubles))
        if measured:
            return (
                f"the range of {follower} reads far beyond {leader}: check its aim, "
                "and both positions"
            )
        remedy = "set vehicle.NAME.origin, or publish the transforms on /tf_static"
        if not self._related[pair]:
            return (
                f"{leader} reports in frame {tracks.frames[pair]} and {follower} in "
                f"{tracks.frames[pair + 1]}, which nothing relates: {remedy}"
            )
        if doubted := [name for name in (leader, follower) if name in self.starts.doubted]:
            other = "each other" if len(doubted) == 2 else "another vehicle"
            return (
                f"{' and '.join(doubted)} started on top of {other}, so each may count from its "
                f"own origin: {remedy} (or correct profile or length)"
            )
        if not apart[pair]:
            return f"{follower} is ahead of {leader}: list the vehicles front to back"
        if apart[:pair].any():
            return (
                f"{leader} is in another lane, so the gap ahead of {follower} is not "
                f"watched: leave {leader} out of the setting vehicles"
            )
        return ""
