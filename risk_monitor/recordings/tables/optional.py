"""Columns that a table can do without: width, yaw and yaw rate, where no setting names them.

One of these never gets a table refused. It is read if its title is plain and its values make
sense, and is otherwise left unused with a note.
"""

from collections.abc import Iterator
from statistics import median

from risk_monitor.errors import InputError
from risk_monitor.recordings.tables.formats import Formats
from risk_monitor.recordings.tables.layout import Column, Layout, Source
from risk_monitor.recordings.tables.names import divisor, normalise, unit_splits
from risk_monitor.settings import Settings

_TITLES = {
    "width": "width vehiclewidth vwidth",
    "yaw": "yaw yawangle heading headingangle hdg theta psi",
    "yaw_rate": "yawrate turnrate headingrate omega angularvelocity angularspeed angularz wz",
}
"""The plainest come first."""
_WIDEST = 3.0
"""Vehicle lengths. A greater width is in another unit, or is the road's."""


def plainly_titled(field: str, layout: Layout, formats: Formats) -> Iterator[tuple[Source, Column]]:
    """For each source that lacks the field, the unused column of numbers that is titled as it."""
    titled: dict[str, Column] = {}
    for column in layout.unused_columns:
        for name, unit in unit_splits(column.title):
            if not unit or divisor(field, unit):
                titled.setdefault(normalise(name), column._replace(unit=unit))
    for source in layout.sources:
        if field not in source.columns and not source.message_type:
            found = (titled[title] for title in _titles(field, source, layout) if title in titled)
            usable = (one for one in found if _holds_numbers(field, one, formats))
            if first := next(usable, None):
                yield source, first


def read_widths(layout: Layout, formats: Formats, settings: Settings) -> None:
    """Add the plain width columns to the layout."""
    titles = {normalise(column.title) for column in layout.all_columns}
    for source, column in list(plainly_titled("width", layout, formats)):
        length = source.columns.get("length")
        if "height" in titles and not length:
            continue  # A width and a height are a bounding box in an image.
        if length and not formats.unit("width", column):
            column = column._replace(unit=formats.unit("length", length))
        width = _typical("width", column, formats)
        if width < _WIDEST * ((length and _typical("length", length, formats)) or settings.length):
            source.columns["width"] = column
        else:
            layout.notes.append(
                f"did not read {column.title}, as {width:.3g} m is too wide for these vehicles; "
                f"to read it, set {layout.setting_for('width', source)} and table.units.length"
            )


def _titles(field: str, source: Source, layout: Layout) -> Iterator[str]:
    """In a wide table the vehicle v1 has yaw_v1, v1_yaw or yaw1. A file's own has just yaw."""
    name = normalise(source.vehicle)
    labels = [name, name[1:]] if name[:1] == "v" and name[1:].isdecimal() else [name]
    labels += [""] * (len(layout.sources) == 1)
    for word in _TITLES[field].split():
        for label in labels:
            yield from (word + label, label + word)


def _holds_numbers(field: str, column: Column, formats: Formats) -> bool:
    try:
        return formats.is_numeric(formats.of(field, column))
    except InputError:
        return False


def _typical(field: str, column: Column, formats: Formats) -> float:
    """In the first rows, in SI units; 0 if there is no value."""
    found = formats.of(field, column)
    return median(formats.numbers(found) or [0.0]) / found.divisor
