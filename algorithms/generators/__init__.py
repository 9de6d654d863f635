"""Random graphs, generated block by block without communication."""

from .geometric import GeometricGraph, girg, hrg
from .geometric.bipartite import RandomSets, bipartite_girg
from .random_graph import RandomGraph
from .recursive_matrix import rmat
from .uniform import gnm

__all__ = [
    "GeometricGraph",
    "RandomGraph",
    "RandomSets",
    "bipartite_girg",
    "girg",
    "gnm",
    "hrg",
    "rmat",
]
