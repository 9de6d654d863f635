from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import pytest
from graphs.cases import Case, random_case, shuffled

from planaria.algorithms import Graph
from planaria.algorithms.graph import build, by_tail, lookup, scatter
from planaria.algorithms.graph.relabel import relabel, translate
from planaria.framework import Columns, InputError
from support import run


def canonical(edges, directed):
    return Counter(tuple(e) if directed else (*sorted(e[:2]), *e[2:]) for e in edges)


def merged(edges, directed, combine, loops=True):
    groups = defaultdict(list)
    for edge in canonical(edges, directed).elements():
        if loops or edge[0] != edge[1]:
            groups[edge[:2]] += edge[2:]
    return Counter((*ends, combine(w)) if w else ends for ends, w in groups.items())


def contents(graph):
    ids = [row.id for row in graph.vertices().all_gather()]
    numbered = [(ids[e[0]], ids[e[1]], *e[2:]) for e in graph.numbered_edges().all_gather()]
    edges = canonical(graph.edges().all_gather(), graph.directed)
    assert canonical(numbered, graph.directed) == edges
    assert (graph.vertex_count, graph.edge_count) == (len(ids), edges.total())
    assert graph.loop_count == sum(edge[0] == edge[1] for edge in edges.elements())
    assert graph.repeat_count == edges.total() - len({edge[:2] for edge in edges})
    return ids, edges


@pytest.mark.parametrize("seed", range(12))
def test_a_graph_and_those_derived_from_it_hold_the_right_edges(seed):
    case = random_case(seed)
    ids, edges, directed = sorted(case.vertices), case.edges, case.directed

    def job(graph):
        if seed % 4 < 2:
            graph.build()
        assert contents(graph.simple()) == (ids, merged(edges, False, sum, loops=False))
        assert contents(graph.undirected("min")) == (ids, merged(edges, False, min))
        assert contents(graph.distinct("max")) == (ids, merged(edges, directed, max))
        turned = [(edge[1], edge[0]) for edge in edges]
        assert contents(graph.reversed().unweighted()) == (ids, canonical(turned, directed))
        assert contents(graph) == (ids, canonical(edges, directed))
        kept = ids[::2]
        inside = [edge for edge in edges if edge[0] in kept and edge[1] in kept]
        part = graph.subgraph(graph.numbers() % 2 == 0)
        assert contents(part) == (kept, canonical(inside, directed))

    case.run(job)


@pytest.mark.parametrize("ratio", [0, 4, 10**6])
@pytest.mark.parametrize("seed", range(2, 8))
def test_values_combine_along_edges_whether_blocks_send_all_or_some(seed, ratio, monkeypatch):
    monkeypatch.setattr(build, "WHOLE_BLOCK_RATIO", ratio)
    monkeypatch.setattr(by_tail, "_STRIPE_ROWS", 2)
    case = random_case(seed)
    value = {vertex: 7 * place % 11 - 3 for place, vertex in enumerate(case.vertices)}
    arcs = [(*edge, 1)[:3] for edge in case.edges]
    if not case.directed:
        arcs += [(v, u, w) for u, v, w in arcs if u != v]

    def over(fn, end=1):
        return {v: fn([arc for arc in arcs if arc[end] == v]) for v in case.vertices}

    def job(graph):
        values = graph.values_from(value)
        assert values.to_dict() == value
        assert graph.in_degree().to_dict() == over(len)
        assert graph.out_degree().to_dict() == over(len, 0)
        assert graph.in_degree(True).to_dict() == over(lambda a: sum(w for *_, w in a))
        assert graph.out_degree(True).to_dict() == over(lambda a: sum(w for *_, w in a), 0)
        assert graph.sum_over_in_edges(values, weighted=True).to_dict() == over(
            lambda a: sum(value[u] * w for u, _, w in a)
        )
        assert graph.min_over_in_edges(values).to_dict() == over(
            lambda a: min((value[u] for u, *_ in a), default=2**63 - 1)
        )
        assert graph.max_over_in_edges(values / 1).to_dict() == over(
            lambda a: max((value[u] for u, *_ in a), default=-np.inf)
        )

    case.run(job)


