"""Proved bounds of a polynomial over a box, by Bernstein coefficients and branch and bound.

Over a box, a polynomial lies between its least and greatest Bernstein coefficient, and equals
those at the corners. Halving the box closes the gap quadratically.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from risk_monitor.barrier.polynomial import Polynomial
from risk_monitor.records import Floats

# Of the sum of the terms' sizes: some 450 roundings, more than a conversion and its halvings make.
_ROUNDING = 1e-13
_MAX_HALVINGS = 40
_MAX_POINTS = 64
_MAX_COEFFICIENTS = 10_000_000


@dataclass(frozen=True, eq=False)
class Extremum:
    """The true extremum lies between `bound`, which is proved, and `value`, which is attained.

    `points`, shape (k, n), are the most extreme points met, the one that gives `value` first.
    """

    bound: float
    value: float
    points: Floats


def minimum(
    polynomial: Polynomial,
    box: ArrayLike,
    tolerance: float = 1e-6,
    enough: float = math.inf,
    max_boxes: int = 4000,
) -> Extremum:
    """A lower bound of `polynomial` over `box`, (n, 2), whose sides may have no width.

    Stops when the bound is within `tolerance` of an attained value, when it is at least `enough`,
    or when more than `max_boxes` boxes are open. The bound holds whichever it is.
    """
    box = np.asarray(box, dtype=float)
    patches, rounding = _bernstein_form(polynomial, box)
    if not math.isfinite(rounding):
        return Extremum(-math.inf, math.inf, box[None, :, 0])
    max_boxes = min(max_boxes, _MAX_COEFFICIENTS // patches.size)
    lows, width = box[None, :, 0], box[:, 1] - box[:, 0]
    settled, value, met = math.inf, math.inf, []
    for remaining in reversed(range(_MAX_HALVINGS * len(box))):
        met.append(_lowest_corners(patches, lows, width))
        value = min(value, float(met[-1][0].min()))
        floors = patches.reshape(len(patches), -1).min(axis=1)
        undecided = floors < min(value - tolerance, enough + rounding)
        if not remaining or np.count_nonzero(undecided) > max_boxes:
            undecided[:] = False
        settled = min(settled, float(floors[~undecided].min(initial=math.inf)))
        if not undecided.any():
            break
        patches, lows, width = _halve(patches[undecided], lows[undecided], width)
    values, points = (np.concatenate(part) for part in zip(*met, strict=True))
    _, distinct = np.unique(values, return_index=True)
    return Extremum(settled - rounding, value, points[distinct[:_MAX_POINTS]])


def maximum(
    polynomial: Polynomial,
    box: ArrayLike,
    tolerance: float = 1e-6,
    enough: float = -math.inf,
    max_boxes: int = 4000,
) -> Extremum:
    """An upper bound of `polynomial` over `box`; see `minimum`."""
    mirrored = minimum(-polynomial, box, tolerance, -enough, max_boxes)
    return Extremum(-mirrored.bound, -mirrored.value, mirrored.points)


def _bernstein_form(polynomial: Polynomial, box: Floats) -> tuple[Floats, float]:
    """The Bernstein coefficients as a batch of one patch, and a bound of their rounding error."""
    lows, highs = polynomial.scaled(box.T)
    patch = polynomial.dense()
    sizes = np.abs(patch)
    with np.errstate(over="ignore", invalid="ignore"):
        for low, high in zip(lows, highs, strict=True):
            change = _from_monomials(len(patch), low, high)
            patch = np.tensordot(patch, change, axes=(0, 1))
            reach = max(abs(low), abs(high)) ** np.arange(len(sizes))
            sizes = np.tensordot(sizes, reach, axes=(0, 0))
    return patch[None], _ROUNDING * float(sizes)


def _from_monomials(size: int, low: float, high: float) -> Floats:
    """Column k holds the Bernstein coefficients of z ** k on [low, high]."""
    if low == high:
        return (low ** np.arange(size, dtype=float))[None]
    # Coefficient i is the blossom at i copies of high and the rest low: a mean of their products.
    products = np.eye(1, size).repeat(size, axis=0)
    for copy in range(size - 1):
        argument = np.where(np.arange(size) > copy, high, low)
        products[:, 1:] += argument[:, None] * products[:, :-1]
    products /= _binomials(size)[-1]
    return products


@cache
def _binomials(size: int) -> Floats:
    return np.array([[math.comb(n, k) for k in range(size)] for n in range(size)], dtype=float)


@cache
def _halves(size: int) -> Floats:
    """De Casteljau's rule at the midpoint: the lower half's matrix above the upper half's."""
    lower = _binomials(size) / 2.0 ** np.arange(size)[:, None]
    return np.vstack([lower, lower[::-1, ::-1]])


def _halve(patches: Floats, lows: Floats, width: Floats) -> tuple[Floats, Floats, Floats]:
    """Split every box along the axis on which the coefficients bend most."""
    probe = patches[:: max(1, len(patches) // 8)]
    bends = [
        np.abs(np.diff(probe, 2, axis=axis)).max(initial=0.0) * size
        for axis, size in enumerate(patches.shape[1:], start=1)
    ]
    axis = int(np.argmax(bends))
    size = patches.shape[axis + 1]
    both = np.moveaxis(np.tensordot(patches, _halves(size), axes=(axis + 1, 1)), -1, axis + 1)
    step = np.where(np.arange(len(width)) == axis, width / 2, 0.0)
    halves = np.concatenate(np.split(both, 2, axis=axis + 1))
    return halves, np.concatenate([lows, lows + step]), width - step


def _lowest_corners(patches: Floats, lows: Floats, width: Floats) -> tuple[Floats, Floats]:
    """Each box's least corner value, and that corner."""
    ends = (slice(None, None, max(size - 1, 1)) for size in patches.shape[1:])
    corners = patches[(slice(None), *ends)]
    flat = corners.reshape(len(corners), -1)
    sides = np.column_stack(np.unravel_index(flat.argmin(axis=1), corners.shape[1:]))
    return flat.min(axis=1), lows + sides * width
