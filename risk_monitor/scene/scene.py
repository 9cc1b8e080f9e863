"""One tick of the scene, step by step."""

from collections.abc import Sequence

import numpy as np

from risk_monitor.records import Bodies, Snapshot, Tracks
from risk_monitor.rows import RowMap
from risk_monitor.scene.bodies import LastSeen, along_travel
from risk_monitor.scene.gaps import mark_blind, remote_pairs, use_ranges
from risk_monitor.scene.lines import Arrangement, arrange
from risk_monitor.scene.search import Search, SearchResult, turned_round
from risk_monitor.scene.stale import StaleVehicles
from risk_monitor.scene.unreported import Unreported
from risk_monitor.settings import Settings


class Scene:
    """Call `update` once a tick. Until the Snapshot is built, indices are those of the tracks."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._search, self._stale = Search(settings), StaleVehicles(settings)
        self._last_seen = LastSeen()
        self._unreported = Unreported(settings) if settings.watch_ahead else None
        self._members: tuple[tuple[str, ...], ...] = (), ()
        """The tracks' vehicles and frames at the last tick."""
        self._pairs: Arrangement
        self._arranged_for: tuple[object, ...] = ()
        self.set_vehicles(settings.vehicles)

    def set_vehicles(self, vehicles: Sequence[str]) -> None:
        """Listed vehicles are assumed to be one line, until their positions show otherwise."""
        self._listed, self._relisted = bool(vehicles), True

    def update(self, tracks: Tracks) -> Snapshot:
        """Pair the vehicles, and give each pair's gap and speeds, or why they are not known."""
        if self._relisted or (tracks.vehicles, tracks.frames) != self._members:
            rows = RowMap(self._members[0], tracks.vehicles)
            self._stale.rearrange(rows)
            self._search.rearrange(rows, tracks, self._listed, self._relisted)
            self._members, self._relisted = (tracks.vehicles, tracks.frames), False
        bodies = self._last_seen.update(tracks)
        self._stale.update(tracks, bodies, discovering=not self._listed)
        tracks = self._search.driving_forwards(along_travel(tracks))
        found = self._search.update(tracks, self._stale.departed)
        near_stale, absent = self._stale.surroundings(tracks, bodies, found)
        reporting = len(tracks.vehicles)
        vacant: list[int] = []
        if self._unreported:
            tracks, found, vacant = self._unreported.join(tracks, found, absent)
            targets = self._last_seen.present(tracks).take(slice(reporting, None))
            bodies = Bodies._make(map(np.concatenate, zip(bodies, targets, strict=True)))
        if np.count_nonzero(found.stacked):
            bodies = bodies._replace(space=np.where(found.stacked, -1, bodies.space))

        apart = [vehicle for vehicle in absent if not self._stale.departed[vehicle]]
        key = tracks.vehicles, self._listed, found.leader.tobytes(), absent, apart, vacant
        if key != self._arranged_for or not self._pairs.keeps_partners(tracks.settled):
            self._pairs = arrange(
                tracks, found.leader, found.gap, absent, apart, vacant, reporting, self._listed
            )
            self._arranged_for = key
        snapshot = self._from_positions(tracks, bodies, found)
        ranges = use_ranges(snapshot, tracks, self._pairs, found)
        mark_blind(snapshot, tracks, self._pairs, found, ranges, near_stale)
        if snapshot.blind:
            snapshot.remote = remote_pairs(snapshot, self._settings)
        return snapshot

    def _from_positions(self, tracks: Tracks, bodies: Bodies, found: SearchResult) -> Snapshot:
        order, two = self._pairs.order, self._pairs.members
        leader, follower = two[0], two[1]
        speed, acceleration = tracks.speed[two], tracks.acceleration[two]
        if np.count_nonzero(found.opposed):
            speed[0, found.opposed[follower]] *= -1
            acceleration[0, found.opposed[follower]] *= -1
        gap = found.gap[follower]
        # A pair's speeds are along its travel, but a vehicle's own are along its nose.
        own = turned_round(tracks) if self._search.tail_first else tracks
        position, heading = own.position[order], own.heading[order]
        return Snapshot(
            time=own.time,
            topology=self._pairs.topology,
            frame=next(filter(None, own.frames), ""),
            x=position.real,
            y=position.imag,
            position_std=own.position_std[order],
            heading=np.arctan2(heading.imag, heading.real),
            speed=own.speed[order],
            speed_std=own.speed_std[order],
            acceleration=own.acceleration[order],
            acceleration_std=own.acceleration_std[order],
            length=own.length[order],
            width=own.width[order],
            tracked=own.tracked[order],
            gap=gap,
            gap_std=np.hypot(own.position_std[leader], own.position_std[follower]),
            closing_speed=speed[1] - speed[0],
            pair_speed=speed,
            pair_acceleration=acceleration,
            usable=own.settled[leader] & own.settled[follower] & np.isfinite(gap),
            blind={},
            settling=np.zeros(len(gap), dtype=bool),
            bodies=bodies.take(order),
        )
