"""The maximum cut against all cuts."""

import numpy as np
import pytest
from exact.oracles import (
    check_search,
    cut_weight,
    graphs,
    heaviest_cut,
    random_edges,
    side_by_side,
    solved,
    subsets,
)

from planaria import InputError
from planaria.algorithms import maximum_cut
from planaria.algorithms.exact.max_cut import parts, reduction


def weighted(instances):
    rng = np.random.default_rng(0)
    for size, edges in instances:
        values = ([1], [3], [1], [-1, 1], [-2], [-4, -1, 0, 2, 5], [1, 1, 1, 2])[rng.integers(7)]
        yield size, edges, rng.choice(values, len(edges))


@pytest.mark.parametrize("rule", [None, "LOW_DEGREE", "CLIQUE", "TWINS", "ALL_RULES"])
def test_each_reduction_alone_keeps_the_optimum(rule, times):
    shrunk = 0
    for size, edges, weights in weighted(graphs(300 * times, (1, 11), (1, 6))):
        rows, edge = reduction.Edges(size, edges, weights).rows()
        kernel = reduction.reduce(rows, weights[edge], getattr(reduction, rule) if rule else 0)
        count, side = reduction.cut_tiny_blocks(kernel)
        assert count == len(kernel.firsts) - 1
        inner = cut_weight(kernel.blocks.ends, kernel.blocks.weights, side)
        optimum = heaviest_cut(size, edges, weights)
        assert cut_weight(edges, weights, kernel.lift(side)) == kernel.gain + inner == optimum
        shrunk += len(kernel.log) > 0
    assert shrunk >= 20 or rule is None


@pytest.mark.parametrize("packing", [True, False])
def test_the_search(packing, monkeypatch, times):
    if not packing:
        monkeypatch.setattr(parts, "_PASSES", 0)
    for size, edges, weights in weighted(graphs(15 * times, (5, 14 if packing else 8), (4, 10))):
        edges, weights = edges[weights != 0], weights[weights != 0]
        part = parts.MaxCut(reduction.Edges(size, edges, weights))

        def cost(side, edges=edges, weights=weights):
            return -cut_weight(edges, weights, side)

        check_search(part, -heaviest_cut(size, edges, weights), cost)


def test_every_inequality_holds_for_every_cut(times):
    sizes = set()
    for size, edges in graphs(10 * times, (8, 11), (3, 9)):
        part = parts.MaxCut(reduction.Edges(size, edges, np.ones(len(edges), np.int64)))
        packing, _ = part._pack(part._root(), -np.ones(len(edges)), 1 << 20)
        cuts = subsets(size)[:, edges[:, 0]] != subsets(size)[:, edges[:, 1]]
        sums = np.add.reduceat(cuts[:, packing.variables] * packing.signs, packing.starts[:-1], 1)
        assert (sums.max(axis=0) == packing.limits).all()
        sizes.update(np.diff(packing.starts).tolist())
    assert {3, 5, 10} <= sizes


@pytest.mark.parametrize(("blocks", "local_edges"), [(1, 10**5), (3, 0), (16, 10**5)])
def test_the_whole_without_a_first_solution(blocks, local_edges, no_local_search):
    pieces = [*weighted([*graphs(2, (16, 17), (6, 7), blocks), *graphs(60, (1, 11), (1, 4))])]
    size, edges = side_by_side([piece[:2] for piece in pieces])
    weights = np.concatenate([piece[2] for piece in pieces])
    found = solved(maximum_cut, size, edges, weights, blocks=blocks, local_edges=local_edges)
    assert found["nodes"] and found["optimal"]
    assert found["value"] == found["bound"] == sum(heaviest_cut(*piece) for piece in pieces)
    assert found["value"] == cut_weight(edges, weights, found["solution"])
    assert (found["replicated_edges"] < len(edges)) == (local_edges == 0)


@pytest.mark.parametrize(
    ("scale", "rounded"), [(0.01, False), (np.pi, True), (10**15, False), (1e-30, False)]
)
def test_weights_of_any_size(scale, rounded):
    rng = np.random.default_rng(0)
    edges = random_edges(rng, 16, 12)
    weights = rng.integers(-9, 30, len(edges)) * scale
    found = solved(maximum_cut, 16, edges, weights, local_edges=0)
    assert found["value"] == pytest.approx(heaviest_cut(16, edges, weights), rel=1e-12, abs=0)
    assert found["optimal"] and ("rounded" in (found["note"] or "")) == rounded
    early = solved(maximum_cut, 16, edges, weights, round_limit=0)
    assert early["value"] <= found["value"] < early["bound"] < 3 * found["value"]


def test_integers_that_must_be_rounded_give_no_proof():
    weights = 10**17 + np.array([0, 1, 2])
    found = solved(maximum_cut, 3, np.array([[0, 1], [1, 2], [0, 2]]), weights)
    assert found["value"] <= 2 * 10**17 + 3 <= found["bound"] and not found["optimal"]


def test_a_weight_that_is_no_number_is_refused():
    with pytest.raises(InputError, match="finite"):
        solved(maximum_cut, 2, np.array([[0, 1]]), np.array([np.nan]))
