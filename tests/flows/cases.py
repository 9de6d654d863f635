"""Small graphs with every awkward feature, the public graphs, and oracles by brute force."""

import json
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from planaria.algorithms import Graph, read_edges
from planaria.framework import Context
from support import shared_file

WEIGHTS = [None, None, [1, 2], [0, 1, 1, 2], [1, 1, 1, 2, 3, 4], [0.1, 0.2, 0.3], range(1, 50)]


def seeds(quick, long):
    """Parametrizes ``seeds`` with a few of them, and with thousands in a long test."""
    ranges = [range(quick), pytest.param(range(quick, long), marks=pytest.mark.long)]
    return pytest.mark.parametrize("seeds", ranges, ids=["few", "many"])


def small_graph(seed, directed=False, most=9):
    """Ties, zero weights, decimals, several components, rings, loops, repeats and names."""
    rng = random.Random(seed)
    size, shape = rng.randint(2, most), rng.randrange(4)
    pairs = [(u, v) for u in range(size) for v in range(size)]
    edges = rng.sample(pairs, min(len(pairs), int(size * rng.choice([0.3, 1, 2, 4])) + 1))
    if shape == 0:
        edges = edges[:2] + [(v, (v + 1) % size) for v in range(size)]
    elif shape == 1:
        edges = edges[:1] + ring_of_rings(size, rng)
    ids = rng.sample(range(-5, 50), size)
    ids = [f"v {each}é" for each in ids] if seed % 5 == 0 else ids
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(ids)
    weights = rng.choice(WEIGHTS)
    for u, v in edges:
        graph.add_edge(ids[u], ids[v], **{"weight": rng.choice(weights)} if weights else {})
    return graph


def ring_of_rings(size, rng):
    """A cactus, in which a ring of two is a double edge."""
    edges, placed = [], 1
    while placed < size:
        ring = [rng.randrange(placed), *range(placed, min(size, placed + rng.randint(1, 4)))]
        edges += zip(ring, ring[1:] + ring[:1], strict=True)
        placed += len(ring) - 1
    return edges


def load(ctx, graph):
    edges = [(u, v, *data.values()) for u, v, data in graph.edges(data=True)]
    return Graph(ctx.distribute(edges), ctx.distribute(list(graph)), directed=graph.is_directed())


def exact(number):
    """A float as the decimal that it is printed as."""
    return Fraction(str(number))


def merged(graph):
    """Without loops, and with one exact weight for each pair."""
    simple = nx.DiGraph() if graph.is_directed() else nx.Graph()
    simple.add_nodes_from(graph)
    for u, v, weight in graph.edges(data="weight"):
        if u != v:
            before = simple.get_edge_data(u, v, {"weight": 0})["weight"]
            simple.add_edge(u, v, weight=1 if weight is None else before + exact(weight))
    return simple


def cut_weight(graph, side):
    """Of the edges that leave ``side`` in a `merged` graph."""
    side = set(side)
    return sum(data["weight"] for u in side for v, data in graph[u].items() if v not in side)


def all_cuts(graph):
    """The weight of every set of vertices but the empty and the full one; weights are tenths."""
    place = {vertex: bit for bit, vertex in enumerate(graph)}
    masks = np.arange(1, 2 ** len(graph) - 1)
    tenths = np.zeros(len(masks), int)
    for u in graph:
        for v, data in graph[u].items():
            tenths += int(10 * data["weight"]) * (masks >> place[u] & ~masks >> place[v] & 1)
    sides = (frozenset(v for v in graph if mask >> place[v] & 1) for mask in masks.tolist())
    return dict(zip(sides, (Fraction(each, 10) for each in tenths.tolist()), strict=True))


def members(values):
    return frozenset(vertex for vertex, inside in values.to_dict().items() if inside)


def public_cases(kind):
    """Each expected answer of this kind, with its graph as the conventions there describe it."""
    for case in json.loads(shared_file("expected-cuts.json").read_text())[kind]:
        yield public_graph(**case["graph"]), case["args"], case["value"]


def public_graph(file, view, weights, core, part, vertices, edges, total_weight):
    with Context(blocks=1) as ctx:
        listed = read_edges(ctx, shared_file(f"graphs/{file}"), weighted=weights == "file").graph()
        ids, rows = listed.ids().to_numpy().tolist(), listed.edges().all_gather()
    graph = nx.DiGraph() if view == "directed" else nx.Graph()
    graph.add_nodes_from(ids)
    graph.add_edges_from((u, v, {"weight": w[0]} if w else {}) for u, v, *w in rows if u != v)
    if view == "mixed":
        pairs, graph = map(sorted, graph.edges), nx.empty_graph(ids, nx.DiGraph)
        for a, b in pairs:
            way = (7919 * a + 104729 * b) % 1009 % 5
            graph.add_edges_from([(a, b)] * (way not in (2, 3)) + [(b, a)] * (way >= 2))
    if core is not None:
        graph = _largest_component(nx.k_core(graph, core))
    if part:
        graph.remove_edges_from(list(nx.bridges(graph)))
        graph = _largest_component(graph)
    for u, v, data in graph.edges(data=True) if weights == "formula" else ():
        u, v = (u, v) if graph.is_directed() else sorted((u, v))
        data["weight"] = 1 + (7919 * u + 104729 * v) % 1013 % 100
    assert (len(graph), len(graph.edges)) == (vertices, edges)
    assert graph.size("weight") == pytest.approx(total_weight)
    return graph


def _largest_component(graph):
    return graph.subgraph(max(nx.connected_components(graph), key=len)).copy()
