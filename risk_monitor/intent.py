"""What each vehicle says that it will do, for as long as that can be believed.

Intent is a claim. A command or a plan is left out of the Snapshot when it is stale, and while the
vehicle does something else. The estimators then go by its motion alone.
"""

import math
from dataclasses import dataclass

import numpy as np

from risk_monitor.frames import Frames
from risk_monitor.records import (
    ERROR_STDS,
    GEODETIC,
    Bodies,
    Command,
    Intent,
    Level,
    Plan,
    Points,
    Snapshot,
    Status,
)
from risk_monitor.settings import Settings
from risk_monitor.settings.monitor import MAX_VEHICLES

COMMAND_LIFETIME = 0.5
"""Nav2 sends a command every 0.05 s, and drives commonly stop after this long without one, s."""
PLAN_LIFETIME = 3.0
"""Nav2 plans once a second, and says nothing when a goal is cancelled, s."""
_FARTHEST = 1e9
_ON_COURSE = math.cos(math.radians(45))
_USUAL_BRAKING = 0.25
"""The least share of full braking at which a vehicle is still taken to be stopping as it said."""
_SEARCHED_LENGTHS = 4.0
"""How far along its plan a vehicle is looked for, beyond what it can have driven."""


@dataclass(slots=True)
class _Route:
    """A plan, and how far the vehicle has come along it."""

    time: float
    frame: str
    points: Points
    passed: int = 0
    """The index of the last point that it has passed."""