def test_values_behave_like_an_array_in_id_order(tmp_path):
    def job(graph):
        values = graph.values_from({"d": 4, "a": -1, "c": 4, "b": 2})
        before = values
        values += 1
        assert before.to_numpy().tolist() == [-1, 2, 4, 4]
        assert (2 ** np.abs(values) - before).to_numpy().tolist() == [2, 6, 28, 28]
        assert (values.sum(), values.min(), values.max(), values["b"]) == (13, 0, 5, 3)
        assert ((values > 0).any(), (values > 0).all()) == (True, False)
        assert values.top(3) == [("c", 5), ("d", 5), ("b", 3)]
        assert (values / values).top(9) == [("b", 1), ("c", 1), ("d", 1)]
        assert (values == 5).ids_where().all_gather() == [("c",), ("d",)]
        assert graph.full(2**63 - 1).sum() == 4 * (2**63 - 1)
        assert (3 - graph.numbers()).as_ids().to_numpy().tolist() == list("dcba")
        (values / 3).write(tmp_path / "values")
        for misuse in (bool, list, lambda v: v + np.arange(4)):
            with pytest.raises(TypeError):
                misuse(values)
        with pytest.raises(ValueError, match="other vertices"):
            values + graph.subgraph(values > 0).full(1)
        with pytest.raises(ValueError, match="Expected an array"):
            values.map(np.sum).sum()
        with pytest.raises(IndexError, match="from 0 to 3"):
            values.as_ids().to_dict()
        for unknown in ("e", "aa", 1):
            with pytest.raises(InputError, match=f"no vertex {unknown!r}"):
                values[unknown]
            with pytest.raises(InputError, match=f"no vertex {unknown!r}"):
                graph.values_from({unknown: 1}).sum()

    Case([], [("a", "b"), ("c", "d")], True).run(job, ranks=2)
    assert (tmp_path / "values").read_text() == f"a\t0.0\nb\t1.0\nc\t{5 / 3}\nd\t{5 / 3}\n"


def test_values_of_graphs_with_other_bounds_mix():
    case = Case([], [(u, v) for u in range(3) for v in range(60)], True, blocks=4)

    def job(graph):
        turned = graph.reversed()
        assert turned.bounds.tolist() != graph.bounds.tolist()
        assert (graph.out_degree() == turned.in_degree()).all()
        return turned.sum_over_in_edges(graph.numbers()).to_numpy().tolist()

    assert case.run(job) == [sum(range(60))] * 3 + [0] * 57


def test_a_loop_over_its_own_past_keeps_a_bounded_number_of_logs():
    def job(graph):
        values, live = graph.numbers(), []
        for _ in range(90):
            values = np.minimum(values, graph.min_over_in_edges(values)) + 0
            values.sum()
            live.append(len(graph.ctx._engine.plan.live))
        return live

    live = shuffled(nx.path_graph(9), blocks=2).run(job)
    assert max(live[60:]) <= max(live[:30])


@pytest.mark.parametrize("directed", [True, False])
def test_edges_are_balanced_when_hubs_and_ids_are_bunched(directed):
    rng = np.random.default_rng(1)
    ends = (rng.random((200_000, 2)) ** 4 * 50_000).astype(np.int64) ** 3

    def job(ctx):
        graph = Graph(ctx.from_numpy(ends), directed=directed)
        loads = graph.adjacency.gather(lambda part: len(part.slots))
        return max(loads) / np.mean(loads)

    assert run(job, ranks=1, blocks=8).value < 1.25


def test_an_iteration_sends_values_and_no_edges():
    def job(ctx, iterations):
        graph = Graph(ctx.from_numpy(np.random.default_rng(0).integers(2000, size=(100_000, 2))))
        for _ in range(iterations):
            graph.sum_over_in_edges(graph.full(1.0)).sum()

    one, two = (run(lambda c, n=n: job(c, n), ranks=2).report["bytes"] for n in (1, 2))
    assert 0 < sum(two.values()) - sum(one.values()) < 3 * 2000 * 8


