"""Graphs to try, and checks that use nothing but NetworkX and the edges."""

import math
import random
from collections import Counter

import networkx as nx

from planaria.algorithms import Graph


def load(ctx, graph):
    """The NetworkX graph or multigraph as one of ours, weighted if its edges are."""
    edges = [(u, v, *data.values()) for u, v, data in graph.edges(data=True)]
    return Graph(ctx.distribute(edges), ctx.distribute(list(graph)), directed=False)


def simple(graph):
    merged = nx.Graph()
    merged.add_nodes_from(graph)
    for u, v, weight in graph.edges(data="weight"):
        if u != v:
            before = merged.get_edge_data(u, v, {"weight": 0})["weight"]
            merged.add_edge(u, v, weight=1 if weight is None else before + weight)
    return merged


def shuffled(graph, seed=0):
    """The same graph with ids that say nothing about closeness, and have gaps."""
    ids = random.Random(seed).sample(range(3 * len(graph)), len(graph))
    return nx.relabel_nodes(graph, dict(zip(graph, ids, strict=True)))


def weighted(graph, draw):
    for *_, data in graph.edges(data=True):
        data["weight"] = draw()
    return graph


def chained(parts, links, rng):
    """The parts in a row, each joined to the next by so many random edges."""
    graph = nx.disjoint_union_all(parts)
    start = 0
    for part, following in zip(parts, parts[1:], strict=False):  # noqa: RUF007
        middle = start + len(part)
        for _ in range(links):
            graph.add_edge(rng.randrange(start, middle), middle + rng.randrange(len(following)))
        start = middle
    return graph


def random_graph(seed):
    """Small graphs: sparse, dense, clustered, disconnected, with loops and repeats."""
    rng = random.Random(seed)
    size = rng.randint(6, 16)
    shape = seed % 6
    if shape == 0:
        graph = nx.gnp_random_graph(2 * size, rng.uniform(0.05, 0.5), seed)
    elif shape == 1:
        parts = [nx.gnp_random_graph(size, 0.8, seed + i) for i in range(rng.randint(2, 4))]
        graph = chained(parts, rng.randint(1, 4), rng)
    elif shape == 2:
        parts = [nx.random_regular_graph(4, size, seed + i) for i in range(3)]
        graph = chained(parts, rng.randint(1, 3), rng)
    elif shape == 3:
        graph = nx.MultiGraph(chained([nx.complete_graph(size)] * 2, 3, rng))
        graph.add_edges_from((u, rng.choice([u, v])) for u, v in list(graph.edges())[::3])
    elif shape == 4:
        graph = nx.random_geometric_graph(3 * size, 0.35, seed=seed)
    else:
        parts = [nx.complete_graph(size), nx.cycle_graph(size), nx.wheel_graph(size)]
        graph = chained(parts, 2, rng)
    return shuffled(graph, seed) if rng.random() < 0.5 else graph


def least_cut(graph):
    graph = simple(graph)
    return nx.stoer_wagner(graph)[0] if nx.is_connected(graph) else 0


def cut_summary(cut):
    return cut.value, cut.side_size, cut.side.ids_where().to_numpy("id").tolist()


def check_side(graph, value, side_size, side):
    assert 0 < len(set(side)) == side_size <= len(graph) / 2
    assert set(side) <= set(graph)
    assert math.isclose(nx.cut_size(simple(graph), side, weight="weight"), value, rel_tol=1e-12)


def orientation_summary(orientation):
    return (
        orientation.max_out_degree,
        [tuple(edge) for edge in orientation.edges.all_gather()],
        [vertex for vertex, member in orientation.certificate.to_dict().items() if member],
    )


def check_orientation(graph, highest, edges, certificate):
    """Every edge is directed once, within the maximum, and the certificate rules out less."""
    graph = simple(graph)
    assert edges == sorted(edges)
    assert sorted(map(sorted, edges)) == sorted(map(sorted, graph.edges))
    assert max(Counter(tail for tail, _ in edges).values(), default=0) == highest
    if edges:
        assert graph.subgraph(certificate).number_of_edges() > (highest - 1) * len(certificate)
    assert bool(certificate) == bool(edges)
