"""The set of tracks: which vehicles there are, and their states as arrays at each tick."""

from collections import Counter
from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from risk_monitor.outlines import rectangles
from risk_monitor.records import Level, Sample, Status, Tracks, Transform
from risk_monitor.settings import Settings
from risk_monitor.settings.monitor import MAX_VEHICLES
from risk_monitor.tracking.estimate import COLUMNS, ROW, estimate
from risk_monitor.tracking.frames import Frames
from risk_monitor.tracking.status import statuses, unknown_reason
from risk_monitor.tracking.track import Track

_PRUNING_PERIOD = 1.0


class Tracker:
    """Filters each sample as it is pushed; `tracks` carries every state forward to a tick."""

    def __init__(self, settings: Settings, frames: Frames | None = None) -> None:
        self._settings = settings
        self.frames = frames or Frames()
        self._tracks: dict[str, Track] = {}
        self._ignored: Counter[str] = Counter()
        self._last_pruned = -inf
        self._vehicles: tuple[str, ...] = ()
        self._roots: tuple[str, ...] = ()
        self.set_vehicles(settings.vehicles)

    def set_vehicles(self, vehicles: Sequence[str]) -> None:
        """Watch these; with none, discover them. Their tracks are kept."""
        self._discovering = not vehicles
        self._keep(vehicles or list(self._tracks))

    def push(self, sample: Sample) -> None:
        """Take a sample. An unknown vehicle gets a track, unless they are listed or too many."""
        track = self._tracks.get(sample.vehicle)
        if track is None:
            if not self._discovering or len(self._tracks) >= MAX_VEHICLES:
                self._ignored["unlisted_vehicle"] += 1
                return
            track = Track(sample.vehicle, self._settings, self.frames)
            self._tracks[sample.vehicle] = track
        track.update(sample)

    def push_transform(self, transform: Transform) -> None:
        """Take a transform, which holds until the next one for the same frame."""
        if not self.frames.add(transform):
            self._ignored["invalid_transform"] += 1

    def tracks(self, now: float) -> Tracks:
        """Every vehicle's state at `now`, in seconds on the monitor's clock."""
        if self._discovering and now - self._last_pruned >= _PRUNING_PERIOD:
            self._last_pruned = now
            self._forget_departed(now)
        tracks = list(self._tracks.values())
        if len(tracks) != len(self._vehicles):
            self._vehicles = tuple(self._tracks)
        if (roots := tuple([track.frame for track in tracks])) != self._roots:
            self._roots = roots

        rows = np.frombuffer(bytearray().join([estimate(track, now) for track in tracks]), ROW)
        columns = {name: rows[name] for name in COLUMNS}
        columns |= _bodies(tracks, columns, now)
        reasons = {
            row: (unknown_reason(tracks[row], now, False), unknown_reason(tracks[row], now, True))
            for row, settled in enumerate(columns["settled"].tolist())
            if not settled
        }
        return Tracks(now, self._vehicles, self._roots, unknown_reasons=reasons, **columns)

    def _forget_departed(self, now: float) -> None:
        oldest = now - self._settings.forget_after
        tracks = self._tracks.values()
        staying = [each.name for each in tracks if each.last_arrival > oldest or not each.samples]
        if len(staying) < len(self._tracks):
            self._ignored["departed_vehicles"] += len(self._tracks) - len(staying)
            self._keep(staying)

    def _keep(self, names: Sequence[str]) -> None:
        self._tracks = {
            name: self._tracks.get(name) or Track(name, self._settings, self.frames)
            for name in names
        }
        self._vehicles = tuple(names)

    def statuses(self, now: float) -> list[Status]:
        """The status `inputs`, and `input NAME` for each vehicle."""
        overall = Status("inputs", Level.OK, f"{len(self._tracks)} vehicles", dict(self._ignored))
        return [overall, *statuses(list(self._tracks.values()), now)]


def _bodies(tracks: list[Track], columns: dict[str, Any], now: float) -> dict[str, Any]:
    yaw, rate, then, z = np.array([track.body for track in tracks]).reshape(-1, 4).T
    given, heading, speed = np.isfinite(yaw), columns["heading"], columns["speed"]
    nose = np.exp(1j * (yaw + rate * np.minimum(now - then, 1.0)))
    # A yaw of exactly 0 may never have been filled in.
    given &= (
        (yaw != 0)
        | (heading == 0)
        | np.array([track.source.motion.speed_measured for track in tracks], bool)
    )
    nose = np.where(given, nose, heading)
    apart = np.where(np.abs(heading - nose) > 0.2, heading - nose, 0)
    length, width, radius = columns["length"], columns["width"], np.zeros(len(tracks))
    outline = rectangles(length, width)
    if shapes := {row: track.footprint for row, track in enumerate(tracks) if track.footprint}:
        count = max(4, *(len(shape.corners) for shape in shapes.values()))
        outline = np.pad(outline, ((0, 0), (0, count - 4)), "edge")
        for row, shape in shapes.items():
            outline[row] = (*shape.corners, *shape.corners[-1:] * (count - len(shape.corners)))
            length[row], width[row], radius[row] = shape.length, shape.width, shape.radius
    return {
        "position": columns["position"] + apart * [track.offset for track in tracks],
        "z": z,
        "nose": nose,
        "yaw_std": np.where(given, 0.02, columns["heading_std"]),
        "yaw_rate": np.where(given, rate, columns["curvature"] * speed),
        "yaw_rate_std": np.where(given, 0.03, columns["curvature_std"] * np.abs(speed)),
        "outline": outline,
        "radius": radius,
    }
