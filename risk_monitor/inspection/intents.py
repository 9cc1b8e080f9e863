"""Finding the topics of the vehicles' commands and plans among those of a bag."""

import re
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence

from risk_monitor.recordings.intents import COMMAND_TYPES, PATH

_COMMANDS = ("cmd_vel_in", "cmd_vel_smoothed", "cmd_vel_nav", "cmd_vel")
"""The best first. After a guard, cmd_vel is what was allowed, and no longer what was wanted."""
_PLANS = ("plan", "global_plan", "received_global_plan")
# Twist and Path also carry measured speeds, and the way that a vehicle has come.
_IS_COMMAND, _IS_PLAN = re.compile("cmd|command"), re.compile("plan|route")


def intent_topics(
    types: Mapping[str, str], vehicles: Sequence[str]
) -> Iterator[tuple[str, str, str]]:
    """The key, pattern and reason of each setting that the topics (name -> type) suggest."""
    if pattern := _best(types, vehicles, COMMAND_TYPES, _IS_COMMAND, _COMMANDS):
        yield "command_topic", pattern, "check that this is the command before any limit"
    if pattern := _best(types, vehicles, (PATH,), _IS_PLAN, _PLANS):
        yield "plan_topic", pattern, "where each vehicle means to drive"


def _best(
    types: Mapping[str, str],
    vehicles: Sequence[str],
    accepted: Container[str],
    wording: re.Pattern[str],
    favourites: Sequence[str],
) -> str:
    """The pattern that fits the most vehicles, and of those the one with the best-known name."""
    topics = [topic for topic, kind in types.items() if kind in accepted]
    patterns = Counter(
        pattern
        for name in vehicles
        for topic in topics
        if (pattern := re.sub(rf"(?<=[/_]){re.escape(name)}(?![^/_])", "{vehicle}", topic)) != topic
        and wording.search(pattern.lower())
    )

    def rank(pattern: str) -> tuple[int, int, int, str]:
        last = pattern.rpartition("/")[2]
        place = favourites.index(last) if last in favourites else len(favourites)
        return -patterns[pattern], place, len(pattern), pattern

    return min(patterns, key=rank, default="")
