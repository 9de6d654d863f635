"""All minimum cuts against brute force, known counts, and the classes of a cut tree."""

import itertools
import random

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
    ring_of_rings,
    seeds,
    small_graph,
)

from planaria.algorithms import Graph, all_minimum_cuts, cut_tree
from planaria.algorithms.cuts.cactus import nesting
from planaria.algorithms.cuts.cactus.components import balanced_components
from planaria.framework import Context, InputError


def cactus_sides(cuts):
    """What the edges and nodes that users get stand for: each cut, as the side without node 0."""
    cactus, nodes = nx.Graph(), cuts.nodes.to_dict()
    cactus.add_weighted_edges_from(cuts.cactus.all_gather())
    assert nx.is_connected(cactus)
    choices = []
    for block in nx.biconnected_component_edges(cactus):
        assert len(block) in (1, len({end for edge in block for end in edge}))
        choices += itertools.combinations(block, min(2, len(block)))
    sides = set()
    for edges in choices:
        assert sum(exact(cactus.edges[edge]["weight"]) for edge in edges) == exact(cuts.value)
        near = nx.node_connected_component(nx.restricted_view(cactus, [], edges), 0)
        sides.add(frozenset(vertex for vertex, node in nodes.items() if node not in near))
    return sides


@pytest.fixture
def no_spare_room(monkeypatch):
    """So that small graphs take the way of deeply nested cuts."""

    def take(away):
        monkeypatch.setattr(nesting, "SPARE", 0 if away else 1 << 15)
        monkeypatch.setattr(nesting, "SPARE_PER_VERTEX", 0)

    return take


@seeds(24, 400)
def test_small_graphs(seeds, no_spare_room):
    for seed in seeds:
        simple = merged(given := small_graph(seed, most=10))
        weights, everything = all_cuts(simple), frozenset(simple)
        least = min(weights.values())
        expected = {side for side, weight in weights.items() if weight == least}
        no_spare_room(seed % 2)
        with Context(blocks=1 + seed % 3) as ctx:
            cuts = all_minimum_cuts(load(ctx, given), local_edges=100 * (seed % 7 > 0))
            assert (exact(cuts.value), cuts.count) == (least, len(expected) // 2), seed
            assert members(cuts.side) in expected
            balanced = max(min(len(side), len(simple) - len(side)) for side in expected)
            assert len(members(cuts.side)) == cuts.side_size == balanced, seed
            if cuts.count < 40:
                sides = [members(side) for side in cuts.sides()]
                assert {*sides, *(everything - side for side in sides)} == expected, seed
                assert len(sides) == cuts.count
            if least:
                sides = cactus_sides(cuts)
                assert sides | {everything - side for side in sides} == expected, seed


def blown_up_cactus(seed):
    """A cactus with cliques for nodes, and some chords. Gives the graph and its minimum cut."""
    rng = random.Random(seed)
    size = rng.randint(10, 40)
    groups = [[(node, at) for at in range(rng.choice([1, 1, 2, 3]))] for node in range(size)]
    graph = nx.MultiGraph()
    for group in groups:
        graph.add_edges_from(itertools.combinations(group, 2), weight=rng.choice([2, 2, 3, 9]))
    for u, v in 2 * ring_of_rings(size, rng) + [rng.sample(range(size), 2)] * (seed % 2):
        graph.add_edge(rng.choice(groups[u]), rng.choice(groups[v]), weight=1)
    return nx.relabel_nodes(
        graph, dict(zip(graph, rng.sample(range(999), len(graph)), strict=True))
    )


def count_by_flows(graph, value):
    """Karzanov and Timofeev's count, with NetworkX's flows and strong components."""
    order, count = list(nx.bfs_tree(graph, next(iter(graph)))), 0
    network = nx.DiGraph(
        (u, v, {"capacity": int(d["weight"])}) for u in graph for v, d in graph[u].items()
    )
    for earlier, vertex in itertools.pairwise(order):
        network.add_edge(earlier, "sink")
        flow = nx.flow.edmonds_karp(network, vertex, "sink")
        if flow.graph["flow_value"] == value:
            room = nx.DiGraph(
                (u, v) for u, v, d in flow.edges(data=True) if d["flow"] < d["capacity"]
            )
            room.add_nodes_from(graph)
            room.remove_nodes_from(nx.ancestors(room, "sink") | {"sink"})
            count += nx.number_strongly_connected_components(room)
    return count


@seeds(2, 30)
def test_cacti_of_cliques_by_their_certificate(seeds, no_spare_room):
    for seed in seeds:
        simple = merged(given := blown_up_cactus(seed))
        no_spare_room(seed % 4 > 1)
        with Context(blocks=3) as ctx:
            graph = load(ctx, given).simple()
            cuts = all_minimum_cuts(graph, local_edges=1000 * (seed % 3))
            sides, nodes, tree = cactus_sides(cuts), cuts.nodes.to_dict(), cut_tree(graph).edges
            strong = nx.empty_graph(simple)
            strong.add_edges_from(edge[:2] for edge in tree.all_gather() if edge[2] > cuts.value)
        assert {cut_weight(simple, side) for side in sides} == {nx.stoer_wagner(simple)[0]}
        assert len(sides) == cuts.count == count_by_flows(simple, cuts.value), seed
        assert cuts.side_size == max(min(len(side), len(simple) - len(side)) for side in sides)
        classes = sorted(map(sorted, nx.utils.groups(nodes).values()))
        assert classes == sorted(map(sorted, nx.connected_components(strong)))


@pytest.mark.parametrize(
    ("graph", "count", "side_size"),
    [
        (nx.cycle_graph(1501), 1501 * 750, 750),
        (nx.path_graph(1000), 999, 500),
        (nx.complete_graph(30), 30, 1),
        (nx.circulant_graph(500, [1, 2]), 500, 1),
        (nx.empty_graph(70), 2**69 - 1, 35),
    ],
    ids=["cycle", "path", "clique", "thick cycle", "no edges"],
)
def test_known_counts(graph, count, side_size):
    with Context(blocks=3) as ctx:
        cuts = all_minimum_cuts(load(ctx, graph))
    assert (cuts.count, cuts.side_size) == (count, side_size)


def test_components_are_balanced_as_well_as_can_be():
    rng = random.Random(1)
    for _ in range(200):
        sizes = np.array(rng.choices([1, 3, 3, 7, 7, 7, 20, 41], k=rng.randint(2, 9)))
        sums = {sum(part) for k in range(10) for part in itertools.combinations(sizes, k)}
        best = max(total for total in sums if 2 * total <= sizes.sum())
        assert sizes[balanced_components(sizes)].sum() == best


@pytest.mark.long
def test_public_graphs():
    for graph, _, expected in public_cases("all_minimum_cuts"):
        with Context(blocks=3) as ctx:
            cuts = all_minimum_cuts(load(ctx, graph), local_edges=1000)
            sizes = [side.sum() for side in cuts.sides()]
            assert expected == {
                "cut": cuts.value,
                "count": cuts.count,
                "most_balanced_side": cuts.side_size,
                "sum_of_smaller_sides": sum(min(size, len(graph) - size) for size in sizes),
                "vertex_classes": len(set(cuts.nodes.to_numpy())),
            }


def test_weights_whose_ties_are_in_doubt_are_refused():
    with Context() as ctx, pytest.raises(InputError, match="Round them to fewer digits"):
        all_minimum_cuts(Graph(ctx.distribute([(1, 2, 1 / 3), (2, 3, 1 / 3)])))
