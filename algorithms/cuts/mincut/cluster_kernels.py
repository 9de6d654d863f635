"""Label propagation and contraction on one block's rows. Empty ``weights`` stand for ones."""

import numpy as np

from ....framework.jit import kernel
from ...graph.row_kernels import at_slot, row_entries


@kernel
def propagate_labels(
    offsets: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    own: int,
    visits: np.ndarray,
    longest_row: int,
    multiplier: np.uint64,
    labels: np.ndarray,
) -> None:
    """Give each visited vertex the label that weighs most among its neighbours.

    Ties go to the label with the higher hash. All blocks hash alike, so that neighbours which
    choose at the same time tend to choose the same.
    """
    # A hash table per row stays in the cache, unlike one counter for each label of the block.
    seen = np.empty(longest_row, np.int64)
    cells = np.empty(longest_row, np.uint64)
    keys = np.full(16 * longest_row + 2, -1, np.int64)
    tally = np.zeros(16 * longest_row + 2, np.int64)
    for vertex in visits:
        length = 0
        for entry in row_entries(offsets, vertex):
            seen[length] = at_slot(labels, slots, entry)
            length += 1
        mask = np.uint64(1)
        while mask < 8 * length:
            mask += mask + np.uint64(1)
        best, best_weight, best_hash = labels[own + vertex], 0, np.int64(1 << 62)
        for place in range(length):
            label = seen[place]
            mixed = np.uint64(label + 1) * multiplier
            mixed = (mixed ^ mixed >> np.uint64(32)) * multiplier >> np.uint64(24)
            cell, rank = mixed & mask, np.int64(mixed)
            while (keys[cell] != label) & (keys[cell] >= 0):
                cell = (cell + np.uint64(1)) & mask
            weight = tally[cell] + (weights[offsets[vertex] + place] if len(weights) else 1)
            keys[cell], tally[cell], cells[place] = label, weight, cell
            if (weight > best_weight) | ((weight == best_weight) & (rank > best_hash)):
                best, best_weight, best_hash = label, weight, rank
        for place in range(length):
            keys[cells[place]], tally[cells[place]] = -1, 0
        labels[own + vertex] = best


@kernel
def weigh_leaving(
    offsets: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    own: int,
    labels: np.ndarray,
    leaving: np.ndarray,
) -> None:
    """Write for each vertex the weight of its edges to other labels."""
    for vertex in range(len(leaving)):
        label, total = labels[own + vertex], 0
        for entry in row_entries(offsets, vertex):
            weight = weights[entry] if len(weights) else 1
            total += weight * (at_slot(labels, slots, entry) != label)
        leaving[vertex] = total


@kernel
def merge_rows(
    offsets: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    own: int,
    labels: np.ndarray,
    both_ways: bool,
    new_offsets: np.ndarray,
    new_targets: np.ndarray,
    new_weights: np.ndarray,
) -> None:
    """Write one row per label, without loops and with parallel edges summed.

    Unless ``both_ways``, only edges to higher labels are kept.
    """
    size, label_count = len(offsets) - 1, len(new_offsets) - 1
    first_member = np.full(label_count, -1, np.int32)
    next_member = np.empty(size, np.int32)
    for row in range(size - 1, -1, -1):
        next_member[row] = first_member[labels[own + row]]
        first_member[labels[own + row]] = row
    place_of = np.zeros(label_count, np.uint32)
    written = 0
    for label in range(label_count):
        start = new_offsets[label] = written
        lowest = 0 if both_ways else label
        member = first_member[label]
        while member >= 0:
            # Filtering first, without branches, lets the reads of the labels overlap.
            first = last = np.uint64(written)
            for entry in row_entries(offsets, member):
                other = at_slot(labels, slots, entry)
                new_targets[last], new_weights[last] = other, weights[entry] if len(weights) else 1
                last += np.uint64((other != label) & (other >= lowest))
            for kept in range(first, last):
                target, weight = np.uint32(new_targets[kept]), new_weights[kept]
                place = start + place_of[target]
                if place < written and new_targets[place] == target:
                    new_weights[place] += weight
                else:
                    place_of[target] = written - start
                    new_targets[written], new_weights[written] = target, weight
                    written += 1
            member = next_member[member]
    new_offsets[label_count] = written
