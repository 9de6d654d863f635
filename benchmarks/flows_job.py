"""Planaria's side of ``bench_flows.py``: prints the answer and the seconds for each input."""

import json
import sys
import time

import numpy as np

from planaria import Context, algorithms

task, *paths = sys.argv[1:]


def solve(graph: algorithms.Graph, queries: np.ndarray) -> object:
    if task == "flows":
        flows = algorithms.maximum_flows(graph, graph.ctx.from_numpy(queries))
        return flows.values.to_numpy("value").tolist()
    if task == "tree":
        return algorithms.cut_tree(graph).total_weight
    if task == "all":
        cuts = algorithms.all_minimum_cuts(graph)
        return cuts.value, cuts.count
    if task == "updates":
        updates = [("+-"[sign], u, v) for sign, u, v in queries.tolist()]
        return algorithms.minimum_cut_updates(graph, updates).value
    if task == "cut":
        return algorithms.minimum_cut(graph).value
    if task == "multiterminal":
        cut = algorithms.multiterminal_cut(graph, queries.tolist())
        return cut.value if cut.optimal else None
    if task == "arborescence":
        tree = algorithms.minimum_arborescence(graph, int(queries))
        # The edges are lazy, so count them to include the work of listing them.
        assert tree.edges.size() == tree.vertices - 1
        return tree.weight
    return algorithms.vertex_connectivity(graph).value


with Context() as ctx:
    for path in paths:
        with np.load(path) as saved:
            edges, queries = saved["edges"], saved["queries"]
        graph = algorithms.Graph(ctx.from_numpy(edges), directed=task == "arborescence")
        graph = (graph if graph.directed else graph.simple()).build()
        start = time.perf_counter()
        answer = solve(graph, queries)
        ctx.print(json.dumps([answer, time.perf_counter() - start]))
