"""Graphs, graph files, generators and algorithms. None of them handles a failure itself."""

from .communities import Communities, label_propagation
from .components import Components, connected_components, largest_component
from .counting import (
    count_five_cycles,
    count_four_cycles,
    count_triangles,
    local_clustering,
    vertex_triangles,
)
from .graph import Adjacency, Graph, Rounds, VertexValues
from .pagerank import NotConverged, PageRank, pagerank
from .paths import UNREACHED, bfs, shortest_paths
