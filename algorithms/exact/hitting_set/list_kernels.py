"""What works on any size: the local search, and one block's share of the distributed rules."""

from typing import Any

import numpy as np

from ....framework.jit import kernel, wide
from ..remainder_kernels import has_all
from ..rows_kernels import chances

# A set has its hits, the sum of their elements, and a weight. An element has a flag, the time of
# its last move, and a score: the weight that it would newly hit, or minus what it alone hits.
_HITS, _SUM, _WEIGHT, _PLACE, _UNHIT, _CHOSEN, _CHANGED, _IS_CHANGED = range(8)
_INSIDE, _MOVED, _SCORE = _HITS, _SUM, _WEIGHT
TABLE_ROWS = 8
_SAMPLE = 40


@kernel
def _enlist(table: np.ndarray, counts: np.ndarray, row: int, node: int, joins: bool) -> None:
    if joins:
        table[row, counts[row]], table[_PLACE, node] = node, counts[row]
        counts[row] += 1
    else:
        counts[row] -= 1
        last = table[row, counts[row]]
        table[row, table[_PLACE, node]], table[_PLACE, last] = last, table[_PLACE, node]


@kernel
def _flip(g: Any, element: int, step: int) -> int:
    offsets, targets, table, counts = g
    change, score, work = 1 - 2 * table[_INSIDE, element], -table[_SCORE, element], 20
    table[_INSIDE, element] += change
    _enlist(table, counts, wide(_CHOSEN), element, change > 0)
    if not table[_IS_CHANGED, element]:
        table[_IS_CHANGED, element], table[_CHANGED, counts[_CHANGED]] = 1, element
        counts[_CHANGED] += 1
    for entry in range(offsets[element], offsets[element + 1]):
        s = wide(targets[entry])
        others = table[_HITS, s] - (change < 0)
        if others == 0:
            _enlist(table, counts, wide(_UNHIT), s, change < 0)
            for member in range(offsets[s], offsets[s + 1]):
                table[_SCORE, np.uint64(targets[member])] -= change * table[_WEIGHT, s]
            work += 10 + offsets[s + 1] - offsets[s]
        elif others == 1:
            table[_SCORE, table[_SUM, s] - element * (change < 0)] += change * table[_WEIGHT, s]
        table[_HITS, s] += change
        table[_SUM, s] += change * element
    table[_SCORE, element], table[_MOVED, element] = score, step
    return work + 5 * (offsets[element + 1] - offsets[element])


@kernel
def _better(table: np.ndarray, one: int, other: int) -> bool:
    if other < 0 or table[_SCORE, one] > table[_SCORE, other]:
        return True
    return bool(
        table[_SCORE, one] == table[_SCORE, other] and table[_MOVED, one] < table[_MOVED, other]
    )


@kernel
def weigh_sets(
    offsets: np.ndarray,
    targets: np.ndarray,
    sets: int,
    seed: int,
    effort: int,
    table: np.ndarray,
    counts: np.ndarray,
    best: np.ndarray,
) -> int:
    """Find a small hitting set, and give its size. Everything starts as zero.

    After a greedy start it holds one element too few, and swaps. A set that stays unhit grows
    heavier, until it is worth a swap.
    """
    g, record, work, step = (offsets, targets, table, counts), len(best) + 1, 0, wide(0)
    for node in range(len(best)):
        table[_WEIGHT, node] = 1 if node < sets else offsets[node + 1] - offsets[node]
        if node < sets:
            _enlist(table, counts, wide(_UNHIT), node, node < sets)
    last = wide(-1)
    while work < effort or record > len(best):
        step += 1
        if counts[_UNHIT] == 0 and counts[_CHOSEN] < record:
            for index in range(counts[_CHANGED]):
                node = table[_CHANGED, index]
                best[node], table[_IS_CHANGED, node] = table[_INSIDE, node], 0
            record, counts[_CHANGED] = counts[_CHOSEN], 0
        pick, (place, luck) = wide(-1), chances(seed, step)
        if counts[_UNHIT] and counts[_CHOSEN] < record - 1:
            s = table[_UNHIT, place * counts[_UNHIT] >> 32]
            for entry in range(offsets[s], offsets[s + 1]):
                element = wide(targets[entry])
                if (element != last or pick < 0) and (
                    pick == last or _better(table, element, pick)
                ):
                    pick = element
        elif counts[_CHOSEN]:
            for index in range(counts[_UNHIT]):
                s = table[_UNHIT, index]
                table[_WEIGHT, s] += 1
                for entry in range(offsets[s], offsets[s + 1]):
                    table[_SCORE, np.uint64(targets[entry])] += 1
                work += 5 + offsets[s + 1] - offsets[s]
            for index in range(min(_SAMPLE, counts[_CHOSEN])):
                if counts[_CHOSEN] > _SAMPLE:
                    luck = (luck * 1664525 + 1013904223) & 0xFFFFFFFF
                    index = luck * counts[_CHOSEN] >> 32
                element = table[_CHOSEN, index]
                if (element != last or pick < 0) and (
                    pick == last or _better(table, element, pick)
                ):
                    pick = element
                work += 4
        else:
            break
        work, last = work + 30 + _flip(g, pick, step), pick
    return record


@kernel
def pass_on(
    offsets: np.ndarray,
    slots: np.ndarray,
    numbers: np.ndarray,
    short: np.ndarray,
    first: int,
    sets: int,
    told: np.ndarray,
) -> None:
    """Each open node names one neighbour, and copies its short list.

    An element names its smallest set, and a set its element of highest degree.
    """
    for row in range(len(told)):
        sign, pick = (-1 if numbers[first + row] < sets else 1), -1
        for entry in range(offsets[row], offsets[row + 1] if short[first + row, 0] > 0 else 0):
            slot = slots[entry]
            if short[slot, 0] > 0 and (pick < 0 or sign * short[slot, 0] < sign * short[pick, 0]):
                pick = slot
        told[row, 0] = numbers[pick] if pick >= 0 else -1
        for column in range(short.shape[1]):
            told[row, 1 + column] = short[pick, column] if pick >= 0 else -1


@kernel
def find_needless(
    offsets: np.ndarray,
    slots: np.ndarray,
    numbers: np.ndarray,
    told: np.ndarray,
    first: int,
    sets: int,
    degrees: np.ndarray,
    needless: np.ndarray,
) -> None:
    """Flag the sets that hold a smaller one, and the elements whose sets all name one other.

    Both go by one order of all nodes, so what makes a node needless leads to one that stays.
    """
    for row in range(len(needless)):
        own, degree, rival = wide(numbers[first + row]), degrees[row], -1
        around = slots[offsets[row] : offsets[row + 1] if degree > 0 else 0]
        for slot in around:
            named, count = wide(told[slot, 0]), told[slot, 1]
            if named < 0:
                continue
            if own >= sets:
                rival = named if rival < 0 or rival == named else own
                needless[row] = rival != own
            elif count == 1:
                needless[row] = True
            elif count < told.shape[1] - 1 and (count, named) < (degree, own):
                needless[row] |= has_all(around, numbers, told[slot, 2 : 2 + count], own)
