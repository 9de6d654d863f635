"""Cluster editing against all partitions, and against an integer program."""

import itertools
from functools import partial

import numpy as np
import pytest
from exact.oracles import (
    check_search,
    edits,
    fewest_edits,
    graphs,
    rows_of,
    side_by_side,
    solved,
)
from scipy import optimize

from planaria.algorithms import edit_clusters
from planaria.algorithms.exact.cluster_editing import parts

RULES = [None, "TWINS", "HEAVY_EDGE", "HEAVY_NON_EDGE", "FAR_PAIRS", "FORCED_CHOICES", "ALL_RULES"]


@pytest.mark.parametrize("packing", [True, False])
@pytest.mark.parametrize("rule", RULES)
def test_each_rule_alone(rule, packing, monkeypatch, times):
    if not packing:
        # The stars settle most small graphs at the root. Without them the rules meet merged ones.
        monkeypatch.setattr(parts, "_PASSES", 0)
    for size, edges in graphs(8 * times, (4, 9 if packing else 8), (2, 4.5), RULES.index(rule)):
        part = parts.ClusterEditing(rows_of(size, edges), getattr(parts, rule) if rule else 0)
        check_search(part, fewest_edits(size, edges), partial(edits, size, edges))


def by_integer_program(size, edges):
    pairs = {pair: index for index, pair in enumerate(itertools.combinations(range(size), 2))}
    costs, rows = np.ones(len(pairs)), []
    costs[[pairs[tuple(edge)] for edge in edges.tolist()]] = -1
    for a, b, c in itertools.combinations(range(size), 3):
        for signs in 1 - 2 * np.eye(3):
            rows.append(np.zeros(len(pairs)))
            rows[-1][[pairs[a, b], pairs[a, c], pairs[b, c]]] = signs
    constraints = optimize.LinearConstraint(np.array(rows), ub=1)
    found = optimize.milp(costs, integrality=1, bounds=(0, 1), constraints=constraints)
    return len(edges) + round(found.fun)


@pytest.mark.long
def test_larger_graphs_against_an_integer_program():
    for size, edges in graphs(25, (12, 17), (5, 8)):
        part = parts.ClusterEditing(rows_of(size, edges))
        check_search(part, by_integer_program(size, edges), partial(edits, size, edges))


@pytest.mark.parametrize(("blocks", "local_edges"), [(1, 10**5), (3, 0), (16, 10**5)])
def test_the_whole_without_a_first_solution(blocks, local_edges, no_local_search):
    pieces = [*graphs(50, (1, 9), (1, 6), blocks)]
    size, edges = side_by_side(pieces)
    found = solved(edit_clusters, size, edges, blocks=blocks, budget=1, local_edges=local_edges)
    cluster = found["solution"]
    assert found["nodes"] and found["optimal"]
    assert found["value"] == edits(size, edges, cluster) == sum(fewest_edits(*g) for g in pieces)
    assert (cluster <= np.arange(size)).all() and (cluster[cluster] == cluster).all()
    assert (found["replicated_edges"] < len(edges)) == (local_edges == 0)
