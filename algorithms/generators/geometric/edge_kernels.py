"""The inner loops of the geometric sampler; :mod:`.plan` and :mod:`.sampler` give the method."""

import math

import numpy as np

from ....framework.jit import inline, kernel
from ..random_kernels import draw, uniform
from .cells import Cells
from .models import Constants
from .plan import BIN_SHIFT, FIRST_BIN, Plan
from .point_kernels import first_axis_mask, list_neighbours, place
from .sampler import Window

_FULL = -1


@kernel
def sample_tiles(
    model: Constants,
    layout: Cells,
    plan: Plan,
    window: Window,
    first_tile: int,
    stop_tile: int,
    ends: np.ndarray,
) -> tuple[int, int]:
    """Write the edges of as many whole tiles as fit; return the next tile and the edge count.

    ``ends`` gets ids, except that a heavier end from outside the window is given as ``~index``.
    """
    neighbours = np.empty(3**layout.dimension, np.int64)
    count = 0
    for tile in range(first_tile, stop_tile):
        count_before = count
        tile_key = draw(layout.edge_key, tile)
        for task in range(len(plan.tasks)):
            key = draw(tile_key, task)
            count = _sample(model, layout, plan, window, tile, task, key, neighbours, ends, count)
            if count == _FULL:
                return tile, count_before
    return stop_tile, count


