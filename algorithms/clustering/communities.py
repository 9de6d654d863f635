"""Communities by synchronous label propagation, as LDBC Graphalytics defines it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...framework import InputError
from ..graph import Adjacency, Graph, Rounds, VertexValues
from ..graph.relabel import readonly, relabel
from ..graph.weights import require_weights


@dataclass(frozen=True)
class Communities:
    """The result of `label_propagation`.

    Attributes:
        labels: For each vertex, the id that names its community.
        count: The number of communities.
        largest: The number of vertices in the largest one.
        iterations: How many iterations ran.
        converged: Whether the last of them changed no label.
    """

    labels: VertexValues
    count: int
    largest: int
    iterations: int
    converged: bool


def label_propagation(
    graph: Graph,
    *,
    iterations: int = 10,
    weighted: bool = False,
    checkpoint_every: int | None = None,
) -> Communities:
    """Let all vertices at once take the label most frequent among their neighbours, repeatedly.

    A vertex starts with its id as its label, and a tie goes to the smallest label. Every edge is
    a vote at both ends, so a neighbour that is linked in both directions counts twice; a loop
    counts once. Labels can swap back and forth for ever, for instance across a lone edge.

    Args:
        graph: A vertex without edges keeps its label.
        iterations: Stop after this many, or earlier once no label changes.
        weighted: Count each vote with its edge's weight.
        checkpoint_every: Checkpoint the graph once, and the labels after every so many iterations.

    >>> from planaria import Context
    >>> edges = [(1, 2), (2, 3), (3, 1), (7, 8), (8, 9), (9, 7)]
    >>> with Context() as ctx:
    ...     label_propagation(Graph(ctx.distribute(edges))).labels.to_dict()
    {1: 1, 2: 1, 3: 1, 7: 7, 8: 7, 9: 7}
    """
    if iterations < 0:
        raise InputError(f"The number of iterations cannot be negative, as {iterations} is.")
    graph = graph.undirected(combine=None).build()
    graph.ctx.revision("communities", 1)
    if weighted:
        require_weights(graph, "label propagation")
    rounds = Rounds(graph.ctx, "label propagation", checkpoint_every, graph, total=iterations)
    labels, converged = graph.numbers(), False
    while rounds.done < iterations and not converged:
        previous = labels
        labels = graph.map_neighbours(partial(_vote, weighted), labels)
        converged = (labels == previous).all()
        rounds.end(labels)
    sizes = graph.count_labels(labels)
    return Communities(labels.as_ids(), (sizes > 0).sum(), sizes.max() or 0, rounds.done, converged)


def _vote(weighted: bool, adjacency: Adjacency, slot_labels: np.ndarray) -> np.ndarray:
    from .communities_kernels import elect

    labels, candidates = relabel(slot_labels)
    weights = adjacency.weights if weighted else None
    winners = candidates[adjacency.own].copy()
    elect(
        readonly(adjacency.offsets),
        candidates.take(adjacency.slots),
        readonly(np.empty(0) if weights is None else weights.astype(float, copy=False)),
        np.zeros(len(labels)),
        winners,
    )
    return labels[winners]
