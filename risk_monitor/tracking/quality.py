"""What the stages before the filter know of each track at a tick: how fresh and how good it is."""

from collections.abc import Sequence
from itertools import chain
from math import inf, nan
from types import SimpleNamespace

import numpy as np

from risk_monitor.tracking.status import settling_time
from risk_monitor.tracking.track import Track


def qualities(tracks: Sequence[Track], now: float, blank: Track) -> SimpleNamespace:
    """An (n,) array of floats for each key of `_quality`. `blank` gives the keys if n is 0."""
    rows = [_quality(track, now) for track in tracks or [blank]]
    table = np.fromiter(chain.from_iterable(map(dict.values, rows)), float).reshape(len(rows), -1)
    return SimpleNamespace(**dict(zip(rows[0], table[: len(tracks)].T.copy(), strict=True)))


def _quality(track: Track, now: float) -> dict[str, float]:
    source, ranges, offset = track.source, track.ranges, track.reader.offset
    positions, speeds, travel, yaws = source.position, source.speed, source.travel, source.yaw
    stale_after, settle_time = source.settings.stale_after, settling_time(source)
    fresh = abs(now - speeds.accepted) <= stale_after
    located = fresh and abs(now - positions.accepted) <= stale_after and not source.distrusted
    tracked = fresh and speeds.accepted - speeds.since >= settle_time
    ranging, drift = abs(now - ranges.time) <= stale_after, positions.steps.drift(now)
    # What is stated beyond the white noise is an offset, which no filter averages out.
    offsets = max(positions.stated.std**2 - positions.noise.worse**2, positions.steps.std**2)
    speed_error = travel.speed_error * speeds.measured + abs(drift) / 4
    if not (speeds.measured or tracked or positions.noise.count):
        # The noise is still a guess, and all of the speed may have come from it.
        speed_error = abs(positions.innovation) / source.interval
    # A yaw of exactly 0 that the travel contradicts was never filled in.
    filled_in = yaws.accepted > -inf and (yaws.value != 0 or travel.direction_agrees.holds)
    return {
        # These are fields of Tracks.
        "located": located,
        "tracked": tracked,
        "settled": tracked and located and positions.accepted - positions.since >= settle_time,
        "age": now - positions.accepted,
        "silence": now - track.last_arrival,
        "relocations": positions.relocations,
        "at_own_origin": track.at_own_origin,
        "z": source.height.z,
        "length": source.length,
        "width": track.width,
        "range": ranges.range if ranging else nan,
        "range_std": ranges.std if ranging else nan,
        "range_age": now - (ranges.time if ranging else max(ranges.time, ranges.clear)),
        "too_close": ranging and ranges.too_close,
        # These are for estimates.py. The variances are those that the filter cannot see.
        "overdue": max(0.0, now - source.time - 1.5 * source.period) if fresh else nan,
        "has_yaw": filled_in and source.time - yaws.time <= stale_after,
        "from_positions": not speeds.measured,
        "unaligned": not (travel.aligned or speeds.measured),
        "position_variance": offsets + abs(positions.last_jump) ** 2 * (positions.dropped > 1),
        "speed_variance": speed_error * speed_error,
        "time_std": track.reader.clock.std,
        "drift_x": drift.real,
        "drift_y": drift.imag,
        "offset_x": offset.real,
        "offset_y": offset.imag,
    }
