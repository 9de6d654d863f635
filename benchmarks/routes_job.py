"""Planaria's side of ``bench_routes.py``: prints each step's answer and seconds, after loading."""

import json
import sys
import time
from operator import add

import numpy as np

from planaria import Context
from planaria import algorithms as alg
from planaria.algorithms.files.queries import PAIRS, read_queries

task, *paths = sys.argv[1:]
steps = {}


def step(name, work):
    start = time.perf_counter()
    answer = work()
    steps[name] = answer if isinstance(answer, int | float) else None, time.perf_counter() - start
    return answer


def total(answers, column):
    """Of the finite values, which has all answers computed."""

    def part(_, batches):
        return sum(float(b[column].sum(where=np.isfinite(b[column]), dtype=float)) for b in batches)

    return answers.summarize(part, add).value()


def graph_of(ctx, edges, **options):
    return alg.Graph(ctx.from_numpy(edges), range(edges[:, :2].max() + 1), **options)


def strong(ctx, edges):
    graph = graph_of(ctx, edges).build(keep_input=False)
    step("strong", lambda: alg.strong_components(graph).count)


def rounds(ctx, edges):
    graph = graph_of(ctx, edges).build(keep_input=False)
    before = ctx.report()["exchanges"]
    step("strong", lambda: alg.strong_components(graph, local_edges=len(edges) // 100).count)
    steps["exchanges"] = ctx.report()["exchanges"] - before, 0


def forests(ctx, edges):
    graph = graph_of(ctx, edges, directed=False).simple("min").build(keep_input=False)
    step("bridges", lambda: alg.bridges(graph).edges.size())
    step("forest", lambda: total(alg.minimum_spanning_forest(graph).edges, "weight"))


def reach(ctx, edges, pairs):
    graph = graph_of(ctx, edges).build(keep_input=False)
    queries = read_queries(graph, pairs, PAIRS)
    index = step("index", lambda: alg.ReachabilityIndex.build(graph))
    step("queries", lambda: total(index.reachable(queries), "reachable"))
    step("sample", lambda: total(index.reachable(pairs[:2000]), "reachable"))


def roads(ctx, edges, pairs, targets):
    graph = graph_of(ctx, edges).build(keep_input=False)
    index = step("index", lambda: alg.RouteIndex.build(graph))
    step("weights", lambda: index.with_weights(graph))
    few, fewer = pairs[: len(pairs) // 10], pairs[: len(pairs) // 50]
    step("distances", lambda: total(index.distances(pairs), "distance"))
    step("paths", lambda: index.paths(fewer).size())
    step("table", lambda: total(index.table(*pairs[:1000].T), "distance"))
    step("nearest", lambda: total(index.nearest(few[:, 0], targets, 4), "distance"))
    changes = {"scenario": np.ones(len(edges), int), "tail": edges[:, 0], "head": edges[:, 1]}
    # Of repeated arcs the last change counts.
    order = np.argsort(-edges[:, 2])
    changes = ctx.from_numpy(
        {k: v[order] for k, v in (changes | {"w": 1.05 * edges[:, 2]}).items()}
    )
    slowed = np.column_stack([fewer, np.ones(len(fewer), int)])
    step("guided", lambda: total(index.distances(slowed, changes=changes), "distance"))
    step("nearest sample", lambda: total(index.nearest(few[:500, 0], targets, 4), "distance"))
    step("guided sample", lambda: total(index.distances(slowed[:500], changes=changes), "distance"))


def stream(ctx, links):
    found = step("time", lambda: alg.temporal_diameter(ctx.from_numpy(links)))
    steps["diameter"], steps["searches"] = (found.value, 0), (found.searches, 0)


with Context() as context:
    arrays = list(map(np.load, paths))
    # The first run loads the compiled code, as importing does for the peers.
    small = np.random.default_rng(0).integers(20_000, size=(150_000, arrays[0].shape[1])) + 1
    if task == "roads":
        roads(context, arrays[0], arrays[1][:100], arrays[2])
    else:
        globals()[task](context, small.astype(arrays[0].dtype), *[small[:, :2]] * (len(arrays) - 1))
    globals()[task](context, *arrays)
    context.print(json.dumps(steps))
