"""The whole scene in front of a fixed camera. Its frame is its own, so it needs no transform."""

import math
from collections.abc import Iterator

from risk_monitor.messages.markers.camera import CENTRE, HALF_HEIGHT, TEXT_SIZE
from risk_monitor.messages.markers.drawing import headline, scene
from risk_monitor.messages.markers.on_map import MapView
from risk_monitor.messages.markers.plan import Plan
from risk_monitor.messages.markers.shapes import GREY, Shape, text
from risk_monitor.messages.markers.stage import Stage, is_one_line
from risk_monitor.messages.markers.straightened import Straightened
from risk_monitor.records import Assessment, Snapshot
from risk_monitor.settings import Settings

FRAME = "risk_monitor"
_PLAN_HELD = 5.0
"""The view from above outlasts its cause by this long (s), so that the layout does not flicker."""
_SHORTEST_VEHICLE = 2.0
"""In drawn units. Lines that would be smaller than this from above are straightened."""


class Overview:
    """One open line is straightened. Any other scene is seen from above, if it can be made out."""

    follows_transforms = False
    frame = FRAME

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._world, self._plan = MapView(settings), Plan(settings)
        self._straightened = Straightened(settings)
        self._time, self._plan_left = -math.inf, 0.0

    def draw(self, assessment: Assessment) -> Iterator[Shape]:
        snapshot, settings = assessment.snapshot, self._settings
        elapsed, self._time = abs(snapshot.time - self._time), snapshot.time
        stage, ground = self._from_above(snapshot, elapsed) or self._straightened.stage(
            snapshot, elapsed
        )
        yield from ground
        yield from scene(assessment, stage, settings)
        above = CENTRE + 1j * (HALF_HEIGHT + 4.6 * TEXT_SIZE)
        yield from headline(assessment, above, TEXT_SIZE, reasons=3)
        legend = (
            f"Gap, and estimated chance of contact within {settings.horizon:g} s. "
            f"White bar: the gap at risk ({100 * settings.epsilon:g}% quantile).",
            f"Margin: what is left if the leader brakes at {settings.leader_braking:g} m/s2 now. "
            "Safe: the highest speed that leaves one.",
        )
        for row, words in enumerate(legend):
            below = CENTRE - 1j * (HALF_HEIGHT + (2.0 + 0.85 * row) * TEXT_SIZE)
            yield text("legend", row, below, words, 0.62 * TEXT_SIZE, GREY)

    def _from_above(self, snapshot: Snapshot, elapsed: float) -> tuple[Stage, list[Shape]] | None:
        self._plan_left -= elapsed
        if is_one_line(snapshot) and self._plan_left <= 0:
            return None
        world, count = self._world.stage(snapshot), len(snapshot.vehicles)
        if 2 * len(world.vehicles) <= count:
            return None
        stage, ground = self._plan.stage(world, elapsed)
        legible = stage.scale * self._settings.length >= _SHORTEST_VEHICLE
        mostly_lines = 2 * snapshot.topology.follows.sum() >= count
        judged = len(snapshot.blind) < len(snapshot.gap)
        if judged and not is_one_line(snapshot) and (legible or not mostly_lines):
            self._plan_left = _PLAN_HELD
        return (stage, ground) if self._plan_left > 0 else None
