"""Random graphs, generated block by block without communication."""

from .geometric import GeometricGraph, girg, hrg
from .random_graph import RandomGraph
from .recursive_matrix import rmat
from .uniform import gnm

__all__ = ["GeometricGraph", "RandomGraph", "girg", "gnm", "hrg", "rmat"]
