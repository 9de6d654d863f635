"""Bipartite GIRGs, which Weyand uses as instances of the hitting set problem.

The vertices fall into layers by weight, each sorted along the Morton curve. A set looks at the
cells around itself in each layer, level by level as in :mod:`.plan`.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ....framework import DIA, Broadcast, Columns, Context, InputError, Text, offsets_of, readonly
from ..parameters import Randomness, finite_number, whole_number
from ..random_graph import batch_rows, batches_of, share
from .graphs import MAX_DIMENSION, checked_exponent, checked_temperature
from .models import Torus

MOST = (1 << 31) - 1
_BINS_PER_OCTAVE = 64
_BINS = 64 * _BINS_PER_OCTAVE
_POINTS_AT_ONCE = 1 << 18


class Side(NamedTuple):
    """The vertices or the sets. A point is a hash of its number."""

    count: int  # type: ignore[assignment]
    dimension: int
    exponent: float
    key: np.uint64

    def points(self, numbers: range) -> np.ndarray:
        """For each a row of coordinates, and then the weight."""
        from .bipartite_kernels import draw_points

        points = np.empty((len(numbers), self.dimension + 1))
        draw_points(self.key, numbers.start, 1 / (self.exponent - 1), points)
        return points


class Layers(NamedTuple):
    """The vertices by layer and cell. Layer ``k`` has the weights from ``2 ** k`` to twice that."""

    points: np.ndarray
    ids: np.ndarray
    depths: np.ndarray
    first_cells: np.ndarray
    cell_starts: np.ndarray


class RandomSets:
    """A family of sets of the vertices from 1 on. Nothing is generated until it is used.

    Attributes:
        vertex_count: The number of vertices, those in no set included.
        scale: The constant *c* of :func:`bipartite_girg`.
    """

    def __init__(self, vertices: Side, sets: Side, scale: float, members: DIA) -> None:
        self.vertex_count, self.scale = vertices.count, scale
        self._vertices, self._sets, self._members = vertices, sets, members

    def members(self) -> DIA:
        """``Columns(set, element)``, ascending. The numbers of empty sets do not occur."""
        return self._members

    def counts(self) -> tuple[int, int]:
        """The number of sets that are not empty, and of their members."""
        sets, members = self._members.summarize(_count, np.add, name="count").value().tolist()
        return sets, members

    def write(self, path: str | os.PathLike[str]) -> tuple[int, int]:
        """Write the sets that are not empty in the format of PACE 2025, and give `counts`."""
        sets, members = self.counts()
        self._members.map_batches(_lines).write_lines(
            path, header=f"p hs {self.vertex_count} {sets}"
        )
        return sets, members


def bipartite_girg(
    ctx: Context,
    vertices: int,
    sets: int,
    size: float,
    *,
    dimension: int = 2,
    exponent: float = 2.8,
    set_exponent: float = math.inf,
    temperature: float = 0.0,
    seed: int | None = None,
) -> RandomSets:
    """Random sets with locality: a GIRG of vertices and sets in which only unlike points meet.

    Both have Pareto weights *w* and uniform positions on the unit torus. With
    ``q = c * w[v] * w[s] / D**dimension``, a set holds a vertex if ``q >= 1``; above temperature 0
    it does with probability ``min(1, q ** (1 / temperature))``. Every rank holds the vertices.

    Args:
        vertices: Their number, below 2**31.
        sets: Their number, before the empty ones are dropped.
        size: *c* is fitted to make this the expected mean size, the empty sets included.
        dimension: Of the torus, from 1 to 5.
        exponent: Of the power law of the vertices' weights: above 2 and at most 20, or infinite
            for equal weights.
        set_exponent: The same for the sets.
        temperature: At least 0 and below 1. Higher gives less locality, and harder instances.
        seed: Fixes the sets. By default it comes from the job's seed.

    >>> round(bipartite_girg(ctx, 2000, 5000, 10, seed=1).members().size() / 5000)
    10
    """
    vertices = whole_number("The number of vertices", vertices, 1, MOST)
    sets = whole_number("The number of sets", sets, 1, MOST)
    dimension = whole_number("The dimension", dimension, 1, MAX_DIMENSION)
    size, temperature = finite_number("The mean size", size), checked_temperature(temperature)
    if not 1e-9 <= size < vertices:
        raise InputError(f"The mean size must be from 1e-9 to below {vertices:,}, not {size:g}.")
    randomness = Randomness(ctx, seed)
    sides = [
        Side(
            count,
            dimension,
            power if power == math.inf else checked_exponent(power),
            randomness.key(),
        )
        for count, power in ((vertices, exponent), (sets, set_exponent))
    ]
    bins = ctx.shards(int).reduce(partial(_weigh, sides, ctx.blocks), np.add, name="weights")
    scale = _fit(Torus(dimension, 2.0, temperature), bins, size)
    layers = ctx.broadcast(_layers(sides[0]))
    model = scale, temperature, randomness.key()
    rows = batch_rows(ctx)
    generate = partial(_members, layers, sides[1], model, ctx.blocks, rows, int(rows / (size + 1)))
    return RandomSets(sides[0], sides[1], scale, ctx.generate_blocks(generate, name="bipartite"))


def _weigh(sides: list[Side], blocks: int, block: int) -> np.ndarray:
    """Count the weights in narrow bins. Unlike sums, counts do not depend on the blocks."""
    bins = np.zeros((2, _BINS), np.int64)
    for counts, side in zip(bins, sides, strict=True):
        for numbers in batches_of(share(side.count, blocks, block), _POINTS_AT_ONCE):
            places = np.rint(np.log2(side.points(numbers)[:, -1]) * _BINS_PER_OCTAVE)
            counts += np.bincount(places.astype(np.int64), minlength=_BINS)
    return bins


def _fit(model: Torus, bins: np.ndarray, size: float) -> float:
    # With the exponent 2, the model's rarity is one over the weight.
    rows, columns = map(np.flatnonzero, bins)
    pairs = np.outer(bins[0, rows], bins[1, columns] / bins[1].sum())
    rarities = 0.5 ** (rows[:, None] / _BINS_PER_OCTAVE), 0.5 ** (columns / _BINS_PER_OCTAVE)
    fitted = model.fitted(lambda tried: float((pairs * tried.mean_chance(*rarities)).sum()), size)
    if fitted is None:
        raise InputError(f"No such sets have a mean size of {size:g}. Ask for a smaller one.")
    return fitted.threshold


def _layers(vertices: Side) -> Layers:
    from .bipartite_kernels import find_cells

    points, dimension = vertices.points(range(vertices.count)), vertices.dimension
    layer = np.frexp(points[:, -1])[1].astype(np.int64) - 1
    # About one vertex to a cell. Level 1 is the coarsest, as no two points are over 1/2 apart.
    depths = np.maximum((np.frexp(np.bincount(layer))[1].astype(np.int64) - 1) // dimension, 1)
    first_cells, cells = offsets_of(1 << dimension * depths), np.empty(len(layer), np.int64)
    find_cells(points, depths[layer], cells)
    cells += first_cells[layer]
    order = np.argsort(cells, kind="stable")
    starts = offsets_of(np.bincount(cells, minlength=first_cells[-1]))
    return Layers(points[order], order + 1, depths, first_cells, starts)


def _members(
    layers: Broadcast[Layers],
    sets: Side,
    model: tuple[float, float, np.uint64],
    blocks: int,
    rows: int,
    at_once: int,
    block: int,
) -> Iterator[Columns]:
    from .bipartite_kernels import sample_sets

    arrays = Layers(*map(readonly, layers.value))
    around = np.empty(3**sets.dimension, np.int64)
    for numbers in batches_of(share(sets.count, blocks, block), max(at_once, 1)):
        points, first = sets.points(numbers), numbers.start
        while len(points):
            found = np.empty(rows, np.int64)
            done, count = sample_sets(*arrays, points, first, *model, around, found)
            points, first, rows = points[done:], first + done, rows if done else 2 * rows
            if count:
                found = np.sort(found[:count])
                yield Columns(set=found >> 32, element=found & 0xFFFFFFFF)


def _count(_: int, batches: Iterable[Columns]) -> np.ndarray:
    counts = [(1 + np.count_nonzero(np.diff(batch["set"])), len(batch)) for batch in batches]
    return np.array(counts, np.int64).reshape(-1, 2).sum(axis=0)


def _lines(members: Columns) -> Columns:
    """A batch holds whole sets."""
    import pyarrow as pa
    import pyarrow.compute as pc

    starts = np.append(np.flatnonzero(np.diff(members["set"], prepend=-1)), len(members))
    words = pa.array(members["element"]).cast(pa.string())
    return Columns(
        line=Text.from_arrow(pc.binary_join(pa.ListArray.from_arrays(starts, words), " "))
    )
