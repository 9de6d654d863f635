"""Maximum flows and cut trees, against brute force, SciPy and their own certificates."""

import itertools
import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from flows.cases import (
    all_cuts,
    cut_weight,
    exact,
    load,
    members,
    merged,
    public_cases,
    seeds,
    small_graph,
)
from scipy.sparse import csgraph

from planaria.algorithms import Graph, cut_tree, maximum_flow, maximum_flows
from planaria.comm import platform
from planaria.framework import Context, InputError, InputWarning


def check_flow(graph, source, sink, found):
    """The flow fits and is conserved, and the cut has its value."""
    value, balance, side = exact(found.value), Counter(), members(found.side)
    rows = found.flow.all_gather()
    assert len({frozenset(row[:2]) if not graph.is_directed() else row[:2] for row in rows}) == len(
        rows
    )
    for tail, head, flow in rows:
        assert 0 < exact(flow) <= graph[tail][head]["weight"]
        balance.update({tail: exact(flow), head: -exact(flow)})
    assert balance == Counter({source: value, sink: -value})
    assert source in side
    assert sink not in side
    assert (cut_weight(graph, side), len(side)) == (value, found.side_size)


def least_cuts(cuts, source, sink):
    parting = {side: value for side, value in cuts.items() if source in side and sink not in side}
    least = min(parting.values())
    return least, [side for side, value in parting.items() if value == least]


@seeds(16, 400)
def test_flows_in_small_graphs(seeds):
    for seed in seeds:
        given = small_graph(seed, directed=seed % 3 > 0)
        simple = merged(given)
        cuts, pairs = all_cuts(simple), list(itertools.permutations(given, 2))
        with Context(blocks=1 + seed % 3) as ctx:
            graph = load(ctx, given).distinct()
            flows = maximum_flows(graph, pairs)
            expected = [(s, t, least_cuts(cuts, s, t)[0]) for s, t in pairs]
            assert [(s, t, exact(v)) for s, t, v in flows.values.all_gather()] == expected, seed
            assert (flows.pairs, exact(flows.total)) == (len(pairs), sum(v for *_, v in expected))
            found = maximum_flow(graph, *pairs[0])
            check_flow(simple, *pairs[0], found)
            assert members(found.side) == min(least_cuts(cuts, *pairs[0])[1], key=len), seed


def check_tree(graph, edges, flow_value):
    """Each edge's two sides have its weight as their cut, and so has a flow between its ends."""
    tree = nx.empty_graph(graph)
    tree.add_edges_from(edge[:2] for edge in edges)
    assert nx.is_tree(tree)
    for u, v, weight in edges:
        tree.remove_edge(u, v)
        side = nx.node_connected_component(tree, u)
        assert exact(weight) == cut_weight(graph, side) == flow_value(u, v)
        tree.add_edge(u, v)


@seeds(16, 400)
def test_cut_trees_of_small_graphs(seeds):
    for seed in seeds:
        simple = merged(given := small_graph(seed))
        cuts, pairs = all_cuts(simple), list(itertools.combinations(given, 2))
        least = {frozenset(pair): least_cuts(cuts, *pair)[0] for pair in pairs}
        with Context(blocks=1 + seed % 3) as ctx:
            tree = cut_tree(load(ctx, given))
            edges = tree.edges.all_gather()
            check_tree(simple, edges, lambda *pair, least=least: least[frozenset(pair)])
            assert edges == sorted(edges)
            assert exact(tree.total_weight) == sum(exact(weight) for *_, weight in edges)
            values = [exact(value) for *_, value in tree.values(pairs).values.all_gather()]
            assert values == list(least.values()), seed
            assert exact(tree.value(*pairs[-1])) == values[-1]
            assert members(tree.side(*pairs[-1])) in least_cuts(cuts, *pairs[-1])[1]


