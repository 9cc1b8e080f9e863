"""The platoon where it really is, to lay over a map."""

import cmath
from collections.abc import Iterator

from risk_monitor.messages.markers.drawing import headline, platoon
from risk_monitor.messages.markers.shapes import Shape
from risk_monitor.messages.markers.stage import GapMemory, Span, Spot, Stage
from risk_monitor.records import Assessment, Snapshot
from risk_monitor.settings import Settings

DEFAULT_FRAME = "map"
"""For input that names no frame."""


class MapView:
    follows_transforms = True

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._gaps = GapMemory()
        self._last_seen: dict[str, Spot] = {}
        self.frame = DEFAULT_FRAME

    def draw(self, assessment: Assessment) -> Iterator[Shape]:
        stage = self._stage(assessment.snapshot)
        yield from platoon(assessment, stage, self._settings)
        front = next(iter(stage.vehicles.values()), Spot(0j, 1))
        above = front.point + 12j * stage.text_size * front.direction
        # With vehicles to look at, the reasons would only hide the map.
        yield from headline(assessment, above, stage.text_size, reasons=0 if stage.vehicles else 3)

    def _stage(self, snapshot: Snapshot) -> Stage:
        settings = self._settings
        # Positions from before a change of frame mean nothing in the new one.
        if (frame := snapshot.frame.lstrip("/") or self.frame) != self.frame:
            self.frame, self._last_seen = frame, {}
        poses = zip(
            snapshot.x.tolist(), snapshot.y.tolist(), snapshot.heading.tolist(), strict=True
        )
        seen = {
            index: Spot(complex(x, y), cmath.rect(1, heading if heading == heading else 0))
            for index, (x, y, heading) in enumerate(poses)
            if cmath.isfinite(complex(x, y))
        }
        vehicles = {
            index: spot
            for index, name in enumerate(snapshot.vehicles)
            if (spot := seen.get(index) or self._last_seen.get(name))
        }
        self._last_seen = {snapshot.vehicles[index]: spot for index, spot in vehicles.items()}

        lengths = snapshot.length.tolist()
        gaps = {
            pair: span
            for pair, gap in enumerate(self._gaps.update(snapshot))
            if (span := _span(pair, gap, lengths, seen) or _span(pair, gap, lengths, vehicles))
        }
        size = min(settings.width, 0.35 * settings.length)
        crossing = self._crossing(vehicles)
        label = crossing.point - 8j * size * crossing.direction if crossing else 0j
        return Stage(1.0, size, vehicles, gaps, [range(len(lengths))], crossing, label)

    def _crossing(self, vehicles: dict[int, Spot]) -> Spot | None:
        """It lies across the path of the nearest vehicle."""
        if self._settings.crossing.position is None:
            return None
        centre = complex(*self._settings.crossing.position)
        nearest = min(vehicles.values(), key=lambda spot: abs(spot.point - centre), default=None)
        return Spot(centre, nearest.direction if nearest else 1)


def _span(pair: int, gap: float, lengths: list[float], spots: dict[int, Spot]) -> Span | None:
    """From bumper to bumper; with only one vehicle to go by, `gap` from that one."""
    leader, follower = spots.get(pair), spots.get(pair + 1)
    tail, nose = lengths[pair] / 2, lengths[pair + 1] / 2
    if leader and follower and (distance := abs(leader.point - follower.point)):
        direction = (leader.point - follower.point) / distance
        return Span(follower.point + nose * direction, direction, distance - tail - nose)
    if follower:
        return Span(follower.point + nose * follower.direction, follower.direction, gap)
    if leader:
        return Span(leader.point - (tail + gap) * leader.direction, leader.direction, gap)
    return None
