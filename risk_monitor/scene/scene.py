"""One tick of the scene, step by step."""

from collections.abc import Sequence

import numpy as np

from risk_monitor.records import Indices, Meeting, Snapshot, Tracks
from risk_monitor.rows import RowMap
from risk_monitor.scene.gaps import Gaps, pair_gaps
from risk_monitor.scene.lines import Arrangement, arrange
from risk_monitor.scene.meetings import Odds
from risk_monitor.scene.silence import Silence
from risk_monitor.scene.survey import Survey
from risk_monitor.scene.unreported import Unreported
from risk_monitor.settings import Settings


class Scene:
    """Call `update` once a tick. Until the Snapshot is built, indices are those of the tracks."""

    def __init__(self, settings: Settings) -> None:
        self._survey, self._silence = Survey(settings), Silence(settings)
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
            self._silence.rearrange(rows)
            self._survey.rearrange(rows, tracks, self._listed, self._relisted)
            self._members, self._relisted = (tracks.vehicles, tracks.frames), False
        self._silence.update(tracks, discovering=not self._listed)
        driving = self._survey.driving_forwards(tracks)
        found = self._survey.update(driving)
        stale_causes, shown = self._silence.near_stale(driving, found.leader, found.gap)

        unreported = vacant = np.zeros(len(shown), dtype=bool)
        if self._unreported:
            tracks, found, unreported, vacant = self._unreported.join(driving, found, shown)
            driving, shown = tracks, np.append(shown, unreported[len(shown) :])

        flags = shown, unreported, vacant, tracks.settled
        key = tracks.vehicles, self._listed, found.leader.tobytes(), np.array(flags).tobytes()
        if key != self._arranged_for:
            self._pairs = self._same_or(
                arrange(tracks.vehicles, found.leader, found.gap, *flags, self._listed)
            )
            self._arranged_for = key
        gaps = pair_gaps(driving, self._pairs, found)
        if causes := stale_causes | _uncertain_passes(tracks, found.met):
            _blind_vehicles(gaps, self._pairs, causes)
        return _snapshot(tracks, self._pairs, gaps, _meetings(tracks, found.met))

    def _same_or(self, new: Arrangement) -> Arrangement:
        """Estimators take a new Topology object for a change, so an equal one keeps the old."""
        if self._arranged_for:
            old, topology = self._pairs.topology, new.topology
            same = (old.vehicles, old.pairs) == (topology.vehicles, topology.pairs)
            if same and np.array_equal(old.follows, topology.follows):
                return new._replace(topology=old)
        return new


def _uncertain_passes(tracks: Tracks, met: tuple[Indices, Odds] | None) -> dict[int, str]:
    """A reason for UNKNOWN, by vehicle, where two pass within the error of their positions."""
    causes = {}
    for two in met[0][:, met[1].uncertain].T.tolist() if met else ():
        first, second = (tracks.vehicles[each] for each in sorted(two))
        cause = (
            f"{first} and {second} may not pass each other: their positions are known only to "
            f"{np.hypot(*tracks.position_std[two]):.2g} m"
        )
        causes.update(dict.fromkeys(two, cause))
    return causes


def _blind_vehicles(gaps: Gaps, pairs: Arrangement, causes: dict[int, str]) -> None:
    """Make UNKNOWN the pair in which each vehicle of `causes` is the follower."""
    for pair in np.flatnonzero(np.isin(pairs.members[1], list(causes))).tolist():
        gaps.blind.setdefault(pair, causes[pairs.members[1, pair]])
        gaps.settling[pair] |= gaps.usable[pair]
        gaps.usable[pair] = False


def _meetings(tracks: Tracks, met: tuple[Indices, Odds] | None) -> tuple[Meeting, ...]:
    if not met:
        return ()
    two, odds = met
    found = zip(np.sort(two, axis=0).T.tolist(), *(each.tolist() for each in odds[:3]), strict=True)
    return tuple(
        Meeting(tracks.vehicles[first], tracks.vehicles[second], chance, delay, at.real, at.imag)
        for (first, second), chance, delay, at in found
        if chance
    )


def _snapshot(
    tracks: Tracks, pairs: Arrangement, gaps: Gaps, meetings: tuple[Meeting, ...]
) -> Snapshot:
    order = pairs.order
    position, heading = tracks.position[order], tracks.heading[order]
    return Snapshot(
        time=tracks.time,
        topology=pairs.topology,
        frame=next(filter(None, tracks.frames), ""),
        x=position.real,
        y=position.imag,
        position_std=tracks.position_std[order],
        heading=np.arctan2(heading.imag, heading.real),
        speed=tracks.speed[order],
        speed_std=tracks.speed_std[order],
        acceleration=tracks.acceleration[order],
        acceleration_std=tracks.acceleration_std[order],
        length=tracks.length[order],
        width=tracks.width[order],
        tracked=tracks.tracked[order],
        meetings=meetings,
        **gaps._asdict(),
    )
