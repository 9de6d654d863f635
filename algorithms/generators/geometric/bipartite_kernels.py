"""The inner loops of :mod:`.bipartite`."""

import math

import numpy as np

from ....framework.jit import kernel
from ..random_kernels import draw, uniform
from .point_kernels import first_axis_mask, list_neighbours


@kernel
def draw_points(key: np.uint64, first: int, power: float, points: np.ndarray) -> None:
    for row in range(len(points)):
        for column in range(points.shape[1]):
            points[row, column] = uniform(key, 8 * (first + row) + column)
        points[row, -1] **= -power


@kernel
def _cell(point: np.ndarray, level: int) -> int:
    """The Morton code."""
    dimension, code = len(point) - 1, 0
    for axis in range(dimension):
        along = int(point[axis] * (1 << level))
        for bit in range(level):
            code |= (along >> bit & 1) << (bit * dimension + axis)
    return code


@kernel
def find_cells(points: np.ndarray, levels: np.ndarray, cells: np.ndarray) -> None:
    for row in range(len(points)):
        cells[row] = _cell(points[row], levels[row])


@kernel
def sample_sets(
    points: np.ndarray,
    ids: np.ndarray,
    depths: np.ndarray,
    first_cells: np.ndarray,
    cell_starts: np.ndarray,
    sets: np.ndarray,
    first: int,
    scale: float,
    temperature: float,
    key: np.uint64,
    around: np.ndarray,
    found: np.ndarray,
) -> tuple[int, int]:
    """Write each member as its set's number above its own 32 bits, for as many sets as fit.

    Gives the number of those sets, and of their members.
    """
    dimension, count = sets.shape[1] - 1, 0
    for row in range(len(sets)):
        own, before, stream, draws = sets[row], count, draw(key, first + row), 0
        finest = _cell(own, depths.max())
        for layer in range(len(depths)):
            # On the last level a cell's side covers all that is certain to be a member.
            reach, last = scale * own[dimension] * 2.0 ** (layer + 1), depths[layer]
            while last > 1 and 0.5 ** (last * dimension) < reach:
                last -= 1
            for level in range(1 if temperature else last, last + 1):
                outer, inner, bound = 0.5**level, -1.0, 1.0
                if level < last:
                    inner = outer / 2
                    bound = (reach / inner**dimension) ** (1 / temperature)
                cell = finest >> dimension * (depths.max() - level)
                bits, mask = dimension * (depths[layer] - level), first_axis_mask(dimension, level)
                for index in range(list_neighbours(cell, dimension, mask, around) if bound else 0):
                    place = first_cells[layer] + (around[index] << bits)
                    v, stop = cell_starts[place] - 1, cell_starts[place + (1 << bits)]
                    while True:
                        # Jump to the next candidate, if each is one with the chance `bound`.
                        v, draws = v + 1, draws + 2
                        if bound < 1 and v < stop:
                            v += int(
                                min(math.log(uniform(stream, draws)) / math.log1p(-bound), 4e9)
                            )
                        if v >= stop:
                            break
                        gap = 0.0
                        for axis in range(dimension):
                            straight = abs(own[axis] - points[v, axis])
                            gap = max(gap, min(straight, 1 - straight))
                        q = scale * own[dimension] * points[v, dimension] / gap**dimension
                        luck = (bound * uniform(stream, draws + 1)) ** temperature
                        if inner < gap <= outer and q >= luck:
                            if count == len(found):
                                return row, before
                            found[count] = first + row << 32 | ids[v]
                            count += 1
    return len(sets), count
