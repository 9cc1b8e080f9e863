"""The identified platoon, and model.json, which stores it. docs/reference/model.md has the keys."""

import json
from collections.abc import Sequence
from dataclasses import MISSING, asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from risk_monitor.errors import InputError
from risk_monitor.files import strict_json, write_atomically
from risk_monitor.platoon.dynamics import LAWS, LONGEST_DELAY, Driver, columns
from risk_monitor.platoon.linear import Linear
from risk_monitor.records import Floats
from risk_monitor.settings.schema import Section, SettingError, setting

FORMAT = 1
BAND = (0.05, 0.5, 0.95)
"""The quantiles of every band that is given."""
_LEAST_EXPLAINED = 0.2
_LEAST_FEEDFORWARD = 0.1
_HUGE = 1e6
_RANGES = {"delay": (0.0, LONGEST_DELAY), "time_gap_growth": (-_HUGE, _HUGE)}
_RANGES |= dict.fromkeys(("time_gap", "standstill_gap", "feedforward"), (0.0, _HUGE))
"""Every other parameter of a law must be above 0."""


def _amount(doc: str) -> Any:
    return setting(MISSING, doc, at_least=0, at_most=_HUGE)


def _size(doc: str) -> Any:
    return setting(MISSING, doc, above=0, at_most=_HUGE)


@dataclass(frozen=True)
class Driving(Section):
    """The scale of one vehicle's recorded driving."""

    speed: float = _size("the median speed while it moves, m/s")
    gap: float = _size("the median gap while it moves, m")
    speed_std: float = _amount("m/s")
    lowest_speed: float = _amount("m/s")
    highest_speed: float = _size("m/s")
    braking: float = _size("the hardest that it kept up for a second, m/s²")
    acceleration: float = _size("the hardest that it kept up for a second, m/s²")


@dataclass(frozen=True)
class Disturbance(Section):
    """What the law does not explain, as a random acceleration."""

    cruising: float = _amount("its standard deviation behind a steady leader, m/s²")
    time: float = _size("its correlation time, s")
    manoeuvre: float = _amount("what it gains in a manoeuvre, over the leader's acceleration")
    worst: float = _amount("the recording's largest gap error, in standard deviations")


@dataclass(frozen=True)
class Leader(Section):
    """The first vehicle, and how its speed varied."""

    name: str = setting(MISSING, "as in the recording")
    speed: float = _size("the median speed while it moves, m/s")
    speed_std: float = _amount("m/s")
    acceleration_std: float = _amount("m/s²")


class Estimate(NamedTuple):
    """A median over the plausible laws, between the 5% and 95% quantiles."""

    low: float
    median: float
    high: float

    @classmethod
    def of(cls, values: Floats) -> "Estimate":
        # Picking values, where interpolation would make NaN of infinite ones.
        return cls(*np.sort(values)[np.rint(np.multiply(BAND, len(values) - 1)).astype(int)])

    def named(self, key: str) -> dict[str, float]:
        """As it stands in JSON."""
        return {key: self.median, f"{key}_low": self.low, f"{key}_high": self.high}


