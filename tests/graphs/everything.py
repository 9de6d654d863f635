"""Every graph algorithm as a job. As a script: ``everything.py GRAPH NAME...`` prints the results.

Each line holds the name, a digest of the result's bits, and the exchanges before and after.
"""

import hashlib
import sys

import planaria
from planaria import algorithms as alg
from planaria.algorithms.connectivity import components

JOBS = {
    "pagerank": lambda graph, **options: alg.pagerank(
        graph, iterations=3, weighted=True, personalization={0: 1, 5: 2}, **options
    ).scores.to_dict(),
    "components": lambda graph, **options: alg.connected_components(
        graph, **options
    ).labels.to_dict(),
    "bfs": lambda graph, **options: alg.bfs(graph, 0, **options).to_dict(),
    "shortest-paths": lambda graph, **options: alg.shortest_paths(graph, 0, **options).to_dict(),
    "communities": lambda graph, **options: alg.label_propagation(
        graph, iterations=3, **options
    ).labels.to_dict(),
    "clustering": lambda graph: alg.local_clustering(graph, directed=True).to_dict(),
    "triangles": alg.count_triangles,
    "4-cycles": alg.count_four_cycles,
    "5-cycles": alg.count_five_cycles,
}

if __name__ == "__main__":
    components.LOCAL_LIMIT = 0
    with planaria.Context() as ctx:
        edges = alg.read_edges(ctx, sys.argv[1])
        for name in sys.argv[2:]:
            before = ctx.report()["exchanges"]
            digest = hashlib.sha256(repr(JOBS[name](edges.graph())).encode()).hexdigest()
            ctx.print(name, digest, before, ctx.report()["exchanges"])
