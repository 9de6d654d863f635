"""Graph files, and conversion to and from NetworkX and SciPy."""

from .edge_list import EdgeList
from .interop import from_networkx, from_scipy, to_networkx, to_scipy
from .reading import read_edges, read_graph
from .writing import Written, write_graph

__all__ = [
    "EdgeList",
    "Written",
    "from_networkx",
    "from_scipy",
    "read_edges",
    "read_graph",
    "to_networkx",
    "to_scipy",
    "write_graph",
]
