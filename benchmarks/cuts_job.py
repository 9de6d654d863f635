"""Planaria's side of ``bench_cuts.py``: prints the answer and the seconds after loading."""

import json
import sys
import time

import numpy as np

from planaria import Context
from planaria.algorithms import Graph, minimum_cut, orient_edges

task, path = sys.argv[1:]
with Context() as ctx:
    graph = Graph(ctx.from_numpy(np.load(path).T), directed=False).simple().build()
    start = time.perf_counter()
    if task == "cut":
        answer = minimum_cut(graph).value
    else:
        orientation = orient_edges(graph)
        # The edges are lazy, so count them to include the work of listing them.
        assert orientation.edges.size() == graph.edge_count
        answer = orientation.max_out_degree
    ctx.print(json.dumps([answer, time.perf_counter() - start]))
