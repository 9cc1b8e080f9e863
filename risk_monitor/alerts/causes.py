"""Why two vehicles are not OK at this tick: one table from cause to level and wording."""

from collections.abc import Iterator
from enum import Enum
from math import hypot, isnan

from risk_monitor.records import (
    ERROR_STDS,
    RESPONSES,
    Concern,
    Estimates,
    Forecast,
    Level,
    Snapshot,
)
from risk_monitor.settings import Settings

_MOTION = "{follower} {motion}, gap {gap} m"
_CHANCE = _MOTION + ", {chance} within {horizon:g} s{response}"
_ERRORS = "gap +/-{gap_error} m, speed +/-{speed_error} m/s"
_MEETING = "{first} and {second} reach the same place in {delay:.1f} s, {chance}"


class Cause(Enum):
    """Each is the alert's source, its level, and its reason."""

    CONTACT = "contact", Level.CRITICAL, "{follower} is in contact with {leader}, gap {depth:.2f} m"
    LIKELY = "forecast", Level.CRITICAL, _CHANCE
    POSSIBLE = "forecast", Level.WARNING, _CHANCE
    URGENT = "response", Level.WARNING, _MOTION + ", needs a response now{response}"
    URGENT_BUT_BLIND = "response", Level.WARNING, _MOTION + ", needs a response now; {blind}"
    BLIND = "input", Level.UNKNOWN, "{blind}"
    UNCERTAIN = "input", Level.UNKNOWN, _MOTION + ", too uncertain to judge: " + _ERRORS
    FAILED = (
        "forecast",
        Level.UNKNOWN,
        "no forecast for {follower} behind {leader}; see the diagnostics",
    )
    UNJUDGED = "encounters", Level.UNKNOWN, "no encounters could be judged; see the diagnostics"
    TOUCHING = "contact", Level.CRITICAL, "{first} and {second} are in contact"
    LIKELY_TO_MEET = "meeting", Level.CRITICAL, _MEETING
    MAY_MEET = "meeting", Level.WARNING, _MEETING

    def concern(
        self, pair: int | None, vehicles: tuple[str, ...] = (), **facts: str | float
    ) -> Concern:
        """`facts` fill in the reason."""
        source, level, reason = self.value
        return Concern(source, level, reason.format(**facts), pair, vehicles)


_RESPONSE_WORDING = {
    "late": "is late to respond",
    "not_braking": "is not braking",
    "weak_braking": "brakes too little",
    "speeding_up": "is speeding up",
}

ORDINARY_ERROR = 0.2
"""The largest error of the urgency with which a pair is judged as if it were seen well."""


def pair_concerns(snapshot: Snapshot, forecast: Forecast, settings: Settings) -> dict[int, Concern]:
    """A concern for each pair that is not OK, by the pair's index."""
    gap, thresholds = snapshot.gap, settings.alerts
    clear = forecast.collision_probability < thresholds.warning
    clear &= forecast.urgency + forecast.urgency_error < thresholds.urgency
    clear &= gap > ERROR_STDS * snapshot.gap_std
    concerns = {}
    for pair in sorted({*(snapshot.usable & ~clear).nonzero()[0].tolist(), *snapshot.blind}):
        if cause := _cause(snapshot, forecast, settings, pair):
            concerns[pair] = _worded(cause, snapshot, forecast, settings, pair)
    return concerns


