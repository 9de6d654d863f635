"""Which vertex pairs the sampler looks at.

This follows Bringmann, Keusch and Lengler. Level l cuts the torus into cells of side 2 ** -l, so
two vertices within that distance lie in neighbouring cells. For each pair of layers we choose a
last level, on which all pairs in neighbouring cells are tried. Each coarser level is in charge of
the *shell* of distances from half its side to its side. There the chance of an edge has a small
bound, and the sampler jumps from candidate to candidate. Every pair belongs to exactly one level.
"""

import math
from typing import NamedTuple

import numpy as np

from .cells import Cells
from .models import Model

# Chances are binned by the leading bits of their floating-point form: 16 bins to a power of two.
BIN_SHIFT = 48
BINS = 2048
FIRST_BIN = (int(np.float64(1).view(np.int64)) >> BIN_SHIFT) - BINS

# What a jump and a visit to a neighbouring cell cost, in tests of a pair.
_JUMP_COST = 6.0
_VISIT_COST = 3.0


class Plan(NamedTuple):
    tasks: np.ndarray  # rows of lighter layer, heavier layer, level
    bounds: np.ndarray  # per task, on the chance of an edge; 1 on the last level
    depths: np.ndarray  # per layer, the finest level needed, and no coarser than the tiles
    first_cells: np.ndarray  # per layer, where its cells start among those of a tile
    limits: np.ndarray  # per bin, the remoteness at which the chance is the bin's lower end


def make_plan(model: Model, layout: Cells) -> Plan:
    dimension, sizes = layout.dimension, layout.layer_sizes.astype(float)
    layers = np.flatnonzero(sizes)
    lighter, heavier = layers[np.array(np.triu_indices(len(layers)))]
    levels = np.arange(1, max(int(math.log2(8 * layout.vertices) / dimension), 1) + 1)
    rarest = layout.rarities[1:, None]
    closest = model.least_remoteness(rarest[lighter], rarest[heavier], 0.5**levels)
    # beyond[pair, l] bounds the chance past the side of level l + 1; the margin is for rounding.
    beyond = model.chance(closest * (1 - 1e-9))
    beyond[:, 0] = 0  # nothing on the torus is further away than 1/2
    shell = np.pad(beyond[:, 1:], [(0, 0), (0, 1)], constant_values=1)

    cells = 2.0 ** (dimension * levels)
    around = np.minimum(3**dimension, cells)
    pairs = (sizes[lighter] * sizes[heavier])[:, None] * around / cells
    visits = cells + _VISIT_COST * around * np.minimum(cells, sizes[lighter, None])
    shell_cost = (visits + _JUMP_COST * pairs * shell) * (shell > 0)
    cost = visits + pairs + np.cumsum(shell_cost, axis=1) - shell_cost
    last = np.argmin(np.where(beyond > 0.5, np.inf, cost), axis=1)[:, None]

    bounds = np.where(levels - 1 < last, shell, levels - 1 == last)
    pair, column = np.nonzero(bounds)
    tasks = np.column_stack([lighter[pair], heavier[pair], levels[column]])
    depths = np.full(len(sizes), layout.tile_level)
    np.maximum.at(depths, tasks[:, 0], tasks[:, 2])
    np.maximum.at(depths, tasks[:, 1], tasks[:, 2])
    first_cells = np.cumsum([0, *(1 << dimension * (depths - layout.tile_level))])
    return Plan(tasks, bounds[pair, column], depths, first_cells, _limits(model))


def _limits(model: Model) -> np.ndarray:
    if model.temperature == 0:
        return np.empty(0)
    chances = ((FIRST_BIN + np.arange(BINS + 1)) << BIN_SHIFT).view(np.float64)
    limits = model.remoteness(chances)
    limits[0] = np.inf  # the first bin also takes all that is smaller
    return limits
