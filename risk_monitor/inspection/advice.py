"""Settings to start from, found by trying the monitor on the start of a recording."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from math import ceil
from statistics import median
from typing import Any, NamedTuple

from risk_monitor.errors import InputError
from risk_monitor.evaluation.replay import assessments
from risk_monitor.inspection.intents import intent_topics
from risk_monitor.inspection.overview import VehicleOverview, overview
from risk_monitor.monitor import Monitor
from risk_monitor.recordings.bags.bag import Bag, BagContents
from risk_monitor.recordings.guess import MOTION_CAPTURE, Guess, guesses, may_guess
from risk_monitor.recordings.recording import Recording
from risk_monitor.records import Level
from risk_monitor.settings import Settings, load_settings

TRIAL_SECONDS = 60
_TRIAL = {"rate": 2, "certificate.enabled": False, "cascade.enabled": False}
_MOST_GUESSES = 4
_CLEARLY_BETTER = 0.1
_FASTEST_ROBOT = 3.0
_LONGEST = {"robot": 1.5, "car": 8.0}
_AT_REST = 0.2
"""What stays within this many metres for a whole recording never moves."""
_EARLY, _MOVING = 1.0, 0.2
"""A vehicle has left if it ends this long before the recording (s), at over this speed (m/s)."""
_FEWEST_LEAVING, _SHARE_LEAVING = 3, 0.1

Values = dict[str, Any]
"""Settings by dotted key."""


class Trial(NamedTuple):
    """The outcome of running the monitor on the start of a recording."""

    assessed_share: float
    """The share of ticks and pairs that were not UNKNOWN."""
    unknown_reason: str
    """The commonest reason for UNKNOWN."""
    order: tuple[str, ...]
    warnings: list[str]

    @property
    def twist_disagrees(self) -> bool:
        """Whether the monitor found a twist at odds with the motion."""
        return any("twist" in warning for warning in self.warnings)


@dataclass
class Advice:
    """Suggested settings, and what the monitor made of the recording with them."""

    recording: Recording
    """As the settings below read it."""
    vehicles: dict[str, VehicleOverview]
    values: Values
    trial: Trial
    reasons: dict[str, str] = field(default_factory=dict)
    """Why a key has its value."""

    @property
    def assumed(self) -> Values:
        """The sizes, m, that come from the profile, as neither recording nor user states them."""
        settings = load_settings(overrides=self.values)
        measured = all(own.length > 0 for own in self.vehicles.values())
        keys = ("width",) if measured else ("length", "width")
        return {key: getattr(settings, key) for key in keys if key not in self.values}


def advise(reopen: Callable[[Settings], Recording], given: Values) -> Advice:
    """Complete the settings that are `given`, and change none of them."""
    recording = reopen(load_settings(overrides=given))
    vehicles = overview(recording.messages())
    choices = {key: choice for key, choice in _settings_by_overview(vehicles) if key not in given}
    values = given | {key: value for key, (value, _) in choices.items()}
    reasons = {key: reason for key, (_, reason) in choices.items()}
    trial = _try(reopen, values)
    if trial.twist_disagrees and "twist_frame" not in given:
        in_world = _try(reopen, values | {"twist_frame": "world"})
        if not in_world.twist_disagrees:
            values["twist_frame"], trial = "world", in_world
            reasons["twist_frame"] = "only so do the twists agree with the motion"
    return Advice(recording, vehicles, values, trial, reasons)


def advise_on_bag(contents: BagContents, given: Values) -> Advice:
    """As `advise`, and choose among the bag's topics of poses, commands and plans."""
    advice = _advise_on_poses(contents, given)
    for key, pattern, reason in intent_topics(contents.types, list(advice.vehicles)):
        if key not in given:
            advice.values[key], advice.reasons[key] = pattern, reason
    return advice


def _advise_on_poses(contents: BagContents, given: Values) -> Advice:
    def reopen(settings: Settings) -> Recording:
        return Bag(contents, settings)

    settings = load_settings(overrides=given)
    options = guesses(contents.types, settings.vehicles) if may_guess(settings) else []
    # What the default pattern finds goes first, as it is what replay reads without settings.
    options.sort(key=lambda guess: guess.pattern != settings.topic)
    tried = []
    for guess in options[:_MOST_GUESSES]:
        try:
            tried.append(_advise_on_guess(reopen, guess, given))
        except InputError:
            continue
    if not tried:
        return advise(reopen, given)
    good_enough = max(one.trial.assessed_share for one in tried) - _CLEARLY_BETTER
    return next(one for one in tried if one.trial.assessed_share >= good_enough)


