"""From a row of titles to which column holds what, in a long table or a wide one."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict

from risk_monitor.errors import InputError
from risk_monitor.recordings.tables.cells import is_number
from risk_monitor.recordings.tables.exports import Export
from risk_monitor.recordings.tables.layout import Column, Layout, Source
from risk_monitor.recordings.tables.names import (
    FALLBACKS,
    FIELD_NAMED,
    divisor,
    normalise,
    unit_splits,
    word_splits,
    words_in,
)
from risk_monitor.recordings.tables.platoon_order import named_order, role_of
from risk_monitor.settings import Settings

_PLACEHOLDER = "{vehicle}"
_IVS = "gap behind"
"""OpenACC's IVS3 is the gap between cars 3 and 4, which is car 4's."""
_WIDE_FIELDS = {
    word: name
    for word, name in (FALLBACKS | FIELD_NAMED).items()
    if name not in ("time", "vehicle")
}
_OPENACC_FIELDS = {"e": "x", "n": "y", "ivs": _IVS}
_NO_VEHICLE = re.compile(
    r"(pos|position|v|vel|velocity|speed|acc|accel|acceleration|gyro|mag|local|global|utm|gps|"
    r"raw|filtered|smoothed|std|sigma|var|err|error|min|max|mean|true|est|rel|cent(er|re))"
)
_NO_VEHICLE_WORD = re.compile(
    r"orient(ation)?|ori|quat(ernion)?|rot(ation)?|twist|lin(ear)?|ang(ular)?|cov(ariance)?"
)
"""Parts of a ROS message."""
_DERIVED = re.compile(
    r"vel|velocity|speed|acc|accel|acceleration|gyro|mag|std|sigma|var|err|error|rel|goal|cmd"
)
_OTHER_SPEED = re.compile(
    r"limit|set|setpoint|cmd|command(ed)?|desired|ref(erence)?|wheel|wind|engine|motor|avg|average|"
    r"rel(ative)?|closing|diff(erence)?|delta|lateral|vertical|min|max|err(or)?|std|[xyz]"
)
"""With one of these words, a speed is not that of another vehicle."""
_STATE_FIELDS = {"x", "y", "latitude", "longitude", "speed", "gap"}

_Candidates = dict[str, dict[str, list[Column]]]
"""Vehicle -> field -> the columns that could be it."""


class Header:
    """A row that may be the header. Errors do not name the file."""

    def __init__(self, titles: list[str], settings: Settings) -> None:
        self._titles = {place: title.strip() for place, title in enumerate(titles) if title.strip()}
        self._splits = {place: unit_splits(title) for place, title in self._titles.items()}
        self._settings = settings.table
        columns = asdict(settings.table.columns)
        self._mapped = {name: title for name, title in columns.items() if title}
        self._notes: list[str] = []
        self._candidates = self._long_candidates()
        self._export = Export(self._titles, settings)

    @property
    def score(self) -> tuple[int, bool, int]:
        """How like a header the row is. If no row is one, the error describes the best."""
        numbers = sum(map(is_number, self._titles.values()))
        return len(self._candidates), len(self._titles) - numbers > 2, numbers * (numbers > 1)

    @property
    def may_hold_vehicles(self) -> bool:
        """Whether the table could be a vehicle's log that was not understood."""
        if self._export.is_certain:
            return False
        named = self._candidates.keys()
        return self._is_data() or bool(named & _STATE_FIELDS)

    def layout(self) -> Layout | None:
        """The layout of a long or wide table, or of an export; None if it is none of these."""
        if "time" not in self._candidates or self._absent():
            return None
        if self._settings.wide or any(_PLACEHOLDER in title for title in self._mapped.values()):
            return self._layout(self._mapped_sources())
        if "vehicle" in self._candidates and (fields := _usable(self._candidates)):
            return self._layout([self._source(fields)], self._column_for("vehicle"))
        if not self._mapped.keys() & _STATE_FIELDS and (sources := self._export.sources()):
            self._notes += self._export.notes
            is_long = "vehicle" in self._candidates and not sources[0].topic
            return self._layout(sources, self._column_for("vehicle") if is_long else None)
        return None if self._export.is_certain else self._guessed_wide()

    def one_vehicle_layout(self, *, need_position: bool) -> Layout | None:
        """The layout of one vehicle's own log, whose titles name no vehicle."""
        fields = _usable(self._candidates, need_position)
        if "time" not in self._candidates or self._absent() or not _STATE_FIELDS & set(fields):
            return None
        if self._candidates.keys() & {"y", "latitude", "longitude"} and not _usable(fields):
            return None
        named = self._column_for("vehicle") if "vehicle" in self._candidates else None
        return self._layout([self._source(fields)], named)

    def _layout(self, sources: list[Source], vehicle: Column | None = None) -> Layout | None:
        if not sources:
            return None
        titles = tuple(self._column(place, "") for place in self._titles)
        time = self._column_for("time")
        before, is_whole, _ = normalise(time.title).rpartition("sec")
        fractions = [before + word for word in ("nsec", "nsecs", "nanosec")] if is_whole else []
        nanoseconds = next((one for one in titles if normalise(one.title) in fractions), None)
        return Layout(time, sources, vehicle, titles, nanoseconds, notes=self._notes)

    def _source(self, fields: Iterable[str]) -> Source:
        return Source("", {name: self._column_for(name) for name in fields})

    def _is_data(self) -> bool:
        return 2 * sum(map(is_number, self._titles.values())) > max(len(self._titles), 2)

    def problem(self, below: Sequence[list[str]] = ()) -> str:
        """Why there is no layout. `below` is the next few rows."""
        titles = list(self._titles.values())
        seen = ", ".join(title[:30] for title in titles[:12]) + ", ..." * (len(titles) > 12)
        if self._is_data():
            return f"has no header above {seen}; give a title for each column in table.header"
        if absent := self._absent():
            key, wanted = absent[0]
            nearest = difflib.get_close_matches(wanted, titles[:1000], 1, 0.5)
            hint = f"the nearest is {nearest[0]!r}" if nearest else f"its columns are {seen}"
            return f"has no column {wanted!r}, which {key} names; {hint}"
        if self._export.is_certain and "time" in self._candidates:
            return self._export.problem()
        missing = [name for name in ("time", "vehicle") if name not in self._candidates]
        missing += ["x"] * (not _usable(self._candidates))
        if not missing or (self._settings.wide and "time" not in missing):
            return f"no vehicle has a position among {seen}; check table.columns and table.wide"
        if missing[0] == "vehicle" and (
            advice := wide_advice(self._candidates["time"][0], self._titles, below)
        ):
            return f"has no position, or speed and gap, for each vehicle among: {seen}; {advice}"
        return (
            f"has no column for {' or '.join(missing)} among: {seen or 'none'}; "
            f"name it with table.columns.{missing[0]}"
        )

    def _long_candidates(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = defaultdict(list)
        mapped = {
            name: self._with_title(title, name)
            for name, title in self._mapped.items()
            if _PLACEHOLDER not in title
        }
        taken = {column.place for columns in mapped.values() for column in columns}
        for fields in (FIELD_NAMED, FALLBACKS):
            settled = {*found, *mapped}
            for place, splits in self._splits.items():
                for rank, (name, unit) in enumerate(splits):
                    meant = fields.get(normalise(name))
                    free = meant not in settled and place not in taken
                    # After the first split, the unit is only a guess at the title's last word.
                    if meant and free and (rank == 0 or divisor(meant, unit)):
                        found[meant].append(Column(place, self._titles[place], unit))
                        taken.add(place)
        if "latitude" in mapped and "x" not in mapped:
            found.pop("x", None)
        return {name: columns for name, columns in (found | mapped).items() if columns}

    def _column(self, place: int, name: str) -> Column:
        first, *others = self._splits[place]
        units = [first.unit, *(unit for _, unit in others if divisor(name, unit))]
        return Column(place, self._titles[place], next(filter(None, units), ""))

    def _with_title(self, wanted: str, name: str) -> list[Column]:
        """The columns with that title; failing that, with it but for letter case and unit."""
        places = [place for place, title in self._titles.items() if title == wanted.strip()]
        places = places or [
            place
            for place, options in self._splits.items()
            if normalise(wanted)
            in (normalise(self._titles[place]), *(normalise(one.name) for one in options))
        ]
        return [self._column(place, name) for place in places]

    def _absent(self) -> list[tuple[str, str]]:
        """Each setting that names a column which is not there, and that name."""
        named = [(f"table.columns.{name}", name, title) for name, title in self._mapped.items()]
        for vehicle, columns in self._settings.wide.items():
            named += [(f"table.wide.{vehicle}.{n}", n, t) for n, t in asdict(columns).items() if t]
        return [
            (key, title)
            for key, name, title in named
            if not (self._matching if _PLACEHOLDER in title else self._with_title)(title, name)
        ]

    def _column_for(self, name: str) -> Column:
        columns = self._candidates[name]
        exact = [c for c in columns if name in (normalise(r.name) for r in self._splits[c.place])]
        if len(exact) == 1 < len(columns):
            others = ", ".join(column.title for column in columns if column not in exact)
            self._notes.append(f"took {name} from the column {exact[0].title}, not from {others}")
        return _only(exact or columns, name, f"table.columns.{name}")

    def _matching(self, pattern: str, name: str) -> list[tuple[str, Column]]:
        """Each column that fits a pattern such as pos_{vehicle}, with its vehicle."""
        before, _, after = map(re.escape, pattern.partition(_PLACEHOLDER))
        fits = re.compile(f"{before}(.+){after}", re.I).fullmatch
        found = []
        for place, (first, *others) in self._splits.items():
            bare = [one.name for one in others if divisor(name, one.unit)]
            spellings = [*bare, first.name, self._titles[place]]
            if match := next(filter(None, map(fits, spellings)), None):
                found.append((match[1], self._column(place, name)))
        return found

    def _mapped_sources(self) -> list[Source]:
        found: _Candidates = defaultdict(lambda: defaultdict(list))
        for name, pattern in self._mapped.items():
            if _PLACEHOLDER in pattern:
                for vehicle, column in self._matching(pattern, name):
                    found[vehicle][name].append(column)
        for vehicle, columns in self._settings.wide.items():
            for name, title in asdict(columns).items():
                if title:
                    found[vehicle][name] = self._with_title(title, name)
        return _sources(found)

    def _guessed_wide(self) -> Layout | None:
        options = [self._wide_candidates(field_first) for field_first in (True, False)]
        found = max(
            options, key=lambda one: (sum(bool(_usable(v)) for v in one.values()), len(one))
        )
        numbers = [int(name[1:]) for name in found if re.fullmatch(r"v\d{1,4}", name)]
        openacc = len(numbers) == len(found) and any(
            re.match(r"(e|ivs)\d", normalise(title)) for title in self._titles.values()
        )
        sources = _sources(found)
        names = [source.vehicle for source in sources]
        has_own_gap = len(sources) == 1 and "gap" in sources[0].columns
        layout = self._layout(sources) if len(sources) > 1 or has_own_gap else None
        if layout and openacc:
            layout.order = tuple(f"v{n}" for n in range(min(numbers), max(numbers) + 1))
            if absent := [name for name in layout.order if name not in names]:
                layout.notes.append(f"no columns for {', '.join(absent)}: their pairs are UNKNOWN")
        elif layout:
            layout.guessed_wide = True
            layout.notes.append(f"read as a wide table of the vehicles {', '.join(names)}")
        return layout

    def _wide_candidates(self, field_first: bool) -> _Candidates:
        found: _Candidates = defaultdict(lambda: defaultdict(list))
        for place in self._titles:
            if parts := self._wide_parts(place, field_first):
                name, vehicle, unit = parts
                if name == _IVS:
                    name, vehicle = "gap", str(int(vehicle) + 1)
                vehicle = f"v{int(vehicle)}" if vehicle.isdecimal() else vehicle
                found[vehicle][name].append(Column(place, self._titles[place], unit))
        # lead_vel_x, beside lead_x, is no position of a vehicle lead_vel.
        for vehicle in list(found):
            cuts = [*word_splits(vehicle), *(cut[::-1] for cut in word_splits(vehicle))]
            if any(name in found and _DERIVED.fullmatch(normalise(rest)) for name, rest in cuts):
                del found[vehicle]
        if not any(map(_has_position, found.values())):
            found = {
                vehicle: columns
                for vehicle, columns in found.items()
                if _usable(columns)
                or vehicle[-1].isdecimal()
                or ("speed" in columns and not any(map(_OTHER_SPEED.fullmatch, words_in(vehicle))))
            }
            self._assign_shared_gap(found)
            return found
        # Beside positions, a speed alone is more often speed_limit than a vehicle.
        return {
            vehicle: columns
            for vehicle, columns in found.items()
            if _usable(columns) or vehicle[-1].isdecimal() or role_of(vehicle) is not None
        }

    def _assign_shared_gap(self, found: _Candidates) -> None:
        """In time, lead_speed, ego_speed, gap, the gap is the follower's."""
        if len(found) == 2 and "gap" in self._candidates and not any(map(_usable, found.values())):
            follower = named_order(found)[1]
            found[follower]["gap"] = self._candidates["gap"]

    def _wide_parts(self, place: int, field_first: bool) -> tuple[str, str, str] | None:
        """The field, vehicle and unit of a title such as Speed1 or lead_x (m)."""
        first, *others = self._splits[place]
        for title, unit in [*others, first]:
            cuts = (
                word_splits(title)[::-1]
                if field_first
                else [cut[::-1] for cut in word_splits(title)]
            )
            for word, vehicle in cuts:
                fields = _WIDE_FIELDS | _OPENACC_FIELDS if vehicle.isdecimal() else _WIDE_FIELDS
                name = fields.get(normalise(word))
                if not name or "," in vehicle or _NO_VEHICLE.fullmatch(normalise(vehicle)):
                    continue
                if any(map(_NO_VEHICLE_WORD.fullmatch, words_in(vehicle))):
                    continue
                if title == first.name or divisor("gap" if name == _IVS else name, unit):
                    return name, vehicle, unit
        return None


def wide_advice(time: Column, titles: Mapping[int, str], rows: Sequence[list[str]]) -> str:
    """If no time is repeated, the vehicles must stand side by side: how to name their columns."""
    times = [row[time.place] for row in rows if len(row) > time.place]
    others = [title[:30] for place, title in titles.items() if place != time.place]
    if len(times) < 3 or len(set(times)) < len(times) or len(others) < 2:
        return ""
    return (
        "with one row for each time it is a wide table, so name each vehicle's columns, "
        f"as in table.wide.NAME.x={others[0]!r}"
    )


def _has_position(fields: Iterable[str]) -> bool:
    return "x" in fields or {"longitude", "latitude"} <= set(fields)


def _usable(fields: Iterable[str], need_position: bool = True) -> list[str]:
    """The fields to read of those that there are; none if they cannot give a gap."""
    fields = set(fields)
    position = ["x", "y"] if "x" in fields else ["longitude", "latitude"]
    if not _has_position(fields):
        position = []
        if need_position and not fields >= {"speed", "gap"}:
            return []
    others = ("speed", "yaw", "yaw_rate", "length", "width", "gap")
    return [name for name in (*position, *others) if name in fields]


def _sources(found: Mapping[str, Mapping[str, list[Column]]]) -> list[Source]:
    if not any(map(_usable, found.values())):
        return []
    sources = []
    for vehicle in named_order(found):
        columns = {
            name: _only(found[vehicle][name], f"{vehicle}'s {name}", f"table.wide.{vehicle}.{name}")
            for name in _usable(found[vehicle], need_position=False)
        }
        if columns:
            sources.append(Source(vehicle, columns))
    return sources


def _only(columns: list[Column], what: str, key: str) -> Column:
    if len(columns) > 1:
        first, second = (f"{column.title!r} (column {column.place + 1})" for column in columns[:2])
        raise InputError(f"both {first} and {second} could be {what}; remove one, or set {key}")
    return columns[0]
