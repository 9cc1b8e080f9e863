"""All that the checks may look at: one vehicle's latest reading, and what came before it."""

from collections import defaultdict
from math import inf, nan

from risk_monitor.settings import Settings
from risk_monitor.tracking.positions import Positions
from risk_monitor.tracking.prediction import Prediction
from risk_monitor.tracking.readings import Reading
from risk_monitor.tracking.speeds import Speeds
from risk_monitor.tracking.travel import Height, Travel
from risk_monitor.tracking.yaws import Yaws


class Source:
    """Each part keeps its own fields, and may read the others'. Checks only read."""

    reading: Reading
    predicted: Prediction

    def __init__(self, name: str, settings: Settings) -> None:
        self.settings, self.length = settings, settings.of(name).length or settings.length
        self.faults: dict[str, int] = defaultdict(int)
        self.time, self.interval, self.period = -inf, inf, nan
        """The reading's time, the interval since the one before, and the mean interval."""
        self.dead_reckoned = False
        """Its frame is an odom frame, or is placed by the setting `origin`."""
        self.distrusted, self.jump = "", 0.0
        """The check that made it distrusted, while it is; the position's innovation back then."""
        self.position, self.speed, self.yaw = Positions(settings), Speeds(settings), Yaws(settings)
        self.travel, self.height = Travel(), Height(settings)

    def restart(self) -> None:
        """Forget the motion, and keep what was learned about the sensors."""
        self.position.accepted = self.yaw.accepted = self.speed.accepted = -inf
        self.speed.forget(self)

    def move_frame(self, step: complex, turn: float) -> None:
        """The frame under the vehicle has moved by `step` here, and turned by `turn`."""
        self.predicted.move_frame(step, turn)
        self.position.steps.add(self.time, step)
        self.position.noise.last += step
        self.travel.start += step
        self.yaw.noise.last += turn
        self.yaw.value += turn
