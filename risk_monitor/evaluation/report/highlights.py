"""What a reader should look at: the contacts, the riskiest quiet moments, and the encounters."""

from typing import Any

import numpy as np

from risk_monitor.evaluation.report.rows import by_risk
from risk_monitor.evaluation.report.spool import Shape, Spool
from risk_monitor.evaluation.report.tables import Table, joined, merged, records, take
from risk_monitor.outlines import placed
from risk_monitor.records import Level, Points

Row = dict[str, Any]
MOST_QUIET_MOMENTS = 5
_LEAST_CHANCE = 0.01
_BEFORE_CONTACT = 0.3
"""Who hit whom is judged this long before, s, when neither has been slowed by the other."""


def contacts(spool: Spool, summary: dict[str, Any]) -> list[Row]:
    """The back-test's contacts, with `striker` and `struck`. If `mutual`, each hit the other."""
    found = [
        contact | {"tick": min(contact["tick"], spool.ticks - 1)}
        for contact in summary["backtest"]["contacts"]
    ]
    if not found:
        return []
    before = [max(each["tick"] - round(_BEFORE_CONTACT * spool.rate), 0) for each in found]
    states = joined(take(part, np.isin(part["tick"], before)) for part in spool.parts("states"))
    for contact, tick in zip(found, before, strict=True):
        names = contact["follower"], contact["leader"]
        is_named = [states["vehicle"] == spool.numbers[name] for name in names]
        rows = np.concatenate([np.flatnonzero(it & (states["tick"] == tick)) for it in is_named])
        speeds = _speeds_towards(take(states, rows), [spool.shapes[name] for name in names])
        if not max(speeds) > 0:
            # Without both poses, all that is known is whether one was behind the other.
            speeds = 1.0, float(contact["meeting"])
        contact["striker"], contact["struck"] = names if speeds[0] >= speeds[1] else names[::-1]
        contact["mutual"] = min(speeds) > max(speeds) / 2
    return found


def _speeds_towards(both: Table, shapes: list[Shape]) -> tuple[float, float]:
    """How fast each outline moves towards the other, where they are nearest; 0 if unknown."""
    if len(both["tick"]) < 2 or not np.isfinite(both["position"]).all():
        return 0.0, 0.0
    noses = np.exp(1j * np.nan_to_num(both["yaw"]))
    one, other = map(placed, [shape.outline for shape in shapes], both["position"], noses)
    candidates = np.hstack([_nearest_points(one, other), _nearest_points(other, one)[::-1]])
    points = candidates[:, np.abs(candidates[1] - candidates[0]).argmin()]
    spin = 1j * np.nan_to_num(both["yaw_rate"]) * (points - both["position"])
    direction = np.exp(1j * np.angle(points[1] - points[0]))
    along = ((np.nan_to_num(both["velocity"]) + spin) / direction).real
    return float(along[0]), float(-along[1])


def _nearest_points(corners: Points, polygon: Points) -> Points:
    """(2, corners times edges) Each corner, and the point of each edge that is nearest to it."""
    edge, offset = np.roll(polygon, -1) - polygon, corners[:, None] - polygon
    share = np.clip((offset * edge.conj()).real / np.maximum(np.abs(edge) ** 2, 1e-12), 0.0, 1.0)
    return np.array([np.repeat(corners, len(polygon)), (polygon + share * edge).ravel()])


def quiet_moments(spool: Spool) -> list[Row]:
    """The riskiest ticks that are two horizons from each other, and from any raised level.

    Beside real alerts, those with hardly a chance of contact would only be noise.
    """
    reach = 2 * spool.horizon
    raised = spool.whole("overall")["levels"] & (1 << Level.WARNING | 1 << Level.CRITICAL)
    near_alert = np.convolve(raised, np.ones(2 * reach + 1))[reach:-reach] > 0
    left = by_risk(spool.whole("riskiest"))
    least = _LEAST_CHANCE if raised.any() else 0.0
    left = take(left, ~near_alert[left["tick"]] & (left["probability"] >= least))
    found: list[Row] = []
    while len(left["tick"]) and len(found) < MOST_QUIET_MOMENTS:
        found += _named(spool, take(left, slice(1)))
        left = take(left, np.abs(left["tick"] - left["tick"][0]) > reach)
    return found


def encounters(spool: Spool, most: int) -> tuple[list[Row], int]:
    """The riskiest `most`, and how many there are: one for each two vehicles and kind.

    Each is at its riskiest tick, with its least `clearance` and its number of `ticks`.
    """
    so_far: list[Table] = []
    for part in spool.parts("encounters"):
        ends = np.sort([part["first"], part["second"]], axis=0)
        part |= {"low": ends[0], "high": ends[1], "room": part["clearance"]}
        part |= {"ticks": np.ones_like(part["tick"]), "kind": part["kind"].astype(str)}
        rules = {"clearance": np.fmin, "ticks": np.add}
        so_far = [merged(by_risk(joined([*so_far, part])), ["low", "high", "kind"], rules)]
    ranked = by_risk(so_far[0])
    return _named(spool, take(ranked, slice(most))), len(ranked["tick"])


def _named(spool: Spool, table: Table) -> list[Row]:
    names = list(spool.numbers)
    return [
        row
        | {end: names[row[end]] for end in ("first", "second")}
        | {"time": spool.time(row["tick"])}
        for row in records(table)
    ]
