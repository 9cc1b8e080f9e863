"""A batch of ticks as the report's tables. Each has a column `tick`, and numbers its vehicles."""

from collections.abc import Iterator
from itertools import groupby
from math import inf, nan
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from risk_monitor.evaluation.batches import Batch, numbered
from risk_monitor.evaluation.report.tables import Table, from_rows, joined, merged, take
from risk_monitor.records import RISK_COLUMNS, Assessment, Forecast, Indices, Level

NOBODY = -1
PLAN_POINTS = 16
_LIMITS = dict.fromkeys(("forward", "backward", "sideways", "turn"), "f4")


def tables(batch: Batch, numbers: dict[str, int]) -> dict[str, Table]:
    """`numbers` has each vehicle's number, and gains those that are new.

    overall      a row for each tick
    curves       for each tick and vehicle: what is charted. A pair's values are its follower's
    states       the same rows: the body and the beliefs
    riskiest     for each tick that has a pair or an encounter: the riskiest of them
    encounters, alerts, limits, plans   for each of these that a tick has
    """
    rows = _Rows(batch, numbers)
    encounters, alerts, limits = rows.encounters(), rows.alerts(), rows.limits()
    states = rows.states()
    curves = rows.curves(states, encounters, alerts, limits)
    return {
        "overall": rows.overall(curves),
        "curves": curves,
        "states": states,
        "riskiest": _riskiest(curves, states, encounters),
        "encounters": encounters,
        "alerts": alerts,
        "limits": limits,
        "plans": rows.plans(),
    }


