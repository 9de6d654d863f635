"""Moves of single vertices: those that are safe for good, and those that improve a labelling."""

import numpy as np

from ....framework.jit import kernel
from ...graph.row_kernels import at_slot, row_entries


@kernel
def find_leaders(
    offsets: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    own: int,
    terminal: np.ndarray,
    pull: np.ndarray,
    leaders: np.ndarray,
) -> None:
    """Give each row a slot whose label is as good for it as any, whatever the others take; or -1.

    That is a neighbour with half of its weight, or a terminal that pulls as hard as the next one
    and all free neighbours together. ``terminal`` is by slot, and -1 if that is free. A vertex
    follows one leader and a terminal none, so all may follow at once.
    """
    for row in range(len(leaders)):
        leaders[row] = -1
        if terminal[own + row] >= 0:
            continue
        total = free = heaviest = most = second = 0
        neighbour = strongest = -1
        for entry in row_entries(offsets, row):
            weight, owner = weights[entry] if len(weights) else 1, at_slot(terminal, slots, entry)
            total += weight
            if weight > heaviest:
                heaviest, neighbour = weight, slots[entry]
            if owner < 0:
                free += weight
            else:
                pull[owner] += weight
        for entry in row_entries(offsets, row):
            owner = at_slot(terminal, slots, entry)
            if owner >= 0:
                second = max(second, min(most, pull[owner]))
                if pull[owner] > most:
                    most, strongest = pull[owner], slots[entry]
                pull[owner] = 0
        if most >= second + free:
            leaders[row] = strongest
        elif 2 * heaviest >= total:
            leaders[row] = neighbour


@kernel
def move_vertices(
    offsets: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    pull: np.ndarray,
    labels: np.ndarray,
) -> int:
    """Move free vertices to the labels that pull hardest until a sweep gains nothing.

    Moves that gain nothing are made too, since they may open others. Gives the cut's weight.
    """
    gain = 1
    while gain:
        gain = 0
        for vertex in range(len(pull), len(labels)):
            for entry in row_entries(offsets, vertex):
                pull[at_slot(labels, heads, entry)] += weights[entry]
            old = best = labels[vertex]
            for entry in row_entries(offsets, vertex):
                label = at_slot(labels, heads, entry)
                if label != old and pull[label] >= pull[best]:
                    best = label
            labels[vertex], gain = best, gain + pull[best] - pull[old]
            for entry in row_entries(offsets, vertex):
                pull[at_slot(labels, heads, entry)] = 0
    twice = 0
    for vertex in range(len(labels)):
        for entry in row_entries(offsets, vertex):
            twice += weights[entry] * (at_slot(labels, heads, entry) != labels[vertex])
    return twice // 2
