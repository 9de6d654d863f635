"""NetworKit's side of the graph benchmarks: ``graph_peers.py WORK FILE`` prints one JSON object."""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import networkit as nk
import numpy as np


def pagerank(path: str, iterations: str) -> dict[str, Any]:
    graph = nk.graphio.EdgeListReader("\t", 0, directed=True).read(path)
    ranking = nk.centrality.PageRank(
        graph, damp=0.85, tol=0, distributeSinks=nk.centrality.SinkHandling.DistributeSinks
    )
    ranking.maxIterations = int(iterations)
    ranking.run()
    scores = np.array(ranking.scores())
    top = np.argsort(-scores)[:10]
    return {"top": [[int(vertex), scores[vertex]] for vertex in top]}


def undirected(path: str) -> Any:
    """The graph of a file that lists each edge once, loaded quickly since that is not timed."""
    import pyarrow.csv as csv

    table = csv.read_csv(
        path, csv.ReadOptions(column_names=["u", "v"]), csv.ParseOptions(delimiter="\t")
    )
    ends = tuple(column.to_numpy().astype(np.uint64) for column in table.columns)
    graph = nk.Graph(int(max(end.max() for end in ends)) + 1)
    graph.addEdges(ends)
    return graph


def run(make: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    algorithm = make().run()
    return time.perf_counter() - start, algorithm


def components(path: str) -> dict[str, Any]:
    graph = undirected(path)
    serial, found = run(lambda: nk.components.ConnectedComponents(graph))
    parallel, _ = run(lambda: nk.components.ParallelConnectedComponents(graph))
    return {"seconds": min(serial, parallel), "largest": max(found.getComponentSizes().values())}


def triangles(path: str) -> dict[str, Any]:
    graph = undirected(path)
    by_vertex, _ = run(lambda: nk.centrality.LocalClusteringCoefficient(graph, turbo=True))
    graph.indexEdges()
    by_edge, found = run(lambda: nk.sparsification.TriangleEdgeScore(graph))
    return {"seconds": min(by_vertex, by_edge), "count": int(sum(found.scores())) // 3}


if __name__ == "__main__":
    nk.setNumberOfThreads(2)
    work: dict[str, Callable[..., Any]] = {f.__name__: f for f in (pagerank, components, triangles)}
    print(json.dumps(work[sys.argv[1]](*sys.argv[2:])))
