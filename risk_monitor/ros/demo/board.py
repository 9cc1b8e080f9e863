"""What the monitor has said so far, and the verdict that follows from it. No ROS."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from risk_monitor.records import Alert, Level, worst

Rows = dict[str, dict[str, float]]
"""A labelled array: row name -> column name -> value."""

TTC_ALARM = 3.0
"""The time to collision, s, of the alarm that ours is compared with."""
_SETTLED = 2.0
"""Until then (s) an UNKNOWN pair or a change of leader is not logged: every track starts so."""


class Event(NamedTuple):
    """One line of the demo's log."""

    time: float
    level: Level | None
    """None if it is no alert."""
    text: str


class Contact(NamedTuple):
    """The first touch that the monitor reported."""

    time: float
    first: str
    second: str
    alarms: dict[str, float]
    """When each alarm that was then on had begun: "WARNING", "CRITICAL" and "TTC"."""


@dataclass
class Board:
    """The latest of each topic, and what has happened so far. Times are in s."""

    title: str
    horizon: float
    robots: tuple[str, ...] = ()
    """Those of the warehouse, which get a row each. Otherwise each pair does."""
    time: float = 0.0
    """Since the first vehicle was heard, s."""
    level: Level = Level.UNKNOWN
    risk: Rows = field(default_factory=dict)
    responses: Rows = field(default_factory=dict)
    leaders: dict[str, str | None] = field(default_factory=dict)
    crossing: dict[str, float] = field(default_factory=dict)
    limits: Rows = field(default_factory=dict)
    waits_for: dict[str, str] = field(default_factory=dict)
    encounters: list[dict[str, Any]] = field(default_factory=list)
    """As on ~/encounters."""
    alerts: dict[tuple[str, str], Alert] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    contact: Contact | None = None
    smallest_gap: float = math.inf
    _alarms: dict[tuple[frozenset[str], str], float] = field(default_factory=dict)
    """When each alarm about two vehicles began."""
    _certified: str | None = None
    """The follower whose certificate was announced; empty once that has ended."""
    _raised: set[Level] = field(default_factory=set)
    _last_waited: dict[str, float] = field(default_factory=dict)
    _last_margins: dict[str, float] = field(default_factory=dict)
    """Each follower's stopping margin when it was last OK and not closing."""

    def on_level(self, level: Level) -> None:
        """Take ~/level."""
        if level == Level.OK != self.level:
            self.note(level, "nobody is at risk")
        self.level = level
        self._raised.add(level)

    def on_leaders(self, leaders: dict[str, str | None]) -> None:
        """Take ~/leaders."""
        for follower, leader in leaders.items():
            if (
                leader
                and leader != self.leaders.get(follower)
                and self.time > _SETTLED
                and not self.robots
            ):
                self.note(None, f"{follower} now follows {leader}")
        self.leaders = leaders

    def on_waiting(self, waiting: dict[str, dict[str, Any]]) -> None:
        """Take ~/waiting."""
        held = {name: each for name, each in waiting.items() if each["waits_for"]}
        for name, each in held.items():
            if self.robots and self.time - self._last_waited.get(name, -math.inf) > _SETTLED:
                self.note(None, f"{name}: {each['reason']}")
            self._last_waited[name] = self.time
        self.waits_for = {name: each["waits_for"] for name, each in held.items()}

    def on_risk(self, risk: Rows) -> None:
        """Take ~/risk."""
        self.risk = risk
        for follower, row in risk.items():
            self.smallest_gap = min(self.smallest_gap, row["gap"])
            key = frozenset((self.leaders.get(follower) or "", follower)), "TTC"
            if row["ttc"] <= TTC_ALARM:
                self._alarms.setdefault(key, self.time)
            else:
                self._alarms.pop(key, None)
            if self.level == Level.OK and row["ttc"] > 60:
                self._last_margins[follower] = row["stopping_margin"]
        self._announce_certificate()

    def on_alerts(self, alerts: list[Alert]) -> None:
        """Take ~/alerts."""
        earlier = self.alerts
        self.alerts = {(alert.leader, alert.follower or alert.source): alert for alert in alerts}
        on = {
            (frozenset((alert.leader, alert.follower)), level.name)
            for alert in alerts
            for level in (Level.WARNING, Level.CRITICAL)
            if alert.level in (level, Level.CRITICAL)
        }
        on |= {key for key in self._alarms if key[1] == "TTC"}
        self._alarms = {key: self._alarms.get(key, self.time) for key in on}
        for key, alert in self.alerts.items():
            before = earlier.get(key)
            starting = alert.level == Level.UNKNOWN and self.time < _SETTLED
            touching = alert.source == "contact"
            same = before and (before.level, before.source == "contact") == (alert.level, touching)
            if not (same or starting):
                self.note(alert.level, alert.reason)
            if touching and not self.contact:
                began = {name: at for (two, name), at in self._alarms.items() if two == {*key}}
                self.contact = Contact(self.time, *key, began)

    def note(self, level: Level | None, text: str) -> None:
        """Log an event."""
        self.events.append(Event(self.time, level, text))

    def level_of(self, follower: str) -> Level:
        """The worst of the alerts about this vehicle."""
        about = [
            alert.level
            for alert in self.alerts.values()
            if follower == alert.follower
            or (follower == alert.leader and (self.robots or alert.source == "meeting"))
        ]
        return worst(about)

    def verdict(self, unheeded_contact: float | None = None) -> list[str]:
        """Three lines: what happened, how the monitor did, and what to make of it.

        `unheeded_contact` is when vehicles that now heed their limits would have crashed.
        """
        if not self.contact:
            outcome = f"No contact in {self.time:.0f} s"
            if math.isfinite(self.smallest_gap):
                outcome += f"; the smallest gap was {self.smallest_gap:.1f} m"
            top = worst(self._raised - {Level.UNKNOWN})
            alerts = f"The highest alert was {top.name}." if top else "No WARNING was raised."
            advice = "The report has every gap, forecast and belief."
            if unheeded_contact:
                advice = f"Without --heed, the same run crashes at {unheeded_contact:.1f} s."
            return [f"{outcome}.", alerts, advice]
        time, first, second, alarms = self.contact
        warning, critical, ttc = (
            f"{lead:.1f} s before" if (lead := time - alarms.get(name, time)) > 0.05 else "none"
            for name in ("WARNING", "CRITICAL", "TTC")
        )
        advice = "The report shows the approach from above."
        rival = f"; a {TTC_ALARM:g} s TTC alarm {ttc}"
        if self.robots:
            # The time to collision is defined only behind a leader, so it is no rival here.
            advice, rival = "With --heed, a guard holds each robot to its limits.", ""
        elif (
            self.leaders.get(second) == first and (margin := self._last_margins.get(second, 0)) < 0
        ):
            advice = f"While cruising, {second}'s stopping margin was {margin:.0f} m: try --heed."
        return [
            f"Contact between {first} and {second} at {time:.1f} s.",
            f"WARNING {warning}, CRITICAL {critical}{rival}.",
            advice,
        ]

    def _announce_certificate(self) -> None:
        bounds = {
            name: row["barrier_bound"]
            for name, row in self.risk.items()
            if math.isfinite(row["barrier_bound"] + row["certified_braking"])
        }
        if self._certified is None and bounds:
            name = self._certified = min(bounds, key=bounds.__getitem__)
            braking = self.risk[name]["certified_braking"]
            percent = max(math.ceil(1e3 * bounds[name]) / 10, 0.1)
            self.note(
                None,
                f"certified: {name}'s risk is at most {percent:g}% while "
                f"{self.leaders.get(name)} brakes under {braking:.1f} m/s², "
                f"if {name} drives as it has",
            )
        elif self._certified and self._certified not in bounds:
            self.note(None, f"the certificate of {self._certified} no longer applies")
            self._certified = ""
