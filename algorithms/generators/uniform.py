"""The Erdős-Rényi graph G(n, m)."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...framework import Columns, Context
from .parameters import Randomness, edge_count, pair_count, vertex_count
from .random_graph import RandomGraph, batch_rows, batches_of, edge_batch, share


def gnm(
    ctx: Context,
    vertices: int,
    degree: float | None = None,
    *,
    edges: int | None = None,
    seed: int | None = None,
) -> RandomGraph:
    """Choose exactly ``edges`` of all vertex pairs, uniformly and without repeats.

    Edge *k* is pair number *p(k)*, where *p* is a pseudorandom permutation of the pairs. So blocks
    share nothing but its key, and a dense graph costs no more per edge than a sparse one.

    Args:
        vertices: The number of vertices, at most 2**32.
        degree: The average degree: short for ``edges=round(vertices * degree / 2)``.
        edges: The number of edges.
        seed: Fixes the graph. By default it comes from the job's seed.

    >>> gnm(ctx, 1000, degree=8, seed=1).edges().size()
    4000
    """
    vertices = vertex_count(vertices)
    edges = edge_count(vertices, degree, edges)
    key = Randomness(ctx, seed).key()
    generate = partial(_edges_of_block, vertices, edges, key, ctx.blocks, batch_rows(ctx))
    return RandomGraph(vertices, ctx.generate_blocks(generate, name="gnm"))


def _edges_of_block(
    vertices: int, edges: int, key: np.uint64, blocks: int, rows: int, index: int
) -> Iterator[Columns]:
    from .random_kernels import permute

    for batch in batches_of(share(edges, blocks, index), rows):
        pairs = np.arange(batch.start, batch.stop)
        permute(pairs, pair_count(vertices), key, False)
        # Put the vertices on a ring, and number first the pairs 1 apart, then those 2 apart, ...
        apart = pairs // vertices
        ends = pairs - apart * vertices
        other_ends = ends + apart + 1
        other_ends -= vertices * (other_ends >= vertices)
        yield edge_batch(ends, other_ends)