UNKNOWN = Estimate(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Follower(Section):
    """One follower's plausible laws. The first fits best, and their spread is the uncertainty."""

    name: str = setting(MISSING, "as in the recording")
    leader: str = setting(MISSING, "the vehicle that it followed for longest")
    driving: Driving = setting(MISSING, "what the recording showed")
    braking_limit: float | None = setting(MISSING, "m/s², if the recording reached it", above=0)
    disturbance: Disturbance = setting(MISSING, "what the laws do not explain")
    explained: float = setting(MISSING, "the share of its speed's variance that the law explains")
    held_out_error: float | None = _amount("the gap's RMS error on driving left out of a fit, m")
    time_gap_error: float | None = _amount("the same for keeping its mean time gap, m")
    laws: tuple[dict[str, Any], ...] = setting(MISSING, "each has a family and its parameters")

    def check(self) -> None:
        if not self.laws:
            raise SettingError("laws", "is empty")
        for law in self.laws:
            if str(law.get("family")) not in LAWS:
                raise SettingError("laws.family", f"must be one of {', '.join(LAWS)}")
            needed = {"family", "delay", "lag", "throttle", "time_gap", "standstill_gap"}
            known = needed | {each.name for each in fields(LAWS[law["family"]])}
            if wrong := (needed - set(law)) | (set(law) - known):
                raise SettingError(f"laws.{min(wrong)}", "is missing, or is not of that family")
            for name in set(law) - {"family"}:
                low, high = _RANGES.get(name, (1 / _HUGE, _HUGE))
                if type(law[name]) not in (int, float) or not low <= law[name] <= high:
                    raise SettingError(f"laws.{name}", f"must be a number from {low:g} to {high:g}")

    @property
    def responds(self) -> bool:
        """Whether the recording shows how it answers its leader. If not, its gains are guesses."""
        return self.explained >= _LEAST_EXPLAINED

    @property
    def doubts(self) -> list[str]:
        """What must be said beside any answer about it."""
        guessed = (
            f"the recording does not show how {self.name} answers its leader, so its gap, and the "
            "motion that it passes on, rest on guessed gains"
        )
        return [] if self.responds else [guessed]

    @property
    def has_link(self) -> bool:
        """Whether it feeds its leader's acceleration forward, as over a radio link."""
        return self.estimates["feedforward"].median >= _LEAST_FEEDFORWARD

    @cached_property
    def linear(self) -> Linear:
        """Each law's gains at the usual speed."""
        laws = columns(self.laws)
        return Linear.of(Driver.of(laws["family"], laws, np.inf), self.driving.speed)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The figures that describe it at its usual speed. They are NaN unless it `responds`."""
        linear = self.linear
        figures = {
            "string_gain": linear.string_gain(),
            "headway": linear.headway,
            "gap_gain": linear.gap_gain,
            "speed_gain": linear.speed_gain,
            "feedforward": linear.feedforward,
            "delay_and_lag": linear.delay + linear.lag,
        }
        return {k: Estimate.of(each) if self.responds else UNKNOWN for k, each in figures.items()}

    @property
    def string_gain(self) -> float:
        """The peak gain from its leader's speed to its own; NaN if the recording cannot tell."""
        return self.estimates["string_gain"].median


@dataclass(frozen=True)
class IdentifiedPlatoon(Section):
    """A first vehicle, and the followers behind it, front to back."""

    leader: Leader = setting(MISSING, "the first vehicle")
    followers: tuple[Follower, ...] = setting(MISSING, "front to back")
    hardest_braking: float = _size("no vehicle of this kind can brake harder, m/s²")
    recordings: tuple[str, ...] = setting((), "what it was fitted to")
    notes: tuple[str, ...] = setting((), "what a reader should know of the fit")

    def check(self) -> None:
        if not self.followers:
            raise SettingError("followers", "is empty")

    def read_from(self, paths: Sequence[str | Path], notes: Sequence[str]) -> "IdentifiedPlatoon":
        """With the names of its recordings, and the notes on how those were read."""
        names = tuple(Path(path).name for path in paths)
        return replace(self, recordings=names, notes=(*notes, *self.notes))

    def to_dict(self) -> dict[str, Any]:
        """As it stands in model.json."""
        followers = {}
        for follower in self.followers:
            figures: dict[str, Any] = {}
            for key, estimate in follower.estimates.items():
                figures |= estimate.named(key)
            stored = asdict(follower)
            followers[stored.pop("name")] = figures | stored
        return {"format": FORMAT, **asdict(self), "followers": followers}

    def save(self, path: str | Path) -> None:
        """Write model.json, whole or not at all."""
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(Path(path), strict_json(self.to_dict(), indent=1) + "\n")


def load_model(path: str | Path) -> IdentifiedPlatoon:
    """Read a model.json. Raises InputError if it is none, is damaged, or is of a later format."""
    remedy = "make one with `risk-monitor identify`"
    try:
        values = json.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; {remedy}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: is not JSON, and so no model; {remedy}") from None
    if not (isinstance(values, dict) and isinstance(values.get("followers"), dict)):
        raise InputError(f"{path}: has no followers, and so is no model; {remedy}")
    if values.get("format") != FORMAT:
        raise InputError(
            f"{path}: has format {values.get('format')}, and this version reads {FORMAT}; "
            "upgrade risk_monitor, or identify the platoon again"
        )
    where = ""
    try:
        followers = []
        for name, stored in values["followers"].items():
            where = f"followers.{name}."
            followers.append(Follower(**_stored(Follower, stored) | {"name": name}))
        where = ""
        return IdentifiedPlatoon(**_stored(IdentifiedPlatoon, values | {"followers": followers}))
    except SettingError as error:
        raise InputError(f"{path}: {where}{error}; the file is damaged, so {remedy}") from None


def _stored(record: type[Section], values: Any) -> dict[str, Any]:
    """The record's fields. The file's other keys are derived from them, for its readers."""
    given = values if isinstance(values, dict) else {}
    return {each.name: given.get(each.name) for each in fields(record)}
