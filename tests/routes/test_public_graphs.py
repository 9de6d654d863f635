"""The independently computed answers for public graphs and road networks."""

import json

import numpy as np
import pytest

from planaria import algorithms as alg
from planaria.framework import Context
from support import shared_file

pytestmark = pytest.mark.long


def view(ctx, about):
    graph = alg.read_graph(ctx, shared_file(f"graphs/{about['file']}"), weighted=False)
    if about["view"] == "directed":
        return graph
    if about["view"] == "mixed":
        ways = [
            (a, b, (7919 * a + 104729 * b) % 1009 % 5)
            for a, b in graph.simple().edges().all_gather()
        ]
        arcs = [(a, b) for a, b, h in ways if h in (0, 1, 4)] + [
            (b, a) for a, b, h in ways if h > 1
        ]
        return alg.Graph(ctx.distribute(arcs), graph.vertices())
    graph = alg.largest_component(alg.k_core(graph, about["core"] or 0)).simple()
    if about["part"]:
        cut = set(alg.bridges(graph).edges.all_gather())
        kept = [edge for edge in graph.edges().all_gather() if edge not in cut]
        graph = alg.largest_component(alg.Graph(ctx.distribute(kept), directed=False))
    assert (graph.vertex_count, graph.edge_count) == (about["vertices"], about["edges"])
    return graph


def cases(kind):
    return json.loads(shared_file("expected-cuts.json").read_text())[kind]


@pytest.mark.parametrize("local_edges", [None, 100])
def test_strong_components(local_edges):
    for case in cases("strong_components"):
        with Context(blocks=4) as ctx:
            found = alg.strong_components(view(ctx, case["graph"]), local_edges=local_edges)
            counts = found.count, found.largest, (found.sizes == 1).sum()
        assert counts == tuple(map(case["value"].get, ("components", "largest", "singletons")))


def test_bridges_and_pairs_are_the_minimum_cuts_of_one_and_two():
    small = [c for c in cases("all_minimum_cuts") if c["graph"]["weights"] == "unit"]
    small = [case for case in small if case["value"]["cut"] <= 2]
    assert {case["value"]["cut"] for case in small} == {1, 2}
    for case in small:
        with Context(blocks=4) as ctx:
            found = alg.bridges(view(ctx, case["graph"]))
        assert (found.count or found.two_edge_cuts) == case["value"]["count"]


def test_reachability_of_all_pairs():
    for case in cases("reachability"):
        with Context(blocks=4) as ctx:
            graph, value = view(ctx, case["graph"]), case["value"]
            index, ids = alg.ReachabilityIndex.build(graph), graph.ids().to_numpy()
            found = index.reachable(value["yes"] + value["no"]).to_numpy("reachable").tolist()
            assert found == [1] * len(value["yes"]) + [0] * len(value["no"])
            total = 0
            for some in np.array_split(ids, 16):
                pairs = np.column_stack([some.repeat(len(ids)), np.tile(ids, len(some))])
                total += np.count_nonzero(index.reachable(pairs).to_numpy("reachable"))
        assert total - len(ids) == value["reachable_pairs"]


def test_roads():
    indexes = {}
    with Context(blocks=4) as ctx:
        for name, case in json.loads(shared_file("solvers/expected.json").read_text())[
            "routes"
        ].items():
            graph = alg.read_graph(ctx, shared_file(f"solvers/routes/{name}"))
            # The two files of Bremen differ only in their weights.
            former = indexes.get(graph.vertex_count)
            index = former.with_weights(graph) if former else alg.RouteIndex.build(graph)
            indexes[graph.vertex_count] = index
            assert index.hierarchy
            assert alg.strong_components(graph).largest == case["largest_strong_component"]
            queries = [(s, t, np.inf if d is None else d) for s, t, d in case["queries"]]
            assert index.distances([query[:2] for query in queries]).all_gather() == queries
            rows = [(int(s), *pair) for s, found in case["nearest_4"].items() for pair in found]
            sources, targets = map(int, case["nearest_4"]), range(100, graph.vertex_count + 1, 100)
            assert index.nearest(sources, targets, 4).all_gather() == rows
    assert len(indexes) == 3
