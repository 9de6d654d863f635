"""The sweeps that find the facts about an acyclic graph, and the queries on them."""

import numpy as np

from ....framework.jit import kernel
from .facts import (
    BACKWARD_LEVEL,
    FARTHEST,
    FORWARD_LEVEL,
    ORDER_COUNT,
    ORDERS,
    POSITION,
    RANGE_END,
    SUPPORT_COUNT,
    SUPPORTS,
    WEAK,
)

_NO, _YES, _OPEN = range(3)
_LOW_BITS = (1 << SUPPORT_COUNT) - 1
_U = np.uint64


@kernel
def order_depth_first(
    offsets: np.ndarray,
    ends: np.ndarray,
    roots: np.ndarray,
    salt: int,
    order: np.ndarray,
    path: np.ndarray,
) -> None:
    """Fill an order's three columns, which start as -1. Each row is entered at a random place."""
    free = len(order) - 1
    for root in roots:
        depth, path[0, 0], path[0, 1], order[root, RANGE_END] = 0, root, 0, free
        while depth >= 0:
            node, done = path[depth, 0], path[depth, 1]
            start, degree = offsets[node], offsets[node + 1] - offsets[node]
            turn = ((node + salt) * 0x9E3779B1 & 0xFFFFFFFF) * degree >> 32
            farthest, child = order[node, FARTHEST], -1
            while done < degree:
                end = ends[start + turn + done - degree * (turn + done >= degree)]
                if order[end, RANGE_END] < 0:
                    child = end
                    break
                farthest = max(farthest, order[end, FARTHEST])
                done += 1
            if child >= 0:
                order[node, FARTHEST], path[depth, 1] = farthest, done
                depth += 1
                path[depth, 0], path[depth, 1], order[child, RANGE_END] = child, 0, free
            else:
                order[node, POSITION], order[node, FARTHEST] = free, max(farthest, free)
                free -= 1
                depth -= 1


@kernel
def find_levels(
    offsets: np.ndarray, ends: np.ndarray, order: np.ndarray, levels: np.ndarray
) -> None:
    """In two rows of zeros, the most arcs on a path to each node, and on one from it."""
    for step in range(len(order)):
        early, late = order[step], order[len(order) - 1 - step]
        for entry in range(_U(offsets[early]), _U(offsets[early + 1])):
            end = np.uint32(ends[entry])
            levels[0, end] = max(levels[0, end], levels[0, early] + 1)
        for entry in range(_U(offsets[late]), _U(offsets[late + 1])):
            levels[1, late] = max(levels[1, late], levels[1, np.uint32(ends[entry])] + 1)


@kernel
def spread_bits(
    offsets: np.ndarray, ends: np.ndarray, rising: bool, words: np.ndarray, tallies: np.ndarray
) -> None:
    """Give each node the bits of its row, whose ends come before it. Tally each byte's values."""
    for step in range(len(words)):
        node = step if rising else len(words) - 1 - step
        word = words[node]
        for entry in range(_U(offsets[node]), _U(offsets[node + 1])):
            word |= words[np.uint32(ends[entry])]
        words[node] = word
        for byte in range(8 if word else 0):
            tallies[byte, word >> _U(8 * byte) & _U(255)] += 1


@kernel
def _decide(table: np.ndarray, source: np.uint32, target: np.uint32) -> int:
    if source >= target:
        return _YES if source == target else _NO
    here, there = table[source, SUPPORTS], table[target, SUPPORTS]
    if here >> SUPPORT_COUNT & there & _LOW_BITS:
        return _YES
    if (
        ((here & ~there | (there & ~here) >> SUPPORT_COUNT) & _LOW_BITS != 0)
        | (table[source, FORWARD_LEVEL] >= table[target, FORWARD_LEVEL])
        | (table[source, BACKWARD_LEVEL] <= table[target, BACKWARD_LEVEL])
        | (table[source, WEAK] != table[target, WEAK])
    ):
        return _NO
    for order in range(ORDER_COUNT):
        column = ORDERS + 3 * order
        first, last = (target, source) if order & 1 else (source, target)
        position, farthest = table[last, column + POSITION], table[first, column + FARTHEST]
        if (position < table[first, column + POSITION]) | (position > farthest):
            return _NO
        if (position <= table[first, column + RANGE_END]) | (position == farthest):
            return _YES
    return _OPEN


@kernel
def answer_pairs(
    offsets: np.ndarray,
    ends: np.ndarray,
    table: np.ndarray,
    pairs: np.ndarray,
    answers: np.ndarray,
    seen: np.ndarray,
    queues: np.ndarray,
    spans: np.ndarray,
) -> None:
    """Answer pairs of nodes by the facts, and else by a search from both ends that they prune.

    ``seen`` has two bits for each node, so that it stays in the cache. ``spans`` has the open range
    of each queue, and then room for as many rows as are to be expanded at once.
    """
    rows = spans[2:]
    # A loop of its own, so that the processor overlaps the reads of several pairs.
    for query in range(len(answers)):
        answers[query] = _decide(table, np.uint32(pairs[0, query]), np.uint32(pairs[1, query]))
    for query in range(len(answers)):
        if answers[query] != _OPEN:
            continue
        source, target = np.uint32(pairs[0, query]), np.uint32(pairs[1, query])
        for way, end in enumerate((source, target)):
            queues[way, 0], spans[way, 0], spans[way, 1] = end, 0, 1
            seen[end >> 2] |= 1 << way << 2 * (end & 3)
        way, met = 0, 0
        while spans[way, 0] < spans[way, 1] and not met:
            first, count = spans[way, 0], spans[way, 1]
            last = spans[way, 0] = min(count, first + len(rows))
            # Most nodes never leave the queue, so the facts are read only for those that do. Short
            # loops over a few of them let the processor wait for all their reads at once.
            kept = 0
            for place in range(first, last):
                node = np.uint32(queues[way, place])
                verdict = _decide(table, source if way else node, node if way else target)
                met |= verdict == _YES
                rows[kept, 0], rows[kept, 1] = offsets[way, node], offsets[way, node + 1]
                kept += verdict == _OPEN
            for row in range(kept):
                for entry in range(_U(rows[row, 0]), _U(rows[row, 1])):
                    end = np.uint32(ends[way, entry])
                    shift = 2 * (end & 3)
                    sides = seen[end >> 2] >> shift
                    new = ~sides >> way & (end >= source) & (end <= target)
                    met |= sides >> 1 - way & 1
                    seen[end >> 2] |= new << way << shift
                    queues[way, _U(count)] = end
                    count += new
            spans[way, 1] = count
            way = int(spans[1, 1] - spans[1, 0] < spans[0, 1] - spans[0, 0])
        for way in range(2):
            for place in range(spans[way, 1]):
                seen[queues[way, place] >> 2] = 0
        answers[query] = _YES if met else _NO
