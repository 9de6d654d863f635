"""A node of the search for a hitting set: bounds, costly discards, components and the branch.

A bound of ``need`` more elements ends the node. If discarding an element would lift a bound that
far, the element is taken. Each test notes such moves in `_FORCED`, and gives its bound.
"""

import math
from typing import Any

import numpy as np

from ....framework.jit import kernel, wide
from ..depth_first import COST, INFINITE, LENGTH, RULES, STAMP, WORK
from ..depth_first_kernels import KIND_BITS, SOLVED, SPLIT, TAKE, depth_first
from ..relaxation_kernels import ascend
from .move_kernels import DEGREE, DROP, GONE, apply, extract, reduce, undo
from .parts import COMPONENTS, EFFICIENCY, FRACTIONAL, PACE, PACKING

# What is left of the instance is numbered anew at each node: `_SETS` and `_ELEMENTS` have the
# nodes, and `_STARTS` cuts the members of the sets.
_SETS, _ELEMENTS, _NUMBER, _DEGREES, _STARTS, _FORCED, _A, _B, _C, _D = range(4, 14)
TABLE_ROWS = 14
_KEPT, _WEIGHTS, _LIMITS, _AIMS, _X = range(5)
REAL_ROWS = 5
_SET_COUNT, _ELEMENT_COUNT = 1, 2
_UNIT = 1 << 32
"""Fractions are added in these integers. In floats, nine ninths are more than one."""
_NONE = -1
_SWEEPS, _MOST_BATCHES = 3, 30


@kernel
def _compact(g: Any) -> bool:
    """List what is left. Gives false if a set can no longer be hit."""
    offsets, targets, sizes, table, members = g[0], g[1], g[2], g[3], g[4]
    gone, starts, sets, elements, entries = table[GONE], table[_STARTS], 0, 0, 0
    for node in range(sizes[0], len(offsets) - 1):
        if not gone[node] and table[DEGREE, node]:
            table[_ELEMENTS, elements], table[_NUMBER, node] = node, elements
            table[_DEGREES, elements], table[_FORCED, elements] = table[DEGREE, node], _NONE
            elements += 1
    for node in range(sizes[0]):
        if not gone[node]:
            if table[DEGREE, node] == 0:
                return False
            table[_SETS, sets], starts[sets] = node, entries
            sets += 1
            for entry in range(offsets[node], offsets[node + 1]):
                element = np.uint64(targets[entry])
                members[np.uint64(entries)] = table[_NUMBER, element]
                entries += gone[element] == 0
    starts[sets], sizes[_SET_COUNT], sizes[_ELEMENT_COUNT] = entries, sets, elements
    g[-2][WORK] += 2 * len(offsets) + 3 * entries
    return True


@kernel
def _efficiency(g: Any, need: int) -> int:
    """A set costs at least one over the highest degree in it."""
    sizes, table, members = g[2], g[3], g[4]
    starts, degrees, rise, total = table[_STARTS], table[_DEGREES], table[_A], 0
    for element in range(sizes[_ELEMENT_COUNT]):
        rise[element] = 0
    for row in range(sizes[_SET_COUNT]):
        top, highest, second = 0, 1, 1
        for entry in range(starts[row], starts[row + 1]):
            degree = degrees[np.uint64(members[entry])]
            second = max(second, min(degree, highest))
            top, highest = (entry, degree) if degree >= highest else (top, highest)
        total += _UNIT // highest
        rise[members[top]] += _UNIT // second - _UNIT // highest
    for element in range(sizes[_ELEMENT_COUNT]):
        if (total + rise[element] + _UNIT - 1) // _UNIT >= need:
            table[_FORCED, element] = TAKE
    g[-2][WORK] += 2 * starts[sizes[_SET_COUNT]] + 8 * sizes[_SET_COUNT]
    return (total + _UNIT - 1) // _UNIT