def _cause(snapshot: Snapshot, forecast: Forecast, settings: Settings, pair: int) -> Cause | None:
    """Why the pair is not OK, or None if it is.

    A pair is urgent if it is so throughout the urgency's error. Otherwise, with an error over
    ORDINARY_ERROR, it is UNCERTAIN.
    """
    thresholds = settings.alerts
    gap, error = snapshot.gap.item(pair), forecast.urgency_error.item(pair)
    urgent = gap > 0 and forecast.least_urgency[pair] >= thresholds.urgency
    if pair in snapshot.blind:
        return Cause.URGENT_BUT_BLIND if snapshot.settling[pair] and urgent else Cause.BLIND

    gap_error = ERROR_STDS * snapshot.gap_std.item(pair)
    if gap <= 0:
        return Cause.CONTACT if gap_error < max(settings.margin, -gap) else Cause.UNCERTAIN
    if isnan(probability := forecast.collision_probability.item(pair)):
        return Cause.FAILED

    if not urgent and error > ORDINARY_ERROR:
        return Cause.UNCERTAIN
    if probability >= thresholds.warning:
        return Cause.LIKELY if probability >= thresholds.critical else Cause.POSSIBLE
    if urgent:
        return Cause.URGENT
    return Cause.UNCERTAIN if gap < gap_error else None


def _worded(
    cause: Cause, snapshot: Snapshot, forecast: Forecast, settings: Settings, pair: int
) -> Concern:
    if cause is Cause.BLIND:
        return cause.concern(pair, blind=snapshot.blind[pair])
    leader, follower = snapshot.topology.pairs[pair]
    gap, closing = snapshot.gap.item(pair), snapshot.closing_speed.item(pair)
    motion = f"behind {leader}"
    if closing >= 0.005:
        motion = f"closing on {leader} at {_rounded(closing)} m/s"
    both = [snapshot.topology.leader[pair], snapshot.topology.follower[pair]]
    belief = forecast.responses.probability[both[1]]
    response = _RESPONSE_WORDING.get(RESPONSES[belief.argmax()])
    # Where the leader reverses, it is not the follower that fails to respond.
    at_fault = response and snapshot.pair_speed[0, pair] > -settings.standstill_speed
    return cause.concern(
        pair,
        leader=leader,
        follower=follower,
        motion=motion,
        gap=_rounded(gap),
        depth=gap,
        gap_error=_rounded(ERROR_STDS * snapshot.gap_std.item(pair)),
        speed_error=_rounded(ERROR_STDS * hypot(*snapshot.speed_std[both].tolist())),
        chance=_percent(forecast.collision_probability.item(pair)),
        horizon=settings.horizon,
        response=f": {follower} {response}" if at_fault else "",
        blind=snapshot.blind.get(pair, ""),
    )


def encounter_concerns(found: Estimates, settings: Settings) -> Iterator[Concern]:
    """One for each likely encounter, other than following: that has its pair's concern."""
    if "encounters" in found.failed:
        yield Cause.UNJUDGED.concern(None)
    for each in found.encounters:
        if each.kind == "following" or each.probability < settings.alerts.warning:
            continue
        cause = Cause.TOUCHING
        if each.delay > 0:
            likely = each.probability >= settings.alerts.critical
            cause = Cause.LIKELY_TO_MEET if likely else Cause.MAY_MEET
        names = {"first": each.first, "second": each.second}
        chance = _percent(each.probability)
        yield cause.concern(
            None, (each.first, each.second), delay=each.delay, chance=chance, **names
        )


def _percent(probability: float) -> str:
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"


def _rounded(value: float) -> str:
    if 0 < value < 0.0095:
        return f"{value:.3f}"
    return f"{value:.0f}" if value >= 9.95 else f"{value:.1f}" if value >= 0.95 else f"{value:.2f}"


def margin_concerns(found: Estimates, least: float | None) -> list[Concern]:
    """A WARNING for each pair whose stopping margin is under `least`, m."""
    if least is None or (margin := found.columns.get("stopping_margin")) is None:
        return []
    concerns = []
    for pair in (margin < least).nonzero()[0].tolist():
        leader, follower = found.snapshot.topology.pairs[pair]
        reason = (
            f"{follower} has a stopping margin of {margin[pair]:.3g} m behind {leader}; "
            f"its safe speed is {found.columns['safe_speed'][pair]:.3g} m/s"
        )
        concerns.append(Concern("stopping", Level.WARNING, reason, pair))
    return concerns
