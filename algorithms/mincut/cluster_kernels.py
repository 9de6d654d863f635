"""Label propagation and contraction on one block's rows. Empty ``weights`` stand for ones."""

import numpy as np

from ...framework.jit import kernel


@kernel
def propagate_labels(
    offsets: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    own: int,
    visits: np.ndarray,
    labels: np.ndarray,
    priority: np.ndarray,
) -> None:
    """Give each visited vertex the label that weighs most among its neighbours.

    Ties go to the higher ``priority``. All blocks rank labels alike, so that neighbours which
    choose at the same time tend to choose the same.
    """
    tally = np.zeros(len(priority), np.int64)
    for vertex in visits:
        best, best_weight, best_priority = labels[own + vertex], 0, np.iinfo(np.int32).max
        for entry in range(offsets[vertex], offsets[vertex + 1]):
            tally[labels[slots[entry]]] += weights[entry] if len(weights) else 1
        for entry in range(offsets[vertex], offsets[vertex + 1]):
            label = labels[slots[entry]]
            weight, rank = tally[label], priority[label]
            tally[label] = 0
            if (weight > best_weight) | ((weight == best_weight) & (rank > best_priority)):
                best, best_weight, best_priority = label, weight, rank
        labels[own + vertex] = best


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
    written_at = np.full(label_count, -1, np.int64)
    written = 0
    for label in range(label_count):
        start = new_offsets[label] = written
        lowest = 0 if both_ways else label
        member = first_member[label]
        while member >= 0:
            for entry in range(offsets[member], offsets[member + 1]):
                other = labels[slots[entry]]
                if other == label or other < lowest:
                    continue
                weight = weights[entry] if len(weights) else 1
                if written_at[other] >= start:
                    new_weights[written_at[other]] += weight
                else:
                    written_at[other], new_targets[written] = written, other
                    new_weights[written] = weight
                    written += 1
            member = next_member[member]
    new_offsets[label_count] = written
