"""Vertices from their indices, and their order on the Morton curve."""

import math

import numpy as np

from ....framework.jit import inline, kernel
from ..random_kernels import draw, uniform
from .cells import Cells
from .models import Constants


@inline
def place(
    model: Constants, layout: Cells, index: int, group: int, points: np.ndarray, row: int
) -> None:
    """Fill a row of ``points`` with the vertex ``index``, whose layer and tile are ``group``.

    The row gets the coordinates, and then 1 / weight, or exp(-radius) and exp(radius).
    """
    dimension, tile_level, key = layout.dimension, layout.tile_level, layout.point_key
    for axis in range(dimension):
        # Whole multiples of 2 ** -53, so that distances and cell borders are exact.
        steps = np.int64(draw(key, 8 * index + axis) >> np.uint64(11 + tile_level))
        for bit in range(tile_level):
            steps |= (group >> (bit * dimension + axis) & 1) << (53 - tile_level + bit)
        points[row, axis] = steps * 2.0**-53
    layer = group >> (dimension * tile_level)
    most, least = layout.rarities[layer], layout.rarities[layer + 1]
    rarity = least + (most - least) * uniform(key, 8 * index + 7)
    if model.hyperbolic:
        sinh = math.sqrt(rarity) * model.stretch
        cosh = math.sqrt(sinh * sinh + 1) if sinh < 1e9 else sinh
        points[row, 2] = (sinh + cosh) ** model.power
        points[row, 1] = 1 / points[row, 2]
    else:
        points[row, dimension] = rarity**model.power


@kernel
def place_all(
    model: Constants, layout: Cells, indices: np.ndarray, groups: np.ndarray, points: np.ndarray
) -> None:
    for row in range(len(indices)):
        place(model, layout, indices[row], groups[row], points, row)


@kernel
def sort_into_cells(
    dimension: int,
    tile_level: int,
    sizes: np.ndarray,
    depths: np.ndarray,
    points: np.ndarray,
    ids: np.ndarray,
    cell_starts: np.ndarray,
) -> None:
    """Counting sort from the second half of ``points`` and ``ids`` into the first.

    They hold ``sizes[slot, layer]`` vertices in turn. Each such run is cut into the cells of level
    ``depths[layer]``, and ``cell_starts``, all zero before, gets the first row of each cell.
    """
    half = len(ids) // 2
    cells = np.empty(half, np.int64)
    row = first_cell = 0
    for slot in range(sizes.shape[0]):
        for layer in range(sizes.shape[1]):
            bits = depths[layer] - tile_level
            per_side = float(1 << depths[layer])
            for _ in range(sizes[slot, layer]):
                cell = first_cell
                for axis in range(dimension):
                    along = int(points[half + row, axis] * per_side)
                    for bit in range(bits):
                        cell += (along >> bit & 1) << (bit * dimension + axis)
                cells[row] = cell
                cell_starts[cell] += 1
                row += 1
            first_cell += 1 << (dimension * bits)
    for cell in range(1, len(cell_starts)):
        cell_starts[cell] += cell_starts[cell - 1]
    for row in range(half):
        cell_starts[cells[row]] -= 1
        target = cell_starts[cells[row]]
        ids[target] = ids[half + row]
        for column in range(points.shape[1]):
            points[target, column] = points[half + row, column]


@inline
def first_axis_mask(dimension: int, level: int) -> int:
    """The bits of a Morton code that belong to axis 0."""
    return ((1 << (dimension * level)) - 1) // ((1 << dimension) - 1)


@kernel
def list_neighbours(cell: int, dimension: int, mask: int, found: np.ndarray) -> int:
    """Put ``cell`` and each cell that touches it into ``found``, once; return their number."""
    found[0] = cell
    count = 1
    for axis in range(dimension):
        bits = mask << axis
        here = cell & bits
        after, before = ((cell | ~bits) + 1) & bits, (here - 1) & bits
        # With one or two cells to an axis, the torus wraps onto cells already listed.
        known = count
        if after != here:
            for k in range(known):
                found[count + k] = found[k] ^ here ^ after
            count += known
        if before != after:
            for k in range(known):
                found[count + k] = found[k] ^ here ^ before
            count += known
    return count


@kernel
def mark_neighbours(first: int, stop: int, dimension: int, level: int, marks: np.ndarray) -> None:
    found = np.empty(3**dimension, np.int64)
    for cell in range(first, stop):
        for k in range(list_neighbours(cell, dimension, first_axis_mask(dimension, level), found)):
            marks[found[k]] = True
