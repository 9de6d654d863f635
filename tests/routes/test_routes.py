"""Reachability, distances, paths, tables and nearest targets, for all pairs of small graphs."""

from itertools import groupby, pairwise, product

import numpy as np
import pytest
from routes.oracles import all_distances, graph_of, grid_arcs, matrix_of, random_arcs

from planaria.algorithms import Graph, ReachabilityIndex, RouteIndex, distances, nearest, reachable
from planaria.algorithms.routes import index_files
from planaria.algorithms.routes.shortest import pairs as pair_queries
from planaria.algorithms.routes.shortest import targets as target_queries
from planaria.comm import platform
from planaria.framework import Context, InputError
from support import run

SEEDS = [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(3, 60))]


@pytest.fixture
def ctx():
    with Context(blocks=3) as context:
        yield context


def every_pair(size):
    return np.array(list(product(range(size), repeat=2)))


def case(seed):
    """Arcs, the number of vertices, and whether they are directed."""
    if seed % 3 == 1:
        return grid_arcs(seed, 7), 49, True
    return random_arcs(seed, 38, 50 + 7 * (seed % 20)), 40, seed % 6 != 2


def check_paths(rows, pairs, least, expected):
    """``rows`` are ``(source, target, step, vertex)``, and ``least`` the arcs' weights."""
    paths = [list(group) for _, group in groupby(rows, lambda row: row[:2])]
    assert [path[0][:2] for path in paths] == [(s, t) for s, t in pairs if expected[s, t] < np.inf]
    for path in paths:
        (source, target), vertices = path[0][:2], [row[3] for row in path]
        assert [row[2] for row in path] == list(range(len(set(vertices))))
        assert (vertices[0], vertices[-1]) == (source, target)
        assert sum(least[arc] for arc in pairwise(vertices)) == expected[source, target]


@pytest.mark.parametrize("seed", SEEDS)
def test_reachability(ctx, seed):
    size = 300
    arcs = random_arcs(seed, size - 5, 400 + 150 * (seed % 6))
    if seed % 2:
        # Nearly acyclic, so that the facts leave some pairs to the search.
        arcs[8:, :2].sort()
    directed = seed != 2
    found = reachable(graph_of(ctx, arcs, size, directed), every_pair(size))
    expected = all_distances(arcs, size, directed) < np.inf
    assert (found.to_numpy("reachable") == expected.ravel()).all()
    assert (found.to_numpy("target") == every_pair(size)[:, 1]).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("hierarchy", [True, False])
def test_all_queries(ctx, seed, hierarchy, monkeypatch):
    monkeypatch.setattr(pair_queries, "TRAIL_VERTICES", 100)
    monkeypatch.setattr(target_queries, "ANSWERS_AT_ONCE", 50)
    arcs, size, directed = case(seed)
    expected, pairs = all_distances(arcs, size, directed), every_pair(size)
    index = RouteIndex.build(graph_of(ctx, arcs, size, directed), hierarchy=hierarchy)
    assert index.hierarchy == hierarchy
    assert index.distances(pairs).all_gather() == [(s, t, expected[s, t]) for s, t in pairs]

    least = matrix_of(arcs, size)
    least = least if directed else np.minimum(least, least.T)
    check_paths(index.paths(pairs).all_gather(), pairs, least, expected)

    sources, targets = [*range(size), 3], [*range(size - 1, 0, -3), size - 1]
    table = [(s, t, expected[s, t]) for s in sources for t in targets]
    assert index.table(sources, targets).all_gather() == table
    for k in (1, 3, 1000):
        best = [(s, sorted({(expected[s, t], t) for t in targets})[:k]) for s in sources]
        rows = [(s, t, distance) for s, found in best for distance, t in found if distance < np.inf]
        assert index.nearest(sources, targets, k).all_gather() == rows
    assert index.nearest(sources, [], 2).size() == index.table(sources, []).size() == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_each_query_has_its_own_weights(ctx, seed):
    arcs, size, directed = case(seed)
    rng = np.random.default_rng(seed)
    least = matrix_of(arcs, size)
    least = least if directed else np.minimum(least, least.T)
    changes, weights = [], {0: least}
    for scenario in (7, -2):
        weights[scenario] = changed = least.copy()
        for u, v, _ in arcs[rng.random(len(arcs)) < 0.4].tolist():
            changed[u, v] = least[u, v] + rng.choice([0, 0.5, 3, np.inf])
            changed[v, u] = changed[v, u] if directed else changed[u, v]
            changes.append((scenario, u, v, changed[u, v])[: 3 + (changed[u, v] < np.inf)])
    pairs = every_pair(size)
    queries = np.column_stack([pairs, rng.choice([0, 7, -2], len(pairs))])
    index = RouteIndex.build(graph_of(ctx, arcs, size, directed), hierarchy=seed % 4 != 2)
    found = index.distances(queries, changes=changes).all_gather()
    paths = index.paths(queries, changes=changes).all_gather()
    assert [row[:3] for row in found] == list(map(tuple, queries))
    for scenario, matrix in weights.items():
        ends = np.nonzero(matrix < np.inf)
        expected = all_distances(np.column_stack([*ends, matrix[ends]]), size)
        assert all(d == expected[s, t] for s, t, own, d in found if own == scenario)
        rows = [(s, t, *rest) for s, t, own, *rest in paths if own == scenario]
        check_paths(rows, pairs[queries[:, 2] == scenario], matrix, expected)


