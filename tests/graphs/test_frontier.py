import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from graphs.cases import Case, random_case, shuffled, tile_everything

from planaria import algorithms as alg
from planaria.algorithms import Frontier, Graph
from planaria.algorithms.graph import build, frontier, layers
from planaria.algorithms.traversal import long_paths
from planaria.framework import InputError
from support import Kill, bits, run, sweep

SEEDS = [*range(4, 10), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(10, 100))]


@pytest.fixture(params=SEEDS)
def case(request, monkeypatch):
    monkeypatch.setattr(frontier, "RECENT_ROWS", request.param % 2)
    monkeypatch.setattr(build, "WHOLE_BLOCK_RATIO", [1, 4][request.param % 4 // 2])
    if request.param % 3 == 0:
        tile_everything(monkeypatch)
    return random_case(request.param, 80)


def arcs_of(case):
    arcs = [(*edge, 1)[:3] for edge in case.edges]
    return arcs if case.directed else arcs + [(v, u, w) for u, v, w in arcs if u != v]


@pytest.mark.parametrize("direction", ["push", "pull"])
def test_each_round_follows_the_definition(case, direction):
    """Sums that wrap around, so that vertices change again and again and some wait."""
    arcs, start = arcs_of(case), dict.fromkeys(case.vertices[:3], 3)

    def job(graph):
        values, active = {v: start.get(v, 0) for v in case.vertices}, set(start)
        found = Frontier(graph, start, 0)
        for limit in (None, 4, None, 9, 0, None):
            offering = {v for v in active if limit is None or values[v] <= limit}
            offers = Counter()
            for tail, head, weight in arcs:
                if tail in offering:
                    offers[head] += int(values[tail] + weight) % 5
            values = {v: value + offers[v] for v, value in values.items()}
            active = active - offering | {v for v in offers if values[v] % 3}
            found.advance(
                lambda value, weight: (value + weight).astype(int) % 5,
                np.add,
                activate=lambda old, new: new % 3 > 0,
                up_to=limit,
                direction=direction,
            )
            assert found.values.to_dict() == values
            assert found.active.to_dict() == {v: v in active for v in values}
            assert (len(found), found.offered) == (len(active), len(offering))
            assert found.least == min((values[v] for v in active), default=None)

    case.run(job)


@pytest.mark.parametrize("direction", ["push", "pull"])
def test_the_first_offer_is_that_of_the_least_id(case, direction):
    arcs, number = arcs_of(case), {v: place for place, v in enumerate(sorted(case.vertices))}
    owners = {v: number[v] for v in case.vertices[:3]}
    level = set(owners)
    while level:
        arriving = sorted((t, h) for t, h, _ in arcs if t in level and h not in owners)
        level = {head for _, head in arriving}
        owners |= {head: owners[tail] for tail, head in reversed(arriving)}

    def job(graph):
        found = Frontier(graph, {v: number[v] for v in case.vertices[:3]}, -1)
        while found:
            found.advance(direction=direction)
        return found.values.to_dict()

    assert case.run(job) == {v: owners.get(v, -1) for v in case.vertices}


def test_vectors_search_from_several_sources_at_once(case):
    sources = case.vertices[:2]
    lengths = [nx.single_source_dijkstra_path_length(case.multigraph(), s) for s in sources]

    def job(graph):
        found = Frontier(graph, {sources[0]: [0, np.inf], sources[1]: [np.inf, 0]}, np.inf)
        while found:
            found.advance(np.add, np.minimum)
        return found.values.to_numpy().tolist()

    assert case.run(job) == [[d.get(v, math.inf) for d in lengths] for v in sorted(case.vertices)]


def test_all_vertices_can_start_and_the_direction_follows_their_number():
    def job(graph):
        found, directions = Frontier(graph, graph.numbers()), []
        while found:
            found.advance(combine=np.minimum)
            directions.append(found.direction)
        return found.values.max(), directions[0], directions[-1]

    assert shuffled(nx.lollipop_graph(5, 40), blocks=2).run(job) == (0, "pull", "push")


@pytest.mark.parametrize("directed", [False, True])
def test_a_round_stores_and_sends_what_its_active_vertices_need(directed, monkeypatch):
    """A walk along a path of 400,000 vertices, of whose values a copy takes 3 MB."""
    monkeypatch.setattr(frontier, "RECENT_ROWS", 2)
    ids, sizes = np.random.default_rng(0).permutation(400_000), []
    whole = frontier.flattened

    def job(ctx):
        graph = Graph(ctx.from_numpy(np.column_stack((ids[:-1], ids[1:]))), directed=directed)
        found = Frontier(graph, {int(ids[0]): 0}, -1)
        found.advance(np.add)
        before = sum(ctx.report()["bytes"].values())
        with monkeypatch.context() as patch:
            for module in (frontier, layers):
                patch.setattr(module, "flattened", lambda *parts: sizes.append(1) or whole(*parts))
            for _ in range(79):
                found.advance(np.add)
                assert len(found._layers.parts) <= 4
                assert found._census.resting <= 2 * ctx.blocks + 1
        assert (sum(ctx.report()["bytes"].values()) - before) / 79 < 2000
        return found.values.to_numpy()[ids[:82]].tolist()

    assert run(job, 1, blocks=2).value == [*range(81), -1]
    assert not sizes, "all values were copied"


@pytest.mark.parametrize(
    ("misuse", "error", "cause"),
    [
        (lambda g: Frontier(g, {7: 0}, 1), InputError, "no vertex 7"),
        (lambda g: Frontier(g, {1: 0}), InputError, "default value"),
        (lambda g: Frontier(g, {1: "a"}, 0), InputError, "must be numbers"),
        (lambda g: Frontier(g, {1: [0, 1]}, [0, 1, 2]), InputError, "one length"),
        (lambda g: Frontier(g, g.numbers()).advance(), InputError, "ufunc"),
        (lambda g: Frontier(g, {1: 0}, 1).advance(combine=min), InputError, "ufunc"),
        (lambda g: Frontier(g, {1: 0}, 1).advance(direction="up"), InputError, "'push' or"),
        (lambda g: Frontier(g, {1: 0}, 1).advance(np.add), TypeError, "wider type"),
        (lambda g: Frontier(g, {1: 0}, 1).advance(lambda v, w: 3), ValueError, "shape"),
        (lambda g: Frontier(g, {1: [0, 0]}, 1).advance(up_to=1), InputError, "not vectors"),
    ],
)
def test_misuse_is_named(misuse, error, cause):
    with pytest.raises(error, match=cause):
        Case([], [(1, 2, 0.5)], True).run(misuse)


def mesh(directed, ordered=False, side=12):
    graph, rng = nx.grid_2d_graph(side, side), np.random.default_rng(0)
    graph = nx.disjoint_union(graph, nx.path_graph(3))
    graph = graph.to_directed() if directed else graph
    case = Case(list(graph), list(graph.edges), directed, 3) if ordered else shuffled(graph, 0, 3)
    case.edges = [(*edge, rng.random() * (rng.random() < 0.9)) for edge in case.edges]
    return case


@pytest.fixture(params=["_run_ahead", "_on_one_rank", "_regrouped"])
def way(request, monkeypatch):
    """Sends searches on this way after three rounds, and checks that they took it."""
    monkeypatch.setattr(long_paths, "PATIENCE", 3)
    if request.param == "_regrouped":
        monkeypatch.setattr(long_paths, "LOCAL_ARCS", 0)
    taken, original = [], getattr(long_paths.Shortcut, request.param)
    monkeypatch.setattr(
        long_paths.Shortcut, request.param, lambda *own: taken.append(1) or original(*own)
    )
    yield request.param
    assert taken


@pytest.mark.parametrize(("directed", "tiled"), [(False, False), (True, True)])
def test_long_searches_agree_with_networkx(way, directed, tiled, monkeypatch):
    if tiled:
        tile_everything(monkeypatch, 64)
    case = mesh(directed, ordered=way == "_run_ahead")
    source, whole = case.vertices[0], case.multigraph()
    hops = nx.single_source_shortest_path_length(whole, source)
    lengths = nx.single_source_dijkstra_path_length(whole, source)
    found = case.run(lambda g: [fn(g, source).to_dict() for fn in (alg.bfs, alg.shortest_paths)])
    assert found[0] == {v: hops.get(v, alg.UNREACHED) for v in whole}
    assert found[1] == {v: lengths.get(v, math.inf) for v in whole}


@pytest.mark.parametrize("step", [53, pytest.param(1, marks=pytest.mark.long)])
def test_long_searches_survive_kills(way, step):
    case = mesh(False, ordered=way == "_run_ahead", side=12 if way == "_run_ahead" else 6)

    def job(ctx):
        return alg.shortest_paths(case.load(ctx), case.vertices[0]).to_numpy()

    assert bits(sweep(job, 2, step=step, blocks=3)) == bits(run(job, 1, blocks=2).value)


def test_a_shuffled_path_takes_few_rounds_where_it_fits_and_where_not(monkeypatch):
    ids = np.random.default_rng(0).permutation(5000)

    def job(ctx):
        graph = Graph(ctx.from_numpy(np.column_stack((ids[:-1], ids[1:]))), directed=False)
        return alg.bfs(graph, int(ids[0])).to_numpy()[ids].tolist()

    for limit, exchanges in ((1 << 20, 200), (0, 600)):
        monkeypatch.setattr(long_paths, "LOCAL_ARCS", limit)
        outcome = run(job, 2, [Kill(1, 60)], blocks=4)
        assert (outcome.value, outcome.ways) == (list(range(len(ids))), ["log"])
        assert outcome.report["exchanges"] < exchanges
