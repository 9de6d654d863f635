"""PageRank by power iteration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...framework import DIA, InputError, PlanariaError
from ..graph import Graph, Rounds, VertexValues
from ..graph.weights import require_weights

TOLERANCE = 1e-10
_UNDAMPED_ITERATIONS = 1000


class NotConverged(PlanariaError):
    """An iteration did not reach its tolerance within the allowed number of steps."""


@dataclass(frozen=True)
class PageRank:
    """The result of `pagerank`.

    Attributes:
        scores: Each vertex's score. They add up to 1.
        iterations: How many iterations ran.
        change: The L1 distance between the last two iterates.
    """

    scores: VertexValues
    iterations: int
    change: float


def pagerank(
    graph: Graph,
    *,
    damping: float = 0.85,
    iterations: int | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    weighted: bool = False,
    personalization: Mapping[Any, float] | DIA | VertexValues | None = None,
    checkpoint_every: int | None = None,
) -> PageRank:
    """The share of its time that a random walk spends at each vertex.

    With probability ``damping`` the walk follows an out-edge; otherwise, and always from a sink,
    it jumps to a random vertex. Loops and parallel edges are edges like any other. These are the
    rules of NetworkX on a multigraph. The iteration starts from equal scores.

    Args:
        graph: An undirected edge can be followed both ways.
        damping: From 0 to 1.
        iterations: Run exactly this many, whatever the change.
        tolerance: Stop once an iteration changes the scores by at most this much in total (L1;
            default 1e-10). They are then within ``tolerance * damping / (1 - damping)`` of exact.
        max_iterations: Give up after this many. The default is the number that must suffice in
            exact arithmetic, or 1000 if ``damping`` is 1.
        weighted: Choose an out-edge in proportion to its weight. A vertex whose out-edges all
            weigh 0 is a sink.
        personalization: Jump to each vertex in proportion to its value here, 0 if it has none.
        checkpoint_every: Checkpoint the graph once, and the scores after every so many iterations.

    Raises:
        NotConverged: The tolerance was not reached.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     graph = Graph(ctx.distribute([(1, 2), (2, 3), (3, 1), (4, 3)]))
    ...     [(vertex, round(score, 4)) for vertex, score in pagerank(graph).scores.top(2)]
    [(3, 0.3326), (1, 0.3202)]
    """
    limit, tolerance = _stopping_rule(damping, iterations, tolerance, max_iterations)
    graph.build().ctx.revision("pagerank", 1)
    if weighted:
        require_weights(graph, "PageRank")
    jump = _jump_probabilities(graph, personalization)
    if not graph.vertex_count:
        return PageRank(graph.full(0.0), 0, 0.0)

    out_degree = _out_weight(graph) if weighted else graph.out_degree()
    share = (damping / out_degree).where(out_degree > 0, 0.0).cache()
    constants = [graph, share] + ([] if isinstance(jump, float) else [jump])
    rounds = Rounds(graph.ctx, "PageRank", checkpoint_every, *constants, total=iterations)

    scores, change = graph.full(1 / graph.vertex_count), math.inf
    while rounds.done < limit and change > tolerance:
        previous = scores
        followed = graph.sum_over_in_edges(scores * share, weighted)
        # Whatever did not follow an edge jumps.
        scores = followed + max(1 - followed.sum(), 0.0) * jump
        if iterations is None or rounds.done + 1 == iterations:
            change = abs(scores - previous).sum()
        rounds.end(scores)

    if iterations is None and not change <= tolerance:
        raise NotConverged(
            f"PageRank did not converge: iteration {limit} still changed the scores by "
            f"{change:.3g}, above the tolerance of {tolerance:g}. Raise --max-iterations or "
            "--tolerance, lower --damping, or ask for a fixed number with --iterations."
        )
    return PageRank(scores, rounds.done, change)


def _stopping_rule(
    damping: float, iterations: int | None, tolerance: float | None, max_iterations: int | None
) -> tuple[int, float]:
    """The most iterations to run, and the change at which to stop earlier."""
    if not 0 <= damping <= 1:
        raise InputError(f"The damping must be from 0 to 1, not {damping}.")
    if iterations is not None:
        if tolerance is not None or max_iterations is not None:
            raise InputError("Give either a number of iterations or a stopping rule, not both.")
        if iterations < 0:
            raise InputError(f"The number of iterations cannot be negative, as {iterations} is.")
        return iterations, -math.inf
    tolerance = TOLERANCE if tolerance is None else tolerance
    if not 0 < tolerance < math.inf:
        raise InputError(f"The tolerance must be positive and finite, not {tolerance}.")
    if max_iterations is not None:
        if max_iterations < 1:
            raise InputError(f"At least one iteration must be allowed, not {max_iterations}.")
        return max_iterations, tolerance
    if damping == 1:
        return _UNDAMPED_ITERATIONS, tolerance
    # The first change is at most 2, and each is at most `damping` times the one before.
    needed = (math.log(tolerance) - math.log(2)) / math.log(damping) if damping else 0
    return max(math.ceil(needed), 0) + 10, tolerance


def _out_weight(graph: Graph) -> VertexValues:
    # In floats, because integer weights could overflow.
    if graph.tiled:
        totals = graph.values(graph.tiles.out_totals(True, float)).cache()
    else:
        per_slot = graph.adjacency.map(
            lambda part: np.bincount(part.slots, part.weights, len(part.numbers)).astype(float)
        )
        totals = graph.collect(per_slot, np.add)
    if ((totals > 0) & ((totals < 1e-300) | (totals > 1e300))).any():
        raise InputError("A vertex's out-edges weigh over 1e300 or under 1e-300. Rescale them.")
    return totals


def _jump_probabilities(graph: Graph, personalization: Any) -> float | VertexValues:
    if personalization is None:
        return 1 / max(graph.vertex_count, 1)
    if not isinstance(personalization, VertexValues):
        personalization = graph.values_from(personalization)
    preference = graph.align(personalization).astype(float)
    total = preference.sum()
    if not 0 < total < math.inf or preference.min() < 0:
        raise InputError("Personalization values must be finite, at least 0, and not all 0.")
    return (preference / total).cache()
