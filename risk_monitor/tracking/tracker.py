"""The set of tracks: who is in the platoon, and in which order."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from risk_monitor.records import Level, Sample, Status, Tracks, Transform
from risk_monitor.settings import Settings
from risk_monitor.settings.monitor import MAX_VEHICLES
from risk_monitor.tracking.alignment import FIELD, State, align
from risk_monitor.tracking.frames import Frames
from risk_monitor.tracking.track import Track

_HOUSEKEEPING_PERIOD = 1.0


class Tracker:
    """Filters each sample as it comes, so that a tick is array work alone."""

    def __init__(self, settings: Settings, frames: Frames | None = None) -> None:
        self._settings = settings
        self.frames = frames or Frames()
        self._tracks: dict[str, Track] = {}
        self._rows: dict[str, int] = {}
        self._states = np.empty((0, len(State._fields)))
        self._ignored: Counter[str] = Counter()
        self._housekept = -np.inf
        self.set_vehicles(settings.vehicles)

    def set_vehicles(self, vehicles: Sequence[str]) -> None:
        """Watch these, front to back; with none, discover them. Their tracks are kept."""
        self._discovering = not vehicles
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
        frame = track.frame
        track.update(sample)
        self._states[self._rows[sample.vehicle]] = track.state()
        if track.frame != frame:
            self._arranged = False

    def push_transform(self, transform: Transform) -> None:
        if not self.frames.add(transform):
            self._ignored["invalid_transform"] += 1

    def tracks(self, now: float) -> Tracks:
        if self._discovering and now - self._housekept >= _HOUSEKEEPING_PERIOD:
            self._housekept = now
            self._forget_departed(now)
        if not self._arranged:
            self._arrange(list(self._tracks))
        settings, states = self._settings, self._states.T.copy()
        position, heading, motion, located, tracked, settled = align(states, now, settings)
        noise, range_age = states[FIELD["position_std"]], now - states[FIELD["gap_time"]]
        tracks = list(self._tracks.values())
        return Tracks(
            time=now,
            vehicles=self._vehicles,
            frames=self._frames,
            position=position,
            position_std=noise,
            heading=heading,
            heading_std=states[FIELD["heading_std"]],
            curvature=states[FIELD["curvature"]],
            speed=motion[0],
            speed_std=np.full_like(noise, settings.speed_noise),
            acceleration=motion[1],
            acceleration_std=np.full_like(noise, settings.braking / 20),
            length=states[FIELD["length"]],
            width=states[FIELD["width"]],
            located=located,
            tracked=tracked,
            settled=settled,
            age=now - states[FIELD["position_time"]],
            silence=now - states[FIELD["heard"]],
            relocations=states[FIELD["relocations"]].astype(np.intp),
            at_own_origin=states[FIELD["at_own_origin"]] > 0,
            range=np.where(np.abs(range_age) <= settings.stale_after, states[FIELD["gap"]], np.nan),
            range_std=noise,
            range_age=range_age,
            too_close=np.zeros_like(located),
            trouble=lambda row, needed: tracks[row].trouble(now, needed),
        )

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
        self._vehicles = tuple(names)
        self._frames = tuple(track.frame for track in self._tracks.values())
        self._arranged = True

    def statuses(self, now: float) -> list[Status]:
        overall = Status("inputs", Level.OK, f"{len(self._tracks)} vehicles", dict(self._ignored))
        return [overall, *(track.status(now) for track in self._tracks.values())]
