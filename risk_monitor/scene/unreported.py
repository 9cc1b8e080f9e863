"""Leaders that report nothing, and are known only from a follower's range (`watch_ahead`).

Such a leader's speed is estimated from the range. A range that sees nothing is OK, and a silent one
is UNKNOWN.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from risk_monitor.records import Floats, Indices, Sample, Tracks
from risk_monitor.scene.search import SearchResult
from risk_monitor.settings import Settings
from risk_monitor.tracking import Tracker


def name_ahead_of(vehicle: str) -> str:
    """The name given to whatever the range of `vehicle` sees."""
    return f"ahead of {vehicle}"


class Unreported:
    """Tracks each target along its follower's odometer, like any source of positions alone."""

    def __init__(self, settings: Settings) -> None:
        self._tracker = Tracker(replace(settings, vehicles=(), vehicle={}, offset=0.0))
        self._stale_after = settings.stale_after
        self._odometers: dict[str, tuple[float, float, float, float]] = {}
        """For each follower: the time, its distance and speed then, and its last reading's time."""

    def join(
        self, tracks: Tracks, found: SearchResult, absent: list[int]
    ) -> tuple[Tracks, SearchResult, list[int]]:
        """`tracks` and `found` with the unreported appended, and which of those are vacant.

        There is one ahead of each vehicle that has a range and no leader, or whose range ends well
        short of its leader. It is vacant while the range sees nothing.
        """
        leaders, gap = found.leader, found.gap
        was_watching = np.array([name in self._odometers for name in tracks.vehicles], dtype=bool)
        room = tracks.length * np.where(was_watching, 0.5, 1.0) + 3 * tracks.position_std
        watching = ((leaders < 0) & np.isfinite(tracks.range_age)) | (tracks.range < gap - room)
        watching[absent] = False
        followers = np.flatnonzero(watching)
        targets = self._track(tracks, followers)
        row_of = {name: row for row, name in enumerate(targets.vehicles)}
        rows = [row_of.get(name_ahead_of(tracks.vehicles[each]), -1) for each in followers]
        joined = _appended(tracks, targets, followers, np.array(rows, dtype=np.intp))

        added = len(leaders) + np.arange(len(followers))
        leaders = np.append(leaders, np.full_like(followers, -1))
        leaders[followers] = added
        vacant = np.isnan(joined.range[added]) & (joined.range_age[added] <= self._stale_after)
        # To see that nothing is ahead takes no position.
        joined.settled[added] |= vacant
        joined.settled[followers] |= vacant & tracks.tracked[followers]
        extra, by_position = (0, len(added)), leaders < len(gap)
        found = found._replace(
            leader=leaders,
            gap=np.where(by_position, np.pad(gap, extra), np.nan),
            opposed=np.pad(found.opposed, extra) & by_position,
            guessed=np.pad(found.guessed, extra) & by_position,
            stacked=np.pad(found.stacked, extra),
            range_sees_another=np.pad(found.range_sees_another, extra) & by_position,
        )
        return joined, found, added[vacant].tolist()

    def _track(self, tracks: Tracks, followers: Indices) -> Tracks:
        odometers, now = {}, tracks.time
        for row in followers[np.isfinite(tracks.speed[followers])].tolist():
            name, speed, age = tracks.vehicles[row], tracks.speed[row], tracks.range_age[row]
            then, distance, earlier, read = self._odometers.get(name, (now, 0.0, speed, -np.inf))
            distance += (speed + earlier) / 2 * (now - then)
            if now - age > read + 1e-6 and np.isfinite(tracks.range[row]):
                x, read = distance - speed * age + tracks.range[row], now - age
                self._tracker.push(Sample(name_ahead_of(name), float(read), float(x), yaw=0.0))
            odometers[name] = now, distance, speed, read
        self._odometers = odometers
        return self._tracker.tracks(now)


def _appended(tracks: Tracks, targets: Tracks, followers: Indices, rows: Indices) -> Tracks:
    """`rows` are the followers' targets; -1 for one that has seen none."""

    def of_target(values: Floats) -> Floats:
        return np.append(values, np.nan)[rows]

    # What the range does not tell, such as the heading and the size, is the follower's.
    arrays = {item.name: getattr(tracks, item.name) for item in fields(tracks)}
    arrays = {name: each for name, each in arrays.items() if isinstance(each, np.ndarray)}
    ahead = {name: each[followers] for name, each in arrays.items()}
    sign = of_target(np.where(targets.heading.real < 0, -1.0, 1.0))
    ahead["position"] += ahead["heading"] * (ahead["range"] + ahead["length"])
    for name in "speed", "acceleration":
        ahead[name] = of_target(getattr(targets, name)) * sign
        ahead[f"{name}_std"] = of_target(getattr(targets, f"{name}_std"))
    ahead["tracked"] = ahead["settled"] = of_target(targets.tracked.astype(float)) > 0
    names = tuple(name_ahead_of(tracks.vehicles[each]) for each in followers.tolist())

    reasons = dict(tracks.unknown_reasons)
    for target in np.flatnonzero(~ahead["tracked"]).tolist():
        cause = f"what is {names[target]} has just been seen"
        if np.isnan(ahead["range"][target]):
            cause = f"the range of {tracks.vehicles[followers[target]]} is stale"
        reasons[len(tracks.vehicles) + target] = cause, cause
    joined: dict[str, Any] = {
        name: np.concatenate((each, ahead[name])) for name, each in arrays.items()
    }
    frames = tracks.frames + tuple(tracks.frames[each] for each in followers.tolist())
    return replace(
        tracks, vehicles=tracks.vehicles + names, frames=frames, unknown_reasons=reasons, **joined
    )
