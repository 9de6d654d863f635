"""Breadth-first search and shortest paths from one source.

Both advance a `Frontier`. The first pushes or pulls level by level (Beamer, Asanović and
Patterson). The second is delta-stepping (Meyer and Sanders): only the vertices within delta of the
nearest active one make offers, and delta adapts to how many those are. If the rounds turn out to
be many and nearly empty, `long_paths` takes over.
"""

import numpy as np

from ...framework import InputError
from ..graph import Graph, Rounds, VertexValues
from ..graph.frontier import Frontier
from ..graph.weights import require_weights
from .long_paths import Shortcut

UNREACHED = np.iinfo(np.int64).max
# Delta grows while fewer vertices make offers than one in the first number, and shrinks while more
# than one in the second do.
_TOO_FEW, _TOO_MANY = 128, 16


def bfs(graph: Graph, source: int | str, *, checkpoint_every: int | None = None) -> VertexValues:
    """The least number of edges from ``source`` to each vertex; 2**63 - 1 if there is no path.

    Args:
        graph: Edges are followed in their direction. Weights are ignored.
        source: The id of a vertex.
        checkpoint_every: Checkpoint the graph once, and the state after every so many rounds.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     bfs(Graph(ctx.distribute([(1, 2), (2, 3), (4, 3)])), 1).to_dict()
    {1: 0, 2: 1, 3: 2, 4: 9223372036854775807}
    """
    graph.build().ctx.revision("bfs", 2)
    rounds = Rounds(graph.ctx, "BFS", checkpoint_every, graph)
    frontier = Frontier(graph, {source: 0}, UNREACHED)
    shortcut = Shortcut(frontier, _one_more, False, UNREACHED, rounds)
    while frontier and not shortcut.pays():
        frontier.advance(_one_more)
        rounds.end(frontier)
    return shortcut.finish()


def shortest_paths(
    graph: Graph, source: int | str, *, checkpoint_every: int | None = None
) -> VertexValues:
    """The least total weight of a path from ``source`` to each vertex; ``inf`` if there is none.

    A path's weights are added in ``float64`` from the source on, so the result does not depend
    on the number of blocks.

    Args:
        graph: Edges are followed in their direction. Weights must be finite and at least 0; in a
            graph without weights every edge weighs 1.
        source: The id of a vertex.
        checkpoint_every: Checkpoint the graph once, and the state after every so many rounds.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     roads = Graph(ctx.distribute([("a", "b", 2.5), ("b", "c", 1), ("a", "c", 9)]))
    ...     shortest_paths(roads, "a").to_dict()
    {'a': 0.0, 'b': 2.5, 'c': 3.5}
    """
    if not graph.weighted:
        depths = bfs(graph, source, checkpoint_every=checkpoint_every)
        return depths.astype(float).where(depths != UNREACHED, np.inf)
    graph.ctx.revision("shortest-paths", 2)
    require_weights(graph, "the search for shortest paths")
    rounds = Rounds(graph.ctx, "shortest paths", checkpoint_every, graph)
    frontier = Frontier(graph, {source: 0.0}, np.inf)
    shortcut = Shortcut(frontier, _longer, True, np.inf, rounds)
    delta = 0.0
    while frontier and not shortcut.pays():
        nearest = frontier.least
        frontier.advance(_longer, np.minimum, up_to=nearest + delta)
        rounds.end(frontier)
        if frontier and frontier.offered * _TOO_FEW < graph.vertex_count:
            delta = min(max(2 * delta, frontier.least - nearest), 1e300)
        elif frontier.offered * _TOO_MANY > graph.vertex_count:
            delta /= 2
    return shortcut.finish()


def _one_more(depths: np.ndarray, _: object) -> np.ndarray:
    return depths + 1


def _longer(distances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        offers = distances + weights
    if offers.max(initial=0) == np.inf:
        raise InputError("A path is too long for a 64-bit float. Scale the weights down.")
    return offers
