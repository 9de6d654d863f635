"""The edges of a run of tiles.

An edge is made by the tile of its lighter end, from a random stream keyed on that tile. On levels
no coarser than the tiles its other end is in a neighbouring tile, which the block generates too.
On coarser levels the few candidates are worked out one by one from their indices.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....framework import Columns
from ..random_graph import batches_of, edge_batch
from .cells import Cells
from .models import Model
from .plan import Plan


class Window(NamedTuple):
    """The vertices of some tiles: sorted by cell, again by index, and then one spare row."""

    slots: np.ndarray  # per tile, its place among those present
    cell_starts: np.ndarray  # the first row of each cell, by slot, layer and Morton code
    points: np.ndarray
    ids: np.ndarray


def edges_of_tiles(
    model: Model, layout: Cells, plan: Plan, tiles: range, rows: int
) -> Iterator[Columns]:
    """Yield the edges in batches of at most ``rows``, unless a single tile has more."""
    from .edge_kernels import sample_tiles

    constants = model.constants()
    for run in batches_of(tiles, max(1, rows // 2 * layout.tiles // layout.vertices)):
        window = _window(model, layout, plan, run)
        tile = run.start
        while tile < run.stop:
            ends = np.empty((2, rows), np.int64)
            reached, count = sample_tiles(constants, layout, plan, window, tile, run.stop, ends)
            if reached == tile:
                rows *= 2
            tile = reached
            if count:
                lighter, heavier = ends[:, :count]
                far = np.flatnonzero(heavier < 0)
                heavier[far] = layout.ids(~heavier[far])
                yield edge_batch(lighter, heavier)


def _window(model: Model, layout: Cells, plan: Plan, run: range) -> Window:
    from .point_kernels import mark_neighbours, sort_into_cells

    present = np.zeros(layout.tiles, bool)
    mark_neighbours(run.start, run.stop, layout.dimension, layout.tile_level, present)
    groups = np.flatnonzero(present)[:, None] + layout.tiles * np.arange(len(plan.depths))
    sizes = layout.starts[groups + 1] - layout.starts[groups]
    count = int(sizes.sum())
    first_rows = np.cumsum(sizes) - sizes.ravel()
    indices = np.arange(count) + np.repeat(layout.starts[groups].ravel() - first_rows, sizes.flat)

    points = layout.empty_points(model, 2 * count + 1)
    layout.place(model, indices, np.repeat(groups, sizes.flat), points[count:-1])
    ids = np.empty(len(points), np.int64)
    ids[count:-1] = layout.ids(indices)
    cell_starts = np.zeros(len(groups) * plan.first_cells[-1] + 1, np.int32)
    sort_into_cells(
        layout.dimension, layout.tile_level, sizes, plan.depths, points, ids, cell_starts
    )
    return Window(np.cumsum(present) - 1, cell_starts, points, ids)
