"""The index for reachability, and its queries."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from ....framework import DIA, Context, Summary, readonly
from ...files.queries import PAIRS, QueryBatch, QuerySource, read_queries
from ...graph import Graph
from ...graph.replicas import look_at, replicate_ids
from ..index_files import load_index, save_index
from .facts import Facts

KIND = "reachability"
_NODES_AT_ONCE = 16


class ReachabilityIndex:
    """Says whether one vertex reaches another, mostly without a search. Use `build` or `load`.

    Each host holds 80 bytes for each strong component, 8 for each arc between two of them, and for
    each vertex 4 and its id.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     ReachabilityIndex.build(Graph(ctx.distribute([("a", "b"), ("b", "c")]))).save("abc")
    ...     ReachabilityIndex.load(ctx, "abc").reachable([("a", "c"), ("c", "b")]).all_gather()
    [('a', 'c', 1), ('c', 'b', 0)]

    Attributes:
        components: The number of strong components.
    """

    def __init__(self, facts: Summary[Facts], ids: Summary[Any]) -> None:
        self._facts, self._ids = facts, ids
        self.components: int = look_at(facts, lambda facts: len(facts.table))

    @classmethod
    def build(cls, graph: Graph) -> ReachabilityIndex:
        """Build the index now. Edges are followed in their direction."""
        from .building import find_facts

        return cls(find_facts(graph), replicate_ids(graph))

    @classmethod
    def load(cls, ctx: Context, path: str | os.PathLike[str]) -> ReachabilityIndex:
        """Read what `save` wrote, with any ranks and blocks."""
        return cls(*load_index(ctx, KIND, Facts, path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the index to one file, which is all that `load` needs."""
        save_index(KIND, self._facts, self._ids, path)

    def reachable(self, pairs: QuerySource) -> DIA:
        """A DIA of ``Columns(source, target, reachable)``, 1 or 0, in the order of the pairs.

        ``pairs`` is a file with two ids on each line, or a DIA or a list of pairs. A vertex reaches
        itself.
        """
        return read_queries(self._ids, pairs, PAIRS).answer(_answer, self._facts, name="reachable")


def reachable(graph: Graph, pairs: QuerySource) -> DIA:
    """`ReachabilityIndex.reachable`, with an index for just these pairs."""
    queries = read_queries(graph, pairs, PAIRS)
    return ReachabilityIndex.build(graph).reachable(queries)


def _answer(batch: QueryBatch, facts: Facts) -> dict[str, np.ndarray]:
    from .kernels import answer_pairs

    pairs = np.stack([facts.nodes.take(numbers) for numbers in batch.fields])
    answers, size = np.empty(len(batch), np.int8), len(facts.table)
    offsets, ends, table = map(readonly, facts[1:])
    seen, queues = np.zeros(size // 4 + 1, np.uint8), np.empty((2, size + 1), np.int32)
    spans = np.empty((2 + _NODES_AT_ONCE, 2), np.int64)
    answer_pairs(offsets, ends, table, pairs, answers, seen, queues, spans)
    return {"reachable": answers}
