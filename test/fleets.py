"""Bodies of any shape that do just what the limits' argument allows, and no better.

They share no code with the warehouse simulator. They can slide, speed up as hard as they brake,
and get their limits as late as `reaction_time` permits.
"""

from cmath import phase, rect
from collections import deque
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from risk_monitor import Monitor, Sample, Settings, outlines
from risk_monitor.records import Command, Limits

STEP = 0.05
BOX = [[0.35, 0.25], [-0.35, 0.25], [-0.35, -0.25], [0.35, -0.25]]
STOPPED = Limits(0.0, 0.0, 0.0, 0.0)


@dataclass
class Body:
    position: complex
    yaw: float = 0.0
    command: object = (0.0, 0.0, 0.0)
    """Speed, yaw rate and lateral speed; or a function of the body and the time that gives them."""
    footprint: object = field(default_factory=lambda: BOX)
    braking: float = 1.0
    reaction_time: float = 0.4
    claims: object = None
    """The command that it reports, if not the true one."""
    obeys: bool = True
    silent_from: float = np.inf
    motion: np.ndarray = field(default_factory=lambda: np.zeros(3))
    limits: Limits = STOPPED

    def __post_init__(self):
        is_round = isinstance(self.footprint, float)
        self.radius = self.footprint if is_round else 0.0
        self.outline = np.array([0j] if is_round else [complex(*each) for each in self.footprint])
        self.size = np.abs(self.outline).max() + self.radius

    def move(self, wanted):
        change = np.array(wanted) * (self.limits.share(*wanted) if self.obeys else 1) - self.motion
        seconds = max(np.hypot(change[0], change[2]), abs(change[1]) * self.size) / self.braking
        change *= STEP / max(seconds, STEP)
        speed, yaw_rate, lateral = (self.motion + change / 2) * STEP
        self.position += complex(speed, lateral) * rect(1, self.yaw + yaw_rate / 2)
        self.yaw += yaw_rate
        self.motion += change

    def gap_to(self, other):
        corners = [each.position + each.outline * rect(1, each.yaw) for each in (self, other)]
        return float(outlines.distance(*corners)) - self.radius - other.radius


class Fleet:
    """`run` may be called again, with other commands. Bodies are named a, b, c..."""

    def __init__(self, *bodies, commands=False, seed=0, noise=0.002):
        self.bodies = dict(zip("abcdefghijklmnop", bodies, strict=False))
        keys = "footprint", "braking", "reaction_time"
        own = {name: {key: getattr(b, key) for key in keys} for name, b in self.bodies.items()}
        off = {"enabled": False}
        settings = Settings(profile="robot", vehicle=own, certificate=off, cascade=off)
        self.monitor, self.time, self.least_gap = Monitor(settings), 0.0, np.inf
        self._commands, self._noise, self._random = commands, noise, np.random.default_rng(seed)
        self._under_way = {name: deque() for name in self.bodies}

    def run(self, seconds):
        """The assessments. Afterwards, `least_gap` is the least that there has been."""
        ticks = []
        for _ in range(round(seconds * 10)):
            self._step()
            self._step()
            ticks.append(self.monitor.assess(self.time))
            for name, limits in ticks[-1].limits.items():
                due = self.time + self.bodies[name].reaction_time - 0.1
                self._under_way[name].append((due, limits))
            for one, other in combinations(self.bodies.values(), 2):
                if abs(one.position - other.position) < one.size + other.size + self.least_gap:
                    self.least_gap = min(self.least_gap, one.gap_to(other))
        return ticks

    def _step(self):
        then, self.time = self.time, round(self.time + STEP, 6)
        for name, body in self.bodies.items():
            while self._under_way[name] and self._under_way[name][0][0] <= then + 1e-6:
                body.limits = self._under_way[name].popleft()[1]
            wanted = body.command(body, then) if callable(body.command) else body.command
            body.move(wanted)
            if self.time >= body.silent_from:
                continue
            true = body.position.real, body.position.imag, body.yaw, *body.motion
            x, y, yaw, speed, turn, lateral = self._random.normal(true, self._noise).tolist()
            sample = Sample(name, self.time, x, y, speed, yaw, lateral_speed=lateral, yaw_rate=turn)
            self.monitor.push(sample)
            if self._commands:
                self.monitor.push(Command(name, self.time, *(body.claims or wanted)))


def random_fleet(seed, count=6, **options):
    """Bodies close together that ram their neighbours, or do anything, and keep changing."""
    random = np.random.default_rng(seed)

    def footprint():
        if random.random() < 0.25:
            return random.uniform(0.15, 0.4)
        angles = np.linspace(0, 2 * np.pi, random.integers(3, 7), endpoint=False)
        angles += random.uniform(0, 1)
        length, width = random.uniform(0.2, 0.6, 2)
        return np.column_stack((length * np.cos(angles) + 0.05, width * np.sin(angles))).tolist()

    def erratic():
        slides, plan = random.random() < 0.5, {"until": 0.0}

        def command(body, now):
            if now >= plan["until"]:
                others = [each for each in bodies if each is not body]
                nearest = min(others, key=lambda each: abs(each.position - body.position))
                rates = random.uniform(-1.2, 1.2, 3) * (random.random(3) < 0.7) * [1, 1.2, slides]
                victim = nearest if random.random() < 0.6 else None
                plan.update(until=now + random.exponential(1.5), rates=rates, victim=victim)
            if plan["victim"] is None:
                return tuple(plan["rates"])
            way = (plan["victim"].position - body.position) / rect(1, body.yaw)
            way /= abs(way)
            return (
                (way.real, plan["rates"][1], way.imag) if slides else (way.real, phase(way) / 2, 0)
            )

        return command

    bodies = [
        Body(
            1.6 * complex(*divmod(index, 3)),
            random.uniform(-3, 3),
            erratic(),
            footprint(),
            braking=random.uniform(0.6, 1.6),
            reaction_time=random.choice([0.2, 0.3, 0.4, 0.6]).item(),
        )
        for index in range(count)
    ]
    return Fleet(*bodies, seed=seed, **options)
