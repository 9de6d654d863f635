"""The inner loops of the geometric sampler; :mod:`.plan` and :mod:`.sampler` give the method."""

import math

import numpy as np

from ....framework.jit import inline, kernel
from ..random_kernels import draw, uniform
from .models import Constants
from .plan import BIN_SHIFT, FIRST_BIN, Plan
from .point_kernels import first_axis_mask, list_neighbours, place
from .sampler import Window

_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11)))


@kernel
def sample_tiles(
    model: Constants,
    plan: Plan,
    window: Window,
    point_key: np.uint64,
    edge_key: np.uint64,
    tile_level: int,
    rarities: np.ndarray,
    starts: np.ndarray,
    first_tile: int,
    stop_tile: int,
    lighter_ends: np.ndarray,
    heavier_ends: np.ndarray,
) -> tuple[int, int]:
    """Write the edges of as many whole tiles as fit; return the next tile and the edge count.

    Ends are ids, except that a heavier end from outside the window is given as ``~index``.
    """
    tasks, bounds, depths, first_cells, limits = plan
    slots, cell_starts, points, ids = window
    dimension, cells_per_tile = model.dimension, first_cells[-1]
    spare = len(ids) - 1
    neighbours = np.empty(3**dimension, np.int64)
    count = 0
    for tile in range(first_tile, stop_tile):
        count_before = count
        key, draws = draw(edge_key, tile), 0
        # One exponential clock runs through all jumps, so a cell without a candidate costs no draw.
        clock = -math.log(uniform(key, 0))
        for task in range(len(tasks)):
            lighter, heavier, level = tasks[task, 0], tasks[task, 1], tasks[task, 2]
            own_cells = slots[tile] * cells_per_tile + first_cells[lighter]
            own_bits = dimension * (depths[lighter] - tile_level)
            if cell_starts[own_cells] == cell_starts[own_cells + (1 << own_bits)]:
                continue
            bound = bounds[task]
            rate = -math.log1p(-bound)
            outer = 1 / (1 << level)
            inner = -1.0 if bound == 1 else outer / 2
            mask = first_axis_mask(dimension, level)
            far = level < tile_level
            bits_in_tile = dimension * max(level - tile_level, 0)
            tiles_bits = dimension * max(tile_level - level, 0)
            own_bits -= bits_in_tile
            other_bits = dimension * (depths[heavier] - level)
            other_groups = heavier << (dimension * tile_level)

            for cell in range(1 << bits_in_tile):
                # Rows own_first to own_stop meet the rows (or, if far, the indices) of `other`.
                own_first = np.int64(cell_starts[own_cells + (cell << own_bits)])
                own_size = cell_starts[own_cells + (cell + 1 << own_bits)] - own_first
                if own_size == 0:
                    continue
                row_minus_other = 0
                if far:
                    own_first += spare // 2
                    row_minus_other = own_first - starts[(lighter << dimension * tile_level) + tile]
                code = (tile << bits_in_tile | cell) >> tiles_bits

                for k in range(list_neighbours(code, dimension, mask, neighbours)):
                    other = neighbours[k]
                    if far:
                        at = other_groups + (other << tiles_bits)
                        other_first, other_stop = starts[at], starts[at + (1 << tiles_bits)]
                    else:
                        at = slots[other >> bits_in_tile] * cells_per_tile + first_cells[heavier]
                        at += (other & (1 << bits_in_tile) - 1) << other_bits
                        other_first = cell_starts[at]
                        other_stop = cell_starts[at + (1 << other_bits)]
                    if lighter == heavier:
                        # Within a layer, a pair belongs to the vertex that comes first.
                        other_first = max(other_first, own_first - row_minus_other + 1)

                    pairs = own_size * (other_stop - other_first)
                    position, step = 0, 0
                    while position < pairs:
                        if bound == 1:
                            v, first, stop = other_first + step, own_first, own_first + own_size
                            step += 1
                            position += own_size
                        else:
                            if clock >= rate * (pairs - position):
                                clock -= rate * (pairs - position)
                                break
                            position = min(position + int(clock / rate), pairs - 1)
                            draws += 1
                            clock = -math.log(uniform(key, draws))
                            step = np.int64(np.uint64(position) // np.uint64(own_size))
                            v, first = other_first + step, own_first + position - step * own_size
                            stop = first + 1
                            position += 1
                        if lighter == heavier:
                            stop = min(stop, v + row_minus_other)
                        if count + stop - first > len(lighter_ends):
                            return tile, count_before
                        if far:
                            group = at
                            for bit in range(tiles_bits - 1, -1, -1):
                                group += (starts[group + (1 << bit)] <= v) << bit
                            place(model, point_key, tile_level, rarities, v, group, points, spare)
                            ids[spare], v = ~v, spare

                        # Unsigned rows spare the compiler the checks for negative indices.
                        w = np.uint64(v)
                        for u in range(np.uint64(first), np.uint64(stop)):
                            gap = _around(points[u, 0], points[w, 0])
                            if model.hyperbolic:
                                remoteness = _cosh_distance(
                                    gap, points[u, 1], points[u, 2], points[w, 1], points[w, 2]
                                )
                            else:
                                for axis in range(1, dimension):
                                    gap = max(gap, _around(points[u, axis], points[w, axis]))
                                weighted = points[u, dimension] * points[w, dimension]
                                remoteness = _power(gap, dimension) * weighted
                            if model.temperature == 0:
                                joined = remoteness <= model.threshold
                            else:
                                draws += 1
                                luck = bound * uniform(key, draws)
                                place_of_luck = np.float64(luck).view(np.int64) >> BIN_SHIFT
                                bin = np.uint64(max(place_of_luck - FIRST_BIN, 0))
                                joined = remoteness < limits[bin + np.uint64(1)]
                                if joined != (remoteness < limits[bin]):
                                    joined = luck < _chance(model, remoteness)
                                joined &= (inner < gap) & (gap <= outer)
                            # Writing always and counting sometimes avoids an unpredictable branch.
                            lighter_ends[np.uint64(count)] = ids[u]
                            heavier_ends[np.uint64(count)] = ids[w]
                            count += joined
    return stop_tile, count


@inline
def _around(x: float, y: float) -> float:
    """The distance on a circle of length 1."""
    straight = abs(x - y)
    return min(straight, 1 - straight)


@inline
def _power(base: float, exponent: int) -> float:
    """For exponents from 1 to 7."""
    square = base * base
    odd = base if exponent & 1 else 1.0
    return odd * (square if exponent & 2 else 1.0) * (square * square if exponent & 4 else 1.0)


@inline
def _cosh_distance(
    turns: float, inverse: float, exp: float, other_inverse: float, other_exp: float
) -> float:
    """The law of cosines, from exp(-r) and exp(r), in the form that keeps small angles exact."""
    half_angle = math.pi * turns
    square = half_angle * half_angle
    sine = 0.0
    for coefficient in _SINE_SERIES:
        sine = sine * square + coefficient
    spread = (exp - inverse) * (other_exp - other_inverse)
    return (exp * other_inverse + inverse * other_exp + spread * square * sine * sine) / 2


@inline
def _chance(model: Constants, remoteness: float) -> float:
    if model.hyperbolic:
        excess = math.acosh(max(remoteness, 1.0)) - model.radius
        return 1 / (1 + math.exp(excess / (2 * model.temperature)))
    return float((model.threshold / remoteness) ** (1 / model.temperature))
