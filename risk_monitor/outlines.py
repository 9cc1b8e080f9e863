"""Polygons in the plane. The last axis of an array holds the corners of one, in order, as x + iy.

A corner may be repeated, so that polygons of any size share an array. One may be a single point.
"""

import numpy as np

from risk_monitor.records import Flags, Floats, Indices, Points

_UNIT_SQUARE = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
_TINY = 1e-18
_FEW = 24
"""Among so few circles, to try every two is quicker than a k-d tree."""


def rectangles(length: Floats, width: Floats) -> Points:
    """(..., 4) Centred on 0, with the length along x."""
    corners: Points = length[..., None] * _UNIT_SQUARE.real + width[..., None] * (
        1j * _UNIT_SQUARE.imag
    )
    return corners


def reach(outline: Points) -> Floats:
    """(...) How far the furthest corner lies from 0."""
    furthest: Floats = np.abs(outline).max(axis=-1)
    return furthest


def is_concave(outline: Points) -> Flags:
    """(...) Whether some edge has corners on both of its sides."""
    edge = (np.roll(outline, -1, axis=-1) - outline)[..., None]
    side = ((outline[..., None, :] - outline[..., None]) * edge.conj()).imag
    return np.asarray(((side > 1e-9).any(axis=-1) & (side < -1e-9).any(axis=-1)).any(axis=-1))


def placed(outline: Points, position: Points, nose: Points) -> Points:
    """The `outline` (..., corners), turned by `nose` and moved to `position`, both (...)."""
    corners: Points = position[..., None] + nose[..., None] * outline
    return corners


def distance(one: Points, other: Points) -> Floats:
    """(...) The distance between two polygons, which may be concave; 0 where they overlap."""
    apart, sides, inside = _corners_to_edges(one, other)
    apart_back, sides_back, inside_back = _corners_to_edges(other, one)
    straddles = sides * np.roll(sides, -1, axis=-2) < 0
    straddled = sides_back * np.roll(sides_back, -1, axis=-2) < 0
    edges_cross = (straddles & np.swapaxes(straddled, -1, -2)).any(axis=(-1, -2))
    return np.where(edges_cross | inside | inside_back, 0.0, np.minimum(apart, apart_back))


def clearance(one: Points, other: Points) -> Floats:
    """(...) The `distance`; where two overlap, minus the depth of the overlap."""
    apart = distance(one, other)
    if np.count_nonzero(overlap := apart == 0):
        apart[overlap] = np.minimum(separation(one[overlap], other[overlap]), 0.0)
    return apart


def separation(one: Points, other: Points) -> Floats:
    """(...) The widest gap between two polygons across any edge, or along the line between them.

    By the separating axis theorem, it is negative exactly where convex polygons overlap, and is
    then the depth of the overlap. It never exceeds the `distance`, and costs a third as much.
    """
    between = other.mean(axis=-1, keepdims=True) - one.mean(axis=-1, keepdims=True)
    normals = [1j * (np.roll(each, -1, axis=-1) - each) for each in (one, other)]
    axes = np.concatenate((*normals, between), axis=-1)
    axes = np.exp(-1j * np.angle(axes))[..., None]
    first, second = (one[..., None, :] * axes).real, (other[..., None, :] * axes).real
    gaps = np.maximum(second.min(-1) - first.max(-1), first.min(-1) - second.max(-1))
    widest: Floats = gaps.max(axis=-1)
    return widest


def _corners_to_edges(corners: Points, polygon: Points) -> tuple[Floats, Floats, Flags]:
    """The least distance to an edge; (..., corners, edges) on which side; whether one is inside."""
    edge = (np.roll(polygon, -1, axis=-1) - polygon)[..., None, :]
    offset = corners[..., :, None] - polygon[..., None, :]
    local = offset * edge.conj()
    along = np.clip(local.real / (edge.real**2 + edge.imag**2 + _TINY), 0.0, 1.0)
    apart = np.abs(offset - along * edge).min(axis=(-1, -2))
    # A ray along x from a point inside crosses an odd number of edges.
    spans = (offset.imag > 0) != np.roll(offset.imag > 0, -1, axis=-1)
    crossings = (spans & (local.imag * edge.imag > 0)).sum(axis=-1)
    # A corner on an edge's line is on neither side, whatever the rounding.
    return apart, local.imag * (np.abs(local.imag) > 1e-9), (crossings % 2 == 1).any(axis=-1)


def overlapping_circles(centre: Points, radius: Floats) -> Indices:
    """(2, m) Every two of these (n,) circles that overlap, the lower index first."""
    if len(centre) <= _FEW:
        rows = np.arange(len(centre))
        two = np.array((rows[:, None] < rows).nonzero())
    else:
        from scipy.spatial import cKDTree

        tree = cKDTree(np.column_stack((centre.real, centre.imag)))
        two = tree.query_pairs(2 * radius.max(), output_type="ndarray").T
    overlapping: Indices = two[:, np.abs(centre[two[0]] - centre[two[1]]) < radius[two].sum(axis=0)]
    return overlapping
