"""Planaria's side of ``bench_cuts.py``: prints the answer and the seconds after loading."""

import json
import sys
import time

import numpy as np

from planaria import Context
from planaria.algorithms import Graph, hrg, k_core, minimum_cut, orient_edges

task, path = sys.argv[1:]


def solve(graph: Graph, **options: int) -> float:
    if task == "cut":
        return minimum_cut(graph, **options).value
    orientation = orient_edges(graph, **options)
    # The edges are lazy, so count them to include the work of listing them.
    assert orientation.edges.size() == graph.edge_count
    return orientation.max_out_degree


with Context() as ctx:
    # A small graph loads the compiled code, as importing does for the peer.
    solve(k_core(hrg(ctx, 2000, 20, seed=1).graph(), 10), local_edges=500)
    graph = Graph(ctx.from_numpy(np.load(path).T), directed=False).simple().build()
    start = time.perf_counter()
    answer = solve(graph)
    ctx.print(json.dumps([answer, time.perf_counter() - start]))
