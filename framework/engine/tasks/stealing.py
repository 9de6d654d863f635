"""Which rank gives tasks to which. Every rank works it out for itself, from the same figures."""

import heapq
from collections.abc import Collection, Mapping


def moves(loads: Mapping[int, int], hungry: Collection[int]) -> list[tuple[int, int, int]]:
    """Giver, taker and number of tasks. A load counts the running task too.

    Only a rank that is about to run out takes any, so a balanced sweep moves nothing. It takes
    from the fullest, up to the average, and never more than makes the two even.

    >>> moves({0: 9, 1: 0, 2: 0}, hungry=[1, 2])
    [(0, 1, 3), (0, 2, 3)]
    >>> moves({0: 2, 1: 1, 2: 0}, hungry=[1, 2])
    [(0, 2, 1)]
    """
    fair = -(-sum(loads.values()) // len(loads))
    givers = [(-load, rank) for rank, load in loads.items() if load > 1]
    heapq.heapify(givers)
    found: list[tuple[int, int, int]] = []
    for load, taker in sorted((loads[rank], rank) for rank in hungry):
        if not givers or (surplus := -givers[0][0] - load) < 2:
            break
        count = max(1, min(surplus // 2, fair - load))
        found.append((givers[0][1], taker, count))
        heapq.heapreplace(givers, (givers[0][0] + count, givers[0][1]))
    return found