def _advise_on_guess(
    reopen: Callable[[Settings], Recording], guess: Guess, given: Values
) -> Advice:
    if not guess.pattern:
        own = {f"vehicle.{name}.topic": topic for name, topic in guess.topics.items()}
        # Unless the vehicles are listed, the default pattern could add others.
        found = _try(reopen, own | given).order
        order = [name for name in found if name in guess.topics]
        order += [name for name in guess.topics if name not in order]
        advice = advise(reopen, {"vehicles": order} | own | given)
        advice.reasons["vehicles"] = "front to back"
        return advice
    advice = advise(reopen, given | {"topic": guess.pattern})
    narrower, left_out = _pattern_without_static_objects(advice.vehicles)
    if left_out and MOTION_CAPTURE.search(guess.pattern) and "vehicles" not in given:
        advice = advise(reopen, given | {"topic": guess.pattern.replace("{vehicle}", narrower)})
        advice.reasons["topic"] = f"leaves out what never moves: {', '.join(left_out)}"
    return advice


def _pattern_without_static_objects(
    vehicles: Mapping[str, VehicleOverview],
) -> tuple[str, list[str]]:
    """A pattern for the names of the vehicles under motion capture, and the names it leaves out.

    Chairs are tracked too. They never move, and are not numbered as the vehicles are.
    """
    shapes = {name: tuple(re.split(r"\d+", name)) for name in vehicles}
    for shape, count in Counter(shapes.values()).most_common(1):
        others = [name for name in vehicles if shapes[name] != shape]
        if count > 1 and len(shape) == 2 and all(vehicles[n].reach < _AT_REST for n in others):
            before, after = shape
            for start in ("", before):
                if not any(name.startswith(start) and name.endswith(after) for name in others):
                    return f"{start}{{vehicle}}{after}", others
    return "{vehicle}", []


def _settings_by_overview(
    vehicles: Mapping[str, VehicleOverview],
) -> Iterator[tuple[str, tuple[Any, str]]]:
    """Keys, each with a value and its reason."""
    if len(vehicles) == 1 and all(own.measures_gap for own in vehicles.values()):
        yield "watch_ahead", (True, "the only vehicle measures the gap ahead of it")
    lengths = [own.length for own in vehicles.values() if own.length > 0]
    top_speed = max((own.top_speed for own in vehicles.values()), default=0.0)
    if lengths:
        length = median(lengths)
        profile = next((name for name, most in _LONGEST.items() if length <= most), "truck")
        yield "profile", (profile, f"the vehicles are about {length:.3g} m long")
    else:
        profile = "robot" if 0 < top_speed < _FASTEST_ROBOT else "car"
        yield "profile", (profile, f"car, truck or robot; the top speed is {top_speed:.3g} m/s")
    if passing := _passing_through(vehicles):
        yield (
            "open_scene",
            (True, f"{passing} of {len(vehicles)} vehicles leave the view while moving"),
        )
    slowest = min((own.rate for own in vehicles.values() if own.rate > 0), default=10.0)
    if (needed := ceil(2.5 / slowest - 0.01)) > Settings().stale_after:
        reason = f"the slowest vehicle reports at {slowest:.2g} Hz"
        yield "stale_after", (float(needed), reason)
        if needed > Settings().forget_after:
            yield "forget_after", (2.0 * needed, reason)


def _passing_through(vehicles: Mapping[str, VehicleOverview]) -> int:
    """How many vehicles leave while moving, if that is the rule here; otherwise 0.

    In a fleet, one or two that fall silent are a fault, which `open_scene` would hide.
    """
    end = max((own.end for own in vehicles.values()), default=0.0)
    early = [
        own for own in vehicles.values() if own.end < end - _EARLY and own.last_speed > _MOVING
    ]
    is_rule = len(early) >= max(_FEWEST_LEAVING, _SHARE_LEAVING * len(vehicles))
    # Robots that all lose one network, or whose logs end, fall silent together.
    in_turn = is_rule and max(own.end for own in early) - min(own.end for own in early) > _EARLY
    return len(early) if in_turn else 0


def _try(reopen: Callable[[Settings], Recording], values: Values) -> Trial:
    recording = reopen(load_settings(overrides=values))
    listed = {"vehicles": values.get("vehicles") or recording.vehicles}
    monitor = Monitor(load_settings(overrides=values | listed | _TRIAL))
    reasons: Counter[str] = Counter()
    shares: list[float] = []
    order: tuple[str, ...] = ()
    ticks = assessments(recording.messages(), monitor)
    for tick in islice(ticks, TRIAL_SECONDS * _TRIAL["rate"]):
        reasons.update(alert.reason for alert in tick.alerts if alert.level == Level.UNKNOWN)
        shares.append(float((tick.levels != Level.UNKNOWN).mean()) if tick.pairs else 0.0)
        order = tick.vehicles
    warnings = [f"{s.name}: {s.message}" for s in monitor.statuses() if s.level == Level.WARNING]
    commonest = max(reasons, key=reasons.__getitem__, default="")
    return Trial(sum(shares) / max(len(shares), 1), commonest, order, warnings)
