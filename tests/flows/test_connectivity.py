"""Vertex connectivity against brute force and NetworkX, and its separators by removing them."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest
from flows.cases import load, members, public_cases, seeds, small_graph

from planaria.algorithms import Graph, vertex_connectivity
from planaria.algorithms.cuts.separators import connectivity
from planaria.algorithms.graph.replicas import replicate
from planaria.framework import Context, InputError, readonly


def separates(graph, vertices):
    return not nx.is_connected(nx.restricted_view(graph, vertices, []))


def checked_value(graph, blocks):
    with Context(blocks=blocks) as ctx:
        found = vertex_connectivity(load(ctx, graph))
        separator = members(found.separator)
    if found.value == len(graph) - 1:
        assert not separator
    else:
        assert len(separator) == found.value
        assert separates(graph, separator)
    return found.value


@seeds(24, 400)
def test_small_graphs(seeds):
    for seed in seeds:
        dense = nx.gnp_random_graph(1 + seed % 11, random.Random(seed).uniform(0.5, 1), seed)
        graph = dense if seed % 3 else small_graph(seed)
        sets = (s for size in range(len(graph) - 1) for s in itertools.combinations(graph, size))
        expected = next((len(each) for each in sets if separates(graph, each)), len(graph) - 1)
        assert checked_value(graph, 1 + seed % 4) == expected, seed


def planted(seed, small, shared, large, degree):
    """Two regular graphs that have some vertices in common."""
    graph = nx.random_regular_graph(degree, large, seed)
    other = nx.random_regular_graph(degree, small, seed)
    graph.add_edges_from((large - shared + u, large - shared + v) for u, v in other.edges)
    ids = random.Random(seed).sample(range(len(graph)), len(graph))
    return nx.relabel_nodes(graph, dict(enumerate(ids)))


@seeds(3, 30)
def test_planted_separators(seeds, monkeypatch):
    monkeypatch.setattr(connectivity, "_FEW_EDGES", 0)
    monkeypatch.setattr(connectivity, "_SEARCH_PASSES", 100)
    for seed in seeds:
        graph = planted(seed, 8 + 2 * (seed % 9), 2 + seed % 5, 24, 4 + seed % 4)
        assert checked_value(graph, 3) == nx.node_connectivity(graph), seed


def test_the_local_search_finds_a_small_side_by_itself(monkeypatch):
    monkeypatch.setattr(connectivity, "_SEARCH_PASSES", 100)
    with Context(blocks=1) as ctx:
        graph = load(ctx, planted(1, 12, 3, 200, 8)).simple()
        split = replicate(graph, "This", connectivity._prepare).value()
    network = split.network._make(map(readonly, split.network))
    side = np.empty(network.size, np.int32)
    found = [connectivity._search_locally(seed, network, 8, 0, 1, side)[0] for seed in range(10)]
    assert (split.first[0], min(found)) == (8, 3)
    assert found.count(3) >= 5


@pytest.mark.long
def test_public_graphs():
    for graph, _, expected in public_cases("vertex_connectivity"):
        assert checked_value(graph, 3) == expected["connectivity"]


def test_a_graph_without_vertices_is_refused():
    with Context() as ctx, pytest.raises(InputError, match="has none"):
        vertex_connectivity(Graph(ctx.distribute([])))
