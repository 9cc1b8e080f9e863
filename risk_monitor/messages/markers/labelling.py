"""Which labels a drawing gets, and in what order they take their places."""

from collections.abc import Iterator

from risk_monitor.messages.markers import labels
from risk_monitor.messages.markers.meetings import PlacedMeeting
from risk_monitor.messages.markers.placing import LEFT, RIGHT, FreeSpace, Label, beside_road
from risk_monitor.messages.markers.shapes import Shape
from risk_monitor.messages.markers.stage import Spot, Stage
from risk_monitor.records import Assessment
from risk_monitor.settings import Settings

_MOST_FULL_LABELS = 6
"""With more vehicles and no rows, those that are OK get one line."""


def all_labels(
    assessment: Assessment,
    stage: Stage,
    road: float,
    meetings: list[PlacedMeeting],
    settings: Settings,
) -> Iterator[Shape]:
    """Along the stage's rows; without rows, wherever there is room, the alerted ones first."""
    snapshot, topology = assessment.snapshot, assessment.snapshot.topology
    pair_of = {follower: pair for pair, follower in enumerate(topology.follower.tolist())}

    def of_vehicle(index: int) -> Label:
        words = labels.of_vehicle(assessment, index, pair_of.get(index), settings)
        return Label(snapshot.vehicles[index], stage.vehicles[index], words)

    def of_gap(pair: int, *, name_leader: bool = False) -> Label:
        words = labels.of_gap(assessment, pair, name_leader=name_leader)
        return Label(("gap", topology.pairs[pair][1]), stage.gaps[pair].middle, words)

    for row in stage.rows:
        left = [of_vehicle(index) for index in row.vehicles if index in stage.vehicles]
        before = dict(zip(row.vehicles[1:], row.vehicles, strict=False))
        right = [
            of_gap(pair, name_leader=before.get(topology.follower[pair]) != topology.leader[pair])
            for pair in row.pairs
            if pair in stage.gaps
        ]
        for side, group in ((LEFT, left), (RIGHT, right)):
            if group:
                yield from beside_road(group, side, stage, road)
    if stage.rows and not meetings:
        return

    space = FreeSpace(stage)
    for index, spot in stage.vehicles.items():
        # Seen at a slant, a vehicle's height hides the ground behind it.
        for point in (spot.point, spot.point + 0.3j * road * stage.upright):
            length = stage.scale * float(snapshot.length[index])
            space.occupy(Spot(point, spot.direction), length, 0.7 * road)
    for pair, span in stage.gaps.items() if stage.upright else ():
        for middle, length in span.pieces():
            space.occupy(middle, length, road * (0.8 if assessment.levels[pair] else 0.3))
    for _, *ends, at, _ in meetings:
        space.occupy(Spot(at, 1), road, road)
        for way in (end - at for end in ends if end != at):
            space.occupy(Spot(at + way / 2, way / abs(way)), abs(way), stage.text_size / 2)
    for placed in meetings:
        words = labels.of_meeting(placed.meeting, placed.colour)
        yield from space.place(Label(placed.owner, Spot(placed.at, 1), words), RIGHT)
    if stage.rows:
        return
    alerted = {name for alert in assessment.alerts for name in (alert.leader, alert.follower)}
    ranked = [
        *((not assessment.levels[pair], 1, of_gap(pair)) for pair in stage.gaps),
        *((snapshot.vehicles[at] not in alerted, 0, of_vehicle(at)) for at in stage.vehicles),
    ]
    for calm, is_gap, label in sorted(ranked, key=lambda entry: entry[:2]):
        brief = calm and len(stage.vehicles) > _MOST_FULL_LABELS
        shown = label._replace(lines=label.lines[:1]) if brief else label
        yield from space.place(shown, RIGHT if is_gap else LEFT)
