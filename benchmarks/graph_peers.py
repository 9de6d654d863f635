"""NetworKit's side of the graph benchmarks: ``graph_peers.py WORK FILE`` prints one JSON object."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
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
    seconds, found = run(lambda: nk.centrality.LocalClusteringCoefficient(graph, turbo=True))
    degrees = np.array(nk.centrality.DegreeCentrality(graph).run().scores())
    corners = np.rint(np.array(found.scores()) * degrees * (degrees - 1) / 2).astype(np.int64)
    # On R-MAT graphs the other way is the slower one, and takes minutes.
    if not Path(path).name.startswith("rmat"):
        graph.indexEdges()
        seconds = min(seconds, run(lambda: nk.sparsification.TriangleEdgeScore(graph))[0])
    return {"seconds": seconds, "count": int(corners.sum()) // 3}


if __name__ == "__main__":
    nk.setNumberOfThreads(2)
    work: dict[str, Callable[..., Any]] = {f.__name__: f for f in (pagerank, components, triangles)}
    print(json.dumps(work[sys.argv[1]](*sys.argv[2:])))
