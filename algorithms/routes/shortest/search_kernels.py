"""Searches in the graph itself: by Dijkstra's method, and by A* with the hierarchy's potentials.

A label holds for the query whose number, from 1, is its vertex's stamp, so none is ever reset.
A path is listed from its source on, and ``stops`` says where each query's path ends in ``trail``.
The searches return early, with the next query, when the trail may have no room for another path.
"""

from typing import Any

import numpy as np

from ....framework.jit import kernel
from .heap_kernels import clear, pop, push
from .walk_kernels import begin, relax

# The columns of a vertex's marks.
_SEEN, _BEFORE, _ESTIMATED = range(3)
_U, _V = np.uint64, np.uint32
# A plain 0 would have each function that it is passed to compiled a second time, for that constant.
_ZERO: Any = np.int64(0)


@kernel
def _trace(marks: np.ndarray, vertex: int, trail: np.ndarray, start: int, turned: int) -> int:
    """List the way from a vertex back to the start of its search, and say where the list ends."""
    stop = start
    while vertex >= 0:
        trail[stop], vertex, stop = vertex, marks[vertex, _BEFORE], stop + 1
    for step in range((stop - start) // 2 if turned else 0):
        trail[start + step], trail[stop - 1 - step] = trail[stop - 1 - step], trail[start + step]
    return stop


@kernel
def search_both_ways(
    offsets: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    pairs: np.ndarray,
    first: int,
    labels: np.ndarray,
    marks: np.ndarray,
    heaps: np.ndarray,
    keys: np.ndarray,
    distances: np.ndarray,
    trail: np.ndarray,
    stops: np.ndarray,
) -> int:
    """Search from both ends of each pair, until the two radii add up to the best sum."""
    used = _ZERO
    for query in range(first, len(distances)):
        if len(trail) and used + labels.shape[1] > len(trail):
            return query
        for way in range(2):
            start = int(np.int64(pairs[way, query]))
            labels[way, start], marks[way, start, _SEEN], marks[way, start, _BEFORE] = (
                0.0,
                query + 1,
                -1,
            )
            push(heaps[way], keys[way], _ZERO, start, labels[way, start])
        best, meeting = 0.0 if pairs[0, query] == pairs[1, query] else np.inf, start
        way, count, other = 0, _ZERO + 1, _ZERO + 1
        while count and keys[0, 0] + keys[1, 0] < best:
            count -= 1
            vertex = pop(heaps[way], keys[way], count)
            for arc in range(_U(offsets[way, vertex]), _U(offsets[way, vertex + 1])):
                end, distance = _V(ends[way, arc]), labels[way, vertex] + weights[way, arc]
                if distance < best and (
                    marks[way, end, _SEEN] <= query or distance < labels[way, end]
                ):
                    labels[way, end] = distance
                    marks[way, end, _SEEN], marks[way, end, _BEFORE] = query + 1, vertex
                    count = push(heaps[way], keys[way], count, int(np.int64(end)), distance)
                    if (
                        marks[1 - way, end, _SEEN] > query
                        and distance + labels[1 - way, end] < best
                    ):
                        best, meeting = distance + labels[1 - way, end], int(np.int64(end))
            if count > other:
                way, count, other = 1 - way, other, count
        clear(heaps[way], count)
        clear(heaps[1 - way], other)
        distances[query] = best
        if len(trail) and best < np.inf:
            used = _trace(marks[0], meeting, trail, used, _ZERO + 1)
            used = _trace(marks[1], meeting, trail, used - 1, _ZERO)
        stops[query] = used
    return len(distances)


@kernel
def search_targets(
    offsets: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    sources: np.ndarray,
    labels: np.ndarray,
    stamps: np.ndarray,
    heap: np.ndarray,
    keys: np.ndarray,
    met: np.ndarray,
    found: np.ndarray,
) -> None:
    """The nearest targets of each source as rows ``(distance, place)``, ties by their places."""
    wanted = found.shape[1]
    for row in range(len(sources)):
        vertex, total = int(np.int64(sources[row])), 0
        labels[vertex], stamps[vertex] = 0.0, row + 1
        count = push(heap, keys, _ZERO, vertex, labels[vertex])
        while count and (total < wanted or keys[0] == labels[met[total - 1]]):
            count -= 1
            vertex = pop(heap, keys, count)
            if places[vertex] >= 0:
                met[total] = vertex
                total += 1
            for arc in range(_U(offsets[vertex]), _U(offsets[vertex + 1])):
                end, distance = _V(ends[arc]), labels[vertex] + weights[arc]
                if stamps[end] <= row or distance < labels[end]:
                    labels[end], stamps[end] = distance, row + 1
                    count = push(heap, keys, count, int(np.int64(end)), distance)
        clear(heap, count)
        count = _ZERO
        for place in range(total):
            # The heap sorts each run of equal distances.
            vertex = int(np.int64(met[place]))
            count = push(heap, keys, count, vertex, float(places[vertex]))
            if place + 1 == total or labels[met[place + 1]] > labels[vertex]:
                while count:
                    count -= 1
                    vertex = pop(heap, keys, count)
                    if place - count < wanted:
                        found[row, place - count, 0] = labels[vertex]
                        found[row, place - count, 1] = places[vertex]


@kernel
def _potential(
    parents: np.ndarray,
    starts: np.ndarray,
    uppers: np.ndarray,
    up: np.ndarray,
    vertex: int,
    stamp: int,
    potentials: np.ndarray,
    marks: np.ndarray,
    stack: np.ndarray,
) -> float:
    """The distance to the target, after Strasser and Zeitz: from the first ancestor that has one.

    The stamp is negative where the potential is only that of the search up from the target.
    """
    height, ancestor = 0, vertex
    while ancestor < len(parents) and marks[_V(ancestor), _ESTIMATED] != stamp:
        stack[height], ancestor, height = ancestor, parents[_V(ancestor)], height + 1
    for step in range(height - 1, -1, -1):
        lower = _V(stack[step])
        best = potentials[lower] if marks[lower, _ESTIMATED] == -stamp else np.inf
        for edge in range(_U(starts[lower]), _U(starts[lower + 1])):
            offer = up[edge] + potentials[_V(uppers[edge])]
            best = offer if offer < best else best
        potentials[lower], marks[lower, _ESTIMATED] = best, stamp
    return potentials[_V(vertex)] if len(parents) else 0.0


@kernel
def search_guided(
    offsets: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    parents: np.ndarray,
    depths: np.ndarray,
    starts: np.ndarray,
    uppers: np.ndarray,
    levels: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
    changed_arcs: np.ndarray,
    changed_weights: np.ndarray,
    spans: np.ndarray,
    current: np.ndarray,
    pairs: np.ndarray,
    first: int,
    labels: np.ndarray,
    marks: np.ndarray,
    heap: np.ndarray,
    keys: np.ndarray,
    stack: np.ndarray,
    distances: np.ndarray,
    trail: np.ndarray,
    stops: np.ndarray,
) -> int:
    """A* for each pair, under the changes in its span. ``current`` is a copy of the weights.

    Without a hierarchy all potentials are 0.
    """
    reached, potentials, used, low, high = labels[0], labels[1], _ZERO, 0, 0
    following = len(distances)
    for query in range(first, len(distances)):
        if len(trail) and used + len(reached) > len(trail):
            following = query
            break
        if spans[0, query] != low or spans[1, query] != high:
            for change in range(low, high):
                current[changed_arcs[change]] = weights[changed_arcs[change]]
            low, high = spans[0, query], spans[1, query]
            for change in range(low, high):
                current[changed_arcs[change]] = changed_weights[change]
        vertex, target = int(np.int64(pairs[0, query])), int(np.int64(pairs[1, query]))
        if len(parents):
            begin(keys, depths[target])
            ancestor = target
            for level in range(depths[target], -1, -1):
                potentials[ancestor], marks[ancestor, _ESTIMATED] = keys[level], -query - 1
                relax(starts, levels, down, ancestor, keys[level], keys)
                ancestor = parents[ancestor]
        reached[vertex], marks[vertex, _SEEN], marks[vertex, _BEFORE] = 0.0, query + 1, -1
        count, distances[query] = _ZERO, np.inf
        while vertex != target:
            for arc in range(_U(offsets[vertex]), _U(offsets[vertex + 1])):
                tail, end = vertex, int(np.int64(ends[arc]))
                distance = reached[_V(vertex)] + current[arc]
                while distance < (reached[_V(end)] if marks[_V(end), _SEEN] > query else np.inf):
                    reached[_V(end)] = distance
                    marks[_V(end), _SEEN], marks[_V(end), _BEFORE] = query + 1, tail
                    # Where only one way leads on, the search needs no queue and no potential.
                    onward, stop = offsets[_V(end)], offsets[_V(end + 1)]
                    if onward < stop and ends[_U(onward)] == tail:
                        onward += 1
                    elif onward < stop and ends[_U(stop - 1)] == tail:
                        stop -= 1
                    if stop - onward > 1 or end == target:
                        key = distance + _potential(
                            parents, starts, uppers, up, end, query + 1, potentials, marks, stack
                        )
                        if key < np.inf:
                            count = push(heap, keys, count, end, key)
                    elif onward < stop:
                        tail, end = end, int(np.int64(ends[_U(onward)]))
                        distance += current[_U(onward)]
            if not count:
                break
            count -= 1
            vertex = pop(heap, keys, count)
        clear(heap, count)
        if vertex == target:
            distances[query] = reached[target]
            if len(trail):
                used = _trace(marks, target, trail, used, _ZERO + 1)
        stops[query] = used
    for change in range(low, high):
        current[changed_arcs[change]] = weights[changed_arcs[change]]
    return following
