"""Queries on a hierarchy, which need no queue: a search from a vertex meets only its ancestors.

Their labels are therefore kept by depth, in an array that stays in the first-level cache.
"""

import numpy as np

from ....framework.jit import inline, kernel

_U, _V = np.uint64, np.uint32


@inline
def begin(labels: np.ndarray, depth: int) -> None:
    """Start a search from a vertex of this depth."""
    for level in range(depth):
        labels[level] = np.inf
    labels[depth] = 0.0


@inline
def relax(
    starts: np.ndarray,
    levels: np.ndarray,
    weights: np.ndarray,
    vertex: int,
    distance: float,
    labels: np.ndarray,
) -> None:
    """Offer a vertex's distance to its upper neighbours."""
    for edge in range(_U(starts[_V(vertex)]), _U(starts[_V(vertex + 1)])):
        level, offer = _V(levels[edge]), distance + weights[edge]
        known = labels[level]
        labels[level] = offer if offer < known else known


@kernel
def meet_above(
    parents: np.ndarray,
    depths: np.ndarray,
    starts: np.ndarray,
    levels: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
    pairs: np.ndarray,
    labels: np.ndarray,
    distances: np.ndarray,
) -> None:
    """The distance of each pair: the least sum of the two searches' labels at a common ancestor."""
    forward, backward = labels[0], labels[1]
    for query in range(len(distances)):
        source, target, best = pairs[0, query], pairs[1, query], np.inf
        ahead, behind = int(np.int64(depths[source])), int(np.int64(depths[target]))
        begin(forward, ahead)
        begin(backward, behind)
        while max(ahead, behind) >= 0:
            level = max(ahead, behind)
            if source == target:
                best = min(best, forward[_V(level)] + backward[_V(level)])
            if ahead == level:
                if forward[_V(level)] < best:
                    relax(starts, levels, up, source, forward[_V(level)], forward)
                source, ahead = parents[_V(source)], ahead - 1
            if behind == level:
                if backward[_V(level)] < best:
                    relax(starts, levels, down, target, backward[_V(level)], backward)
                target, behind = parents[_V(target)], behind - 1
        distances[query] = best


@kernel
def add_up_subtrees(parents: np.ndarray, counts: np.ndarray) -> None:
    """Add to each vertex's count those of all below it."""
    for vertex in range(len(parents)):
        if parents[vertex] < len(parents):
            counts[parents[vertex]] += counts[vertex]


@kernel
def sweep_to_targets(
    parents: np.ndarray,
    starts: np.ndarray,
    uppers: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
    above: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    labels: np.ndarray,
    table: np.ndarray,
) -> None:
    """Search up from each source, and then sweep down over the targets and what is above them."""
    for row in range(len(sources)):
        vertex = sources[row]
        labels[vertex] = 0.0
        while vertex < len(parents):
            relax(starts, uppers, up, vertex, labels[vertex], labels)
            vertex = parents[vertex]
        for vertex in above:
            best = labels[_V(vertex)]
            for edge in range(_U(starts[_V(vertex)]), _U(starts[_V(vertex + 1)])):
                offer = labels[_V(uppers[edge])] + down[edge]
                best = offer if offer < best else best
            labels[_V(vertex)] = best
        for column in range(len(targets)):
            table[row, column] = labels[_V(targets[column])]
        for vertex in above:
            labels[_V(vertex)] = np.inf
        vertex = sources[row]
        while vertex < len(parents):
            labels[vertex] = np.inf
            vertex = parents[vertex]


@kernel
def _merge(
    kept: np.ndarray, offered: np.ndarray, shift: float, spare: np.ndarray, taken: np.ndarray
) -> None:
    """Merge two sorted lists of rows ``(distance, target)``, each target once, into the first.

    The offers are longer by ``shift``. Rows that are still free have the distance ``inf``.
    """
    own = other = count = 0
    while count < len(kept):
        distance, target = kept[own, 0], kept[own, 1]
        offer = offered[other, 0] + shift if other < len(offered) else np.inf
        if offer < distance or (offer == distance < np.inf and offered[other, 1] < target):
            distance, target = offer, offered[other, 1]
            other += 1
        elif distance == np.inf:
            break
        else:
            own += 1
        if not taken[int(target)]:
            spare[count, 0], spare[count, 1], taken[int(target)] = distance, target, True
            count += 1
    for row in range(count):
        kept[row, 0], kept[row, 1], taken[int(spare[row, 1])] = spare[row, 0], spare[row, 1], False


@kernel
def fill_buckets(
    starts: np.ndarray,
    uppers: np.ndarray,
    down: np.ndarray,
    bounds: np.ndarray,
    buckets: np.ndarray,
    spare: np.ndarray,
    taken: np.ndarray,
) -> None:
    """Give each vertex the nearest targets that it reaches downwards, as far as it has room."""
    for vertex in range(len(starts) - 1):
        own = buckets[bounds[vertex] : bounds[vertex + 1]]
        for edge in range(starts[vertex], starts[vertex + 1] if len(own) else 0):
            kept = buckets[bounds[uppers[edge]] : bounds[uppers[edge] + 1]]
            if own[0, 0] + down[edge] <= kept[len(kept) - 1, 0]:
                _merge(kept, own, down[edge], spare, taken)


@kernel
def scan_buckets(
    parents: np.ndarray,
    depths: np.ndarray,
    starts: np.ndarray,
    levels: np.ndarray,
    up: np.ndarray,
    bounds: np.ndarray,
    buckets: np.ndarray,
    sources: np.ndarray,
    labels: np.ndarray,
    spare: np.ndarray,
    taken: np.ndarray,
    found: np.ndarray,
) -> None:
    """The nearest targets of each source, from the buckets of its ancestors."""
    for row in range(len(sources)):
        vertex, kept = sources[row], found[row]
        begin(labels, depths[vertex])
        for level in range(depths[vertex], -1, -1):
            distance, farthest = labels[level], kept[len(kept) - 1, 0]
            if distance <= farthest and distance < np.inf:
                bucket = buckets[bounds[vertex] : bounds[vertex + 1]]
                if len(bucket) and distance + bucket[0, 0] <= farthest:
                    _merge(kept, bucket, distance, spare, taken)
                relax(starts, levels, up, vertex, distance, labels)
            vertex = parents[vertex]
