"""The names and units that people give their columns."""

import math
import re
import unicodedata
from typing import NamedTuple

_SYNONYMS = {
    "time": "t ts timestamp stamp datetime simtime elapsed elapsedtime utc utctime gpstime sec "
    "secs seconds timestep timesteptime unixtime epoch",
    "vehicle": "id vehicleid vehiclename vehid veh vid car carid robot robotid name agent agentid "
    "trackid truck truckid objectid",
    "x": "posx xpos positionx xposition px east easting utmx vehiclex xcenter poseposepositionx",
    "y": "posy ypos positiony yposition py north northing utmy vehicley ycenter poseposepositiony",
    "latitude": "lat gpslat gpslatitude",
    "longitude": "lon long lng gpslon gpslongitude",
    "speed": "v vel velocity spd vehiclespeed twisttwistlinearx",
    "length": "len vehiclelength vlength",
    "gap": "measuredgap radargap gapahead",
}
FIELD_NAMED = {
    word: field for field, words in _SYNONYMS.items() for word in (field, *words.split())
}
FALLBACKS = {
    "pos": "x",
    "position": "x",
    "date": "time",
    "headerstampsec": "time",
    "headerstampsecs": "time",
}
"""Names that stand for a field only where no other column does."""

_DISTANCES = {
    "m meter meters metre metres": 1.0,
    "cm": 100.0,
    "mm": 1000.0,
    "km": 0.001,
    "ft feet": 1 / 0.3048,
}
_PER_SI_UNIT = {
    "time": {
        "s sec secs second seconds utc gmt": 1.0,
        "ms msec millis milliseconds": 1e3,
        "us μs usec micros microseconds": 1e6,
        "ns nsec nanos nanoseconds": 1e9,
        "min minutes": 1 / 60,
        "h hours": 1 / 3600,
        "days day": 1 / 86400,
    },
    "position": _DISTANCES,
    "length": _DISTANCES,
    "gap": _DISTANCES,
    "speed": {
        "m/s mps m/sec ms-1": 1.0,
        "km/h kph kmph km/hr": 3.6,
        "mph mi/h": 1 / 0.44704,
        "kn kt kts knots": 3600 / 1852,
        "ft/s fps": 1 / 0.3048,
        "cm/s": 100.0,
        "mm/s": 1000.0,
    },
    "yaw": {
        "rad radians": 1.0,
        "deg degrees": 180 / math.pi,
        "rad_clockwise": -1.0,
        "deg_clockwise": -180 / math.pi,
        "compass": -180 / math.pi,
    },
    "yaw_rate": {
        "rad/s radps rad/sec": 1.0,
        "deg/s degps dps deg/sec": 180 / math.pi,
        "rad/s_clockwise": -1.0,
        "deg/s_clockwise": -180 / math.pi,
    },
    "coordinates": {"deg degrees degn dege wgs84": 1.0, "rad radians": math.pi / 180},
}
_QUANTITIES = {
    "x": "position",
    "y": "position",
    "width": "length",
    "latitude": "coordinates",
    "longitude": "coordinates",
}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+")
_BRACKETS = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]", re.S)
_FRAME_RATE = re.compile(r"(\d{1,6}(?:\.\d{1,9})?) ?(?:hz|fps)", re.I)
_LONGEST_NAME = 200


def normalise(text: str) -> str:
    """Lower-case letters and digits only, so that Vehicle_ID and vehicle id are the same."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold().replace("°", "deg"))


_DIVISORS = {
    quantity: {
        normalise(word): divisor for words, divisor in units.items() for word in words.split()
    }
    for quantity, units in _PER_SI_UNIT.items()
}


def quantity_of(field: str) -> str:
    """The key under table.units that gives the field's unit."""
    return _QUANTITIES.get(field, field)


def divisor(field: str, unit: str) -> float | None:
    """What to divide by to get SI units (degrees for coordinates); None for a foreign unit."""
    if field == "time" and (rate := _FRAME_RATE.fullmatch(unit)):
        return float(rate[1]) or None
    return _DIVISORS.get(quantity_of(field), {}).get(normalise(unit.lower().removeprefix("in ")))


def zero_of(unit: str) -> float:
    """The SI value that 0 stands for: a compass counts from north."""
    return math.pi / 2 if normalise(unit) == "compass" else 0.0


def known_units(field: str, like: str = "") -> dict[str, float]:
    """Each unit of the field by its usual name, with its divisor.

    With `like`, only those that a column with that unit may be in: degrees count either way.
    """
    units = {words.split()[0]: size for words, size in _PER_SI_UNIT[quantity_of(field)].items()}
    stated = divisor(field, like)
    if stated and stated < 0:
        return {unit: size for unit, size in units.items() if normalise(unit) == normalise(like)}
    return {unit: size for unit, size in units.items() if stated in (None, abs(size))}


class NameAndUnit(NamedTuple):
    """One way to take a column's title apart."""

    name: str
    unit: str


def unit_splits(title: str) -> list[NameAndUnit]:
    """Speed (km/h) splits one way; speed_kmh two ways, as its last word may not be a unit."""
    title = unicodedata.normalize("NFKC", title.strip())[:_LONGEST_NAME]
    if match := _BRACKETS.fullmatch(title):
        return [NameAndUnit(match[1], match[2].strip())]
    splits = [NameAndUnit(*split) for split in word_splits(title)[-3:]]
    return [NameAndUnit(title, ""), *(split for split in splits if _is_unit(split.unit))]


def word_splits(name: str) -> list[tuple[str, str]]:
    """Each way to cut a name between two words: Speed1, x_lead, leadSpeed."""
    words = list(_WORD.finditer(name))
    return [
        (name[words[0].start() : words[i - 1].end()], name[words[i].start() : words[-1].end()])
        for i in range(1, len(words))
    ]


def words_in(name: str) -> list[str]:
    """leadSpeed_2 has the words lead, speed and 2."""
    return [word.casefold() for word in _WORD.findall(name)]


def _is_unit(text: str) -> bool:
    return any(divisor(quantity, text) for quantity in _DIVISORS)
