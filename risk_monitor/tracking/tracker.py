"""The set of tracks: which vehicles there are, and their states as arrays at each tick."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain
from math import hypot, inf
from typing import Any

import numpy as np

from risk_monitor.frames import Frames
from risk_monitor.records import Level, Sample, Status, Tracks, Transform, arrival
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings
from risk_monitor.settings.monitor import MAX_VEHICLES
from risk_monitor.tracking.estimates import carried_forward, motion, outlines
from risk_monitor.tracking.kalman import RATE
from risk_monitor.tracking.motion import PLANE, Measurements, MotionFilter, State
from risk_monitor.tracking.prediction import Prediction
from risk_monitor.tracking.quality import qualities
from risk_monitor.tracking.status import statuses, unknown_reason
from risk_monitor.tracking.track import Track

_LONGEST_QUEUE = 1000
"""Samples of one vehicle. With more, they are filtered without waiting for a tick."""
_LONGEST_PREDICTION = 10.0
_MISSED_PERIODS = 2.5
"""In an open scene, a moving vehicle that is silent for this many of its periods has left."""
_PASSED_ON = {
    **dict.fromkeys(("located", "tracked", "settled", "at_own_origin", "too_close"), bool),
    **dict.fromkeys(("age", "silence", "z", "range", "range_std", "range_age"), float),
    "relocations": np.intp,
}


class Tracker:
    """`push` queues the samples. At a tick, `tracks` filters them, all vehicles at once."""

    def __init__(self, settings: Settings, frames: Frames | None = None) -> None:
        self._settings, self.frames = settings, frames or Frames()
        self._filter, self._state = MotionFilter(settings), State.unknown(0)
        self._tracks: dict[str, Track] = {}
        self._vehicles: tuple[str, ...] = ()
        """The rows of the state. Tracks that are newer get theirs at the next tick."""
        self._rows: list[Track] = []
        self._shapes: tuple[bytes, dict[str, Any]] | None = None
        self._counts: Counter[str] = Counter()
        self._ignored: dict[str, float] = {}
        """When each vehicle without a track was last heard."""
        self._blank = self._new("")
        self.set_vehicles(settings.vehicles)

    def set_vehicles(self, vehicles: Sequence[str]) -> None:
        """Watch these; with none, discover them. Their tracks are kept."""
        self._discovering = not vehicles
        names = vehicles or list(self._tracks)
        self._tracks = {name: self._tracks.get(name) or self._new(name) for name in names}

    def remove(self, vehicle: str) -> bool:
        """Forget a vehicle until it speaks again; a listed one stays, as if it had not yet."""
        names, found = list(self._tracks), self._tracks.pop(vehicle, None) is not None
        self.set_vehicles(() if self._discovering else names)
        return found

    def _new(self, name: str) -> Track:
        return Track(name, self._settings, self.frames)

    def push(self, sample: Sample) -> None:
        """Take a sample. An unknown vehicle gets a track, unless they are listed or too many."""
        name = sample.vehicle
        track = self._tracks.get(name)
        if track is None:
            if not self._discovering or len(self._tracks) >= MAX_VEHICLES:
                self._counts["unlisted_vehicle"] += 1
                if name in self._ignored or len(self._ignored) < MAX_VEHICLES:
                    self._ignored[name] = arrival(sample)
                return
            track = self._tracks[name] = self._new(name)
        track.push(sample)
        if len(track.waiting) > _LONGEST_QUEUE:
            self._filter_waiting()

    def push_transform(self, transform: Transform) -> None:
        """Take a transform."""
        if not self.frames.add(transform):
            self._counts["invalid_transform"] += 1

    def tracks(self, now: float) -> Tracks:
        """Every vehicle's state at `now`, in seconds on the monitor's clock."""
        self._filter_waiting()
        if self._discovering:
            self._forget_departed(now)
        settings, tracks = self._settings, self._rows
        known = qualities(tracks, now, self._blank)
        state = carried_forward(self._state, known, now, self._filter)
        sizes = known.length.tobytes() + known.width.tobytes()
        if not self._shapes or self._shapes[0] != sizes:
            self._shapes = sizes, outlines(tracks, known.length, known.width)
        reasons = {
            row: (unknown_reason(tracks[row], now, False), unknown_reason(tracks[row], now, True))
            for row, settled in enumerate(known.settled.tolist())
            if not settled
        }
        arrays = {name: getattr(known, name).astype(kind) for name, kind in _PASSED_ON.items()}
        arrays |= motion(state, known, settings) | self._shapes[1]
        roots = tuple([track.placement.root for track in tracks])
        return Tracks(now, self._vehicles, roots, unknown_reasons=reasons, **arrays)

    def _filter_waiting(self) -> None:
        """In rounds, each of which takes the oldest waiting reading of every vehicle."""
        self._arrange()
        tracks = self._rows
        waiting = [row for row, track in enumerate(tracks) if track.waiting]
        while waiting:
            rows, taking = np.array(waiting), [tracks[row] for row in waiting]
            state = self._state if len(rows) == len(tracks) else self._state.take(rows)
            times = np.array([track.waiting[0].time for track in taking])
            dt = np.minimum(np.abs(times - state.time), _LONGEST_PREDICTION)
            self._filter.predict(state, dt)
            state.time = times
            accepted = map(Track.take, taking, Prediction.of_each(state))
            columns = np.fromiter(chain.from_iterable(accepted), float).reshape(-1, 4, 3)
            self._filter.correct(state, Measurements(*columns.swapaxes(0, 1).copy()), dt)
            if state is not self._state:
                self._state.put(rows, state)
            waiting = [row for row in waiting if tracks[row].waiting]

    def _arrange(self) -> None:
        """Give each track a row of the state."""
        tracks = list(self._tracks.values())
        if tracks != self._rows:
            rows, state = RowMap(self._rows, tracks), State.unknown(len(tracks))
            state.put(np.flatnonzero(rows.kept), self._state.take(rows.source[rows.kept]))
            self._state, self._rows, self._shapes = state, tracks, None
            self._vehicles = tuple(self._tracks)

    def _forget_departed(self, now: float) -> None:
        """A vehicle that fell silent as it moved may have left. One that stood is still there."""
        settings, tracks = self._settings, self._rows
        full = len(tracks) >= MAX_VEHICLES
        oldest = now - (settings.stale_after if full else settings.forget_after)
        # If all fall silent together, the view is lost, and nobody has left.
        heard = max([each.last_arrival for each in tracks], default=now)
        for row, track in enumerate(tracks):
            gone = track.last_arrival < oldest
            if settings.open_scene:
                patience = min(settings.stale_after, _MISSED_PERIODS * track.source.period)
                gone |= heard - track.last_arrival > patience
            if not gone:
                continue
            unmoved = not (track.source.travel.aligned or track.source.speed.measured)
            slow = hypot(*self._state.mean[row, PLANE, RATE]) < 2 * settings.standstill_speed
            if not ((unmoved or slow) and track.source.position.accepted > -inf):
                del self._tracks[track.name]
                self._counts["departed_vehicles"] += 1
        self._arrange()

    def statuses(self, now: float) -> list[Status]:
        """The status `inputs`, and `input NAME` for each vehicle."""
        self._filter_waiting()
        level, message = Level.OK, f"{len(self._tracks)} vehicles"
        self._ignored = {
            name: heard
            for name, heard in self._ignored.items()
            if name not in self._tracks and now - heard < self._settings.forget_after
        }
        if names := list(self._ignored):
            level, more = Level.WARNING, f" and {len(names) - 3} more" * (len(names) > 3)
            why = f"past the limit of {MAX_VEHICLES}" if self._discovering else "not in vehicles"
            message += f"; ignoring {', '.join(names[:3])}{more}: {why}"
        overall = Status("inputs", level, message, dict(self._counts))
        return [overall, *statuses(self._rows, now)]
