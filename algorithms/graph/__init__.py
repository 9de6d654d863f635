"""The distributed graph, its per-vertex values, and the exchanges that algorithms build on."""

from .adjacency import Adjacency
from .graph import Graph
from .rounds import Rounds
from .routing import lookup, scatter
from .values import VertexValues

__all__ = ["Adjacency", "Graph", "Rounds", "VertexValues", "lookup", "scatter"]
