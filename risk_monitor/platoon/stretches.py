"""From a recording to the stretches of time in which one vehicle follows another.

The monitor itself reads the recording, so frames, sensor checks and who follows whom are the same
as in a replay.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from risk_monitor.evaluation.replay import assessments
from risk_monitor.monitor import Monitor
from risk_monitor.platoon.dynamics import HISTORY, STEP, Motion
from risk_monitor.recordings import Recording
from risk_monitor.records import Flags, Floats
from risk_monitor.settings import Settings

SHORTEST = round(8.0 / STEP)
"""A shorter stretch, in steps, says little more than where it began."""
_LONGEST_HOLE = 1.0
"""A pair that is unseen for up to this long, s, is interpolated."""


@dataclass(frozen=True)
class Stretch:
    """One follower behind one leader, without a break. The arrays are (steps,)."""

    leader: str
    time: Floats
    gap: Floats
    speed: Floats
    leader_speed: Floats

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, steps: slice) -> "Stretch":
        series = self.time, self.gap, self.speed, self.leader_speed
        return Stretch(self.leader, *(each[steps] for each in series))


class Windows(NamedTuple):
    """Pieces of stretches side by side, as (steps, windows, 1). The last axis is for variants."""

    gap: Floats
    speed: Floats
    leader_speed: Floats
    scored: Flags
    """False for the history that starts a window, and for the padding that ends a short one."""

    @property
    def past(self) -> Motion:
        """Where each window's simulation starts."""
        return Motion(self.gap[:HISTORY], self.speed[:HISTORY])


def read_stretches(
    recording: Recording, settings: Settings, on_progress: Callable[[float], None]
) -> dict[str, list[Stretch]]:
    """Each follower's stretches. The list is empty for one that was never seen well for long."""
    settings = replace(
        settings,
        rate=1 / STEP,
        vehicles=settings.vehicles or recording.vehicles,
        cascade=replace(settings.cascade, enabled=False),
        certificate=replace(settings.certificate, enabled=False),
    )
    rows: dict[tuple[str, str], list[tuple[float, ...]]] = defaultdict(list)
    for assessment in assessments(recording.messages(), Monitor(settings)):
        snapshot = assessment.snapshot
        states = zip(snapshot.gap.tolist(), *snapshot.pair_speed.tolist(), strict=True)
        for pair, usable, state in zip(snapshot.pairs, snapshot.usable, states, strict=True):
            gap, leader_speed, speed = state
            seen = rows[pair]
            if usable and gap > 0 and min(speed, leader_speed) > -settings.standstill_speed:
                seen.append((snapshot.time, gap, max(speed, 0.0), max(leader_speed, 0.0)))
        on_progress(recording.progress())
    stretches: dict[str, list[Stretch]] = defaultdict(list)
    for (leader, follower), seen in rows.items():
        stretches[follower] += _unbroken(leader, np.array(seen).reshape(-1, 4))
    return dict(stretches)


def _unbroken(leader: str, rows: Floats) -> Iterator[Stretch]:
    elapsed = np.diff(rows[:, 0])
    for piece in np.split(rows, np.flatnonzero((elapsed <= 0) | (elapsed > _LONGEST_HOLE)) + 1):
        if len(piece) >= SHORTEST:
            seen = piece[:, 0]
            time = seen[0] + STEP * np.arange(round((seen[-1] - seen[0]) / STEP) + 1)
            yield Stretch(leader, time, *(np.interp(time, seen, each) for each in piece.T[1:]))


def windows(stretches: Sequence[Stretch], duration: float) -> Windows:
    """Cut each stretch into equal windows that score at most `duration` seconds each."""
    pieces = []
    for stretch in stretches:
        count = int(np.ceil((len(stretch) - HISTORY) * STEP / duration))
        edges = np.linspace(HISTORY, len(stretch), count + 1).astype(int)
        pieces += [stretch[edges[k] - HISTORY : edges[k + 1]] for k in range(count)]
    lengths = np.array([len(piece) for piece in pieces])
    steps = np.arange(lengths.max())[:, None]

    def side_by_side(name: str) -> Floats:
        padded = [getattr(piece, name).take(steps, mode="clip") for piece in pieces]
        return np.stack(padded, axis=1)

    scored = ((steps >= HISTORY) & (steps < lengths))[..., None]
    return Windows(side_by_side("gap"), side_by_side("speed"), side_by_side("leader_speed"), scored)


def split(stretches: Sequence[Stretch], share: float) -> tuple[list[Stretch], list[Stretch]]:
    """The first `share` of the driving, and the rest. Pieces that are too short are left out."""
    remaining, first, rest = round(share * sum(map(len, stretches))), [], []
    for stretch in stretches:
        first.append(stretch[:remaining])
        rest.append(stretch[remaining:])
        remaining = max(remaining - len(stretch), 0)
    return [s for s in first if len(s) >= SHORTEST], [s for s in rest if len(s) >= SHORTEST]
