"""What each vehicle is trying to do. Wishes decide how room is shared, and never what is safe."""

from collections.abc import Mapping

import numpy as np

from risk_monitor.limits.sweeps import BACKWARD, FORWARD, Fleet
from risk_monitor.records import Flags, Floats, Intent, Points
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

_MEMORY = 1.0
"""The time constant with which a wish falls to the motion of a vehicle that is left free, s."""
_LATELY = 0.3
"""The time constant of the mean motion, s."""
_AT_LIMIT = 0.7
"""A vehicle that uses this share of a limit is taken to want more."""


class Wishes:
    """A wish is the vehicle's command, if it has one. Otherwise it is read from the motion.

    A vehicle that a limit holds back shows less than it wishes, so its wish is then remembered.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.motion = np.zeros((3, 0))
        """(3, n) Ahead, to the left, and anticlockwise."""
        self.stated = np.zeros(0, dtype=bool)
        """(n,) The wish is a command."""
        self._lately = np.zeros((3, 0))

    def rearrange(self, rows: RowMap) -> None:
        """Keep each vehicle's wish as the vehicles change."""
        self.motion = rows.carry(self.motion.T, 0.0).T
        self._lately = rows.carry(self._lately.T, 0.0).T

    def update(
        self, fleet: Fleet, intents: Mapping[int, Intent], limits: Floats, dt: float
    ) -> None:
        """`limits` (4, n) are the least that the vehicles have lately been given."""
        standstill, motion = self._settings.standstill_speed, fleet.motion
        # In m/s, a turn at the furthest corner.
        scale = np.array(np.broadcast_arrays(1.0, 1.0, fleet.size))
        size = np.abs(motion) * scale
        # An estimated speed overshoots 0 at a sudden stop, which is no wish to reverse.
        self._lately += (motion - self._lately) * -np.expm1(-dt / _LATELY)
        moves = (size > standstill / 2) & (motion * self._lately > 0)
        wish = np.where(moves & (motion * self.motion <= 0), motion, self.motion)
        along = np.where(wish[0] < 0, limits[BACKWARD], limits[FORWARD])
        limit = np.array((along, *limits[2:])) * scale
        # A whole command is scaled, so one that does something else is not stopped by this limit.
        otherwise = (limit < standstill) & (size.max(axis=0) > 2 * size + standstill / 2)
        held = (size + standstill / 2 >= _AT_LIMIT * limit) & ~otherwise
        more = (size + moves * fleet.brakes.braking * fleet.brakes.reaction_time / 2) / scale
        fading = np.abs(wish) * np.exp(-dt / _MEMORY) * ~otherwise
        wish = np.copysign(
            np.where(
                held, np.maximum(np.abs(wish), more * moves), np.maximum(fading, np.abs(motion))
            ),
            wish,
        )
        wish *= (np.abs(wish) * scale > standstill / 2) & fleet.bodies.settled
        self.stated = np.zeros(wish.shape[1], dtype=bool)
        for row, (command, _) in intents.items():
            if command:
                self.stated[row] = True
                wish[:, row] = command.speed, command.lateral_speed, command.yaw_rate
        self.motion = wish

    def active(self, fleet: Fleet) -> Flags:
        """(n,) Who wishes to move at all."""
        speed = np.maximum(np.hypot(*self.motion[:2]), np.abs(self.motion[2]) * fleet.size)
        active: Flags = speed > self._settings.standstill_speed
        return active

    def ways(self, fleet: Fleet, intents: Mapping[int, Intent]) -> Points:
        """(n,) How far each would get within the horizon: along its plan, or else straight on."""
        ways: Points = (self.motion[0] + 1j * self.motion[1]) * fleet.nose * self._settings.horizon
        for row, (_, path) in intents.items():
            if path is not None and ways[row]:
                driven = np.abs(np.diff(path, prepend=path[0])).cumsum()
                ways[row] = np.interp(abs(ways[row]), driven, path) - path[0]
        return ways
