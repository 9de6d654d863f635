"""The multiterminal cut against brute force: as a whole, rule by rule, and with a weak bound."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest
from flows.cases import exact, load, merged, public_cases, seeds, small_graph

from planaria.algorithms import Graph, branch_and_bound, multiterminal_cut
from planaria.algorithms.cuts.multiterminal import problem, reductions
from planaria.algorithms.cuts.multiterminal.instance import Instance
from planaria.algorithms.cuts.multiterminal.relaxation import Relaxation
from planaria.framework import Context, InputError


def optimum(instance):
    count, (tails, heads, weights) = instance.terminals, instance.edges()
    choices = [[each] for each in range(count)] + [range(count)] * (instance.size - count)
    labels = np.array(list(itertools.product(*choices)))
    return int(((labels[:, tails] != labels[:, heads]) @ weights).min())


def checked_cut(graph, terminals, blocks=3, **options):
    with Context(blocks=blocks) as ctx:
        cut = multiterminal_cut(load(ctx, graph), terminals, **options)
        labels = cut.labels.to_dict()
    assert [{labels[vertex] for vertex in each} for each in terminals] == [
        {at} for at in range(len(terminals))
    ]
    assert set(labels.values()) == set(range(len(terminals)))
    edges = merged(graph).edges(data="weight")
    assert exact(cut.value) == sum(weight for u, v, weight in edges if labels[u] != labels[v])
    assert sum(map(exact, cut.isolating_cuts)) / 2 <= exact(cut.bound) <= exact(cut.value)
    assert cut.optimal == (cut.bound == cut.value)
    return cut


@seeds(10, 400)
def test_small_graphs(seeds):
    for seed in seeds:
        rng, graph = random.Random(seed), small_graph(seed, most=10)
        vertices, count = rng.sample(list(graph), len(graph)), min(len(graph), rng.randint(2, 4))
        chosen = vertices[: count + rng.randint(0, 2)]
        terminals, free = [chosen[at::count] for at in range(count)], vertices[len(chosen) :]
        number = {v: at % count for at, v in enumerate(chosen)} | {
            v: count + at for at, v in enumerate(free)
        }
        edges = [
            (number[u], number[v], int(10 * w)) for u, v, w in merged(graph).edges(data="weight")
        ]
        edges = np.array([edge for edge in edges if edge[0] != edge[1]], int).reshape(-1, 3)
        cut = checked_cut(graph, terminals, 1 + seed % 3, local_edges=100 * (seed % 4 > 0))
        assert cut.optimal
        assert 10 * exact(cut.value) == optimum(Instance.of(count + len(free), count, *edges.T)), (
            seed
        )


def small_instance(seed):
    """Sparse ones for the rules, and such as Calinescu, Karloff and Rabani's, with a gap."""
    rng = random.Random(seed)
    count = rng.randint(3, 4)
    if seed % 2:
        graph = nx.gnp_random_graph(count + 7, rng.uniform(0.2, 0.6), seed)
        edges = [(u, v, rng.randint(1, 1 + seed % 3)) for u, v in graph.edges] or [(0, 1, 1)]
        return Instance.of(count + 7, count, *np.array(edges).T)
    pairs = list(itertools.combinations(range(count), 2))
    edges = [(t, count + at, rng.randint(20, 22)) for at, pair in enumerate(pairs) for t in pair]
    for (a, one), (b, two) in itertools.combinations(enumerate(pairs), 2):
        edges += [(count + a, count + b, rng.randint(10, 11) * 3 // count)] * bool({*one} & {*two})
    return Instance.of(count + len(pairs), count, *np.array(edges).T)


@seeds(60, 3000)
def test_each_rule_keeps_the_optimum_and_the_relaxation_stays_below(seeds):
    rules = reductions._leaders, reductions._isolating_sides, reductions.twins
    merges = dict.fromkeys((*rules, reductions.behind_joints, reductions.around_probes), 0)
    for seed in seeds:
        instance = small_instance(seed)
        least = optimum(instance)
        for rule in merges:
            smaller = instance.contracted(*rule(instance))
            assert optimum(smaller) == least, (seed, rule)
            merges[rule] += instance.size - smaller.size
        relaxed = Relaxation(instance)
        relaxed.advance(500)
        assert relaxed.value - 0.1 <= relaxed.bound <= least, seed
    assert all(merges.values())


class Unaided(problem.Multiterminal):
    """A good heuristic would hide wrong pruning, so only the leaves give solutions."""

    def guess(self, seed):
        return ()


@seeds(12, 400)
@pytest.mark.parametrize("steps", [1, problem.NODE_STEPS])
def test_the_search_without_heuristics(seeds, steps, monkeypatch):
    def unmoved(instance, labels):
        tails, heads, weights = instance.edges()
        return int(weights[labels[tails] != labels[heads]].sum()), labels

    monkeypatch.setattr(Instance, "moved", unmoved)
    monkeypatch.setattr(Instance, "improved", unmoved)
    monkeypatch.setattr(problem, "NODE_STEPS", steps)
    nodes = 0
    for seed in seeds:
        instance = small_instance(seed)
        with Context(blocks=2) as ctx:
            result = branch_and_bound(ctx, Unaided(0, [instance], False), budget=1)
        assert (result.value, result.optimal) == (optimum(instance), True), seed
        nodes += result.nodes
    assert nodes > len(seeds)


def gadgets(copies, seed):
    """Instances with a gap that share their terminals, and are linked so as to be one part."""
    graph = nx.Graph()
    for copy in range(copies):
        edges = zip(*(part.tolist() for part in small_instance(seed).edges()), strict=True)
        for u, v, weight in edges:
            graph.add_edge(
                u if u < 4 else u + 10 * copy, v + 10 * copy, weight=weight + (u + copy) % 3
            )
        graph.add_edge(
            4, 5 + 10 * copy, weight=graph.get_edge_data(4, 5 + 10 * copy, {"weight": 1})["weight"]
        )
    return graph


def test_limits_and_the_inexact_mode_keep_the_bound_true():
    seed = next(seed for seed in range(0, 99, 2) if small_instance(seed).terminals == 4)
    graph, terminals = gadgets(3, seed), [[0], [1], [2], [3]]
    best = checked_cut(graph, terminals)
    assert best.optimal
    assert best.nodes > 3
    for options in ({"round_limit": 1}, {"time_limit": 0}, {"inexact": True}):
        cut = checked_cut(graph, terminals, **options)
        assert cut.bound < best.value <= cut.value <= 1.1 * best.value


@pytest.mark.long
def test_public_graphs():
    for graph, options, expected in public_cases("multiterminal_cut"):
        cut = checked_cut(graph, options["terminals"])
        assert (cut.value, cut.optimal) == (expected["cut"], True)
        assert cut.isolating_cuts == expected["isolating_cuts"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("a b\n\nc\nd a\n", "terminals, line 4: the vertex 'a' is in an earlier terminal"),
        ("a\nb e\n", "terminals, line 2: the graph has no vertex 'e'"),
        ("a b\n", "terminals: A multiterminal cut needs two terminals"),
        ("", "terminals: A multiterminal cut needs two terminals"),
    ],
)
def test_bad_terminals(tmp_path, lines, message):
    (tmp_path / "terminals").write_text(lines)
    with Context(blocks=3) as ctx, pytest.raises(InputError, match=message):
        multiterminal_cut(Graph(ctx.distribute([("a", "b"), ("c", "d")])), tmp_path / "terminals")
