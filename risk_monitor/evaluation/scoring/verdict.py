"""The totals of a replay, and the verdict that follows from them, as a level and in words."""

from itertools import compress
from math import inf, nan
from typing import Any

import numpy as np

from risk_monitor.evaluation.batches import Batch, Pair, numbered
from risk_monitor.evaluation.formatting import counted, moment, rounded, span
from risk_monitor.evaluation.scoring.episodes import EpisodeLog
from risk_monitor.evaluation.scoring.near_misses import least_clearance
from risk_monitor.evaluation.scoring.start_up import StartUp
from risk_monitor.records import Floats, Level, Status, worst
from risk_monitor.settings import Settings

_LOWEST = {
    "min_gap": "gap",
    "min_ttc": "ttc",
    "min_gap_at_risk": "gap_at_risk",
    "min_stopping_margin": "stopping_margin",
}
_HIGHEST = {
    "peak_probability": "collision_probability",
    "peak_cascade_risk": "cascade_risk",
    "peak_barrier_bound": "barrier_bound",
}
_EXTREMES = (*_LOWEST, *_HIGHEST)
_COUNTS = ("assessed", *(level.name for level in Level))


class Totals:
    """Extremes and time at each level, of each pair and overall. Call `add` with each batch."""

    def __init__(self, settings: Settings) -> None:
        self._rate, self._standstill = settings.rate, settings.standstill_speed
        self._start_up = StartUp(settings)
        self.ticks = 0
        self.start = self.end = nan
        self.vehicles: dict[str, None] = {}
        self.pairs: dict[Pair, int] = {}
        self._level_ticks = np.zeros(len(Level), dtype=int)
        self._blind_ticks = 0
        self._extremes = np.empty((0, len(_EXTREMES)))
        self._counts = np.empty((0, len(_COUNTS)))
        self._followed: set[Pair] = set()
        self._peak_encounter, self._min_clearance = nan, inf
        self._crossing: dict[str, float] = {}

    def add(self, batch: Batch) -> None:
        """Take the next batch of ticks."""
        if not self.ticks:
            self.start = float(batch.time[0])
        self.ticks, self.end = self.ticks + len(batch.time), float(batch.time[-1])
        self.vehicles.update(dict.fromkeys(batch.vehicles))
        self._level_ticks += np.bincount(batch.level, minlength=len(Level))
        blind = (batch.level == Level.UNKNOWN) | (batch.levels == Level.UNKNOWN).any(axis=1)
        self._blind_ticks += int((blind & self._start_up.is_over(batch)).sum())
        self._add_pairs(batch)
        self._add_crossing(batch)
        if found := [(each.probability, each.clearance) for at in batch.encounters for each in at]:
            chances, clearances = np.transpose(found)
            self._peak_encounter = np.fmax.reduce(chances, initial=self._peak_encounter)
            self._min_clearance = np.fmin.reduce(clearances, initial=self._min_clearance)
        least = np.fmin.reduce(batch.column("gap"), axis=None, initial=self._min_clearance)
        snapshots = [now.snapshot for now in batch.assessments]
        self._min_clearance = least_clearance(snapshots, least, self._standstill)

    def _add_pairs(self, batch: Batch) -> None:
        rows = numbered(batch.pairs, self.pairs)
        if added := len(self.pairs) - len(self._counts):
            self._extremes = np.vstack([self._extremes, np.full((added, len(_EXTREMES)), nan)])
            self._counts = np.vstack([self._counts, np.zeros((added, len(_COUNTS)))])
        for column, (name, source) in enumerate((_LOWEST | _HIGHEST).items()):
            extreme = np.fmin if name in _LOWEST else np.fmax
            found = extreme.reduce(batch.column(source))
            self._extremes[rows, column] = extreme(self._extremes[rows, column], found)
        # A vehicle with nobody in its way has no forecast, and is assessed through its encounters.
        assessed = np.isfinite(batch.column("collision_probability"))
        assessed |= batch.levels < Level.UNKNOWN
        flags = np.array([assessed, *(batch.levels == level for level in Level)])
        self._followed.update(compress(batch.pairs, batch.follows.max(axis=0)))
        self._counts[rows] += flags.sum(axis=1).T

    def _add_crossing(self, batch: Batch) -> None:
        cost = batch.crossing[:, 1] - batch.crossing[:, 0]
        if np.isfinite(cost).any():
            row = int(np.nanargmax(cost))
            if rounded(cost[row]) > self._crossing.get("cost", -np.inf):
                values = map(rounded, (cost[row], *batch.crossing[row]))
                self._crossing = {"time": float(batch.time[row])}
                self._crossing.update(zip(("cost", "safe", "safe_if_agreed"), values, strict=True))

    @property
    def assessed_share(self) -> float:
        """Of the rows of risk.csv, those that were judged."""
        assessed, *levels = self._counts.sum(axis=0)
        return rounded(assessed / max(sum(levels), 1))

    def blind_time(self, skipped: float) -> float:
        """Seconds after start-up in which some pair was UNKNOWN."""
        return round(self._blind_ticks / self._rate + skipped, 6)

    def verdict(self, skipped: float) -> Level:
        """The worst level, but for the UNKNOWN with which every recording starts."""
        levels = [level for level in (Level.WARNING, Level.CRITICAL) if self._level_ticks[level]]
        if self.blind_time(skipped) or not self.assessed_share:
            levels.append(Level.UNKNOWN)
        return worst(levels)

    def summary(self) -> dict[str, Any]:
        """The recording's totals and extremes, for summary.json."""
        lowest, highest = np.hsplit(self._extremes, [len(_LOWEST)])
        overall = np.append(np.fmin.reduce(lowest), np.fmax.reduce(highest))
        overall[len(_LOWEST)] = np.fmax(overall[len(_LOWEST)], self._peak_encounter)
        return {
            "start": self.start,
            "end": self.end,
            "ticks": self.ticks,
            "duration": round(self.ticks / self._rate, 6),
            "assessed_share": self.assessed_share,
            "time_at_level": self._seconds(self._level_ticks),
            **_named(overall),
            "min_clearance": rounded(self._min_clearance) if self._min_clearance < inf else nan,
            "vehicles": list(self.vehicles),
            "pairs": [
                {"leader": leader, "follower": follower, **_named(self._extremes[row])}
                | {"follows": (leader, follower) in self._followed}
                | {"time_at_level": self._seconds(self._counts[row, 1:])}
                for (leader, follower), row in self.pairs.items()
            ],
            "crossing": self._crossing or None,
        }

    def _seconds(self, ticks: Any) -> dict[str, float]:
        return {level.name: round(float(ticks[level]) / self._rate, 6) for level in Level}


