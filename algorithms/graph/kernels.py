"""Inner loops for building a graph and for combining values along its edges.

Indices are cast to unsigned in the hot loops, which spares Numba's test for negative ones.
"""

import numpy as np

from ...framework.jit import inline, kernel


@kernel
def mark(values: np.ndarray, low: int, present: np.ndarray) -> None:
    for value in values:
        present[np.uint64(value - low)] = True


@inline
def _ones(word: np.uint64) -> np.uint64:
    """The set bits of a word. LLVM knows this form, and makes one instruction of it."""
    word = word - (word >> np.uint64(1) & np.uint64(0x5555555555555555))
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + (word >> np.uint64(2) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return word * np.uint64(0x0101010101010101) >> np.uint64(56)


@kernel
def read_table(table: np.ndarray, low: int, queries: np.ndarray, found: np.ndarray) -> None:
    """A word of the table has a bit for each of 32 keys, and above them the count before those."""
    for i in range(len(queries)):
        place = np.uint64(queries[i] - low)
        cell = place >> np.uint64(5)
        word = table[cell] if cell < np.uint64(len(table)) else np.uint64(0)
        bit = np.uint64(1) << (place & np.uint64(31))
        before = (word >> np.uint64(32)) + _ones(word & (bit - np.uint64(1)))
        found[i] = np.int64(before) if word & bit else -1


@inline
def _cell_of(cells: np.ndarray, bits: int, key: int) -> int:
    mixed = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    cell = np.int64(mixed >> np.uint64(64 - bits))
    while cells[cell, 0] != key and cells[cell, 1] >= 0:
        cell = (cell + 1) & (len(cells) - 1)
    return cell  # type: ignore[return-value]


@kernel
def fill_hash_table(cells: np.ndarray, bits: int, keys: np.ndarray) -> None:
    for i in range(len(keys)):
        cell = _cell_of(cells, bits, keys[i])
        cells[cell, 0] = keys[i]
        cells[cell, 1] = i


@kernel
def read_hash_table(cells: np.ndarray, bits: int, queries: np.ndarray, found: np.ndarray) -> None:
    for i in range(len(queries)):
        found[i] = cells[_cell_of(cells, bits, queries[i]), 1]


@kernel
def find_owners(
    ids: np.ndarray,
    shift: int,
    splitters: np.ndarray,
    guide: np.ndarray,
    low: int,
    bits: int,
    owners: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Count, for each id, the splitters that are at most its key.

    ``guide`` has that count for the keys ``low + (cell << bits)``, so most ids need no search.
    """
    for i in range(len(ids)):
        key = ids[i] - shift
        cell = np.uint64(key - low) >> np.uint64(bits)
        owner, last = np.uint32(guide[cell]), np.uint32(guide[cell + np.uint64(1)])
        while owner < last:
            middle = np.uint32((owner + last) >> 1)
            if splitters[middle] <= key:
                owner = np.uint32(middle + 1)
            else:
                last = middle
        owners[i] = owner
        counts[owner] += 1


@kernel
def spread(
    values: np.ndarray, shift: int, owners: np.ndarray, cursors: np.ndarray, grouped: np.ndarray
) -> None:
    """Append each value, less ``shift``, to its owner's part of ``grouped``."""
    for i in range(len(values)):
        owner = np.uint64(owners[i])
        grouped[np.uint64(cursors[owner])] = values[i] - shift
        cursors[owner] += 1


@kernel
def count_edges(
    offsets: np.ndarray, slots: np.ndarray, own: int, directed: bool
) -> tuple[int, int, int]:
    """Edges, loops and repeats. An undirected edge counts in the row of its smaller end."""
    edges = loops = repeats = 0
    for row in range(len(offsets) - 1):
        previous = -1
        least = 0 if directed else own + row
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            slot = slots[entry]
            edges += slot >= least
            loops += slot == own + row
            repeats += (slot >= least) & (slot == previous)
            previous = slot
    return edges, loops, repeats


@kernel
def pack(high: np.ndarray, low: np.ndarray, packed: np.ndarray) -> None:
    for i in range(len(packed)):
        packed[i] = np.int64(high[i]) << 32 | low[i]


@kernel
def pack_by_tail(offsets: np.ndarray, slots: np.ndarray, packed: np.ndarray) -> None:
    for row in range(len(offsets) - 1):
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            packed[entry] = np.int64(slots[entry]) << 32 | row


@kernel
def varying_bits(words: np.ndarray) -> int:
    """The bits in which some words differ; none if they ascend, as nothing is left to sort."""
    varying, descents = 0, 0
    for i in range(len(words) - 1):
        word, following = words[np.uint64(i)], words[np.uint64(i + 1)]
        varying |= word ^ following
        descents += following < word
    return varying if descents else 0


@kernel
def sort_by_digit(words: np.ndarray, shift: int, cursors: np.ndarray, ordered: np.ndarray) -> None:
    """A stable counting sort. ``cursors`` is a zero for each value of the digit above ``shift``."""
    mask = len(cursors) - 1
    for word in words:
        cursors[np.uint64(word >> shift & mask)] += np.uint64(1)
    start = np.uint64(0)
    for value in range(len(cursors)):
        cursors[value], start = start, start + cursors[value]
    for word in words:
        digit = np.uint64(word >> shift & mask)
        place = cursors[digit]
        ordered[place] = word
        cursors[digit] = place + np.uint64(1)


@kernel
def unpack(entries: np.ndarray, offsets: np.ndarray, slots: np.ndarray) -> None:
    """Split sorted ``row << 32 | slot`` into rows. ``offsets`` starts as zeros."""
    for i in range(len(entries)):
        slots[i] = entries[i] & 0xFFFFFFFF
        offsets[np.uint64((entries[i] >> 32) + 1)] = i + 1
    for row in range(1, len(offsets)):
        offsets[row] = max(offsets[row], offsets[row - 1])


@kernel
def tally(values: np.ndarray, counts: np.ndarray) -> None:
    for value in values:
        counts[np.uint32(value)] += 1


@kernel
def add_along(entries: np.ndarray, first: int, values: np.ndarray, sums: np.ndarray) -> None:
    """Add ``values``, those of the slots from ``first`` on, along ``slot << 32 | row``."""
    for entry in entries:
        sums[np.uint32(entry)] += values[np.uint64((entry >> 32) - first)]


@kernel
def add_along_weighted(
    entries: np.ndarray, weights: np.ndarray, first: int, values: np.ndarray, sums: np.ndarray
) -> None:
    for i in range(len(entries)):
        sums[np.uint32(entries[i])] += weights[i] * values[np.uint64((entries[i] >> 32) - first)]
