"""Making a hierarchy's edges and their weights. The arrays are those of a `Network`."""

import numpy as np

from ....framework.jit import kernel

_U = np.uint64


@kernel
def contract(
    offsets: np.ndarray,
    lowers: np.ndarray,
    parents: np.ndarray,
    marks: np.ndarray,
    cursors: np.ndarray,
    uppers: np.ndarray,
    limit: int,
) -> int:
    """Count the edges, but stop once past the limit. If there are ``uppers``, fill them too.

    The lower ends of a vertex's edges lie on the ways up from its lower neighbours in the graph.
    """
    total = 0
    for vertex in range(len(parents)):
        marks[vertex] = vertex
        for entry in range(offsets[vertex], offsets[vertex + 1]):
            lower = lowers[entry]
            while marks[lower] != vertex:
                marks[lower], parents[lower] = vertex, min(parents[lower], vertex)
                if len(uppers):
                    uppers[cursors[lower]] = vertex
                cursors[lower] += 1
                total += 1
                lower = parents[lower]
        if total > limit:
            break
    return total


@kernel
def add_along_paths(parents: np.ndarray, depths: np.ndarray, values: np.ndarray) -> None:
    """Count each vertex's ancestors, and add their values to its own."""
    for vertex in range(len(parents) - 1, -1, -1):
        depths[vertex] = 0
        if parents[vertex] < len(parents):
            depths[vertex] = depths[parents[vertex]] + 1
            values[vertex] += values[parents[vertex]]


@kernel
def customize(
    starts: np.ndarray,
    uppers: np.ndarray,
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
) -> None:
    """Enter the arcs' weights, and lower each edge's to the ways around its lower triangles."""
    for arc in range(len(tails)):
        lower, upper = min(tails[arc], heads[arc]), max(tails[arc], heads[arc])
        edge, stop = starts[lower], starts[lower + 1]
        while uppers[edge] != upper:
            middle = (edge + stop) >> 1
            edge, stop = (middle, stop) if uppers[middle] <= upper else (edge, middle)
        if lower == tails[arc]:
            up[edge] = weights[arc]
        else:
            down[edge] = weights[arc]
    for vertex in range(len(starts) - 1):
        end = _U(starts[vertex + 1])
        for first in range(_U(starts[vertex]), end):
            third, going, coming = _U(starts[uppers[first]]), up[first], down[first]
            for second in range(first + _U(1), end):
                while uppers[third] != uppers[second]:
                    third += _U(1)
                up[third] = min(up[third], coming + up[second])
                down[third] = min(down[third], down[second] + going)
                third += _U(1)