def medium_graph(seed):
    """Large enough for several batches, and for cuts that are out of date."""
    rng = random.Random(seed)
    graph = [
        nx.random_geometric_graph(120, 0.14, seed=seed),
        nx.grid_2d_graph(3, 40),
        nx.cycle_graph(90),
        nx.connected_caveman_graph(20, 5),
        nx.barabasi_albert_graph(120, 2, seed),
    ][seed % 5]
    graph, most = nx.convert_node_labels_to_integers(graph), rng.choice([1, 3, 1000])
    nx.set_edge_attributes(graph, {edge: rng.randint(1, most) for edge in graph.edges}, "weight")
    return graph


@seeds(5, 30)
def test_cut_trees_in_several_batches(seeds, monkeypatch):
    for seed in seeds:
        monkeypatch.setattr("planaria.algorithms.flows.cut_tree._LEAST_EDGES", seed % 2 << 21)
        graph = medium_graph(seed)
        matrix = nx.to_scipy_sparse_array(graph, dtype=np.int32)
        with Context(blocks=3) as ctx:
            edges = cut_tree(load(ctx, graph)).edges.all_gather()
        check_tree(graph, edges, lambda u, v, m=matrix: csgraph.maximum_flow(m, u, v).flow_value)


@pytest.mark.long
def test_public_flows():
    for graph, ends, expected in public_cases("max_flow"):
        with Context(blocks=3) as ctx:
            found = maximum_flow(load(ctx, graph), **ends)
            assert found.value == pytest.approx(expected["flow"], rel=1e-9)
            assert found.side_size == expected["smallest_source_side"]
            check_flow(merged(graph), ends["source"], ends["sink"], found)


@pytest.mark.long
def test_public_cut_trees():
    for graph, _, expected in public_cases("gomory_hu"):
        with Context(blocks=3) as ctx:
            tree = cut_tree(load(ctx, graph))
            weights = Counter(tree.edges.to_numpy("weight").tolist())
            assert sorted(map(list, weights.items())) == expected["histogram"]
            assert tree.total_weight == expected["total_weight"]
            if len(graph) < 2000:
                pairs = np.array(list(itertools.combinations(graph, 2)))
                assert tree.values(ctx.from_numpy(pairs)).total == expected["all_pairs_sum"]


def test_weights_that_need_rounding():
    with Context() as ctx:
        thirds = Graph(ctx.distribute([(1, 2, 1 / 3), (2, 3, np.pi), (1, 3, 1 / 7)]))
        assert maximum_flow(thirds, 1, 3).value == pytest.approx(1 / 3 + 1 / 7, rel=1e-15)
        large = Graph(ctx.distribute([(1, 2, 2**58 + 1), (2, 3, 2**59)]))
        assert maximum_flows(large, [(1, 3)] * 100).total == 100 * (2**58 + 1)
        with pytest.warns(InputWarning, match="rounds each up to a multiple of 8. If"):
            maximum_flow(Graph(ctx.distribute([(1, 2, 2**62), (2, 3, 5)])), 1, 3)


def test_bad_input(tmp_path, monkeypatch):
    (tmp_path / "pairs").write_text("1 2\n\n3 3\n")
    with Context() as ctx:
        graph = Graph(ctx.distribute([(u, u + 1) for u in range(999)]))
        for call, message in [
            (lambda: maximum_flow(graph, 1, 1), "both 1"),
            (lambda: maximum_flow(graph, 1, -1), "no vertex -1"),
            (lambda: maximum_flows(graph, tmp_path / "pairs"), "pairs, line 3: the source and"),
            (lambda: cut_tree(graph).values(tmp_path / "pairs"), "pairs, line 3: the source and"),
            (lambda: cut_tree(graph).value(2, 2), "both 2"),
            (lambda: cut_tree(Graph(ctx.distribute([(1, 2, -1)]))), "weighs -1"),
        ]:
            with pytest.raises(InputError, match=message):
                call()
        assert maximum_flows(graph, []).values.all_gather() == []
        assert cut_tree(Graph(ctx.distribute([(1, 1)]))).edges.all_gather() == []
        assert cut_tree(Graph(ctx.distribute([]))).total_weight == 0
        monkeypatch.setattr(platform, "available_memory", lambda: 100_000)
        for call in (lambda: cut_tree(graph), lambda: maximum_flows(graph, [(1, 2)])):
            with pytest.raises(InputError, match="needs the whole graph"):
                call()
