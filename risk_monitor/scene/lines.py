"""From each vehicle's leader to lines, and so to the order of the pairs."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from risk_monitor.records import Flags, Floats, Indices, Topology, Tracks


class Arrangement(NamedTuple):
    """A Topology, and the same in the indices of the tracks."""

    topology: Topology
    order: Indices
    """The track of each of the topology's vehicles."""
    members: Indices
    """(2, pairs) The tracks of each leader and follower."""
    candidates: Indices
    """The tracks that were considered as partners for the heads of lines."""
    were_settled: bytes

    def keeps_partners(self, settled: Flags) -> bool:
        """Whether the heads of lines would get the same partners, given (n,) `settled`."""
        return settled[self.candidates].tobytes() == self.were_settled


def arrange(
    tracks: Tracks,
    leaders: Indices,
    gap: Floats,
    absent: list[int],
    apart: list[int],
    vacant: list[int],
    reporting: int,
    listed: bool,
) -> Arrangement:
    """Pairs run front to back along each line, and a ring closes with the pair of its first.

    The head of each further line is paired with the tail of the line before, so that each of the
    first `reporting` vehicles is in some pair. The `absent` are in no pair, and only those of them
    that are `apart` stay among the vehicles. Nobody follows one that is `vacant`.
    """
    leader_of, settled = leaders.tolist(), tracks.settled.tolist()
    members = sorted(set(range(len(leaders))).difference(absent))
    followers = defaultdict(list)
    for vehicle in members:
        followers[leader_of[vehicle]].append(vehicle)
    order: dict[int, None] = {}
    pairs: list[tuple[int, int, bool]] = []
    candidates: list[int] = []

    def partner() -> int:
        """The last settled vehicle so far: a stale one would blind the pair, however far off."""
        for vehicle in reversed(order) if pairs else ():
            candidates.append(vehicle)
            if settled[vehicle]:
                return vehicle
        return next(reversed(order))

    def walk(head: int) -> None:
        """A line, and then those that branch off it."""
        heads = [head]
        for vehicle in heads:
            first = vehicle
            if leader_of[first] in order:
                pairs.append((leader_of[first], first, True))
            elif leader_of[first] < 0 and order and first < reporting:
                pairs.append((partner(), first, False))
            order[first] = None
            while behind := [each for each in followers[vehicle] if each not in order]:
                behind.sort(key=lambda each: each not in ring)
                heads += behind[1:]
                pairs.append((vehicle, behind[0], True))
                vehicle = behind[0]
                order[vehicle] = None
            if first in ring:
                pairs.append((leader_of[first], first, True))

    for vehicle in members:
        if vehicle not in order:
            head, ring = _head(vehicle, leader_of)
            # A ring is opened where the list begins, or else at its widest gap.
            walk(max(ring, key=gap.__getitem__) if ring and not listed else head)

    rows = members if listed else [*order, *apart]
    place = np.zeros(len(leaders), dtype=np.intp)
    place[rows] = np.arange(len(rows))
    follows = np.array([follows and front not in vacant for front, _, follows in pairs], dtype=bool)
    two = np.array(pairs, dtype=np.intp).reshape(-1, 3).T[:2].copy()
    names = tuple(tracks.vehicles[row] for row in rows)
    topology = Topology(names, place[two[0]], place[two[1]], follows)
    asked = np.array(candidates, dtype=np.intp)
    return Arrangement(
        topology, np.array(rows, dtype=np.intp), two, asked, tracks.settled[asked].tobytes()
    )


def line_labels(leaders: Indices) -> Indices:
    """(n,) A number that vehicles share if a chain of leaders joins them."""
    label = np.arange(len(leaders))
    ahead = np.where(leaders < 0, label, leaders)
    # Pointer doubling leads each to its line's head, or round its ring.
    for _ in range(len(leaders).bit_length()):
        label, ahead = np.minimum(label, label[ahead]), ahead[ahead]
    return label[ahead]


def _head(vehicle: int, leader_of: list[int]) -> tuple[int, set[int]]:
    """The front of a vehicle's line; or the first vehicle of the ring ahead, and its members."""
    passed: dict[int, int] = {}
    while vehicle not in passed:
        if leader_of[vehicle] < 0:
            return vehicle, set()
        passed[vehicle] = len(passed)
        vehicle = leader_of[vehicle]
    ring = list(passed)[passed[vehicle] :]
    return min(ring), set(ring)
