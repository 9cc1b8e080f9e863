"""The vehicles where they really are, to lay over a map."""

import cmath
import math
from collections.abc import Iterator

from risk_monitor.messages.markers.drawing import headline, scene
from risk_monitor.messages.markers.layout import Arc, LastGaps, Layout, Pose, Row, is_one_line
from risk_monitor.messages.markers.shapes import Shape
from risk_monitor.records import Assessment, Snapshot
from risk_monitor.settings import Settings

DEFAULT_FRAME = "map"
"""For input that names no frame."""


class MapView:
    """The view of ~/markers."""

    follows_transforms = True

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._gaps = LastGaps()
        self._last_seen: dict[str, Pose] = {}
        self.frame = DEFAULT_FRAME

    def draw(self, assessment: Assessment) -> Iterator[Shape]:
        """Every shape of one tick."""
        layout = self.layout(assessment.snapshot)
        yield from scene(assessment, layout, self._settings)
        front = next(iter(layout.vehicles.values()), Pose(0j, 1))
        above = front.point + 14j * layout.text_size * front.direction
        # With vehicles to look at, the reasons would only hide the map.
        yield from headline(
            assessment, above, layout.text_size, reasons=0 if layout.vehicles else 3
        )

    def layout(self, snapshot: Snapshot) -> Layout:
        """In metres. A vehicle without a position stays where it was last seen."""
        settings, topology = self._settings, snapshot.topology
        # Positions from before a change of frame mean nothing in the new one.
        if (frame := snapshot.frame.lstrip("/") or self.frame) != self.frame:
            self.frame, self._last_seen = frame, {}
        poses = zip(
            snapshot.x.tolist(), snapshot.y.tolist(), snapshot.heading.tolist(), strict=True
        )
        seen = {
            index: Pose(complex(x, y), cmath.rect(1, 0 if math.isnan(heading) else heading))
            for index, (x, y, heading) in enumerate(poses)
            if cmath.isfinite(complex(x, y))
        }
        vehicles = {
            index: spot
            for index, name in enumerate(snapshot.vehicles)
            if (spot := seen.get(index) or self._last_seen.get(name))
        }
        gaps = {}
        for pair, gap in self._gaps.update(snapshot).items():
            ends = leader, follower = int(topology.leader[pair]), int(topology.follower[pair])
            tail, nose = (snapshot.length[list(ends)] / 2).tolist()
            spots = seen if leader in seen or follower in seen else vehicles
            if span := _gap_arc(spots.get(leader), spots.get(follower), gap, tail, nose):
                gaps[pair] = span
                # A leader that is known only from its follower's range sensor.
                if snapshot.tracked[leader] and snapshot.usable[pair] and leader not in seen:
                    vehicles[leader] = span.at(span.length + tail)
        self._last_seen = {snapshot.vehicles[index]: spot for index, spot in vehicles.items()}

        rows = []
        if is_one_line(snapshot):
            pairs = topology.lines[0].pairs
            rows = [
                Row([int(topology.leader[pairs[0]]), *topology.follower[pairs].tolist()], pairs)
            ]
        size = min(settings.width, 0.35 * settings.length)
        crossing = self._crossing(vehicles)
        label = crossing.point - 8j * size * crossing.direction if crossing else 0j
        return Layout(1.0, size, vehicles, gaps, rows, crossing, label, place=lambda point: point)

    def _crossing(self, vehicles: dict[int, Pose]) -> Pose | None:
        """It lies across the path of the nearest vehicle."""
        if self._settings.crossing.position is None:
            return None
        centre = complex(*self._settings.crossing.position)
        nearest = min(vehicles.values(), key=lambda spot: abs(spot.point - centre), default=None)
        return Pose(centre, nearest.direction if nearest else 1)


def _gap_arc(
    leader: Pose | None, follower: Pose | None, gap: float, tail: float, nose: float
) -> Arc | None:
    """From bumper to bumper; with only one vehicle to go by, `gap` from that one."""
    if leader and follower and (chord := leader.point - follower.point):
        path = Arc(follower.point, chord / abs(chord), abs(chord))
        half_turn = cmath.phase(chord / follower.direction)
        misfit = cmath.phase(leader.direction / follower.direction / cmath.rect(1, 2 * half_turn))
        # Both headings lie along one circle.
        if abs(misfit) < min(abs(half_turn), 0.5) and 0.03 < abs(half_turn) < 3:
            length = abs(chord) * half_turn / math.sin(half_turn)
            path = Arc(*follower, length, 2 * half_turn / length)
        return Arc(*path.at(nose), path.length - tail - nose, path.curvature)
    if follower:
        return Arc(follower.point + nose * follower.direction, follower.direction, gap)
    if leader:
        return Arc(leader.point - (tail + gap) * leader.direction, leader.direction, gap)
    return None
