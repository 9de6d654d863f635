"""Inner loops of peeling and of its density bounds.

Row ``v`` of a block belongs to slot ``own + v``. ``rounds`` tell in which round each vertex was
peeled, and ``turns`` give the order within a round and block.
"""

import numpy as np

from ....framework.jit import kernel
from ...graph.row_kernels import at_slot, row_entries
from .peeling import STAYS


@kernel
def count_by_grade(
    offsets: np.ndarray, slots: np.ndarray, own: int, grades: np.ndarray, counts: np.ndarray
) -> None:
    """Count vertices in ``counts[0]``, and entries by their lower end in ``counts[1]``.

    Vertices of grade 0 are passed over.
    """
    for vertex in range(len(offsets) - 1):
        grade = grades[own + vertex]
        if grade == 0:
            continue
        counts[0, grade] += 1
        # Each edge counts at its lower end only, twice, or once at both ends if they are level.
        entries = 0
        for entry in row_entries(offsets, vertex):
            other = at_slot(grades, slots, entry)
            entries += int(other >= grade) + int(other > grade)
        counts[1, grade] += entries


@kernel
def count_staying(
    offsets: np.ndarray, slots: np.ndarray, own: int, rounds: np.ndarray, degrees: np.ndarray
) -> None:
    """Write the degrees among the vertices that stay."""
    for vertex in range(len(degrees)):
        count = 0
        if rounds[own + vertex] == STAYS:
            for entry in row_entries(offsets, vertex):
                count += at_slot(rounds, slots, entry) == STAYS
        degrees[vertex] = count


@kernel
def peel(
    offsets: np.ndarray,
    slots: np.ndarray,
    own: int,
    limit: int,
    number: int,
    degrees: np.ndarray,
    rounds: np.ndarray,
    turns: np.ndarray,
) -> None:
    """Round ``number``: remove the block's vertices while one has at most ``limit`` edges.

    Here ``degrees`` and ``rounds`` cover the block's own vertices only.
    """
    size = len(degrees)
    queue = np.empty(size, np.int32)
    queued = 0
    for vertex in range(size):
        if degrees[vertex] <= limit and rounds[vertex] == STAYS:
            queue[queued] = vertex
            queued += 1
    done = 0
    while done < queued:
        vertex = queue[done]
        rounds[vertex], turns[vertex] = number, done
        done += 1
        for entry in row_entries(offsets, vertex):
            other = slots[entry] - own
            if 0 <= other < size:
                degrees[other] -= 1
                if degrees[other] == limit:
                    queue[queued] = other
                    queued += 1


@kernel
def follow_peeling(
    offsets: np.ndarray,
    slots: np.ndarray,
    own: int,
    rounds: np.ndarray,
    turns: np.ndarray,
    overrule: bool,
    outward: np.ndarray,
) -> None:
    """Direct every edge with a peeled end away from the end that went first.

    No block counts on another's removals of the same round, so there the lower block may be first.
    ``overrule`` is needed if such edges had a direction before.
    """
    size = len(turns)
    for vertex in range(size):
        ours = rounds[own + vertex]
        if ours == STAYS:
            if overrule:
                for entry in row_entries(offsets, vertex):
                    outward[entry] &= at_slot(rounds, slots, entry) == STAYS
            continue
        for entry in row_entries(offsets, vertex):
            theirs, other = at_slot(rounds, slots, entry), slots[entry] - own
            turn = turns[np.uint32(min(max(other, 0), size - 1))]
            later = (other >= size) | ((other >= 0) & (turn > turns[vertex]))
            outward[entry] = (theirs > ours) | ((theirs == ours) & later)
