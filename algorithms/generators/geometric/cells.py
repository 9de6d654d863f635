"""Where the vertices are, in a form from which any block can work out any vertex.

The vertices fall into *layers* of similar weight and *tiles* of equal size, and are indexed by
layer, then by tile in Morton order. Only the count for each layer and tile is drawn ahead. The
rest of a vertex is a hash of its index, and its id is a pseudorandom permutation of that.
"""

import math
from typing import NamedTuple

import numpy as np

from ..parameters import Randomness
from .models import Model, Torus

# Layer k holds the rarities from LAYER_RATIO ** (k + 1) to LAYER_RATIO ** k.
LAYER_RATIO = 0.4
TILE_VERTICES = 4096
TILE_EDGES = 1 << 16
_MEASURED_VERTICES = 4096
_GROUPS_PER_LAYER = 4


class Cells(NamedTuple):
    dimension: int
    tile_level: int  # a tile's side is 2 ** -tile_level
    starts: np.ndarray  # the first index of each layer and tile, flat, and then the vertex count
    rarities: np.ndarray  # the borders of the layers, from 1 down
    point_key: np.uint64
    id_key: np.uint64
    edge_key: np.uint64

    @classmethod
    def draw(cls, vertices: int, degree: float, dimension: int, randomness: Randomness) -> "Cells":
        wanted = max(vertices / TILE_VERTICES, vertices * degree / 2 / TILE_EDGES, 1)
        # Every rank holds the counts, so their number may grow only with the root of the size.
        affordable = round(math.log2(4 * math.sqrt(vertices)) / dimension)
        level = min(math.ceil(math.log2(wanted) / dimension), affordable)
        tiles = 1 << (dimension * level)
        counts, left = [np.zeros(1, np.int64)], vertices
        while left:
            size = randomness.state.binomial(left, 1 - LAYER_RATIO)
            counts.append(randomness.state.multinomial(size, np.full(tiles, 1 / tiles)))
            left -= size
        starts = np.cumsum(np.concatenate(counts))
        rarities = np.cumprod([1] + [LAYER_RATIO] * (len(counts) - 1))
        keys = randomness.key(), randomness.key(), randomness.key()
        return cls(dimension, level, starts, rarities, *keys)

    @property
    def vertices(self) -> int:
        return int(self.starts[-1])

    @property
    def tiles(self) -> int:
        return 1 << (self.dimension * self.tile_level)

    @property
    def layer_sizes(self) -> np.ndarray:
        return np.diff(self.starts[:: self.tiles])

    def points(self, model: Model, indices: np.ndarray) -> np.ndarray:
        """One row per vertex, as :func:`.point_kernels.place` fills them."""
        groups = np.searchsorted(self.starts, indices, side="right") - 1
        points = self.empty_points(model, len(indices))
        self.place(model, indices, groups, points)
        return points

    def empty_points(self, model: Model, count: int) -> np.ndarray:
        return np.empty((count, self.dimension + 1 + model.constants().hyperbolic))

    def place(
        self, model: Model, indices: np.ndarray, groups: np.ndarray, points: np.ndarray
    ) -> None:
        from .point_kernels import place_all

        place_all(model.constants(), self, indices, groups, points)

    def ids(self, indices: np.ndarray, backwards: bool = False) -> np.ndarray:
        """The ids of the vertices with these indices, or the other way round."""
        from ..random_kernels import permute

        ids = indices.copy()
        permute(ids, self.vertices, self.id_key, backwards)
        return ids


def fit(model: Model, layout: Cells, degree: float) -> Model | None:
    """Scale ``model`` so that these very vertices have the expected average ``degree``.

    A few heavy vertices move the degree by many percent, so the small layers are looked at vertex
    by vertex. In a large layer the rarities are as good as evenly spread.
    """
    weighing = Torus(layout.dimension, model.exponent, 0.0)
    power = weighing.constants().power
    groups = []
    for layer, size in enumerate(layout.layer_sizes):
        if size > _MEASURED_VERTICES:
            middles = (np.arange(256) + 0.5) / 256
            weights = np.interp(middles, [0, 1], layout.rarities[layer : layer + 2]) ** -power
        else:
            indices = layout.starts[layer * layout.tiles] + np.arange(size)
            weights = np.sort(1 / layout.points(weighing, indices)[:, -1])
        for part in np.array_split(weights, _GROUPS_PER_LAYER):
            if len(part):
                groups.append((part.mean() ** (-1 / power), size * len(part) / len(weights)))
    rarities, sizes = np.array(groups).T
    i, j = np.triu_indices(len(sizes))
    ordered_pairs = np.where(i == j, sizes[i] * (sizes[i] - 1), 2 * sizes[i] * sizes[j])

    def degree_of(candidate: Model) -> float:
        chances = candidate.mean_chance(rarities[i], rarities[j])
        return float((ordered_pairs * chances).sum()) / layout.vertices

    return model.fitted(degree_of, degree)