def test_a_built_graph_does_not_keep_the_one_it_came_from():
    def job(graph):
        live = []
        for _ in range(6):
            graph = graph.with_unit_weights().build()
            graph.full(1).sum()
            live.append(len(graph.ctx._engine.plan.live))
        return live

    live = shuffled(nx.path_graph(9), blocks=2).run(job)
    assert live[-1] == live[-2]


def test_batches_may_differ_in_their_types():
    batches = [
        Columns(a=np.array([1], np.int32), b=np.array([2], np.uint8), w=[3]),
        Columns(a=np.array([2**63], np.uint64), b=[1], w=[0.5]),
        [],
    ]

    def job(ctx):
        graph = Graph(ctx.generate_blocks(lambda block: [batches[block]]), range(2, 6, 2))
        return graph.out_degree(weighted=True).to_dict()

    assert run(job, ranks=2, blocks=3).value == {1: 3.0, 2: 0.0, 4: 0.0, 2**63: 0.5}


@pytest.mark.parametrize(
    ("edges", "cause"),
    [
        ([(1, 2), ("a", "b")], "integers and others are names"),
        ([(1, "a")], "integers and others are names"),
        ([(1, 2), (2, 3, 1.0)], "weight and others have none"),
        ([(-1, 2), (2**63, 1)], "signed or all fit unsigned"),
        ([(1, 2**64)], "signed or all fit unsigned"),
        ([(1.5, 2)], "not 1.5"),
        ([(1, None)], "not None"),
        ([(1, 2, "heavy")], "weights must be numbers"),
        ([5], "An edge must be"),
        (["ab"], "An edge must be"),
        ([(1, 2, 2**62)] * 2, "past 64 bits"),
    ],
)
def test_bad_edges_are_refused(edges, cause):
    with pytest.raises(InputError, match=cause):
        Case([], edges, True).run(lambda graph: graph.simple().build(), ranks=2)


@pytest.mark.parametrize("limit", ["MAX_SLOTS", "MAX_ENTRIES"])
def test_a_block_that_is_too_large_is_refused(limit, monkeypatch):
    monkeypatch.setattr(build, limit, 5)
    with pytest.raises(InputError, match="Raise --blocks"):
        shuffled(nx.complete_graph(9)).run(Graph.build)


def test_both_ends_of_merged_edges_get_the_same_float():
    rng = np.random.default_rng(2)
    edges = [(*rng.permutation([0, 99]).tolist(), rng.random() * 10.0**i) for i in [0, 9, -9] * 30]
    degrees = Case([], edges, True).run(lambda graph: graph.simple().in_degree(True).to_dict())
    assert degrees[0] == degrees[99]


@pytest.mark.parametrize("span", [1, 50, 10**5, 2**62])
def test_relabel_agrees_with_numpy(span):
    values = np.random.default_rng(span).integers(-span, span, 500)
    keys, positions = relabel(values)
    assert keys.tolist() == np.unique(values).tolist()
    assert (keys[positions] == values).all()
    absent = np.setdiff1d(np.r_[values + 1, -(2**63), 2**63 - 1], keys)
    assert (translate(keys, absent) == -1).all()


def test_lookup_and_scatter_work_on_ranges_with_gaps():
    bounds = np.array([0, 0, 3, 3, 7])
    wanted = [[6, 0, 6], [], [3], [2, 1]]

    def job(ctx):
        table = ctx.shards(lambda b: np.arange(bounds[b], bounds[b + 1]) * 10)
        numbers = ctx.shards(lambda b: np.array(wanted[b], np.int64))
        counted = scatter(numbers.map(lambda n: (n, n * 0 + 0.5)), bounds, np.add, 1)
        return [s.gather(np.ndarray.tolist) for s in (lookup(table, bounds, numbers), counted)]

    assert run(job, ranks=2, blocks=4).value == [
        [[60, 0, 60], [], [30], [20, 10]],
        [[], [1.5, 1.5, 1.5], [], [1.5, 1, 1, 2]],
    ]


def test_arithmetic_on_values_is_placed_in_the_script_and_not_in_numpy():
    def job(ctx):
        doubled = Graph(ctx.distribute([(1, 2)])).numbers() * 2
        return doubled.shards._hold.node.line

    assert run(job, 1).value.startswith(f"{__file__}, line ")
