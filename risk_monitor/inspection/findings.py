"""All that `risk-monitor inspect` finds out, as plain data."""

from functools import partial
from pathlib import Path
from typing import Any

from risk_monitor.errors import InputError
from risk_monitor.inspection.advice import Advice, Values, advise, advise_on_bag
from risk_monitor.recordings.bags.bag import BagContents
from risk_monitor.recordings.bags.files import is_bag
from risk_monitor.recordings.recording import reading
from risk_monitor.recordings.tables.recording import Tables

Findings = dict[str, Any]
"""What `inspect --json` prints."""


def inspect(path: Path, given: Values) -> Findings:
    """A bag that cannot be replayed is still listed: it has a `problem`, and no `settings`."""
    with reading(path):
        found = _bag(path, given) if is_bag(path) else _table(path, given)
    return {"format": 1, "input": str(path), **found}


def _bag(path: Path, given: Values) -> Findings:
    contents = BagContents(path)
    start, end = contents.span
    found = {
        "storage": " and ".join(sorted({file.format for file in contents.files} - {""})),
        "files": [file.path.name for file in contents.files],
        "duration": max(end - start, 0.0),
        "topics": [
            {"topic": channel.topic, "type": channel.type, "messages": count}
            for channel, count in contents.listing()
        ],
    }
    try:
        return found | _advised(advise_on_bag(contents, given))
    except InputError as error:
        problem = str(error).removeprefix(f"{path}: ").partition(". Found")[0]
        return found | {"problem": problem, "partial": contents.damage, "notes": contents.notes}


def _table(path: Path, given: Values) -> Findings:
    advice = advise(partial(Tables, path), given)
    assert isinstance(advice.recording, Tables)
    tables = advice.recording.tables
    layout = tables[0].layout
    named = {"time": layout.time, **({"vehicle": layout.vehicle} if layout.vehicle else {})}
    for source in (source for table in tables for source in table.layout.sources):
        for name, column in source.columns.items():
            if not source.message_type or name in ("x", "latitude", "speed", "range"):
                named[f"{source.vehicle} {name}".strip()] = column
    # Most fields of an exported message are of no use, and no setting could name them.
    plain = [table.layout for table in tables if not table.layout.sources[0].message_type]
    unused = [column for one in plain for column in one.unused_columns]
    times = [time for own in advice.vehicles.values() for time in (own.start, own.end)]
    storage = "long table" if layout.vehicle else "wide table"
    if layout.sources[0].message_type:
        storage = "export of ROS messages"
    return {
        "storage": "a table for each vehicle" if len(tables) > 1 else storage,
        "files": [Path(table.label).name for table in tables],
        "duration": max(times, default=0.0) - min(times, default=0.0),
        "columns": {meaning: column.title for meaning, column in named.items()},
        "unused_columns": list(dict.fromkeys(column.title for column in unused)),
        **_advised(advice),
    }


def _advised(advice: Advice) -> Findings:
    shown = ("samples", "rate", "top_speed", "reach", "frame")
    return {
        "vehicles": {
            name: {key: getattr(own, key) for key in shown} for name, own in advice.vehicles.items()
        },
        "partial": advice.recording.partial,
        "notes": [*advice.recording.notes, *advice.trial.warnings],
        "order": advice.trial.order,
        "assessed": advice.trial.assessed_share,
        "obstacle": advice.trial.unknown_reason,
        "settings": advice.values,
        "reasons": advice.reasons,
        "assumed": advice.assumed,
    }
