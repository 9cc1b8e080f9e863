"""What if: the identified line behind a given leader, simulated many times over.

A recording seldom shows how hard a follower can brake. So each follower is simulated at several
braking limits, while those ahead of it brake as hard as they may, which is the worse case for it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from risk_monitor.platoon.dynamics import STEP
from risk_monitor.platoon.leaders import Speeds
from risk_monitor.platoon.line import (
    DISTURBED,
    SETTLING,
    UNDISTURBED,
    Changes,
    Member,
    dip_growth,
    drive_line,
    line_of,
)
from risk_monitor.platoon.model import BAND, Estimate, IdentifiedPlatoon
from risk_monitor.records import Floats

SAFE_CHANCE = 0.05
"""A pair is clear if no more than this share of its runs touch."""
_SAME_GAP, _SAME_CHANCE = 0.05, 0.02
"""Two answers agree if they differ by less: a share of the usual gap, and a probability."""
_BISECTIONS = 7
_SEARCHED_BEFORE, _SEARCHED_AFTER = round(70.0 / STEP), round(20.0 / STEP)
"""The safe headway is sought on the steps around the pair's closest moment."""
_EXTRAPOLATED = 0.25
"""A speed this share of the usual one outside the recorded range is worth a note."""


class AtLimit(NamedTuple):
    """What happens to a follower with one braking limit."""

    braking: float
    least_gap: Estimate
    contact_chance: float
    safe_headway: float
    """The least at which it stays clear, s, while the others keep theirs; infinite if none."""


@dataclass(frozen=True)
class Outcome:
    """What happens to one follower."""

    member: Member
    gap: Floats
    """(steps,) The median over its laws and limits, without disturbances, m."""
    gap_low: Floats
    """(steps,) The 5% quantile, at the braking limit where that is lowest."""
    gap_high: Floats
    speed: Floats
    by_limit: tuple[AtLimit, ...]
    """Weakest first; only one if the limit is known."""
    dip_growth: Estimate

    @property
    def depends_on_braking(self) -> bool:
        """Whether the braking limits that it may have give different least gaps or chances."""
        gaps = np.ptp([each.least_gap for each in self.by_limit], axis=0).max()
        chances = np.ptp([each.contact_chance for each in self.by_limit])
        same = gaps <= _SAME_GAP * self.member.follower.driving.gap and chances <= _SAME_CHANCE
        return not same or len({each.contact_chance > SAFE_CHANCE for each in self.by_limit}) > 1

    @property
    def answer(self) -> AtLimit | None:
        """That of the weakest limit, if it holds for all; None if the data cannot tell."""
        told = self.member.follower.responds and not self.depends_on_braking
        return self.by_limit[0] if told else None

    @property
    def verdict(self) -> str:
        """One of `clear`, `may touch`, `touches` and `cannot tell`."""
        chances = [each.contact_chance for each in self.by_limit]
        if not self.member.follower.responds or min(chances) <= SAFE_CHANCE < max(chances):
            return "cannot tell"
        if max(chances) <= SAFE_CHANCE:
            return "clear"
        return "touches" if min(chances) >= 1 - SAFE_CHANCE else "may touch"


@dataclass(frozen=True)
class WhatIf:
    """The first vehicle's speeds, and what happens to each follower, front to back."""

    leader: Speeds
    outcomes: tuple[Outcome, ...]
    notes: tuple[str, ...]
    """Where the question goes beyond the recording."""


def what_if(
    model: IdentifiedPlatoon,
    leader: Speeds,
    changes: Changes | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
    *,
    headways: bool = True,
) -> WhatIf:
    """Simulate the line, which starts settled at the leader's first speed.

    The search for safe headways takes most of the time. Without `headways`, they are NaN.
    """
    changes = changes or Changes()
    line = line_of(model, changes)
    dips = dip_growth(line, changes.speed or model.leader.speed)
    outcomes = []
    for member, dip, (ahead, motion) in zip(
        line, dips, drive_line(line, leader.speed), strict=True
    ):
        gap = motion.gap[SETTLING:]
        low, high = np.quantile(gap[..., DISTURBED], (BAND[0], BAND[-1]), axis=-1)
        middle = np.median(gap[..., UNDISTURBED], axis=(1, 2))
        low, high = np.minimum(low.min(axis=1), middle), np.maximum(high.max(axis=1), middle)
        speed = np.median(motion.speed[SETTLING:, -1, UNDISTURBED], axis=-1)
        least = gap[..., DISTURBED].min(axis=0)
        safe = np.full(len(member.limits), np.nan)
        if headways:
            safe = _safe_headways(member, ahead, SETTLING + int(low.argmin()))
        by_limit = map(
            AtLimit, member.limits, map(Estimate.of, least), np.mean(least < 0, axis=1), safe
        )
        outcomes.append(Outcome(member, middle, low, high, speed, tuple(by_limit), dip))
        on_progress(len(outcomes) / len(line))
    return WhatIf(leader, tuple(outcomes), tuple(dict.fromkeys(_notes(line, leader, changes))))


def _safe_headways(member: Member, ahead: Floats, closest: int) -> Floats:
    """(limits,) By bisection, behind the same runs of the vehicle ahead."""
    excerpt = ahead[max(closest - _SEARCHED_BEFORE, 0) : closest + _SEARCHED_AFTER]
    longest = max(4 * member.headway, 4.0)
    unsafe, safe = np.zeros(len(member.limits)), np.full(len(member.limits), longest)
    for _ in range(_BISECTIONS):
        tried = (unsafe + safe) / 2
        gap = member.with_headway(tried[:, None]).drive(excerpt).gap[SETTLING:, :, DISTURBED]
        clear = np.mean(gap.min(axis=0) < 0, axis=1) <= SAFE_CHANCE
        unsafe, safe = np.where(clear, unsafe, tried), np.where(clear, tried, safe)
    return np.where(safe < longest, safe, np.inf)


def _notes(line: Sequence[Member], leader: Speeds, changes: Changes) -> Iterator[str]:
    seen = line[0].follower.driving
    slack, slowest, fastest = _EXTRAPOLATED * seen.speed, leader.speed.min(), leader.speed.max()
    if slowest < seen.lowest_speed - slack or fastest > seen.highest_speed + slack:
        yield (
            f"{line[0].name} was recorded at {seen.lowest_speed:.3g} to {seen.highest_speed:.3g} "
            f"m/s, and this asks about {slowest:.3g} to {fastest:.3g}; the laws are extrapolated"
        )
    for member in line:
        follower = member.follower
        yield from follower.doubts
        if member.limits[-1] < 0.9 * follower.driving.braking:
            yield (
                f"{follower.name} was recorded braking at {follower.driving.braking:.2g} m/s², "
                f"which is more than the limit of {member.limits[-1]:g} that you state"
            )
        if member.name in changes.lost_links and not follower.has_link:
            yield f"{follower.name} showed next to no feed-forward, so it has no link to lose"
