"""The chance that two futures touch: that the two bodies are on a collision course.

Two convex outlines overlap unless some axis separates them. Along each axis the gap has a normal
error, so the axis with the largest gap, in standard deviations, gives the chance of an overlap at
one time. The chance of a collision course is the greatest of those over the horizon.
"""

from typing import NamedTuple

import numpy as np

from risk_monitor.encounters.futures import Futures
from risk_monitor.outlines import distance, is_concave, placed, reach
from risk_monitor.records import Bodies, Floats, Indices, Points

_SAMPLES = 12
"""Times at which two outlines are compared, within the span in which they are near."""
_FAR_STDS = 2.0
_LEAST_STD = 1e-3
_NORMAL_SLOPE = 1.702
"""With this slope, a logistic distribution function is within 0.01 of the normal one."""


class Course(NamedTuple):
    """Arrays are (m,), for m encounters."""

    chance: Floats
    """That they come to touch if neither gives way, given that they do not touch now."""
    delay: Floats
    """The median time until they do, s."""
    place: Points
    least_gap: Floats
    """Between the two futures themselves, m: negative if they overlap."""


def near_spans(bodies: Bodies, futures: Futures, two: Indices) -> Indices:
    """(2, m) The steps between which circles round the (2, m) could touch; both 0 if never."""
    size = reach(bodies.outline) + bodies.radius + _FAR_STDS * bodies.position_std
    apart = futures.position[two[1]] - futures.position[two[0]]
    start, move = apart[:, :-1], np.diff(apart)
    share = np.clip(-(start * move.conj()).real / (np.abs(move) ** 2 + 1e-12), 0.0, 1.0)
    error = np.maximum(futures.along_std, futures.across_std)[:, 1:]
    room = size[two].sum(axis=0)[:, None] + _FAR_STDS * np.hypot(*error[two])
    close = np.abs(start + share * move) < room
    span = np.array((close.argmax(axis=1), close.shape[1] - close[:, ::-1].argmax(axis=1)))
    steps: Indices = span * close.any(axis=1)
    return steps


def collision_course(
    both: Bodies, futures: Futures, two: Indices, span: Indices, step: float
) -> Course:
    """For `both` (2, m), whose futures are rows `two`, between the steps `span` of `step` s."""
    steps = span[0] + (span[1] - span[0]) * np.linspace(0.0, 1.0, _SAMPLES)[:, None]
    at = _interpolated(futures, two, steps)
    stds, gap = _gap_in_stds(both, at)

    # What is already uncertain about the present gap is no chance of coming to touch.
    at_first = _beyond(stds[0]) * (span[0] == 0)
    least = np.minimum.accumulate(stds, axis=0)
    at_most = _beyond(least[-1])
    half = np.clip((at_first + at_most) / 2, 1e-12, 1 - 1e-12)
    median = np.log(1 / half - 1) / _NORMAL_SLOPE
    after, each = np.maximum((least <= median).argmax(axis=0), 1), np.arange(len(median))
    earlier, later = least[after - 1, each], least[after, each]
    share = np.clip((earlier - np.minimum(median, earlier)) / (earlier - later + 1e-12), 0.0, 1.0)
    when = steps[after - 1, each] + share * (steps[1] - steps[0])
    place = at.position[:, after - 1, each] * (1 - share) + at.position[:, after, each] * share
    chance = (at_most - at_first) / np.maximum(1 - at_first, 1e-9)
    return Course(chance, when * step, place.mean(axis=0), gap.min(axis=0))


def _beyond(stds: Floats) -> Floats:
    """The chance of an error of over so many standard deviations, to one side."""
    chance: Floats = (1 - np.tanh(_NORMAL_SLOPE * stds / 2)) / 2
    return chance


def _interpolated(futures: Futures, two: Indices, steps: Floats) -> Futures:
    """(2, samples, m) The futures at fractional `steps`."""
    count = futures.position.shape[1]
    before = np.minimum(steps.astype(np.intp), count - 2)
    share, flat = steps - before, two[:, None] * count + before
    return Futures._make(
        [values.take(flat) * (1 - share) + values.take(flat + 1) * share for values in futures]
    )


def _gap_in_stds(bodies: Bodies, at: Futures) -> tuple[Floats, Floats]:
    """(samples, m) The gap along the axis that most surely separates the two: in stds, and in m.

    The axes are the outward normals of both outlines, and the line between the two. Corners and
    axes come first in the arrays, where NumPy reduces them fastest.
    """
    # One whose yaw is not known is taken to lie like the other.
    nose = np.where(bodies.nose != 0, bodies.nose, bodies.nose[::-1])[:, None] * np.exp(
        1j * at.turn
    )
    outline = np.moveaxis(bodies.outline, -1, 1)[:, :, None]
    apart = at.position[1] - at.position[0]
    normals = np.exp(1j * np.angle(-1j * (np.roll(outline, -1, axis=1) - outline))) * nose[:, None]
    axes = np.concatenate((normals[0], -normals[1], [np.exp(1j * np.angle(apart))])).conj()
    corners = (outline * nose[:, None]).astype(np.complex64)
    first, second = ((axes.astype(np.complex64) * each[:, None]).real for each in corners)
    rounding = bodies.radius.sum(axis=0)
    extents = first.max(axis=0), -second.min(axis=0)
    gaps = (axes * apart).real - extents[0] - extents[1] - rounding

    variance = (bodies.position_std[:, None] ** 2 + at.across_std**2).sum(axis=0) + _LEAST_STD**2
    for body, furthest in enumerate(reach(bodies.outline)):
        along = at.along_std[body] ** 2 - at.across_std[body] ** 2
        # However a body turns, it extends no further than its furthest corner.
        swing = np.minimum(furthest * at.turn_std[body], furthest - extents[body]) / 2
        variance = variance + along * (axes * at.course[body]).real ** 2 + swing**2
    stds, gap = (gaps / np.sqrt(variance)).max(axis=0), gaps.max(axis=0)

    # No axis separates one outline from a hollow in the other.
    if len(hollow := np.flatnonzero(is_concave(bodies.outline).any(axis=0))):
        poses = at.position[..., hollow], nose[..., hollow]
        clear = distance(*placed(bodies.outline[:, None, hollow], *poses)) - rounding[hollow]
        gap[:, hollow] = np.where(clear > 0, clear, gap[:, hollow])
        sure = np.maximum(stds[:, hollow], clear / np.sqrt(variance[..., hollow].mean(axis=0)))
        stds[:, hollow] = np.where(clear > 0, sure, stds[:, hollow])
    return stds, gap
