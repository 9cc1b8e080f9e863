"""The set of tracks: who is in the platoon, and in which order."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from risk_monitor.records import Level, Sample, Snapshot, Status, Transform
from risk_monitor.settings import Settings
from risk_monitor.settings.monitor import MAX_VEHICLES
from risk_monitor.tracking.alignment import Aligned, State, align
from risk_monitor.tracking.frames import Frames
from risk_monitor.tracking.order import order_by_position, swap_passed
from risk_monitor.tracking.pairs import Pairs
from risk_monitor.tracking.track import Track

_HOUSEKEEPING_PERIOD = 1.0


class Tracker:
    """Filters each sample as it comes, so that a tick is array work alone."""

    def __init__(self, settings: Settings, frames: Frames | None = None) -> None:
        self._settings = settings
        self.frames = frames or Frames()
        self._pairs = Pairs(settings)
        self._tracks: dict[str, Track] = {}
        self._rows: dict[str, int] = {}
        self._states = np.empty((0, len(State._fields)))
        self._ignored: Counter[str] = Counter()
        self._ordered_with = b""
        self._housekept = -np.inf
        self.set_vehicles(settings.vehicles)

    def set_vehicles(self, vehicles: Sequence[str]) -> None:
        """Watch these, front to back; with none, discover them. Their tracks are kept."""
        self._discovering = not vehicles
        self._ordered_with = b""
        self._arrange(vehicles or list(self._tracks))

    def _discover(self, name: str) -> None:
        """Start a track, unless the vehicles are listed or too many."""
        if self._discovering and len(self._tracks) < MAX_VEHICLES:
            self._rows[name] = len(self._tracks)
            self._tracks[name] = Track(name, self._settings, self.frames)
            self._states = np.vstack([self._states, self._tracks[name].state()])
            self._arranged = False

    def push(self, sample: Sample) -> None:
        track = self._tracks.get(sample.vehicle)
        if track is None:
            self._discover(sample.vehicle)
            track = self._tracks.get(sample.vehicle)
            if track is None:
                self._ignored["unlisted_vehicle"] += 1
                return
        frame, jumps = track.frame, track.motion.jumps
        track.update(sample)
        self._states[self._rows[sample.vehicle]] = track.state()
        if track.frame != frame:
            self._arranged = False
            if frame:
                self._pairs.forget_start(track.name)
        elif track.motion.jumps != jumps and track.name in self._pairs.starts.doubted:
            # It seemed to start on top of another, and may only now have found its place.
            self._pairs.forget_start(track.name)

    def push_transform(self, transform: Transform) -> None:
        if not self.frames.add(transform):
            self._ignored["invalid_transform"] += 1

    def snapshot(self, now: float) -> Snapshot:
        if self._discovering and now - self._housekept >= _HOUSEKEEPING_PERIOD:
            self._housekept = now
            self._forget_departed(now)
        if not self._arranged:
            self._arrange(list(self._tracks))
        snapshot, aligned = self._look(now)
        if self._discovering and (order := self._better_order(aligned)):
            self._arrange(order)
            snapshot, _ = self._look(now)
        return snapshot

    def _look(self, now: float) -> tuple[Snapshot, Aligned]:
        states = self._states.T.copy()
        aligned = align(states, now, self._settings)
        return self._pairs.snapshot(now, states, aligned), aligned

    def _better_order(self, aligned: Aligned) -> list[str] | None:
        # Sort afresh only when a vehicle comes into view, or first shows which way it points.
        known = np.array((aligned.located, aligned.settled, aligned.heading != 0))
        if known.tobytes() != self._ordered_with:
            names = list(self._tracks)
            indices = order_by_position(aligned.position, aligned.heading, aligned.located)
            self._ordered_with = known[:, indices].tobytes()
            return [names[index] for index in indices] if indices != sorted(indices) else None
        if np.count_nonzero(self._pairs.passed):
            return swap_passed(list(self._tracks), self._pairs.passed)
        return None

    def _forget_departed(self, now: float) -> None:
        oldest = now - self._settings.forget_after
        staying = [
            n for n, track in self._tracks.items() if track.heard > oldest or not track.samples
        ]
        if len(staying) < len(self._tracks):
            self._ignored["departed_vehicles"] += len(self._tracks) - len(staying)
            self._arrange(staying)

    def _arrange(self, names: Sequence[str]) -> None:
        self._tracks = {
            name: self._tracks.get(name) or Track(name, self._settings, self.frames)
            for name in names
        }
        self._rows = {name: row for row, name in enumerate(names)}
        states = [track.state() for track in self._tracks.values()]
        self._states = np.array(states).reshape(len(names), len(State._fields))
        self._pairs.arrange(list(self._tracks.values()))
        self._arranged = True

    def statuses(self, now: float) -> list[Status]:
        overall = Status("inputs", Level.OK, f"{len(self._tracks)} vehicles", dict(self._ignored))
        return [overall, *(track.status(now) for track in self._tracks.values())]