def _named(extremes: Floats) -> dict[str, float]:
    return dict(zip(_EXTREMES, map(rounded, extremes), strict=True))


def input_warnings(statuses: list[Status]) -> list[str]:
    """What tracking had to work around. Such pairs are still assessed, so no alert tells of it."""
    vehicles: dict[str, list[str]] = {}
    for name, level, message, values in statuses:
        if level == Level.WARNING and name.startswith("input "):
            vehicles.setdefault(message, []).append(name.removeprefix("input "))
        if "clock" in values:
            vehicles.setdefault(str(values["clock"]), []).append(name.removeprefix("input "))
    return [
        names[0] + (f" and {len(names) - 1} more" if names[1:] else "") + f": {message}"
        for message, names in vehicles.items()
    ]


def doubts(summary: dict[str, Any]) -> list[str]:
    """Reasons to distrust the verdict that raised no alert, from a summary.json of any release."""
    return input_warnings(
        [
            Status(each["name"], Level[each["level"]], each["message"], each["values"])
            for each in summary.get("statuses", ())
        ]
    )


def _contact_sentence(summary: dict[str, Any]) -> str:
    first, more = summary["backtest"]["contacts"][0], summary["contacts"] - 1
    lead = first["lead"]["level"]["WARNING"]
    warning = f"{lead:.1f} s of warning" if lead else "no warning"
    if lead >= summary["backtest"]["lead_window"]:
        warning = f"at least {warning}"
    return (
        f"Contact between {first['leader']} and {first['follower']} at {moment(first['time'])}"
        + (" (extrapolated from the last tick)" if first["extrapolated"] else "")
        + f", with {warning}"
        + (f"; {counted(more, 'more contact')}" if more else "")
    )


def headline(summary: dict[str, Any], episodes: EpisodeLog) -> str:
    """The verdict in a sentence or three."""
    sentences, counts = [], summary["episodes"]
    if summary["contacts"]:
        sentences.append(_contact_sentence(summary))
    elif counts["CRITICAL"] or counts["WARNING"]:
        top = episodes.worst(1)[0]
        sentences.append(
            f"{counted(counts[top.level], f'{top.level} episode')} and no contact seen; "
            f"the worst at {moment(top.start)}: {top.reason}"
        )
    cause = f": {longest.reason}" if (longest := episodes.longest_blindness()) else ""
    if not summary["assessed_share"]:
        sentences.append(f"Nothing could be assessed{cause}")
    elif summary["blind_time"]:
        opening = "Blind" if sentences else "No alert where it could see, but blind"
        sentences.append(f"{opening} for {span(summary['blind_time'])}{cause}")
    if not sentences:
        sentences.append(f"No alert in {span(summary['duration'])}")
    if summary["partial"]:
        sentences.append(f"The recording is partial: {summary['partial_reason']}")
    return ". ".join(sentence.rstrip(".") for sentence in sentences) + "."
