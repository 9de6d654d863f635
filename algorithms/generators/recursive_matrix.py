"""R-MAT graphs without duplicate edges.

R-MAT finds a cell of the adjacency matrix by choosing one of four quadrants again and again. The
chance of a cell depends only on how often each quadrant occurs on its path, so the cells fall into
a few thousand classes of equal chance. We settle how many edges each class gets, and then choose
that many of its cells uniformly, as G(n, m) does. No duplicate ever arises.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...framework import Broadcast, Columns, Context, InputError, offsets_of
from .parameters import Randomness, edge_count, finite_number, vertex_count
from .random_graph import RandomGraph, batch_rows, batches_of, edge_batch, share

GRAPH500 = (0.57, 0.19, 0.19, 0.05)
# Keeps the chance of the rarest cell, 32 quadrants deep, within the range of a double.
_LEAST_PROBABILITY = 1e-6


def rmat(
    ctx: Context,
    vertices: int,
    degree: float | None = None,
    *,
    edges: int | None = None,
    probabilities: Sequence[float] = GRAPH500,
    shuffle: bool = True,
    seed: int | None = None,
) -> RandomGraph:
    """An undirected R-MAT graph (Chakrabarti, Zhan and Faloutsos) with exactly ``edges`` edges.

    It is distributed as if cells of the smallest power-of-two matrix that holds the vertices were
    drawn until ``edges`` different edges had been seen, passing over loops and ids that are too
    large, and taking (u, v) and (v, u) for the same edge.

    Args:
        vertices: The number of vertices, at most 2**32. It need not be a power of two.
        degree: The average degree: short for ``edges=round(vertices * degree / 2)``.
        edges: The number of edges.
        probabilities: Of the upper left, upper right, lower left and lower right quadrant.
            The default is that of Graph500.
        shuffle: Renumber the vertices at random. Otherwise an id's bits give away its degree.
        seed: Fixes the graph. By default it comes from the job's seed.

    >>> rmat(ctx, 1000, degree=8, seed=1).edges().size()
    4000
    """
    vertices = vertex_count(vertices)
    edges = edge_count(vertices, degree, edges)
    a, b, c, d = _checked(probabilities)
    randomness = Randomness(ctx, seed)
    depth = max(vertices - 1, 0).bit_length()

    usage = _quadrant_usages(depth)
    nodes, roots, sizes = _path_tree(vertices, depth, usage)
    bs, cs, ds = usage.T
    chances = a ** (depth - bs - cs - ds) * d**ds * (b**bs * c**cs + b**cs * c**bs)
    counts = _first_arrivals(sizes, chances, edges, randomness.state)
    classes = _Classes(
        vertices=vertices,
        depth=depth,
        nodes=nodes,
        roots=roots,
        sizes=sizes,
        starts=offsets_of(counts),
        keys=randomness.state.randint(0, 1 << 64, len(sizes), dtype=np.uint64),
        id_key=randomness.key() if shuffle else None,
    )
    generate = partial(_edges_of_block, ctx.broadcast(classes), ctx.blocks, batch_rows(ctx))
    return RandomGraph(vertices, ctx.generate_blocks(generate, name="rmat"))


@dataclass(frozen=True)
class _Classes:
    vertices: int
    depth: int
    nodes: np.ndarray  # see _path_tree
    roots: np.ndarray  # each class's node
    sizes: np.ndarray  # each class's number of cells
    starts: np.ndarray  # class k makes the edges starts[k] to starts[k + 1]
    keys: np.ndarray
    id_key: np.uint64 | None


def _checked(probabilities: Iterable[float]) -> list[float]:
    listed = list(probabilities) if isinstance(probabilities, Iterable) else []
    values = [finite_number("A quadrant's probability", value) for value in listed]
    if len(values) != 4 or min(values) < _LEAST_PROBABILITY or abs(sum(values) - 1) > 1e-6:
        raise InputError(
            f"R-MAT needs four probabilities of at least {_LEAST_PROBABILITY:g} that add up to 1, "
            f"such as {GRAPH500}, not {probabilities!r}."
        )
    return values


def _quadrant_usages(depth: int) -> np.ndarray:
    """All ways to use the last three quadrants at most ``depth`` times in all, fewest first."""
    usage = np.indices((depth + 1,) * 3).reshape(3, -1).T
    usage = usage[usage.sum(axis=1) <= depth]
    return usage[np.argsort(usage.sum(axis=1), kind="stable")]


def _path_tree(
    vertices: int, depth: int, usage: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the cells of each class that have ``column < row < vertices``.

    A node stands for the ways to finish a path, given the steps left, the quadrants still to be
    used, whether the row so far is that of the last vertex, and whether the column so far equals
    the row. For each quadrant it holds how many ways begin with an earlier one, and the next node.

    Returns the nodes, and each class's root and number of cells.
    """
    number_of = np.full((depth + 2,) * 3, -1)
    number_of[tuple(usage.T)] = np.arange(len(usage))
    on_last_row, on_diagonal = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])
    ways = (1 - on_diagonal)[None, :] * (vertices > 0)
    levels = [np.zeros((1, 4, 8), np.int64)]
    first_below = 0
    for steps in range(1, depth + 1):
        last_row_bit = (vertices - 1) >> (steps - 1) & 1
        usages = usage[: math.comb(steps + 3, 3)]
        level = np.zeros((len(usages), 4, 8), np.int64)
        total = np.zeros((len(usages), 4), np.int64)
        for quadrant, used in enumerate(np.eye(4, dtype=np.int64)[:, 1:]):
            row_bit, column_bit = divmod(quadrant, 2)
            rest = number_of[tuple((usages - used).T)][:, None]
            state = on_last_row * (row_bit == last_row_bit)
            state += 2 * on_diagonal * (row_bit == column_bit)
            outside = on_last_row * (row_bit > last_row_bit) + on_diagonal * (column_bit > row_bit)
            allowed = (rest >= 0) & (rest < len(ways)) & (outside == 0)
            child = np.where(allowed, 4 * rest + state, 0)
            level[:, :, quadrant] = total
            level[:, :, 4 + quadrant] = first_below + child
            total += ways.ravel()[child] * allowed
        first_below += ways.size
        levels.append(level)
        ways = total
    roots = first_below + 4 * np.arange(len(usage)) + 3
    return np.concatenate(levels).reshape(-1, 8), roots, ways[:, 3].copy()


