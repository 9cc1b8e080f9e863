"""Which topics the monitor reads, and for which vehicle: the same rules live and in bags."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from risk_monitor.recordings.cdr import DECODERS
from risk_monitor.settings import Settings


class Input(NamedTuple):
    topic: str
    type: str
    """A key of DECODERS."""
    vehicle: str
    """Empty for transforms."""


def select_inputs(types: Mapping[str, str], settings: Settings) -> list[Input]:
    """The inputs among the topics that exist, given as absolute name -> message type."""
    pattern = re.compile(re.escape(settings.topic).replace(r"\{vehicle\}", "(.+)"))
    found = [match[1] for topic in types if (match := pattern.fullmatch(topic))]
    topics = {name: settings.state_topic(name) for name in settings.vehicles or found}
    return [
        Input(topic, types[topic], name)
        for name, topic in topics.items()
        if types.get(topic) in DECODERS
    ]