@kernel
def _sample(
    model: Constants,
    layout: Cells,
    plan: Plan,
    window: Window,
    tile: int,
    task: int,
    key: np.uint64,
    neighbours: np.ndarray,
    ends: np.ndarray,
    count: int,
) -> int:
    """Add the edges of one task whose lighter end is in ``tile``, and return the new count."""
    slots, cell_starts, points, ids = window
    dimension, tile_level, starts = layout.dimension, layout.tile_level, layout.starts
    lighter, heavier, level = plan.tasks[task, 0], plan.tasks[task, 1], plan.tasks[task, 2]
    bound, limits = plan.bounds[task], plan.limits
    last_level, same_layer, far = bound == 1, lighter == heavier, level < tile_level
    outer = 1 / (1 << level)
    inner = -1.0 if last_level else outer / 2
    spare = len(ids) - 1

    # The Morton bits from a tile down to its cells, or from a cell down to its tiles; and from a
    # cell down to those by which each layer is indexed.
    cell_bits = dimension * max(level - tile_level, 0)
    tile_bits = dimension * max(tile_level - level, 0)
    own_bits = dimension * (plan.depths[lighter] - max(level, tile_level))
    other_bits = dimension * (plan.depths[heavier] - level)
    mask = first_axis_mask(dimension, level)
    cells_per_tile, other_cells = plan.first_cells[-1], plan.first_cells[heavier]
    own_cells = slots[tile] * cells_per_tile + plan.first_cells[lighter]

    # Candidates are the rings of one exponential clock, so a cell without any costs no draw.
    rate, clock, draws = -math.log1p(-bound), -math.log(uniform(key, 0)), 0

    for cell in range(1 << cell_bits):
        own_first = np.int64(cell_starts[own_cells + (cell << own_bits)])
        own_size = cell_starts[own_cells + ((cell + 1) << own_bits)] - own_first
        if own_size == 0:
            continue
        # The other ends are rows too, or indices if far; `to_row` makes the two comparable.
        to_row = 0
        if far:
            own_first += spare // 2
            to_row = own_first - starts[(lighter << (dimension * tile_level)) + tile]
        code = (tile << cell_bits | cell) >> tile_bits

        for k in range(list_neighbours(code, dimension, mask, neighbours)):
            if far:
                at = (heavier << (dimension * tile_level)) + (neighbours[k] << tile_bits)
                other_first, other_stop = starts[at], starts[at + (1 << tile_bits)]
            else:
                at = slots[neighbours[k] >> cell_bits] * cells_per_tile + other_cells
                at += (neighbours[k] & ((1 << cell_bits) - 1)) << other_bits
                other_first, other_stop = cell_starts[at], cell_starts[at + (1 << other_bits)]
            if same_layer:
                # Within a layer, a pair belongs to the vertex that comes first.
                other_first = max(other_first, own_first - to_row + 1)

            pairs, position, step = own_size * (other_stop - other_first), 0, np.int64(-1)
            while position < pairs:
                if last_level:
                    step += 1
                    first, stop = own_first, own_first + own_size
                    position += own_size
                else:
                    if clock >= rate * (pairs - position):
                        clock -= rate * (pairs - position)
                        break
                    position = min(position + int(clock / rate), pairs - 1)
                    step = np.int64(np.uint64(position) // np.uint64(own_size))
                    first = own_first + position - step * own_size
                    stop = first + 1
                    position += 1
                    draws += 1
                    clock = -math.log(uniform(key, draws))
                other = other_first + step
                if same_layer:
                    stop = min(stop, other + to_row)
                if count + stop - first > ends.shape[1]:
                    return _FULL
                if far:
                    group = at
                    for bit in range(tile_bits - 1, -1, -1):
                        group += (starts[group + (1 << bit)] <= other) << bit
                    place(model, layout, other, group, points, spare)
                    ids[spare], other = ~other, spare

                # Unsigned rows spare the compiler the checks for negative indices.
                v = np.uint64(other)
                for u in range(np.uint64(first), np.uint64(stop)):
                    gap, remoteness = _separation(model, points, u, v)
                    if model.temperature == 0:
                        joined = remoteness <= model.threshold
                    else:
                        draws += 1
                        joined = _is_lucky(model, limits, remoteness, bound * uniform(key, draws))
                        joined &= (inner < gap) & (gap <= outer)
                    # Writing always and counting sometimes avoids an unpredictable branch.
                    ends[0, np.uint64(count)], ends[1, np.uint64(count)] = ids[u], ids[v]
                    count += joined
    return count


@inline
def _separation(
    model: Constants, points: np.ndarray, u: int | np.uint64, v: int | np.uint64
) -> tuple[float, float]:
    """The distance of two rows on the torus, and their remoteness."""
    dimension = model.dimension
    gap = _around(points[u, 0], points[v, 0])
    if model.hyperbolic:
        remoteness = _cosh_distance(gap, points[u, 1], points[u, 2], points[v, 1], points[v, 2])
    else:
        for axis in range(1, dimension):
            gap = max(gap, _around(points[u, axis], points[v, axis]))
        remoteness = _power(gap, dimension) * (points[u, dimension] * points[v, dimension])
    return gap, remoteness


@inline
def _is_lucky(model: Constants, limits: np.ndarray, remoteness: float, luck: float) -> bool:
    """Whether ``luck`` is below the chance of an edge, which seldom has to be worked out."""
    leading_bits = int(np.float64(luck).view(np.int64)) >> BIN_SHIFT
    slot = np.uint64(max(leading_bits - FIRST_BIN, 0))
    lucky = remoteness < limits[slot + np.uint64(1)]
    if lucky != (remoteness < limits[slot]):
        lucky = luck < _chance(model, remoteness)
    return lucky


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
    if turns < 1e-3:  # nearly always; the next term of the series would vanish in rounding
        square = half_angle * half_angle
        sine = half_angle * (1 - square * (1 / 6 - square * (1 / 120)))
    else:
        sine = math.sin(half_angle)
    spread = (exp - inverse) * (other_exp - other_inverse)
    return (exp * other_inverse + inverse * other_exp + spread * (sine * sine)) / 2


@inline
def _chance(model: Constants, remoteness: float) -> float:
    if model.hyperbolic:
        excess = math.acosh(max(remoteness, 1.0)) - model.radius
        return 1 / (1 + math.exp(excess / (2 * model.temperature)))
    return float((model.threshold / remoteness) ** (1 / model.temperature))
