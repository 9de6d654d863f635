"""Graphs, graph files, generators and algorithms. None of them handles a failure itself."""

from .communities import Communities, label_propagation
from .components import Components, connected_components, largest_component
from .cores import core_numbers, k_core
from .counting import (
    count_five_cycles,
    count_four_cycles,
    count_triangles,
    local_clustering,
    vertex_triangles,
)
from .files import (
    EdgeList,
    from_networkx,
    from_scipy,
    read_edges,
    read_graph,
    to_networkx,
    to_scipy,
    write_graph,
)
from .generators import GeometricGraph, RandomGraph, girg, gnm, hrg, rmat
from .graph import Adjacency, Graph, Rounds, VertexValues
from .mincut import MinimumCut, minimum_cut
from .orientation import Orientation, orient_edges
from .pagerank import NotConverged, PageRank, pagerank
from .paths import UNREACHED, bfs, shortest_paths
from .wordcount import word_count

__all__ = [
    "UNREACHED",
    "Adjacency",
    "Communities",
    "Components",
    "EdgeList",
    "GeometricGraph",
    "Graph",
    "MinimumCut",
    "NotConverged",
    "Orientation",
    "PageRank",
    "RandomGraph",
    "Rounds",
    "VertexValues",
    "bfs",
    "connected_components",
    "core_numbers",
    "count_five_cycles",
    "count_four_cycles",
    "count_triangles",
    "from_networkx",
    "from_scipy",
    "girg",
    "gnm",
    "hrg",
    "k_core",
    "label_propagation",
    "largest_component",
    "local_clustering",
    "minimum_cut",
    "orient_edges",
    "pagerank",
    "read_edges",
    "read_graph",
    "rmat",
    "shortest_paths",
    "to_networkx",
    "to_scipy",
    "vertex_triangles",
    "word_count",
    "write_graph",
]
