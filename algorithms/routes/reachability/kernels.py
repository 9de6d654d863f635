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
def longest_paths(offsets: np.ndarray, ends: np.ndarray, rising: bool, levels: np.ndarray) -> None:
    """The most arcs on a path from each node along its row, whose ends must have come before."""
    for step in range(len(levels)):
        node, level = step if rising else len(levels) - 1 - step, 0
        for entry in range(_U(offsets[node]), _U(offsets[node + 1])):
            level = max(level, levels[np.uint32(ends[entry])] + 1)
        levels[node] = level


@kernel
def spread_bits(
    offsets: np.ndarray, ends: np.ndarray, rising: bool, words: np.ndarray, tallies: np.ndarray
) -> None:
    """In the same way give each node the bits of its row, and tally each byte's values."""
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
) -> None:
    """Answer pairs of nodes by the facts, and else by a search from both ends that they prune."""
    # A loop of its own, so that the processor overlaps the reads of several pairs.
    for query in range(len(answers)):
        answers[query] = _decide(table, np.uint32(pairs[0, query]), np.uint32(pairs[1, query]))
    for query in range(len(answers)):
        if answers[query] != _OPEN:
            continue
        source, target = np.uint32(pairs[0, query]), np.uint32(pairs[1, query])
        queues[0, 0], queues[1, 0] = source, target
        seen[source], seen[target] = 2 * query + 2, 2 * query + 3
        way, done, count, other_done, other_count, answer = 0, 0, 1, 0, 1, _NO
        while done < count and answer == _NO:
            node, mark = queues[way, done], 2 * query + 2 + way
            done += 1
            for entry in range(_U(offsets[way, node]), _U(offsets[way, node + 1])):
                end = np.uint32(ends[way, entry])
                if (end < source) | (end > target) or seen[end] == mark:
                    continue
                verdict = _YES
                if seen[end] != mark ^ 1:
                    verdict = _decide(table, source if way else end, end if way else target)
                if verdict == _YES:
                    answer = _YES
                    break
                if verdict == _OPEN:
                    seen[end], queues[way, count] = mark, end
                    count += 1
            if count - done > other_count - other_done:
                way, done, count, other_done, other_count = (
                    1 - way,
                    other_done,
                    other_count,
                    done,
                    count,
                )
        answers[query] = answer
