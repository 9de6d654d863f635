"""Graphs, graph files, generators and algorithms. None of them handles a failure itself."""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from .graph import Adjacency, Graph, Rounds, VertexValues
from .ranking.pagerank import NotConverged, PageRank, pagerank

if TYPE_CHECKING:
    from .clustering.communities import Communities, label_propagation
    from .connectivity.components import Components, connected_components, largest_component
    from .connectivity.edge_cuts import Bridges, bridges
    from .connectivity.forests import SpanningForest, minimum_spanning_forest
    from .connectivity.strong import strong_components
    from .counting import (
        count_five_cycles,
        count_four_cycles,
        count_triangles,
        local_clustering,
        vertex_triangles,
    )
    from .cuts.cactus import MinimumCuts, all_minimum_cuts
    from .cuts.mincut import MinimumCut, minimum_cut
    from .cuts.multiterminal import MultiterminalCut, multiterminal_cut
    from .cuts.separators import VertexConnectivity, vertex_connectivity
    from .cuts.updates import CutUpdates, minimum_cut_updates
    from .density.cores import core_numbers, k_core
    from .density.orientation import Orientation, orient_edges
    from .exact.cluster_editing import edit_clusters
    from .exact.hitting_set import minimum_dominating_set, minimum_hitting_set
    from .exact.max_cut import maximum_cut
    from .exact.result import Optimum
    from .exact.vertex_cover import maximum_clique, maximum_independent_set, minimum_vertex_cover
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
    from .files.sets import read_sets
    from .flows.cut_tree import CutTree, cut_tree
    from .flows.maxflow import MaximumFlow, PairValues, maximum_flow, maximum_flows
    from .generators import (
        GeometricGraph,
        RandomGraph,
        RandomSets,
        bipartite_girg,
        girg,
        gnm,
        hrg,
        rmat,
    )
    from .graph.frontier import Frontier
    from .routes.reachability import ReachabilityIndex, reachable
    from .routes.shortest import RouteIndex, distances, nearest
    from .routes.temporal import TemporalDiameter, read_links, temporal_diameter
    from .search import (
        Searched,
        SearchProblem,
        SearchResult,
        Solution,
        Subproblem,
        Unsearched,
        branch_and_bound,
    )
    from .spanning.arborescence import Arborescence, minimum_arborescence
    from .text.wordcount import word_count
    from .traversal.paths import UNREACHED, bfs, shortest_paths

__all__ = [
    "UNREACHED",
    "Adjacency",
    "Arborescence",
    "Bridges",
    "Communities",
    "Components",
    "CutTree",
    "CutUpdates",
    "EdgeList",
    "Frontier",
    "GeometricGraph",
    "Graph",
    "MaximumFlow",
    "MinimumCut",
    "MinimumCuts",
    "MultiterminalCut",
    "NotConverged",
    "Optimum",
    "Orientation",
    "PageRank",
    "PairValues",
    "RandomGraph",
    "RandomSets",
    "ReachabilityIndex",
    "Rounds",
    "RouteIndex",
    "SearchProblem",
    "SearchResult",
    "Searched",
    "Solution",
    "SpanningForest",
    "Subproblem",
    "TemporalDiameter",
    "Unsearched",
    "VertexConnectivity",
    "VertexValues",
    "all_minimum_cuts",
    "bfs",
    "bipartite_girg",
    "branch_and_bound",
    "bridges",
    "connected_components",
    "core_numbers",
    "count_five_cycles",
    "count_four_cycles",
    "count_triangles",
    "cut_tree",
    "distances",
    "edit_clusters",
    "from_networkx",
    "from_scipy",
    "girg",
    "gnm",
    "hrg",
    "k_core",
    "label_propagation",
    "largest_component",
    "local_clustering",
    "maximum_clique",
    "maximum_cut",
    "maximum_flow",
    "maximum_flows",
    "maximum_independent_set",
    "minimum_arborescence",
    "minimum_cut",
    "minimum_cut_updates",
    "minimum_dominating_set",
    "minimum_hitting_set",
    "minimum_spanning_forest",
    "minimum_vertex_cover",
    "multiterminal_cut",
    "nearest",
    "orient_edges",
    "pagerank",
    "reachable",
    "read_edges",
    "read_graph",
    "read_links",
    "read_sets",
    "rmat",
    "shortest_paths",
    "strong_components",
    "temporal_diameter",
    "to_networkx",
    "to_scipy",
    "vertex_connectivity",
    "vertex_triangles",
    "word_count",
    "write_graph",
]

# Where the other names are looked for. They load on first use, since every rank pays for imports.
_HOMES = (
    "text.wordcount",
    "connectivity.components",
    "graph.frontier",
    "traversal.paths",
    "clustering.communities",
    "counting",
    "search",
    "density.cores",
    "files",
    "generators",
    "density.orientation",
    "cuts.mincut",
    "connectivity.strong",
    "connectivity.forests",
    "connectivity.edge_cuts",
    "routes.reachability",
    "routes.shortest",
    "routes.temporal",
    "flows.maxflow",
    "flows.cut_tree",
    "cuts.cactus",
    "cuts.updates",
    "cuts.separators",
    "spanning.arborescence",
    "cuts.multiterminal",
    "files.sets",
    "exact.result",
    "exact.vertex_cover",
    "exact.hitting_set",
    "exact.cluster_editing",
    "exact.max_cut",
)
# Imported later by its former path, this module would take the place of the function.
sys.modules[f"{__name__}.pagerank"] = sys.modules[pagerank.__module__]


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        if name in vars(module := import_module(f".{home}", __name__)):
            return globals().setdefault(name, getattr(module, name))
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
