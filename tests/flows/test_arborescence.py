"""Arborescences against brute force, and by their prices."""

import itertools
import math
import random

import networkx as nx
import pytest
from flows.cases import load, public_cases, seeds, small_graph

from planaria.algorithms import Graph, minimum_arborescence
from planaria.comm import platform
from planaria.framework import Context, InputError


def checked_tree(graph, root, blocks=3, **options):
    """The edges are a tree on all that the root reaches, and the prices prove that it is least."""
    with Context(blocks=blocks) as ctx:
        tree = minimum_arborescence(load(ctx, graph), root, **options)
        edges = tree.edges.all_gather()
    graph, reached = graph.to_directed(), nx.descendants(graph, root)
    arcs = list(graph.edges(data="weight", default=1))
    assert [head for _, head, _ in edges] == sorted(reached)
    assert set(edges) <= set(arcs)
    assert (
        nx.descendants(nx.DiGraph([(root, root), *(edge[:2] for edge in edges)]), root) == reached
    )
    assert tree.vertices == len(reached) + 1
    assert tree.weight == pytest.approx(math.fsum(weight for *_, weight in edges), abs=1e-9)

    sets, parents, prices = {}, tree.sets.tolist(), tree.prices.tolist()
    for node, vertex in enumerate(sorted(graph)):
        while node >= 0:
            sets.setdefault(vertex, set()).add(node)
            node = parents[node]
    assert min(prices[len(graph) :], default=0) >= 0
    assert sum(
        prices[node] for node in set().union(*map(sets.get, reached)) - sets[root]
    ) == pytest.approx(tree.weight)
    for tail, head, weight in arcs:
        if head in reached and tail != head and (tail == root or tail in reached):
            assert sum(prices[node] for node in sets[head] - sets[tail]) <= weight + 1e-9
    return tree


def least_weight(graph, root):
    reached = nx.descendants(graph, root)
    arcs = graph.to_directed().subgraph(reached | {root})
    choices = [set(arcs.in_edges(head, data="weight", default=1)) for head in reached]
    for chosen in sorted(
        itertools.product(*choices), key=lambda chosen: sum(arc[2] for arc in chosen)
    ):
        tree = nx.DiGraph([(root, root), *(arc[:2] for arc in chosen)])
        if nx.descendants(tree, root) == reached:
            return sum(arc[2] for arc in chosen)


@seeds(20, 400)
def test_small_graphs(seeds):
    for seed in seeds:
        graph = small_graph(seed, directed=seed % 8 > 0, most=6)
        for *_, data in graph.edges(data=True) if seed % 3 == 0 else ():
            data.update((key, -weight) for key, weight in data.items())
        root = max(graph, key=graph.degree)
        tree = checked_tree(graph, root, 1 + seed % 3, local_edges=seed % 2 * 100)
        assert tree.weight == pytest.approx(least_weight(graph, root)), seed


@seeds(4, 30)
def test_deeply_nested_cycles(seeds):
    for seed in seeds:
        rng, graph = random.Random(seed), nx.gnm_random_graph(150, 500, seed).to_directed()
        for u, v in graph.edges:
            graph[u][v]["weight"] = rng.random() if seed % 2 else rng.randrange(3) + (u * v) % 50
        checked_tree(graph, 0, local_edges=seed % 4 // 2 * 9999)


@pytest.mark.long
def test_public_graphs():
    for graph, options, expected in public_cases("arborescence"):
        tree = checked_tree(graph, **options, local_edges=5000)
        assert tree.vertices == expected["vertices_spanned"]
        assert tree.weight == pytest.approx(expected["weight"], rel=1e-9)


def test_bad_input(monkeypatch):
    with Context() as ctx:
        path = Graph(ctx.distribute([(u, u + 1) for u in range(999)]))
        with pytest.raises(InputError, match="no vertex -1"):
            minimum_arborescence(path, -1)
        with pytest.raises(InputError, match="finite weights"):
            minimum_arborescence(Graph(ctx.distribute([(1, 2, math.nan)])), 1)
        monkeypatch.setattr(platform, "available_memory", lambda: 100_000)
        with pytest.raises(InputError, match="needs the whole graph"):
            minimum_arborescence(path, 0, local_edges=100)
