"""The plain searches that ``bench_routes.py`` compares with: compiled, and stopping early."""

import heapq

import numpy as np
from numba import njit


@njit(cache=True)
def count_reachable(offsets, ends, pairs):
    """Breadth first from both ends, always on the side that has less in its queue."""
    size = offsets.shape[1] - 1
    seen, queues, found = np.zeros(size, np.int32), np.empty((2, size), np.int32), 0
    done, count = np.zeros(2, np.int64), np.zeros(2, np.int64)
    for query in range(len(pairs)):
        met = pairs[query, 0] == pairs[query, 1]
        for way in range(2):
            queues[way, 0], seen[pairs[query, way]] = pairs[query, way], 2 * query + 2 + way
            done[way], count[way] = 0, 1
        while not met and done[0] < count[0] and done[1] < count[1]:
            way = int(count[1] - done[1] < count[0] - done[0])
            vertex, mark = queues[way, done[way]], 2 * query + 2 + way
            done[way] += 1
            for end in ends[way, offsets[way, vertex] : offsets[way, vertex + 1]]:
                if seen[end] == mark ^ 1:
                    met = True
                    break
                if seen[end] != mark:
                    seen[end], queues[way, count[way]] = mark, end
                    count[way] += 1
        found += met
    return found


@njit(cache=True)
def dijkstra(offsets, ends, weights, sources, targets, wanted):
    """The sum of the distances from each source to the ``wanted`` nearest of its row of targets."""
    size, total = len(offsets) - 1, 0.0
    labels, stamps, sought = np.empty(size), np.full(size, -1), np.full(size, -1)
    for query, source in enumerate(sources):
        for target in targets[query % len(targets)]:
            sought[target] = query
        heap, left = [(0.0, np.int32(source))], wanted
        labels[source], stamps[source] = 0.0, query
        while heap and left:
            distance, vertex = heapq.heappop(heap)
            if distance > labels[vertex]:
                continue
            if sought[vertex] == query:
                total, left = total + distance, left - 1
            for arc in range(offsets[vertex], offsets[vertex + 1]):
                end, offer = ends[arc], distance + weights[arc]
                if stamps[end] != query or offer < labels[end]:
                    labels[end], stamps[end] = offer, query
                    heapq.heappush(heap, (offer, end))
    return total


@njit(cache=True)
def latest_arrival(links, size):
    """One scan of the links, which are sorted by departure, from every vertex."""
    latest, never = 0, np.iinfo(np.int32).max
    for source in range(size):
        arrivals = np.full(size, never, np.int32)
        arrivals[source] = 0
        for link in range(len(links)):
            if arrivals[links[link, 0]] <= links[link, 2]:
                head = links[link, 1]
                arrivals[head] = min(arrivals[head], links[link, 2] + links[link, 3])
        latest = max(latest, arrivals[arrivals < never].max())
    return latest - links[0, 2]
