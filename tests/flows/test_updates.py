"""The minimum cut under updates, against computing it anew after each."""

import random

import networkx as nx
import pytest
from flows.cases import all_cuts, exact, load, merged, seeds, small_graph

from planaria.algorithms import Graph, minimum_cut, minimum_cut_updates
from planaria.framework import Context, InputError


def random_updates(graph, count, rng, weights, weighted=True):
    """Yields updates, having made each in the `merged` graph. Some aim at the least degree."""
    vertices = list(graph)
    for _ in range(count):
        u, v = rng.sample(vertices, 2)
        if rng.random() < 0.5:
            u = min((w for w in vertices if w != v), key=graph.degree)
        if len(graph[v]) and rng.random() < 0.45:
            u = rng.choice(list(graph[v]))
            graph.remove_edge(u, v)
            yield "-", u, v
            continue
        weight = rng.choice(weights)
        before = graph.get_edge_data(u, v, {"weight": 0})["weight"]
        graph.add_edge(u, v, weight=before + exact(weight) if weighted else 1)
        yield ("+", u, v) if weight == 1 else ("+", u, v, weight)


@seeds(14, 400)
def test_small_graphs(seeds):
    for seed in seeds:
        rng, given, weighted = random.Random(seed), small_graph(seed, most=8), seed % 4 > 0
        simple, weights = merged(given), rng.choice([[1], [0, 1, 2], [1, 0.1, 0.7], [3, 40]])
        if not weighted:
            nx.set_edge_attributes(simple, 1, "weight")
        updates, expected = [], [min(all_cuts(simple).values())]
        for update in random_updates(simple, rng.choice([0, 1, 9, 25]), rng, weights, weighted):
            updates.append(update)
            expected.append(min(all_cuts(simple).values()))
        with Context(blocks=1 + seed % 3) as ctx:
            options = {"weighted": weighted, "local_edges": 100 * (seed % 7 > 0)}
            cuts = minimum_cut_updates(load(ctx, given), updates, **options)
            values = [cuts.initial, *(value for (value,) in cuts.values.all_gather())]
        assert list(map(exact, values)) == expected, seed
        assert (cuts.value, cuts.updates) == (values[-1], len(updates))


@seeds(1, 6)
def test_graphs_whose_cuts_are_not_degrees(seeds):
    for seed in seeds:
        rng = random.Random(seed)
        half = [nx.grid_2d_graph(14, 14, periodic=True), nx.random_regular_graph(5, 60, seed)][
            seed % 2
        ]
        simple = nx.disjoint_union(half, half)
        simple.add_edges_from((at, len(half) + at) for at in range(3))
        nx.set_edge_attributes(simple, 1, "weight")
        with Context(blocks=2) as ctx:
            graph, updates, expected = load(ctx, simple), [], []
            for update in random_updates(simple, 8 if seed < 4 else 40, rng, [1]):
                updates.append(update)
                edges = [(u, v, int(weight)) for u, v, weight in simple.edges(data="weight")]
                anew = Graph(ctx.distribute(edges), range(len(simple)))
                expected.append(minimum_cut(anew).value)
            cuts = minimum_cut_updates(graph, updates, local_edges=50 if seed % 3 else 9999)
            assert cuts.values.to_numpy("value").tolist() == expected, seed


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("+ 1 3\n# again\n- 3 1\n- 1 3\n- 2 4\n", "line 4: this deletes an edge that is not there"),
        ("+ 1 2\n" * 50 + "- 1 4\n", "line 51: this deletes an edge that is not there"),
        ("+ 1 2\n+ 1 9\n", "line 2: the graph has no vertex '9'"),
        ("+ 1 2\n+ 2 2\n", "line 2: an edge needs two different ends"),
        ("+ 1 2 -1\n", "line 1: a minimum cut needs weights that are at least 0"),
        ("- 1 2 1\n", "line 1: a deletion removes the whole edge"),
    ],
)
def test_bad_updates(tmp_path, lines, message):
    (tmp_path / "updates").write_text(lines)
    with Context(blocks=3) as ctx, pytest.raises(InputError, match=f"updates, {message}"):
        minimum_cut_updates(Graph(ctx.distribute([(1, 2), (2, 3), (3, 4)])), tmp_path / "updates")
