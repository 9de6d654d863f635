"""Strong components, spanning forests, bridges and 2-edge cuts."""

from collections import defaultdict
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from routes.oracles import chain_arcs, edge_cuts, graph_of, grid_arcs, random_arcs, strong_labels

from planaria.algorithms import Frontier, Graph, bridges, minimum_spanning_forest, strong_components
from planaria.framework import Context, InputError
from support import Kill, run

SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 40))]


def labels_of(arcs, size, ranks=1, kills=(), **options):
    def job(ctx):
        found = strong_components(graph_of(ctx, arcs, size), **options)
        return found.labels.to_numpy().tolist(), found.count, found.largest

    done = run(job, ranks, kills, blocks=3)
    expected = strong_labels(arcs, size)
    assert done.value == (expected, len(set(expected)), np.bincount(expected).max())
    return done


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("local_edges", [None, 20, 0])
def test_strong_components(seed, local_edges):
    labels_of(random_arcs(seed, 60, 70 + 9 * (seed % 8)), 60, local_edges=local_edges)


def test_dense_components_in_a_dense_order_are_coloured():
    rng = np.random.default_rng(0)
    arcs = random_arcs(0, 600, 12_000)
    arcs = arcs[(arcs[:, 0] // 150 <= arcs[:, 1] // 150) & (arcs[:, 0] != 7)]
    arcs[:, :2] = rng.permutation(600)[arcs[:, :2]]
    labels_of(arcs, 600, local_edges=10)


def test_searches_that_are_cut_short_still_count():
    arcs = grid_arcs(1, 40)
    tail = np.column_stack([np.arange(1599, 1700), np.arange(1600, 1701) % 1700, np.ones(101, int)])
    labels_of(np.vstack([arcs, tail]), 1700, local_edges=1000)


@pytest.mark.parametrize("length", [3000, pytest.param(100_000, marks=pytest.mark.long)])
def test_a_long_chain_takes_few_rounds(length):
    done = labels_of(chain_arcs(length, 3), 3 * length, local_edges=100)
    assert done.report["exchanges"] < 30 * np.log2(length)


def test_strong_components_survive_two_deaths_with_checkpoints():
    arguments = chain_arcs(30, 3), 90, 3
    options = {"local_edges": 40, "checkpoint_every": 4}
    total = labels_of(*arguments, **options).report["exchanges"]
    done = labels_of(*arguments, [Kill(0, total // 2), Kill(2, total - 20)], **options)
    assert set(done.ways) <= {"log", "store"}


def test_a_frontier_goes_backwards():
    arcs = random_arcs(3, 200, 500)
    graph = nx.DiGraph(arcs[:, :2].tolist())
    with Context(blocks=3) as ctx:
        frontier = Frontier(graph_of(ctx, arcs, 200), {0: 7, 1: 7, 199: 9}, 0, backwards=True)
        frontier.advance()
        first = frontier.values.to_dict()
        while frontier:
            frontier.advance()
        found = {vertex for vertex, value in frontier.values.to_dict().items() if value}
    assert found == {0, 1, 199}.union(*(nx.ancestors(graph, v) for v in (0, 1, 199)))
    nines = set(graph.pred[199]) - {0, 1, *graph.pred[0], *graph.pred[1]} | {199}
    assert {vertex for vertex, value in first.items() if value == 9} == nines


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("parallel", [False, True])
def test_bridges_and_cuts(seed, parallel):
    arcs = random_arcs(seed, 30, 34 + seed % 9)
    edges = [tuple(sorted(ends)) for ends in arcs[:, :2].tolist()]
    single, pairs = edge_cuts(edges if parallel else set(edges))
    with Context(blocks=1 + seed % 4 * 2) as ctx:
        found = bridges(graph_of(ctx, arcs, 32), parallel=parallel)
        assert (found.edges.all_gather(), found.count) == (single, len(single))
        groups = defaultdict(list)
        for u, v, group in found.cut_edges.all_gather():
            groups[group].append((u, v))
    assert list(groups) == list(range(len(groups)))
    assert sorted(pair for group in groups.values() for pair in combinations(group, 2)) == pairs
    assert found.two_edge_cuts == len(pairs)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_forest_is_minimum_and_the_same_in_any_blocks(seed):
    arcs = random_arcs(seed, 50, 90)
    edges = [(f"v{u}", f"v{v}", (w - 1) / 4 if seed % 2 else w - 1) for u, v, w in arcs.tolist()]
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(edges)
    results = []
    for blocks in (1, 5):
        with Context(blocks=blocks) as ctx:
            forest = minimum_spanning_forest(Graph(ctx.distribute(edges)))
            results.append(forest.edges.all_gather())
    assert results[0] == results[1] == sorted(results[0])
    assert all((u, v, w) in edges or (v, u, w) in edges for u, v, w in results[0])
    assert nx.is_forest(nx.MultiGraph(edge[:2] for edge in results[0]))
    assert forest.weight == nx.minimum_spanning_tree(graph).size("weight")
    assert forest.components == nx.number_connected_components(graph)
    assert forest.edge_count == len(results[0]) == len(graph) - forest.components


@pytest.mark.parametrize("size", [0, 3])
def test_graphs_without_edges(size):
    with Context() as ctx:
        graph = Graph(ctx.distribute([]), range(size))
        assert strong_components(graph, local_edges=0).count == size
        found, forest = bridges(graph), minimum_spanning_forest(graph)
        assert (found.count, found.two_edge_cuts, found.edges.all_gather()) == (0, 0, [])
        assert (forest.weight, forest.components, forest.edges.all_gather()) == (0, size, [])


def test_a_forest_refuses_a_weight_that_is_no_number():
    with Context() as ctx, pytest.raises(InputError, match="finite weights"):
        minimum_spanning_forest(Graph(ctx.distribute([(1, 2, np.nan)])))
