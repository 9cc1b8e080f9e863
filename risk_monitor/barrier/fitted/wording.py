"""One line on which pairs have a bound, and why the others have none."""

from collections import defaultdict
from collections.abc import Mapping

from risk_monitor.barrier.fitted.transitions import Pair

_PAIRS_NAMED = 3


def summarise(good: int, reasons: Mapping[Pair, str], verb: str) -> str:
    total = good + len(reasons)
    if not total:
        return "too little data: no pair of vehicles has been seen"
    groups = defaultdict(list)
    for (leader, follower), reason in reasons.items():
        groups[reason].append(f"{follower} behind {leader}")
    if not good and len(groups) == 1:
        return next(iter(groups))
    parts = [f"{reason} ({_some(names)})" for reason, names in groups.items()]
    return "; ".join([f"{good} of {total} pairs {verb}", *parts])


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _PAIRS_NAMED} more" if len(names) > _PAIRS_NAMED else ""
    return ", ".join(names[:_PAIRS_NAMED]) + more
