"""Units that a table does not state and that are not SI: feet, km/h, frame numbers.

The distance between two positions must be the integral of the speed between them. A wrong unit
makes the two differ by a steady factor, which neither noise nor a faulty sensor does. Feet with
feet a second agree, though, so NGSIM is known by its titles.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, islice, pairwise, product
from math import cos, isfinite, log, radians
from statistics import median
from typing import NamedTuple

from risk_monitor.errors import InputError
from risk_monitor.recordings.tables.formats import Formats
from risk_monitor.recordings.tables.layout import Layout, Source
from risk_monitor.recordings.tables.names import known_units, normalise, unit_splits
from risk_monitor.records import GEODETIC, Sample
from risk_monitor.settings import Settings
from risk_monitor.settings.table import TableSettings

_NGSIM = {"frameid", "globaltime", "localx", "localy", "vvel", "vlength", "spaceheadway"}
_HIGHD = {"frame", "id", "x", "y", "width", "height", "xvelocity", "yvelocity"}
_MOST_SAMPLES = 100_000
_STEPS = 5
"""In one stretch over which distances are compared."""
_SHORTEST_STEP = 0.19
_FEWEST_STRETCHES, _ENOUGH_STRETCHES = 4, 20
_AGREEMENT = 1.3
"""A smaller factor may be a worn wheel. The nearest wrong units, ft with mph, give 1.47."""
_STEADY_SHARE, _STEADY_WITHIN = 0.8, 1.12
_FITS_WITHIN = 1.04
METRES_PER_DEGREE = 111_200.0
_CAR_IN_FEET = (12.0, 20.0)


class _Point(NamedTuple):
    time: float
    position: complex
    speed: float


def adapt_to_data_set(layout: Layout, settings: TableSettings) -> None:
    """Apply what NGSIM and highD document about their columns, if the titles are theirs."""
    if not layout.vehicle:
        return
    columns = layout.sources[0].columns
    titled = {normalise(unit_splits(column.title)[0].name): column for column in layout.all_columns}
    taken = {name: normalise(unit_splits(column.title)[0].name) for name, column in columns.items()}
    if titled.keys() >= _HIGHD and taken.get("x") == "x":
        columns.setdefault("length", titled["width"])
        layout.centre_shifts["x"] = "length", 0.5
        if taken.get("y") == "y":
            columns.setdefault("width", titled["height"])
            layout.centre_shifts["y"] = "width", 0.5
        layout.notes.append("read as highD: width is the length, and x and y are a corner")
    elif len(titled.keys() & _NGSIM) >= 3 and "x" in columns:
        unit = settings.units.position or columns["x"].unit
        if not unit:
            rate = ", and table.units.time to '10 Hz'" if _counts_frames(layout) else ""
            raise InputError(
                "has NGSIM's columns, which are in feet; set table.units.position to ft and "
                f"table.units.speed to ft/s (or to m and m/s, if they were converted){rate}"
            )
        if taken.get("gap") == "spaceheadway":
            raise InputError("NGSIM's Space_Headway includes the leader's length; name no gap")
        if "length" in columns and not columns["length"].unit:
            columns["length"] = columns["length"]._replace(unit=unit)
        if "width" in columns and not columns["width"].unit:
            columns["width"] = columns["width"]._replace(unit=unit)
        for axis in "xy":
            if taken.get(axis) == "localy" and "length" in columns:
                layout.centre_shifts[axis] = "length", -0.5
        front = "is the front bumper" if layout.centre_shifts else "is taken for the centre"
        layout.notes.append(f"read as NGSIM: lengths are in {unit} too, and the position {front}")


def check(
    samples: Iterable[Sample], layout: Layout, formats: Formats, settings: Settings
) -> list[str]:
    """Refuse a table whose first samples, in the file's order, contradict its units.

    Returns notes on what is only doubtful.
    """
    sources = {s.vehicle: s for s in layout.sources if s.has_position and "speed" in s.columns}
    samples, notes = iter(samples), []
    first = list(islice(samples, 200))
    # Waiting for a vehicle that starts late would cost a whole pass. The others show the units.
    sources = {
        v: s for v, s in sources.items() if not formats.is_blank(s.columns["speed"])
    } or sources
    judged = chain(first, islice(samples, _MOST_SAMPLES))
    stretches = _factors(judged, set(sources), settings) if sources else {}
    for vehicle, factors in stretches.items():
        if factor := _steady(factors):
            source, units = sources[vehicle], settings.table.units
            finding = (
                f"{vehicle or 'each vehicle'} moves {factor:.3g} times as far as "
                f"{source.columns['speed'].title} says"
            )
            if not (units.time and units.speed and (units.position or units.coordinates)):
                remedy = _likely_units(factor, first, source, layout, formats)
                raise InputError(f"{finding}, so a unit is wrong; {remedy}")
            notes.append(f"{finding}; check table.units")
    whole_times = all(sample.time.is_integer() for sample in first)
    if whole_times and _counts_frames(layout) and not formats.unit("time", layout.time):
        raise InputError(
            f"the column {layout.time.title!r} counts frames; set table.units.time to their "
            "rate, such as '25 Hz' for highD or '10 Hz' for NGSIM"
        )
    length = median([sample.length for sample in first if sample.length > 0] or [0])
    column = layout.sources[0].columns.get("length")
    unstated = column and not formats.unit("length", column)
    if unstated and settings.profile == "car" and _CAR_IN_FEET[0] < length < _CAR_IN_FEET[1]:
        notes.append(
            f"the vehicles are about {length:.3g} m long; if that is feet, set "
            "table.units.length, position and speed, and if they are trucks, set profile"
        )
    return notes


def _counts_frames(layout: Layout) -> bool:
    title = normalise(layout.time.title).removesuffix("id").removesuffix("number")
    return title in ("frame", "frames")


def _factors(
    samples: Iterable[Sample], vehicles: set[str], settings: Settings
) -> dict[str, list[float]]:
    """For each stretch, the distance by positions over that by speeds; 1 where they agree.

    By vehicle, or all under "" for a long table, whose vehicles share their columns.
    """
    factors: dict[str, list[float]] = {vehicle: [] for vehicle in vehicles}
    points: dict[str, list[_Point]] = defaultdict(list)
    undecided = set(vehicles)
    for sample in samples:
        key, own = "" if "" in factors else sample.vehicle, points[sample.vehicle]
        if key not in undecided or (own and abs(sample.time - own[-1].time) < _SHORTEST_STEP):
            continue
        if isfinite(sample.x + sample.y + sample.speed):
            own.append(_Point(sample.time, complex(sample.x, sample.y), abs(sample.speed)))
        if len(own) > _STEPS:
            if min(point.speed for point in own) > settings.standstill_speed:
                factors[key] += _factor(own, sample.frame == GEODETIC)
            del own[:-1]
            agreeing = factors[key].count(1.0)
            if agreeing > _FEWEST_STRETCHES or len(factors[key]) >= _ENOUGH_STRETCHES:
                undecided.remove(key)
                if not undecided:
                    return factors
    return factors


def _factor(points: list[_Point], geodetic: bool) -> list[float]:
    """None or one: positions that stand still are a frozen sensor, which no unit explains."""
    steps = [b.position - a.position for a, b in pairwise(points)]
    if geodetic:
        east = cos(radians(points[0].position.imag))
        steps = [METRES_PER_DEGREE * complex(east * step.real, step.imag) for step in steps]
    driven = sum(abs(b.time - a.time) * (a.speed + b.speed) / 2 for a, b in pairwise(points))
    # A bend shortens the chord, and noise lengthens the path.
    chord, path = abs(sum(steps)) / driven, sum(map(abs, steps)) / driven
    if not 0 < chord < 1e12:
        return []
    return [1.0 if chord / _AGREEMENT < 1 < path * _AGREEMENT else chord]


def _steady(factors: list[float]) -> float | None:
    """The factor that nearly all stretches share, unless it is 1."""
    if len(factors) < _FEWEST_STRETCHES:
        return None
    middle = median(factors)
    near = sum(_within(factor, middle, _STEADY_WITHIN) for factor in factors)
    steady = near >= _STEADY_SHARE * len(factors) and not _within(middle, 1, _AGREEMENT)
    return middle if steady else None


def _within(a: float, b: float, ratio: float) -> bool:
    return abs(log(a / b)) < log(ratio)


def _likely_units(
    factor: float, first: list[Sample], source: Source, layout: Layout, formats: Formats
) -> str:
    """The fewest changes of unit that would remove the factor."""
    columns = {"time": layout.time, **source.columns}
    choices: list[dict[str, float]] = []
    for name, key, power in (("speed", "speed", -1), ("x", "position", 1), ("time", "time", -1)):
        choices.append({"": 1.0})
        if name in columns:
            now = (formats.time() if name == "time" else formats.of(name, columns[name])).divisor
            for unit, size in known_units(name).items():
                if size != now:
                    choices[-1][f"table.units.{key} to {unit}"] = (size / now) ** power
    rate = round(1 / factor)
    frames = {f"table.units.time to '{rate} Hz' (it counts frames)": 1 / max(rate, 1)}
    if rate > 1 and all(sample.time.is_integer() for sample in first):
        choices[-1] = frames | choices[-1]
        if _counts_frames(layout):
            choices[-1] = frames
    fitting = [
        [change for change, _ in changes if change]
        for changes in product(*(choice.items() for choice in choices))
        if _within(changes[0][1] * changes[1][1] * changes[2][1], factor, _FITS_WITHIN)
    ]
    fewest = min(map(len, fitting), default=3)
    if fewest > 2:
        return "check that no column for y is missing, or set table.units.time, position and speed"
    options = [" and ".join(changes) for changes in fitting if len(changes) == fewest]
    return f"set {', or '.join(options[:3])}"
