"""One tick of the scene, step by step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from risk_monitor.records import Flags, Floats, Indices, Meeting, Snapshot, Tracks
from risk_monitor.rows import RowMap
from risk_monitor.scene.encounters import encounters
from risk_monitor.scene.gaps import Gaps, pair_gaps
from risk_monitor.scene.geometry import relate, slip_angles
from risk_monitor.scene.leaders import Leaders
from risk_monitor.scene.lines import Arrangement, arrange
from risk_monitor.scene.meetings import Odds
from risk_monitor.scene.neighbours import Neighbours
from risk_monitor.scene.silence import Silence
from risk_monitor.scene.starts import Starts
from risk_monitor.scene.trails import Trails
from risk_monitor.scene.unreported import Unreported
from risk_monitor.settings import Settings


class Scene:
    """Call `update` once a tick. Until the Snapshot is built, indices are those of the tracks."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._neighbours, self._trails = Neighbours(settings), Trails()
        self._leaders, self._starts = Leaders(settings), Starts()
        self._silence = Silence(settings)
        self._unreported = Unreported(settings) if settings.watch_ahead else None
        self._vehicles: tuple[str, ...] = ()
        self._frames: tuple[str, ...] = ()
        self._relocations = np.zeros(0, dtype=np.intp)
        self._tail_first = False
        self._arranged_for: tuple[object, ...] = ()
        self.set_vehicles(settings.vehicles)

    def set_vehicles(self, vehicles: Sequence[str]) -> None:
        """Listed vehicles are taken for one line, until their positions show otherwise."""
        self._listed, self._relisted = bool(vehicles), True

    def update(self, tracks: Tracks) -> Snapshot:
        self._follow_changes(tracks)
        self._silence.update(tracks, discovering=not self._listed)
        driving = self._driving_forwards(tracks)
        path_gap, opposed, met = self._relate(driving)

        leaders, stacked = self._leaders.leader, self._starts.stacked
        near_stale, shown = self._silence.blinds(driving, leaders, path_gap)
        unreported = vacant = np.zeros_like(shown)
        if self._unreported:
            count = len(leaders)
            driving, leaders, vacant = self._unreported.join(driving, leaders, path_gap, shown)
            tracks = driving if driving.vehicles != tracks.vehicles else tracks
            unreported, extra = np.arange(len(leaders)) >= count, (0, len(leaders) - count)
            path_gap = np.where(leaders < count, np.pad(path_gap, extra), np.nan)
            opposed = np.pad(opposed, extra) & (leaders < count)
            stacked, shown = np.pad(stacked, extra), np.pad(shown, extra) | unreported

        key = tracks.vehicles, self._listed, leaders.tobytes(), shown.tobytes(), vacant.tobytes()
        if key != self._arranged_for:
            self._pairs = arrange(
                tracks.vehicles, leaders, path_gap, shown, unreported, vacant, self._listed
            )
            self._arranged_for = key
        gaps = pair_gaps(driving, self._pairs, path_gap, opposed, stacked)
        _blind_vehicles(gaps, self._pairs, near_stale | _hidden_passes(tracks, met))
        return _snapshot(tracks, self._pairs, gaps, _meetings(tracks, met))

    def _follow_changes(self, tracks: Tracks) -> None:
        """Keep what is known of each vehicle as others come and go; forget it when it jumps."""
        if self._relisted or (tracks.vehicles, tracks.frames) != (self._vehicles, self._frames):
            rows = RowMap(self._vehicles, tracks.vehicles)
            for part in (self._trails, self._starts, self._silence):
                part.rearrange(rows)
            self._leaders.rearrange(rows, self._listed, anew=self._relisted and self._listed)
            self._neighbours.expire()
            self._relocations = rows.carry(self._relocations, 0)
            frames = np.array(tracks.frames, dtype=object)
            reframed = rows.carry(np.array(self._frames, dtype=object), "") != frames
            self._starts.forget(reframed)
            self._trails.clear(reframed)
            self._frame_codes = np.unique(frames, return_inverse=True)[1] + 1
            self._frame_codes[frames == ""] = 0
            self._one_frame = len(set(tracks.frames) - {""}) < 2
            own = [self._settings.of(name).offset for name in tracks.vehicles]
            self._offset = np.array(
                [self._settings.offset if each is None else each for each in own]
            )
            self._vehicles, self._frames, self._relisted = tracks.vehicles, tracks.frames, False
        jumped = tracks.relocations != self._relocations
        if np.count_nonzero(jumped):
            self._starts.forget(jumped & self._starts.stacked)
            self._trails.clear(jumped)
            self._relocations = tracks.relocations

    def _driving_forwards(self, tracks: Tracks) -> Tracks:
        """A listed platoon may drive tail first. Then its vehicles are taken as turned round."""
        if not self._listed or np.count_nonzero(tracks.speed > self._settings.standstill_speed):
            self._tail_first = False
        elif tracks.located.all():
            lead = (tracks.position[:-1] - tracks.position[1:]) * tracks.heading[1:].conj()
            self._tail_first = len(lead) > 0 and bool((lead.real < -np.abs(lead.imag)).all())
        if not self._tail_first:
            return tracks
        reversed_fields = "heading", "speed", "acceleration", "curvature"
        return replace(tracks, **{name: -getattr(tracks, name) for name in reversed_fields})

    def _relate(self, tracks: Tracks) -> tuple[Floats, Flags, tuple[Indices, Odds] | None]:
        """Find the leaders. Returns each vehicle's gap, whether it is head-on, and the meetings."""
        if len(tracks.vehicles) < 2:
            self._starts.new[:] = False
            return np.full(len(tracks.vehicles), np.nan), np.zeros_like(tracks.located), None
        trails, leaders, starts = self._trails, self._leaders, self._starts
        # It is the reported point that keeps to the lane: a long vehicle's centre cuts the bend.
        offset = -self._offset if self._tail_first else self._offset
        point = tracks.position + tracks.heading * offset
        trails.advance(tracks, point)
        other = self._neighbours.update(tracks, leaders.leader)
        relation = relate(tracks, point, offset, other, trails, self._listed)

        related = self._in_one_frame(other) & (other != np.arange(len(other))[:, None])
        if np.count_nonzero(starts.new):
            starts.judge(tracks, relation, related & _both(tracks.located, other))
        valid = related & _both(tracks.located & ~starts.stacked, other)
        trails.slip, trails.explored = slip_angles(tracks, relation, valid, trails.expected_road())
        never_placed = np.isnan(self._silence.position) | starts.stacked
        unrelated = ~related[:, 0] | never_placed | never_placed[other[:, 0]]
        path_gap, opposed, followed = leaders.update(tracks, relation, trails, valid, unrelated)
        valid &= _both(tracks.settled, other)
        met = encounters(tracks, relation, valid, followed, trails.slip, self._settings)
        return path_gap, opposed, met

    def _in_one_frame(self, other: Indices) -> Flags | bool:
        if self._one_frame:
            return True
        own, others = self._frame_codes[:, None], self._frame_codes[other]
        same: Flags = (own == others) | (own * others == 0)
        return same


def _both(flags: Flags, other: Indices) -> Flags:
    return flags[:, None] & flags[other]


def _hidden_passes(tracks: Tracks, met: tuple[Indices, Odds] | None) -> dict[int, str]:
    causes = {}
    for two in met[0][:, met[1].hidden].T.tolist() if met else ():
        first, second = (tracks.vehicles[each] for each in sorted(two))
        cause = (
            f"{first} and {second} may not pass each other: their positions are known only to "
            f"{np.hypot(*tracks.position_std[two]):.2g} m"
        )
        causes.update(dict.fromkeys(two, cause))
    return causes


def _blind_vehicles(gaps: Gaps, pairs: Arrangement, causes: dict[int, str]) -> None:
    """A doubt about a vehicle's surroundings blinds the pair in which it follows."""
    for pair in np.flatnonzero(np.isin(pairs.members[1], list(causes))).tolist() if causes else ():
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
    position = tracks.position[order]
    return Snapshot(
        time=tracks.time,
        topology=pairs.topology,
        frame=next(filter(None, tracks.frames), ""),
        x=position.real,
        y=position.imag,
        position_std=tracks.position_std[order],
        heading=np.angle(tracks.heading[order]),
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
