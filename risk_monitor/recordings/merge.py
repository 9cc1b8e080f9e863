"""Putting the parts of a recording in order of time, with few of them open at once."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from math import inf
from operator import itemgetter
from typing import Any, TypeVar

Item = TypeVar("Item", bound=tuple[Any, ...])


def merge_by_time(
    parts: Sequence[tuple[float, Callable[[], Iterable[Item]]]],
    time_of: Callable[[Item], float] = itemgetter(0),
) -> Iterator[Item]:
    """Merge sorted parts, each given as its earliest time and a function that opens it.

    A part is opened only when its time has come. At equal times the earlier part goes first.
    """
    waiting = sorted(((start, rank) for rank, (start, _) in enumerate(parts)), reverse=True)
    heap: list[tuple[float, int, Item, Iterator[Item]]] = []
    while waiting or heap:
        while waiting and (not heap or waiting[-1][0] <= heap[0][0]):
            _, rank = waiting.pop()
            rest = iter(parts[rank][1]())
            if first := next(rest, None):
                heapq.heappush(heap, (time_of(first), rank, first, rest))
        if not heap:
            return
        _, rank, item, rest = heapq.heappop(heap)
        yield item
        limit = min(waiting[-1][0] if waiting else inf, heap[0][0] if heap else inf)
        for item in rest:
            if (time := time_of(item)) >= limit:
                heapq.heappush(heap, (time, rank, item, rest))
                break
            yield item
