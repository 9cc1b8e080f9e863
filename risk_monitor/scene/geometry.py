"""Where each neighbour lies along and across a vehicle's path.

The vehicle is joined by a circular arc to the nearest waypoint of the neighbour's trail, and the
trail leads on from there. With no trail, the arc runs to the neighbour itself, which is exact on
straights and in steady bends.

The path is that of the reported point (see the setting `offset`), as a long vehicle's centre cuts
a bend.
"""

from typing import NamedTuple

import numpy as np

from risk_monitor.records import Flags, Floats, Indices, Points, Tracks
from risk_monitor.scene.trails import Trails, Waypoints

ALIGNED = 0.5
"""The angle (rad) up to which two vehicles are on the same road."""
_TRAIL_ANGLE = 0.8
"""A trail at a greater angle (rad) crosses the path, and does not continue it."""
HEADING_SLACK = 0.005
"""A difference in heading (rad) that always counts as noise."""
_LARGEST_HEADING_STD = 0.1


class Relation(NamedTuple):
    """Arrays (n, k): each of n vehicles, and each of its k neighbours."""

    other: Indices
    distance: Floats
    """Between the reported points, along the path; negative if the neighbour is behind."""
    gap: Floats
    """The same between the bumpers."""
    span: Floats
    """Between the reported points, in a straight line."""
    offset: Floats
    """Of the neighbour's path, to the left."""
    lateral_speed: Floats
    """The rate of change of the offset; 0 unless `abreast`."""
    lane: Floats
    """Their mean width: the least offset at which the two can pass."""
    position_std: Floats
    bend_margin: Floats
    """How much of the offset an unseen change of curvature would explain."""
    heading_margin: Floats
    """How much of it errors in the headings would explain."""
    angle: Floats
    """From the vehicle's heading to the road's direction at the waypoint, less the bend."""
    road_angle: Floats
    """The same from all trails, if others have driven ahead of both; 0 if it may be noise."""
    opposed: Flags
    """The neighbour points towards the vehicle; the other fields take it as turned round."""
    abreast: Flags
    """The waypoint is beside the vehicle, so `offset` and `angle` are measured, not inferred."""
    unexplored: Flags
    """Only the neighbour has driven the road between them: its lane change looks like a bend."""
    waypoint: Waypoints


def relate(
    tracks: Tracks, point: Points, ahead: Floats, other: Indices, trails: Trails, listed: bool
) -> Relation:
    """Each vehicle's distance (m), gap (m) and offset (m) to its (n, k) neighbours `other`.

    `point` (n,) is each vehicle's reported point, which lies `ahead` (n,) of its centre, m.
    """
    heading = tracks.heading
    own_heading, own_curvature = heading[:, None], tracks.curvature[:, None]
    column = trails.nearest(other, point, tracks.length)
    continues = (trails.road_at(other, column) * own_heading.conj()).real > np.cos(_TRAIL_ANGLE)
    anchor, present = trails.at(other, column * continues), trails.present

    chord, road = anchor.point - point[:, None], anchor.road
    span = np.abs(chord)
    if np.count_nonzero(heading) < len(heading):
        line = np.exp(1j * np.angle(chord)).astype(complex)
        line *= _sense_of_line(tracks, other, line, listed)
        # Nothing at the far end checks this curvature, so it counts only if it is significant.
        own_curvature = own_curvature * (
            (road != 0) | (np.abs(own_curvature) > 2 * tracks.curvature_std[:, None])
        )
        onwards = own_heading * np.exp(1j * np.clip(own_curvature * span, -1.5, 1.5))
        road = np.where(road != 0, road, np.where(own_heading != 0, onwards, line))
        own_heading = np.where(own_heading != 0, own_heading, road)
    seen, turned = chord * own_heading.conj(), road * own_heading.conj()
    # Across a hairpin the headings are opposed too, but both point along the chord.
    opposed = (turned.real < 0) & (seen.real * (seen * turned.conj()).real <= 0)
    sense = 1.0 - 2.0 * opposed
    half_turn = np.angle(turned * sense) / 2
    local = seen * np.exp(-1j * half_turn)
    bend, reach = np.abs(half_turn) + 1e-9, np.abs(local.real)

    far_curvature = anchor.curvature * sense
    angle = 2 * half_turn - (own_curvature + far_curvature) / 2 * local.real
    # Where the curvature changes, the chord leaves the mean heading by up to the half turn.
    unexplained = np.abs(angle) / 2 + reach * np.abs(own_curvature - far_curvature) / 8
    bend_margin = reach * np.minimum(bend, unexplained)
    # An unknown heading was replaced above, so its error does not count.
    heading_std = np.minimum(tracks.heading_std, _LARGEST_HEADING_STD) * (heading != 0)
    heading_margin = reach * (HEADING_SLACK + (heading_std[:, None] + heading_std[other]) / 3)

    aside = np.maximum(np.abs(local.imag) - bend_margin - heading_margin, 0.0)
    abreast = reach < anchor.reach
    chord_length = np.where(abreast, reach, np.sqrt(np.abs(span * span - aside * aside)))
    onward = present.frenet[other] - anchor.frenet
    # A lane further out in a bend is longer.
    outwards = local.imag * np.angle(present.road[other] * anchor.road.conj()) / 2
    distance = np.copysign(chord_length * bend / np.sin(bend), local.real) + onward.real + outwards
    unexplored = ~abreast | (present.unexplored[other] > anchor.unexplored)
    agreed = trails.explored[:, None] & trails.explored[other]
    bend_std = np.hypot(tracks.curvature_std[:, None], anchor.curvature_std)
    angle_std = np.hypot(np.hypot(heading_std[:, None], anchor.heading_std), reach * bend_std / 2)
    significant = np.abs(angle) > 2.5 * angle_std
    road_angle = np.where(agreed, -trails.slip[:, None], angle * significant)
    own_across = tracks.speed[:, None] * np.sin(road_angle)
    half_length = tracks.length / 2
    return Relation(
        other=other,
        distance=distance,
        gap=distance - (half_length - ahead)[:, None] - half_length[other] - ahead[other] * sense,
        span=np.abs(point[other] - point[:, None]),
        offset=local.imag + onward.imag,
        lateral_speed=((tracks.speed * trails.slip)[other] + own_across) * (abreast & ~opposed),
        lane=(tracks.width[:, None] + tracks.width[other]) / 2,
        position_std=np.hypot(tracks.position_std[:, None], tracks.position_std[other]),
        bend_margin=bend_margin,
        heading_margin=heading_margin,
        angle=angle,
        road_angle=road_angle,
        opposed=opposed,
        abreast=abreast,
        unexplored=unexplored,
        waypoint=anchor,
    )


def _sense_of_line(tracks: Tracks, other: Indices, line: Points, listed: bool) -> Floats:
    """1 where a neighbour counts as ahead though neither has a heading, else -1."""
    if listed:
        return np.where(other < np.arange(len(other))[:, None], 1.0, -1.0)
    placed = tracks.position[tracks.located]
    forwards = tracks.heading.sum() or (placed[0] - placed[-1] if len(placed) else 1)
    return np.where((line * np.conj(forwards)).real > 0, 1.0, -1.0)
