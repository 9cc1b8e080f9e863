"""Which column of a table holds what."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Column(NamedTuple):
    """`place` counts from 0. `unit` is the one in the title, if any."""

    place: int
    title: str
    unit: str = ""


class Source(NamedTuple):
    """The columns that give one sample in each row."""

    vehicle: str
    """Empty if a column or the file's name gives it."""
    columns: dict[str, Column]
    """By field: x, speed..."""
    topic: str = ""
    message_type: str = ""
    """Only in an export of ROS messages."""

    @property
    def has_position(self) -> bool:
        """Whether there is a column for x or for latitude."""
        return "x" in self.columns or "latitude" in self.columns


@dataclass
class Layout:
    """A long table has one source and a `vehicle` column; a wide one, a source for each vehicle."""

    time: Column
    sources: list[Source]
    vehicle: Column | None = None
    all_columns: tuple[Column, ...] = ()
    """Those that are not read, too."""
    nanoseconds: Column | None = None
    """To add to `time`, where a ROS stamp is written in two columns."""
    order: tuple[str, ...] = ()
    """Front to back, where the format says so."""
    guessed_wide: bool = False
    centre_shifts: dict[str, tuple[str, float]] = field(default_factory=dict)
    """x or y -> (field, share): that share of the field moves the position to the centre."""
    notes: list[str] = field(default_factory=list)

    @property
    def is_one_vehicle(self) -> bool:
        """Whether the titles alone show that all rows are of one vehicle."""
        return self.vehicle is None and len({source.vehicle for source in self.sources}) == 1

    @property
    def unused_columns(self) -> list[Column]:
        """Those that nothing is read from."""
        read = [column for source in self.sources for column in source.columns.values()]
        places = {one.place for one in (self.time, self.vehicle, self.nanoseconds, *read) if one}
        return [column for column in self.all_columns if column.place not in places]

    def setting_for(self, name: str, source: Source) -> str:
        """The setting that names the source's column for a field."""
        is_wide = len(self.sources) > 1
        return f"table.wide.{source.vehicle}.{name}" if is_wide else f"table.columns.{name}"
