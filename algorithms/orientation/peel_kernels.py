"""Inner loops of peeling and of its density bounds.

Row ``v`` of a block belongs to slot ``own + v``. ``turns`` tell when each vertex was peeled.
"""

import numpy as np

from ...framework.jit import kernel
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
        for entry in range(offsets[vertex], offsets[vertex + 1]):
            other = grades[slots[entry]]
            entries += np.int64(other >= grade) + np.int64(other > grade)
        counts[1, grade] += entries


@kernel
def count_staying(
    offsets: np.ndarray, slots: np.ndarray, own: int, stays: np.ndarray, degrees: np.ndarray
) -> None:
    """Write the degrees among the vertices that stay."""
    for vertex in range(len(degrees)):
        count = 0
        if stays[own + vertex]:
            for entry in range(offsets[vertex], offsets[vertex + 1]):
                count += stays[slots[entry]]
        degrees[vertex] = count


@kernel
def peel(
    offsets: np.ndarray,
    slots: np.ndarray,
    own: int,
    limit: int,
    turn: int,
    degrees: np.ndarray,
    turns: np.ndarray,
) -> None:
    """Remove the block's vertices while one has at most ``limit`` edges; number them from ``turn``.

    Here ``degrees`` and ``turns`` cover the block's own vertices only.
    """
    size = len(degrees)
    queue = np.empty(size, np.int32)
    queued = 0
    for vertex in range(size):
        if degrees[vertex] <= limit and turns[vertex] == STAYS:
            queue[queued] = vertex
            queued += 1
    done = 0
    while done < queued:
        vertex = queue[done]
        turns[vertex] = turn + done
        done += 1
        for entry in range(offsets[vertex], offsets[vertex + 1]):
            other = slots[entry] - own
            if 0 <= other < size:
                degrees[other] -= 1
                if degrees[other] == limit:
                    queue[queued] = other
                    queued += 1


@kernel
def follow_turns(
    offsets: np.ndarray, slots: np.ndarray, own: int, turns: np.ndarray, outward: np.ndarray
) -> None:
    """Direct every edge with a peeled end away from the end that went first."""
    for vertex in range(len(offsets) - 1):
        turn = turns[own + vertex]
        if turn == STAYS:
            for entry in range(offsets[vertex], offsets[vertex + 1]):
                outward[entry] &= turns[slots[entry]] == STAYS
        else:
            for entry in range(offsets[vertex], offsets[vertex + 1]):
                outward[entry] = turn < turns[slots[entry]]