@kernel
def _packing(g: Any, need: int) -> int:
    """Disjoint sets need an element each, and more are needed for the sets that those miss."""
    sizes, table, members, counters = g[2], g[3], g[4], g[-2]
    starts, degrees, sets = table[_STARTS], table[_DEGREES], sizes[_SET_COUNT]
    first, following, used, tally = table[_A], table[_B], table[_C], table[_D]
    elements, entries = sizes[_ELEMENT_COUNT], starts[sets]
    for index in range(sets + elements + 1):
        first[index], used[index], tally[index] = _NONE, 0, 0
    # Sets that meet few others go first. The sum of their degrees is at most `entries`.
    for row in range(sets):
        total = 0
        for entry in range(starts[row], starts[row + 1]):
            total += degrees[np.uint64(members[entry])]
        bucket = total * (sets + elements) // entries
        following[row], first[bucket] = first[bucket], row
    packed, missed = 0, sets
    for bucket in range(sets + elements + 1):
        row = first[bucket]
        while row >= 0:
            entry = starts[row]
            while entry < starts[row + 1] and not used[members[entry]]:
                entry += 1
            if entry == starts[row + 1]:
                top = members[starts[row]]
                for entry in range(starts[row], starts[row + 1]):
                    used[members[entry]] = 1
                    top = members[entry] if degrees[members[entry]] > degrees[top] else top
                used[top], packed, missed = 2, packed + 1, missed - degrees[top]
            row = following[row]

    for element in range(elements):
        first[element] = _NONE
        tally[degrees[element] - used[element]] += used[element] < 2 and degrees[element] > 0
    bound = packed
    for degree in range(sets, 0, -1):
        if missed > 0 and tally[degree]:
            count = min(tally[degree], (missed + degree - 1) // degree)
            bound, missed = bound + count, missed - count * degree

    # A set that meets the packing in one element alone could join it if that were discarded.
    for row in range(sets):
        meetings = only = 0
        for entry in range(starts[row], starts[row + 1]):
            if used[np.uint64(members[entry])]:
                meetings, only = meetings + 1, members[entry]
        if meetings == 1 and starts[row + 1] - starts[row] > 1:
            following[row], first[only] = first[only], row
    for element in range(elements):
        row, count = first[element], packed
        counters[STAMP] -= 1
        while row >= 0:
            free = True
            for entry in range(starts[row], starts[row + 1]):
                free &= members[entry] == element or tally[members[entry]] != counters[STAMP]
            for entry in range(starts[row], starts[row + 1] if free else 0):
                tally[members[entry]] = counters[STAMP]
            count, row = count + free, following[row]
        if count >= need:
            table[_FORCED, element] = TAKE
    counters[WORK] += 4 * entries + 15 * (sets + elements)
    return bound


@kernel
def _fractional(g: Any, need: int) -> int:
    """The fractional packing of the sets. It starts from the weights of the node before."""
    sizes, table, members, signs, reals = g[2], g[3], g[4], g[5], g[6]
    sets, elements, starts = sizes[_SET_COUNT], sizes[_ELEMENT_COUNT], table[_STARTS]
    weights, aims, x = reals[_WEIGHTS, :sets], reals[_AIMS, :elements], reals[_X, :elements]
    for element in range(elements):
        x[element] = reals[_KEPT, table[_ELEMENTS, element]]
        aims[element] = x[element] - PACE
    for row in range(sets):
        weights[row], reals[_LIMITS, row] = reals[_KEPT, table[_SETS, row]], -1.0
        for entry in range(starts[row], starts[row + 1]):
            aims[np.uint64(members[entry])] += weights[row]
    bound = 0.0
    for batch in range(_MOST_BATCHES):
        ascend(starts, members, signs, reals[_LIMITS], weights, aims, x, wide(_SWEEPS))
        g[-2][WORK] += _SWEEPS * (2 * starts[sets] + 10 * sets)
        total = primal = 0.0
        for row in range(sets):
            total += weights[row]
        for element in range(elements):
            total += min(x[element] - aims[element], 0.0)
            primal += x[element]
        bound = total / PACE - 1e-6
        # The program's value lies about between the two, so it is clear soon if it falls short.
        if bound > need - 1 or (batch and need - 1 - bound > 1.5 * abs(primal - bound)):
            break
    for row in range(sets):
        reals[_KEPT, table[_SETS, row]] = weights[row]
    for element in range(elements):
        reals[_KEPT, table[_ELEMENTS, element]] = x[element]
        reduced = (x[element] - aims[element]) / PACE
        if bound + abs(reduced) > need - 1:
            table[_FORCED, element] = DROP if reduced > 0 else TAKE
    return math.ceil(bound)


@kernel
def _smallest_component(g: Any) -> int:
    """Label the elements in `_A`. Gives the label of the smallest component, or -1 for only one."""
    sizes, table, members = g[2], g[3], g[4]
    starts, label, count, elements = table[_STARTS], table[_A], table[_B], sizes[_ELEMENT_COUNT]
    for element in range(elements):
        label[element], count[element] = element, 0
    apart = elements
    for row in range(sizes[_SET_COUNT]):
        root = _NONE
        for entry in range(starts[row], starts[row + 1]):
            other = wide(members[entry])
            while label[other] != other:
                label[other] = label[label[other]]
                other = label[other]
            if root not in (_NONE, other):
                label[max(root, other)], apart = min(root, other), apart - 1
            root = other if root == _NONE else min(root, other)
        if apart == 1:
            return _NONE
    smallest = 0
    for element in range(elements):
        label[element] = label[label[element]]
        count[label[element]] += 1
    for element in range(elements):
        smallest = element if 0 < count[element] < count[smallest] else smallest
    return smallest


@kernel
def _visit(g: Any, best: int, may_split: bool) -> tuple[int, int, int]:
    sizes, table, counters = g[2], g[3], g[-2]
    rules, bound, changed, smallest = counters[RULES], 0, True, wide(_NONE)
    while changed:
        reduce(g, wide(INFINITE) << 20)
        cost = counters[COST]
        if not _compact(g):
            return INFINITE, 0, 0
        if sizes[_SET_COUNT] == 0:
            return cost, SOLVED, 0
        bound, changed = max(bound, cost + 1), False
        for test in (EFFICIENCY, PACKING, FRACTIONAL):
            if rules & test and bound < best and not changed:
                need = best - cost
                if test == EFFICIENCY:
                    bound = max(bound, cost + _efficiency(g, need))
                elif test == PACKING:
                    bound = max(bound, cost + _packing(g, need))
                else:
                    bound = max(bound, cost + _fractional(g, need))
                for element in range(sizes[_ELEMENT_COUNT] if bound < best else 0):
                    if table[_FORCED, element] != _NONE:
                        apply(g, table[_ELEMENTS, element] << KIND_BITS | table[_FORCED, element])
                        changed = True
        if bound >= best:
            return bound, 0, 0

    if rules & COMPONENTS:
        smallest = _smallest_component(g)
    if smallest != _NONE and may_split:
        length = counters[LENGTH]
        for row in range(sizes[_SET_COUNT]):
            if table[_A, g[4][table[_STARTS, row]]] != smallest:
                apply(g, table[_SETS, row] << KIND_BITS | DROP)
        return bound, SPLIT, length
    node, highest = 0, -1.0
    for element in range(sizes[_ELEMENT_COUNT]):
        share = g[6][_X, element] if rules & FRACTIONAL else 0.0
        score = table[_DEGREES, element] * (0.1 + share)
        if score > highest and smallest in (_NONE, table[_A, element]):
            node, highest = table[_ELEMENTS, element], score
    return bound, node << KIND_BITS | TAKE, node << KIND_BITS | DROP


_search = depth_first(apply, undo, _visit, extract)


@kernel
def search_sets(
    offsets: np.ndarray,
    targets: np.ndarray,
    sizes: np.ndarray,
    table: np.ndarray,
    members: np.ndarray,
    signs: np.ndarray,
    reals: np.ndarray,
    counters: np.ndarray,
    trail: np.ndarray,
    frames: np.ndarray,
    levels: np.ndarray,
    solutions: np.ndarray,
    moves: np.ndarray,
    bound: int,
    best: int,
    budget: int,
    patience: int,
) -> Any:
    g = offsets, targets, sizes, table, members, signs, reals, counters, trail
    return _search(g, frames, levels, solutions, moves, bound, best, budget, patience)
