import random

import networkx as nx
import pytest
from cuts.oracles import (
    chained,
    check_orientation,
    load,
    orientation_summary,
    random_graph,
    shuffled,
)

from planaria.algorithms.density.orientation import orient, orient_edges
from support import run


def check(graph, blocks=3, **options):
    def job(ctx):
        return orientation_summary(orient_edges(load(ctx, graph), **options))

    done = run(job, ranks=1, blocks=blocks)
    check_orientation(graph, *done.value)
    return done


@pytest.mark.parametrize("local_edges", [0, 10**6])
@pytest.mark.parametrize("seeds", [range(15), pytest.param(range(15, 300), marks=pytest.mark.long)])
def test_orientation_meets_its_certificate(seeds, local_edges):
    for seed in seeds:
        check(random_graph(seed), 1 + seed % 5, local_edges=local_edges)


@pytest.mark.parametrize(
    ("graph", "highest"),
    [
        (nx.empty_graph(0), 0),
        (nx.empty_graph(1), 0),
        (nx.Graph([(5, 5)]), 0),
        (nx.Graph([("b", "a"), ("b", "c"), ("c", "a")]), 1),
        (nx.star_graph(50), 1),
        (nx.complete_graph(21), 10),
        (nx.complete_bipartite_graph(5, 200), 5),
    ],
)
def test_known_optima(graph, highest):
    assert check(graph, local_edges=0).value[0] == highest


@pytest.mark.parametrize("local_edges", [0, 10**6])
def test_a_dense_part_that_degrees_do_not_reveal_raises_the_bound(local_edges):
    sparse = nx.complete_bipartite_graph(5, 12)
    hidden = nx.disjoint_union_all([nx.random_regular_graph(7, 40, 1), *[sparse] * 30])
    graph = shuffled(chained([hidden, nx.complete_graph(11)], 5, random.Random(0)))
    assert check(graph, local_edges=local_edges).value[0] == 5


@pytest.mark.parametrize(
    ("graph", "highest"),
    [
        (nx.path_graph(4000), 1),
        (nx.cycle_graph(4000), 1),
        (nx.grid_2d_graph(60, 60), 2),
        (nx.grid_2d_graph(60, 60, periodic=True), 2),
    ],
    ids=["path", "cycle", "grid", "torus"],
)
def test_long_thin_graphs_take_few_rounds(graph, highest):
    done = check(shuffled(graph), 6, local_edges=0)
    assert done.value[0] == highest
    assert done.report["exchanges"] < 200


@pytest.mark.parametrize(
    "graph", [nx.gnm_random_graph(2000, 13_000, 1), nx.barabasi_albert_graph(2000, 4, 1)]
)
def test_random_graphs_are_never_gathered(graph, monkeypatch):
    monkeypatch.delattr(orient, "orient_subgraph")
    check(graph, 6, local_edges=0)
