"""One robot: its drive, and the manoeuvres that its job is made of.

A job is a generator that yields a (speed, yaw rate) command at each step, so a job reads as a
script: `yield from robot.turn_to(...)`, then `yield from robot.drive(...)`.
"""

import math
from cmath import phase, rect
from collections.abc import Callable, Iterator, Sequence

LENGTH, WIDTH = 0.7, 0.5
TOP_SPEED = 0.8
GENTLE = 0.5
"""Its acceleration, and the braking that it plans with, m/s²."""
BRAKING = 1.0
"""The braking that it can do, m/s²."""
TURN_BRAKING = 2.5
"""The fastest change of its yaw rate, rad/s²."""
_LOOKAHEAD = 0.7
_SPIN_RATE, _CORNERING_RATE = 1.0, 0.7
"""Its top yaw rates, on the spot and while driving, rad/s."""
_ARRIVED = 0.02

Job = Iterator[tuple[float, float]]


def free() -> float:
    return math.inf


class Robot:
    """Positions are x + iy, at the centre of the rectangle."""

    def __init__(
        self, position: complex, yaw: float, cruise: float = TOP_SPEED, speed: float = 0.0
    ) -> None:
        self.position, self.yaw, self.speed, self.yaw_rate = position, yaw, speed, 0.0
        self.cruise = cruise
        self.job: Job = iter(())
        self.route: Sequence[complex] = ()
        """The points that it has yet to drive through."""
        self.time = 0.0
        self.driven = 0.0
        self.goals = 0
        """How many goals it has reached."""
        self.finished = False
        self.crashed = False

    @property
    def nose(self) -> complex:
        return rect(1, self.yaw)

    def move(self, speed: float, yaw_rate: float, dt: float) -> None:
        """Approach this command. Both rates change in step, which keeps a stop on its arc."""
        more_speed, more_turn = speed - self.speed, yaw_rate - self.yaw_rate
        most = BRAKING if more_speed * self.speed < 0 else GENTLE
        share = dt / max(abs(more_speed) / most, abs(more_turn) / TURN_BRAKING, dt)
        distance = (self.speed + share * more_speed / 2) * dt
        turn = (self.yaw_rate + share * more_turn / 2) * dt
        self.position += rect(distance, self.yaw + turn / 2)
        self.yaw = math.remainder(self.yaw + turn, math.tau)
        self.speed += share * more_speed
        self.yaw_rate += share * more_turn
        self.driven += abs(distance)
        self.time += dt

    def wait(self, seconds: float) -> Job:
        end = self.time + seconds
        yield from self.wait_until(lambda: self.time >= end)

    def wait_until(self, ready: Callable[[], bool]) -> Job:
        self.route = ()
        while not ready():
            yield 0.0, 0.0

    def turn_to(self, yaw: float, rate: float = _SPIN_RATE) -> Job:
        """Turn on the spot, the shorter way."""
        self.route = ()
        while abs(error := math.remainder(yaw - self.yaw, math.tau)) > _ARRIVED:
            yield 0.0, math.copysign(min(rate, math.sqrt(abs(error))), error)

    def drive(
        self,
        points: Sequence[complex],
        *,
        reverse: bool = False,
        room: Callable[[], float] = free,
        aside: Callable[[], float] = float,
    ) -> Job:
        """Follow the line through `points` by pure pursuit, and stop at the last.

        It brakes as late as GENTLE allows to stop within `room()` metres, and drives `aside()`
        metres to the right of the line.
        """
        start, route = self.position, list(points)
        sign = -1 if reverse else 1
        while True:
            along = rect(1, phase(route[0] - start))
            left = ((route[0] - self.position) / along).real
            if len(route) > 1 and left < _LOOKAHEAD:
                start = route.pop(0)
                continue
            if left < _ARRIVED:
                return
            shift = -1j * along * aside()
            target = route[0] - along * (left - _LOOKAHEAD) + shift
            self.route = [target, *(p + shift for p in route)] if left > _LOOKAHEAD else route
            curvature = -2 * (sign * self.nose / (target - self.position)).imag
            distance = min(room(), left if len(route) == 1 else math.inf)
            speed = min(
                self.cruise,
                math.sqrt(2 * GENTLE * max(distance, 0.0)),
                _CORNERING_RATE / max(abs(curvature), 1e-9),
            )
            yield sign * speed, curvature * speed

    def go_to(self, goal: complex) -> Job:
        """Turn towards the goal, and drive straight there."""
        yield from self.turn_to(phase(goal - self.position))
        yield from self.drive([goal])