class Intents:
    """Keeps each vehicle's last command and plan."""

    name = "intent"

    def __init__(self, settings: Settings, frames: Frames) -> None:
        self._settings, self._frames = settings, frames
        self._commands: dict[str, Command] = {}
        self._routes: dict[str, _Route] = {}
        self._excess: dict[str, tuple[float, float]] = {}
        """For each vehicle that is faster than its command: since when, and its speed then."""
        self._invalid = 0
        self._unplaced: dict[str, str] = {}
        """The frame of each fresh plan that no transform relates to the vehicle's position."""
        self._heard = False

    def push(self, message: Command | Plan) -> None:
        """An unusable message is counted, and withdraws the one before it."""
        name, self._heard = message.vehicle, True
        room = len(self._commands) + len(self._routes) < 2 * MAX_VEHICLES
        if isinstance(message, Command):
            self._commands.pop(name, None)
            if room and math.isfinite(sum(message[1:])):
                self._commands[name] = message
            else:
                self._invalid += 1
            return
        self._routes.pop(name, None)
        points = _as_points(message)
        if points is None or not room:
            self._invalid += 1
        elif len(points):
            self._routes[name] = _Route(message.time, message.frame, points)

    def believed(self, snapshot: Snapshot) -> dict[int, Intent]:
        """By the index of each settled vehicle that has a fresh intent, and keeps to it."""
        self._unplaced = {}
        if not (self._commands or self._routes):
            return {}
        now, bodies = snapshot.time, snapshot.bodies
        self._commands = {
            name: each
            for name, each in self._commands.items()
            if abs(now - each.time) <= COMMAND_LIFETIME
        }
        self._routes = {
            name: each
            for name, each in self._routes.items()
            if abs(now - each.time) <= PLAN_LIFETIME
        }
        self._excess = {name: each for name, each in self._excess.items() if name in self._commands}
        intents = {}
        for row in np.flatnonzero(bodies.settled).tolist():
            name = snapshot.vehicles[row]
            command = self._commands.get(name)
            if command and not self._obeys(command, bodies, row, now):
                command = None
            path = self._rest_of_plan(name, snapshot, row) if name in self._routes else None
            if command or path is not None:
                intents[row] = Intent(command, path)
        return intents

    def status(self) -> Status | None:
        """A WARNING for plans that cannot be placed. None until some intent has come."""
        if not self._heard:
            return None
        values = {"commands": len(self._commands), "plans": len(self._routes)}
        values["invalid"] = self._invalid
        for name, frame in self._unplaced.items():
            message = f"the plan of {name} is not used: no transform places its frame, {frame}"
            return Status(self.name, Level.WARNING, message, values)
        return Status(
            self.name, Level.OK, "{commands} commands, {plans} plans".format(**values), values
        )

    def _obeys(self, command: Command, bodies: Bodies, row: int, now: float) -> bool:
        """It does some share of the command, as a limit would have it, or is slowing to that."""
        settings, name = self._settings, command.vehicle
        lever = settings.length / 2
        velocity = complex(bodies.velocity[row] * bodies.nose[row].conjugate())
        motion = velocity.real, velocity.imag, lever * float(bodies.yaw_rate[row])
        asked = command.speed, command.lateral_speed, lever * command.yaw_rate
        along = sum(a * b for a, b in zip(motion, asked, strict=True))
        share = min(max(along / (math.hypot(*asked) ** 2 + 1e-12), 0.0), 1.0)
        excess = math.dist(motion, [share * each for each in asked])
        noise = settings.standstill_speed + ERROR_STDS * bodies.speed_std[row]
        if not excess > noise + math.hypot(*asked) / 4:
            self._excess.pop(name, None)
            return True
        since, speed = self._excess.setdefault(name, (now, math.hypot(*motion)))
        own = settings.of(name)
        braked_for = now - since - (own.reaction_time or settings.reaction_time)
        slowed = speed - math.hypot(*motion)
        return (
            braked_for <= 0
            or slowed >= _USUAL_BRAKING * (own.braking or settings.braking) * braked_for
        )

    def _rest_of_plan(self, name: str, snapshot: Snapshot, row: int) -> Points | None:
        """None if the vehicle is off its plan, drives across it, or cannot stop at its end."""
        settings, bodies, route = self._settings, snapshot.bodies, self._routes[name]
        points = self._placed(name, route, snapshot.frame)
        if points is None:
            return None
        position, velocity = complex(bodies.position[row]), complex(bodies.velocity[row])
        speed, length = abs(velocity), snapshot.length[row]
        searched = _SEARCHED_LENGTHS * length + speed * PLAN_LIFETIME
        passed, nearest = _progress(points[route.passed :], position, searched)
        if not abs(nearest - position) <= length / 2 + ERROR_STDS * bodies.position_std[row]:
            return None
        route.passed += passed
        path = np.concatenate(([position], points[route.passed + 1 :]))
        if speed <= settings.standstill_speed + ERROR_STDS * bodies.speed_std[row]:
            return path
        braking = settings.of(name).braking or settings.braking
        if speed**2 / (2 * braking) > np.abs(np.diff(path)).sum() + length / 10:
            return None
        along = np.append(0.0, np.cumsum(np.abs(np.diff(path))))
        way = np.interp(length, along, path) - position
        across = (way * velocity.conjugate()).real < _ON_COURSE * abs(way) * speed
        return None if across and abs(way) > length / 2 else path

    def _placed(self, name: str, route: _Route, shared: str) -> Points | None:
        """The plan's points in the frame of the positions."""
        if not route.frame:
            return route.points
        placement = self._frames.place(route.frame, name)
        shift, yaw = placement.shift, placement.yaw
        on_earth = placement.root == GEODETIC or placement.earth_centred
        if origin := self._settings.of(name).origin:
            # An origin places the vehicle's own frame, and so what it plans in that frame.
            shift, yaw = complex(*origin[:2]), origin[2]
        elif on_earth or shared not in ("", placement.root):
            self._unplaced[name] = route.frame
            return None
        placed: Points = shift + route.points * np.exp(1j * yaw)
        return placed


def _as_points(plan: Plan) -> Points | None:
    """None unless it has a time, and every point is two finite numbers."""
    try:
        pairs = np.array(plan.points, dtype=float).reshape(len(plan.points), 2)
    except (TypeError, ValueError):
        return None
    usable = math.isfinite(plan.time) and (np.abs(pairs) < _FARTHEST).all()
    return pairs[:, 0] + 1j * pairs[:, 1] if usable else None


def _progress(points: Points, position: complex, searched: float) -> tuple[int, complex]:
    """The segment that is nearest to `position`, and the nearest point of it.

    Only the first `searched` metres count, so a plan that comes back on itself is not cut short.
    """
    if len(points) == 1:
        return 0, points[0]
    step = np.diff(points)
    size = np.abs(step)
    count = int(np.searchsorted(np.cumsum(size), searched)) + 1
    start, step, size = points[:-1][:count], step[:count], size[:count]
    share = ((position - start) * step.conj()).real / (size * size + 1e-12)
    nearest = start + step * np.minimum(np.maximum(share, 0.0), 1.0)
    segment = int(np.abs(nearest - position).argmin())
    return segment, nearest[segment]
