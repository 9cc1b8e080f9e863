"""A table as a recording, or a folder or workbook with a table for each vehicle."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from risk_monitor.errors import InputError
from risk_monitor.recordings.cdr import RANGE
from risk_monitor.recordings.guess import complete_topics, may_guess, ranked_states
from risk_monitor.recordings.merge import merge_by_time
from risk_monitor.recordings.tables.bagpy import other_topics
from risk_monitor.recordings.tables.exports import split_name
from risk_monitor.recordings.tables.formats import cell
from risk_monitor.recordings.tables.headings import read_headings
from risk_monitor.recordings.tables.platoon_order import order_from_gaps
from risk_monitor.recordings.tables.sheets import sheets
from risk_monitor.recordings.tables.table import (
    Location,
    NoHeaderError,
    Table,
    errors_of,
    find_table,
)
from risk_monitor.recordings.topics import natural_order, resolve, select_inputs
from risk_monitor.records import Sample, arrival
from risk_monitor.settings import Settings
from risk_monitor.settings.monitor import MAX_VEHICLES

_TABLE_FILE = re.compile(r"([^.~].*?)\.(csv|tsv|tab|txt|dat|log|xlsx)(\.(gz|bz2|xz|zstd?))?", re.I)
"""Names that start with . or ~ are the side files of macOS and of spreadsheets."""


def table_files(folder: Path) -> list[Path]:
    """The files in a folder that are named as tables are."""
    names = natural_order(file.name for file in folder.iterdir() if file.is_file())
    return [folder / name for name in names if _TABLE_FILE.fullmatch(name)]


class Tables:
    """A Recording of one table, or of a table for each vehicle."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path, self._settings = path, settings
        self._notes: list[str] = []
        self.tables = self._open_folder() if path.is_dir() else self._open_file(path)
        if path.is_dir() or len(self.tables) > 1:
            self.tables = self._one_for_each_vehicle()
        else:
            self._name_single_vehicle(self.tables[0])
        for table in self.tables:
            table.check_units()
        read_headings(self.tables, settings)
        self.vehicles = self.tables[0].layout.order or self._order_without_positions()

    @property
    def partial(self) -> str:
        return "; ".join(self._about(table, table.damage) for table in self.tables if table.damage)

    @property
    def notes(self) -> list[str]:
        counts = Counter(note for table in self.tables for note in set(table.notes))
        notes = (
            note if counts[note] == len(self.tables) else self._about(table, note)
            for table in self.tables
            for note in table.notes
        )
        return [*dict.fromkeys(notes), *self._notes]

    def progress(self) -> float:
        return sum(table.progress() for table in self.tables) / len(self.tables)

    def messages(self) -> Iterator[Sample]:
        if len(self.tables) == 1:
            return self.tables[0].samples()
        return merge_by_time([(one.extent.start, one.samples) for one in self.tables], arrival)

    def _about(self, table: Table, text: str) -> str:
        return f"{table.name}: {text}" if len(self.tables) > 1 else text

    def _open_folder(self) -> list[Table]:
        tables, files = [], table_files(self.path)
        if others := other_topics(files):
            self._notes.append(
                f"not read, as no vehicle's state: {', '.join(f.name for f in others)}"
            )
        for file in files:
            if file in others:
                continue
            for table in self._open_file(file, in_folder=True):
                # A folder of recordings is refused at its first, before the rest are read.
                self._vehicle_in_column(table)
                tables.append(table)
            if len(tables) > MAX_VEHICLES:
                raise InputError(f"{self.path}: has more tables than the limit of {MAX_VEHICLES}")
        return tables

    def _open_file(self, file: Path, *, in_folder: bool = False) -> list[Table]:
        """Its tables: several only in a workbook, and none only in a folder."""
        settings, match = self._settings, _TABLE_FILE.fullmatch(file.name)
        stem = match[1] if match else file.stem
        if in_folder and file.suffix.lower() in (".txt", ".log") and not file.stat().st_size:
            return []
        candidates = sheets(file, settings.table)
        choices = [[sheet] for sheet in candidates] if candidates[0].name else [candidates]
        found: list[Location] = []
        failures: dict[str, NoHeaderError] = {}
        with errors_of(str(file)):
            for choice in choices:
                try:
                    one_vehicle = in_folder or len(choices) > 1
                    found.append(find_table(choice, settings, one_vehicle=one_vehicle))
                except NoHeaderError as error:
                    failures[choice[0].name] = error
            if not (found or in_folder):
                raise max(failures.values(), key=lambda error: error.nearest.score)
        tables = [
            Table(one, stem, str(file), settings)
            if len(found) == 1
            else Table(one, one.sheet.name, f"{file}, sheet {one.sheet.name}", settings)
            for one in found
        ]
        if not in_folder:
            whole = tables if len(tables) == 1 else [p for p in tables if _has_several(p)]
            if len(whole) == 1:
                return whole
        for sheet, failure in failures.items():
            self._leave_out(file, sheet, sheet or stem, failure)
        return tables

    def _leave_out(self, file: Path, sheet: str, name: str, error: NoHeaderError) -> None:
        """Without one of its vehicles, the others would look further apart than they are."""
        listed = self._settings.vehicles
        if error.nearest.may_hold_vehicles and (not listed or name in listed):
            raise InputError(
                f"{file}{f', sheet {sheet}' * bool(sheet)}: {error}. "
                "If it is no vehicle's, list those that are in the setting vehicles"
            )
        self._notes.append(f"not read, as it has no vehicle's columns: {sheet or file.name}")

    def _name_single_vehicle(self, table: Table) -> None:
        """One vehicle is a recording only if it is watched for what its own sensor sees."""
        layout, settings = table.layout, self._settings
        first = layout.sources[0]
        is_mapped = first.vehicle and not (layout.guessed_wide or first.message_type)
        if not layout.is_one_vehicle or is_mapped:
            return
        has_gap = any(source.columns.keys() & {"gap", "range"} for source in layout.sources)
        if not (has_gap and settings.watch_ahead):
            titles = ", ".join(column.title[:30] for column in layout.all_columns[:6])
            remedy = "name that column with table.columns.vehicle"
            if has_gap:
                remedy = "set watch_ahead to watch its gap"
            elif len({cell(row, layout.time) for row in table.head}) == len(table.head) > 2:
                remedy = "if the others have columns too, name them all with table.wide"
            raise InputError(
                f"{self.path}: holds one vehicle, as it has no column for vehicle among: {titles}"
                f"{', ...' * (len(layout.all_columns) > 6)}; give a folder with a table for each "
                f"vehicle, or {remedy}"
            )
        name = settings.vehicles[0] if len(settings.vehicles) == 1 else first.vehicle or table.name
        _assign(table, name)

    def _one_for_each_vehicle(self) -> list[Table]:
        """Give each table its vehicle, and keep those that are to be read."""
        listed = self._settings.vehicles
        exported = self._exported_vehicles()
        kept, vehicles = [], {}
        for table in self.tables:
            name = table.name
            is_export = bool(table.layout.sources[0].message_type)
            vehicle = self._vehicle_in_column(table) or (exported.get(name) if is_export else name)
            if not vehicle or (listed and vehicle not in listed):
                self._notes.append(f"not read: {name}; see vehicles, topic and range_topic")
                continue
            if "," in vehicle:
                raise InputError(f"{table.label}: a vehicle's name cannot hold a comma; rename it")
            if table.layout.sources[0].message_type != RANGE:
                if vehicle in vehicles:
                    raise self._separate_recordings(f"two tables of the vehicle {vehicle}")
                vehicles[vehicle] = table
            _assign(table, vehicle)
            kept.append(table)
        sources = [source for table in kept for source in table.layout.sources]
        if not any(one.has_position or one.columns.keys() & {"gap", "range"} for one in sources):
            raise self._separate_recordings("no bag, and no vehicle's table with a position")
        self._check_overlap({name: table.extent[:2] for name, table in vehicles.items()})
        self._notes.append(f"read a table for each of the vehicles {', '.join(vehicles)}")
        return kept

    def _check_overlap(self, spans: dict[str, tuple[float, float]]) -> None:
        """A log on a clock of its own would leave a hole between the other vehicles."""
        apart = [
            name
            for name, (start, end) in spans.items()
            if not any(a <= end and start <= b for other, (a, b) in spans.items() if other != name)
        ]
        if len(apart) == len(spans) > 1:
            raise self._separate_recordings("tables whose times never overlap, so check the clocks")
        if apart and len(spans) > 1:
            self._notes.append(
                f"the times of {', '.join(apart)} overlap no other's; check the clocks"
            )

    def _vehicle_in_column(self, table: Table) -> str:
        """The one name in the table's vehicle column, if it has one. Refuses several."""
        layout = table.layout
        if layout.vehicle and len(table.head) > 2:
            columns = layout.vehicle, layout.time
            if all(len({cell(r, c) for r in table.head}) == len(table.head) for c in columns):
                layout.vehicle = None  # An id that differs in every row counts the rows.
        names = table.extent.vehicles if layout.vehicle else {s.vehicle for s in layout.sources}
        if len(names) > 1:
            raise self._separate_recordings(f"several vehicles in {table.name}")
        use_column = layout.vehicle and table.name not in self._settings.vehicles
        return min(names, default="") if use_column else ""

    def _exported_vehicles(self) -> dict[str, str]:
        """The vehicle of each export that is to be read, by its name. bagpy writes every topic."""
        settings = self._settings
        names, types = {}, {}
        for table in self.tables:
            name, source = table.name, table.layout.sources[0]
            if source.message_type:
                vehicle, rest = (name, "") if name in settings.vehicles else split_name(name)
                topic = f"/{vehicle or 'ego'}/{rest or 'odom'}"
                if not may_guess(settings):
                    topic = source.topic or "/" + name.replace("-", "/")
                names[topic], types[topic] = name, source.message_type
        if not may_guess(settings):
            return {names[one.topic]: one.vehicle for one in select_inputs(types, settings)}
        topics = {topic.split("/")[1]: topic for topic in reversed(ranked_states(types))}
        found = {names[topic]: vehicle for vehicle, topic in topics.items()}
        if len(topics) == 1:
            settings, _ = complete_topics(types, settings)
        for vehicle in topics:
            range_topic = resolve(settings.gap_topic(vehicle))
            for topic, name in names.items():
                if types[topic] == RANGE and range_topic in (topic, "/" + name.replace("-", "/")):
                    found[name] = vehicle
        return found

    def _separate_recordings(self, what: str) -> InputError:
        if self.path.is_dir():
            return InputError(
                f"{self.path}: is a folder with {what}; "
                f"for the recordings inside it, give {self.path}/*"
            )
        names = " and ".join(table.name for table in self.tables)
        return InputError(
            f"{self.path}: has {what}, and a table in each of the sheets {names}; "
            "choose with table.sheet"
        )

    def _order_without_positions(self) -> tuple[str, ...]:
        """The monitor orders vehicles by position, so with gaps alone the order must be given."""
        sources = [(table, source) for table in self.tables for source in table.layout.sources]
        if self._settings.vehicles or not any("gap" in source.columns for _, source in sources):
            return ()
        states = [(table, source) for table, source in sources if source.message_type != RANGE]
        if all(source.has_position for _, source in states) and not all(
            table.formats.is_blank(source.columns.get("x") or source.columns["latitude"])
            for table, source in states
        ):
            return ()
        with errors_of(str(self.path)):
            order, notes = order_from_gaps(
                self.messages(), [source.vehicle for _, source in sources], self._settings
            )
        self._notes += notes
        return order


def _has_several(table: Table) -> bool:
    layout = table.layout
    return len(table.extent.vehicles) > 1 if layout.vehicle else not layout.is_one_vehicle


def _assign(table: Table, vehicle: str) -> None:
    table.layout.vehicle = None
    table.layout.sources = [source._replace(vehicle=vehicle) for source in table.layout.sources]
