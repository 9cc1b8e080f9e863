"""The folder in which bagpy writes a CSV for each topic of a bag: /v1/odom is v1-odom.csv.

Most of those topics are no vehicle's state, and they must be told by their titles alone. A map has
a column for each of its cells, and /tf has many lines in one cell, so neither opens as a table.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from risk_monitor.recordings.tables.exports import split_name

_TITLES_READ = 4096
_MEASUREMENT = re.compile(
    r",((pose\.)*position\.x|pose\.x|transform\.translation\.x|latitude|range)\b"
)
_MARKER = ",scale.x"
"""A Marker has a pose too."""
_EXPORTED = re.compile(r"Time,(header\.seq|transforms|markers|map_load_time)\b")


def other_topics(files: Sequence[Path]) -> list[Path]:
    """Those of the files that bagpy wrote of topics without a pose, a fix or a range."""
    titles = {file: _titles(file) for file in files if file.suffix == ".csv"}
    written = {file: text for file, text in titles.items() if text.startswith("Time,")}
    measured = [
        f for f, text in written.items() if _MEASUREMENT.search(text) and _MARKER not in text
    ]
    # A file of a person's own may have the titles Time, x and y, as a Vector3 has.
    namespaces = tuple(f"{split_name(f.stem)[0]}-" for f in measured if _EXPORTED.match(written[f]))
    return [
        file
        for file, text in written.items()
        if namespaces and file not in measured
        if _EXPORTED.match(text) or file.name.startswith(namespaces)
    ]


def _titles(file: Path) -> str:
    with file.open(encoding="utf-8", errors="replace") as stream:
        return stream.readline(_TITLES_READ)
