"""Inner loops for building a graph and for combining values along its edges.

Indices are cast to unsigned in the hot loops, which spares Numba's test for negative ones.
"""

import numpy as np

from ...framework.jit import inline, kernel


@kernel
def mark(values: np.ndarray, low: int, present: np.ndarray) -> None:
    for value in values:
        present[np.uint64(value - low)] = True


@kernel
def read_table(table: np.ndarray, low: int, queries: np.ndarray, found: np.ndarray) -> None:
    for i in range(len(queries)):
        place = np.uint64(queries[i] - low)
        found[i] = table[place] if place < np.uint64(len(table)) else -1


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
    ids: np.ndarray, shift: int, splitters: np.ndarray, owners: np.ndarray, counts: np.ndarray
) -> None:
    """Count, for each id, the splitters that are at most its key. The search has no branches."""
    for i in range(len(ids)):
        key = ids[i] - shift
        owner, width = np.uint64(0), np.uint64(len(counts))
        while width > np.uint64(1):
            half = width >> np.uint64(1)
            owner += half * np.uint64(splitters[owner + half - np.uint64(1)] <= key)
            width -= half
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
def sum_rows(offsets: np.ndarray, slots: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(sums)):
        total = sums[row]
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            total += values[np.uint32(slots[entry])]
        sums[row] = total


@kernel
def sum_weighted_rows(
    offsets: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    sums: np.ndarray,
) -> None:
    for row in range(len(sums)):
        total = sums[row]
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            total += weights[entry] * values[np.uint32(slots[entry])]
        sums[row] = total