def _first_arrivals(
    sizes: np.ndarray, rates: np.ndarray, wanted: int, state: np.random.RandomState
) -> np.ndarray:
    """How many of the first ``wanted`` different cells drawn belong to each class.

    Drawing with repeats meets the cells in the same order as giving each an exponential clock of
    its rate. So let time run, in growing spans, until enough clocks have rung; then halve the last
    span until the moment is found at which exactly ``wanted`` had.
    """
    taken = np.zeros_like(sizes)
    span = wanted / rates.sum() / max(sizes.max(), 1)
    pending = np.zeros_like(sizes)
    while pending.sum() < wanted - taken.sum():
        taken += pending
        span *= 2
        pending = _binomial(state, sizes - taken, -np.expm1(-rates * span))
    while pending.sum() > wanted - taken.sum():
        span /= 2
        early = _binomial(state, pending, 1 / (1 + np.exp(-rates * span)))
        if early.sum() >= wanted - taken.sum():
            pending = early
        else:
            taken += early
            pending -= early
    return taken + pending


def _binomial(state: np.random.RandomState, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
    # RandomState works with 1 - chance, which loses a tiny chance; there Poisson is the closer.
    tiny = chance < 1e-9
    rare = np.minimum(state.poisson(trials * chance * tiny), trials)
    return np.asarray(rare + state.binomial(trials * ~tiny, chance))


def _edges_of_block(
    shared: Broadcast[_Classes], blocks: int, rows: int, index: int
) -> Iterator[Columns]:
    from .random_kernels import permute
    from .recursive_matrix_kernels import follow_paths

    classes = shared.value
    starts = classes.starts
    for batch in batches_of(share(int(starts[-1]), blocks, index), rows):
        cells = np.arange(batch.start, batch.stop)
        ends = np.empty((2, len(batch)), np.int64)
        cuts = np.clip(starts - batch.start, 0, len(batch))
        for k in np.flatnonzero(np.diff(cuts)):
            part = slice(cuts[k], cuts[k + 1])
            cells[part] -= starts[k]
            permute(cells[part], classes.sizes[k], classes.keys[k], False)
            follow_paths(
                classes.nodes, classes.roots[k], classes.depth, cells[part], *ends[:, part]
            )
        if classes.id_key is not None:
            permute(ends.reshape(-1), classes.vertices, classes.id_key, False)
        yield edge_batch(*ends)