class _Rows:
    def __init__(self, batch: Batch, numbers: dict[str, int]) -> None:
        self._numbers, self._ticks = numbers, batch.assessments
        self._first_tick = batch.first_tick
        counts = [len(each.vehicles) for each in self._ticks]
        self._starts = np.cumsum([0, *counts[:-1]])
        self._tick = batch.first_tick + np.repeat(np.arange(len(counts)), counts)
        runs = groupby(each.vehicles for each in self._ticks)
        self._vehicle = np.concatenate(
            [np.tile(numbered(names, numbers), len(list(run))) for names, run in runs]
        )
        pairs = [len(each.levels) for each in self._ticks]
        self._follower, self._leader = (
            np.repeat(self._starts, pairs) + self._stacked(f"snapshot.topology.{end}")
            for end in ("follower", "leader")
        )

    def overall(self, curves: Table) -> Table:
        rows = [
            (tick, 1 << now.level, nan)
            + ((now.crossing.safe, now.crossing.safe_if_agreed) if now.crossing else (nan, nan))
            for tick, now in self._numbered_ticks()
        ]
        table = from_rows(
            rows, tick=int, levels="u1", probability="f4", safe="f4", safe_if_agreed="f4"
        )
        np.fmax.at(table["probability"], self._tick - self._first_tick, curves["probability"])
        return table

    def states(self) -> Table:
        nose, located = (self._stacked(f"snapshot.bodies.{name}") for name in ("nose", "located"))
        follows = self._stacked("snapshot.topology.follows")
        table = {
            "tick": self._tick,
            "vehicle": self._vehicle,
            "leader": self._by_follower(np.where(follows, self._vehicle[self._leader], NOBODY), -1),
            "position": self._stacked("snapshot.bodies.position"),
            "space": self._stacked("snapshot.bodies.space"),
            "yaw": np.where(nose != 0, np.angle(nose), nan).astype("f4"),
            "velocity": self._stacked("snapshot.bodies.velocity").astype("c8"),
            "yaw_rate": self._stacked("snapshot.bodies.yaw_rate").astype("f4"),
            "unseen": np.where(located, nan, self._stacked("snapshot.bodies.age")).astype("f4"),
        }
        responses = [n.responses or Forecast.missing(n.snapshot).responses for n in self._ticks]
        behaviours = [now.beliefs for now in self._ticks]
        for kind, beliefs in ("response", responses), ("behaviour", behaviours):
            shares = np.concatenate([each.probability for each in beliefs]).astype("f4").round(2)
            table.update(zip([f"{kind}.{n}" for n in beliefs[0].models], shares.T, strict=True))
        return table

    def curves(self, states: Table, encounters: Table, alerts: Table, limits: Table) -> Table:
        risk = self._by_follower(self._stacked("risk").astype("f4"), nan)
        table = dict(zip(RISK_COLUMNS, risk.T, strict=True))
        table |= {
            "tick": self._tick,
            "vehicle": self._vehicle,
            "levels": self._levels(states, alerts),
            "probability": table["collision_probability"].copy(),
            "widest_gap": table["gap"],
            "speed": np.abs(self._stacked("snapshot.speed")).astype("f4"),
            "clearance": np.full(len(risk), nan, "f4"),
            "forward": np.full(len(risk), inf, "f4"),
        }
        np.fmax.at(
            table["probability"], self._leader, table["collision_probability"][self._follower]
        )
        for end in "first", "second":
            rows = self._row_of(encounters["tick"], encounters[end])
            np.fmax.at(table["probability"], rows, encounters["probability"])
            np.fmin.at(table["clearance"], rows, encounters["clearance"])
        table["forward"][self._row_of(limits["tick"], limits["vehicle"])] = limits["forward"]
        return table

    def encounters(self) -> Table:
        numbers = self._numbers
        rows = [
            (
                *(tick, numbers[one.first], numbers[one.second], one.kind, one.level),
                *(one.clearance, one.probability, one.delay, complex(one.x, one.y)),
            )
            for tick, now in self._numbered_ticks()
            for one in now.encounters
        ]
        named = {"tick": int, "first": int, "second": int, "kind": object, "level": "u1"}
        return from_rows(
            rows, **named, clearance="f4", probability="f4", delay="f4", position=complex
        )

    def alerts(self) -> Table:
        rows = [
            (tick, self._number(one.leader), self._number(one.follower), one.level, one.reason)
            for tick, now in self._numbered_ticks()
            for one in now.alerts
        ]
        return from_rows(rows, tick=int, first=int, second=int, level="u1", reason=object)

    def limits(self) -> Table:
        """Of the vehicles that are not free."""
        rows = [
            (tick, self._number(name), *own[:4], self._number(own.waits_for), own.reason)
            for tick, now in self._numbered_ticks()
            for name, own in now.limits.items()
            if min(own[:4]) < inf
        ]
        table = from_rows(rows, tick=int, vehicle=int, **_LIMITS, waits_for=int, reason=object)
        return take(table, self._row_of(table["tick"], table["vehicle"]) != NOBODY)

    def plans(self) -> Table:
        """A row for each point that is kept: all of a short plan, and of a long one the nearer."""
        owners, paths = [], [np.empty(0, complex)]
        nearer = np.linspace(0.0, 1.0, PLAN_POINTS) ** 2
        for start, now in zip(self._starts.tolist(), self._ticks, strict=True):
            for index, intent in now.snapshot.intents.items():
                if (path := intent.path) is not None:
                    if len(path) > PLAN_POINTS:
                        path = path[np.rint(nearer * (len(path) - 1)).astype(int)]
                    owners += [start + index] * len(path)
                    paths.append(path)
        named = {"tick": self._tick[owners], "vehicle": self._vehicle[owners]}
        return named | {"position": np.concatenate(paths)}

    def _levels(self, states: Table, alerts: Table) -> NDArray[np.uint8]:
        """A bit for each Level that a vehicle has: its pair's, and that of each alert about it."""
        lost = np.isfinite(states["position"]) & np.isfinite(states["unseen"])
        level = np.where(self._stacked("snapshot.tracked") & ~lost, Level.OK, Level.UNKNOWN)
        level[self._follower] = self._stacked("levels")
        bits: NDArray[np.uint8] = (1 << level).astype("u1")
        alerts = take(alerts, alerts["level"] != Level.UNKNOWN)
        for end in "first", "second":
            rows = self._row_of(alerts["tick"], alerts[end])
            there = rows != NOBODY
            np.bitwise_or.at(bits, rows[there], 1 << alerts["level"][there])
        return bits

    def _row_of(self, tick: Indices, vehicle: Indices) -> Indices:
        """NOBODY where the vehicle is absent: a held alert may name one that has left."""
        width = len(self._numbers) + 1
        keys, wanted = self._tick * width + self._vehicle, tick * width + vehicle
        if not len(keys) or not len(wanted):
            return np.full(len(wanted), NOBODY)
        order = keys.argsort()
        rows = order[keys.searchsorted(wanted, sorter=order) % len(keys)]
        return np.where(keys[rows] == wanted, rows, NOBODY)

    def _by_follower(self, values: NDArray[Any], absent: float) -> NDArray[Any]:
        column = np.full((len(self._tick), *values.shape[1:]), absent, values.dtype)
        column[self._follower] = values
        return column

    def _stacked(self, attribute: str) -> NDArray[Any]:
        return np.concatenate(list(map(attrgetter(attribute), self._ticks)))

    def _number(self, name: str) -> int:
        return self._numbers.get(name, NOBODY)

    def _numbered_ticks(self) -> Iterator[tuple[int, Assessment]]:
        return enumerate(self._ticks, start=self._first_tick)


def by_risk(table: Table) -> Table:
    """The likeliest first. Among those as likely, to a thousandth, the one with least `room`."""
    return take(table, np.lexsort((table["room"], -table["probability"].round(3))))


def _riskiest(curves: Table, states: Table, encounters: Table) -> Table:
    pairs = {
        "tick": curves["tick"],
        "first": states["leader"],
        "second": curves["vehicle"],
        "probability": curves["collision_probability"],
        "room": curves["gap_at_risk"],
        "distance": curves["gap"],
        "kind": np.full(len(curves["tick"]), "following", object),
    }
    met = encounters | {"room": encounters["clearance"], "distance": encounters["clearance"]}
    both = joined([take(pairs, np.isfinite(pairs["room"])), met])
    return merged(by_risk(both), ["tick"], {})