@pytest.mark.parametrize(
    ("changes", "pairs", "message"),
    [
        (
            "1 a b 5\n1 b c 0.5\n",
            "a c 1\n",
            "changes, line 2: the weight 0.5 is below the graph's, 1",
        ),
        ("1 b a\n", "a c 1\n", "changes, line 1: the graph has no such edge"),
        ("0 a b\n", "a c 0\n", "changes, line 1: the scenario 0"),
        ("1.5 a b\n", "a c 0\n", "changes, line 1: a scenario is named by an integer"),
        ("1 a b\n", "a c 1\na c 2\n", "pairs, line 2: no change has this scenario"),
    ],
)
def test_bad_changes(ctx, tmp_path, changes, pairs, message):
    (tmp_path / "changes").write_text(changes)
    (tmp_path / "pairs").write_text(pairs)
    index = RouteIndex.build(Graph(ctx.distribute([("a", "b", 2), ("b", "c", 1)])))
    with pytest.raises(InputError, match=message):
        index.distances(tmp_path / "pairs", changes=tmp_path / "changes").size()


def test_new_weights_keep_the_order(ctx):
    arcs, size = grid_arcs(0, 12), 144
    index = RouteIndex.build(graph_of(ctx, arcs, size))
    other = arcs.copy()
    other[:, 2] = arcs[::-1, 2]
    renewed = index.with_weights(graph_of(ctx, other, size))
    assert renewed.hierarchy_edges == index.hierarchy_edges < 4 * len(arcs)
    assert "cut graph" not in renewed.distances([]).explain()
    for each, listed in ((renewed, other), (index, arcs)):
        found = each.distances(every_pair(size)).to_numpy("distance")
        assert (found == all_distances(listed, size).ravel()).all()
    with pytest.raises(InputError, match="other vertices"):
        index.with_weights(graph_of(ctx, arcs, size + 1))


def test_real_weights_give_the_same_bits_in_any_blocks():
    arcs = grid_arcs(0, 12)
    edges = [(u, v, w / 7) for u, v, w in arcs.tolist()]

    def job(ctx):
        return distances(Graph(ctx.distribute(edges), range(144)), every_pair(144)).to_numpy(
            "distance"
        )

    one, five = (run(job, 1, blocks=blocks).value for blocks in (1, 5))
    assert (one == five).all()
    assert one == pytest.approx(all_distances(arcs, 144).ravel() / 7, rel=1e-12)


def test_a_graph_without_small_separators_is_searched(ctx, monkeypatch):
    notices = []
    monkeypatch.setattr(Context, "emit", lambda _, kind, text: notices.append(text))
    arcs = random_arcs(0, 1500, 7000)
    index = RouteIndex.build(graph_of(ctx, arcs, 1500))
    assert (index.hierarchy, index.hierarchy_edges) == (False, 0)
    # The order of a path is found at once, but the count shows that it would fill in.
    path = RouteIndex.build(Graph(ctx.distribute(list(pairwise(range(1500))))))
    assert path.hierarchy and not path.with_weights(graph_of(ctx, arcs, 1500)).hierarchy
    assert ["no small separators" in notices[0], "does not suit" in notices[1]] == [True, True]


def test_saved_indexes_load_in_other_blocks(tmp_path, monkeypatch):
    edges = [(f"é{u}", f"é{v}", w) for u, v, w in grid_arcs(0, 5).tolist()]
    pairs = list(product(sorted({edge[0] for edge in edges}), repeat=2))

    def answers(routes, plain, reach):
        found = routes.distances(pairs), plain.distances(pairs), reach.reachable(pairs)
        return [each.all_gather() for each in found]

    with Context(blocks=3) as ctx:
        graph = Graph(ctx.distribute(edges))
        indexes = [RouteIndex.build(graph, hierarchy=wanted) for wanted in (True, False)]
        indexes.append(ReachabilityIndex.build(graph))
        for name, index in zip("abc", indexes, strict=True):
            index.save(tmp_path / name)
        expected = answers(*indexes)
    with Context(blocks=2) as ctx:
        loaded = (
            type(index).load(ctx, tmp_path / name)
            for name, index in zip("abc", indexes, strict=True)
        )
        assert answers(*loaded) == expected
        (tmp_path / "cut").write_bytes((tmp_path / "a").read_bytes()[:-100])
        (tmp_path / "text").write_text("1 2\n")
        for name, message in {
            "c": "not of routes",
            "cut": "cut short",
            "text": "not an index",
        }.items():
            with pytest.raises(InputError, match=message):
                RouteIndex.load(ctx, tmp_path / name)
        with monkeypatch.context() as patch, pytest.raises(InputError, match="MiB are free"):
            patch.setattr(platform, "available_memory", lambda: 100)
            RouteIndex.load(ctx, tmp_path / "a")
        monkeypatch.setattr(index_files, "VERSION", 0)
        with pytest.raises(InputError, match="version 1 of the format"):
            RouteIndex.load(ctx, tmp_path / "a")


@pytest.mark.parametrize("size", [0, 1, 3])
def test_graphs_without_edges(ctx, size):
    graph, pairs = Graph(ctx.distribute([]), range(size)), list(product(range(size), repeat=2))
    assert reachable(graph, pairs).all_gather() == [(s, t, s == t) for s, t in pairs]
    assert distances(graph, pairs).all_gather() == [
        (s, t, np.inf if s != t else 0) for s, t in pairs
    ]
    assert nearest(graph, range(size), range(size), 2).all_gather() == [
        (s, s, 0) for s in range(size)
    ]


@pytest.mark.parametrize(("weight", "message"), [(-1, "at least 0"), (1e308, "Scale the weights")])
def test_bad_weights(ctx, weight, message):
    with pytest.raises(InputError, match=message):
        distances(Graph(ctx.distribute([(1, 2, weight), (2, 3, weight)])), [(1, 3)])
