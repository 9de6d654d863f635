"""Hitting sets and dominating sets against all subsets."""

import numpy as np
import pytest
from exact.oracles import check_search, fewest_hitting, graphs, rows_of, side_by_side, solved

from planaria import InputError
from planaria.algorithms import minimum_dominating_set, minimum_hitting_set
from planaria.algorithms.exact import depth_first
from planaria.algorithms.exact.hitting_set import parts
from support import run


def families(count, seed=0, smallest=1):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        size, widest = int(rng.integers(5, 15)), int(rng.integers(3, 6))
        widths = rng.integers(smallest, widest + 1, rng.integers(1, 3 * size))
        yield size, [rng.choice(size, width, replace=False) for width in widths]


def incidence(size, sets):
    edges = [(s, len(sets) + element) for s, members in enumerate(sets) for element in members]
    return rows_of(len(sets) + size, np.array(edges))


def together(pieces):
    return [members + 20 * index for index, (_, sets) in enumerate(pieces) for members in sets]


def cost_for(sets):
    def cost(flags):
        chosen = flags[len(sets) :]
        return flags.sum() if all(chosen[members].any() for members in sets) else None

    return cost


def hit(sets, ranks=1, blocks=3, **limits):
    def job(ctx):
        found = minimum_hitting_set(ctx.distribute(sets), **limits)
        return {**vars(found), "solution": {row[0] for row in found.solution.all_gather()}}

    found = run(job, ranks, blocks=blocks).value
    assert all(found["solution"] & set(members) for members in sets)
    assert len(found["solution"]) == found["value"]
    return found


@pytest.mark.parametrize("rule", [None, "SET_DOMINATION", "ELEMENT_DOMINATION", "ALL_RULES"])
def test_each_reduction_alone_keeps_the_optimum(rule, times):
    for size, sets in families(150 * times):
        kernel = parts.reduce(incidence(size, sets), len(sets), getattr(parts, rule) if rule else 0)
        offsets, targets = kernel.rows
        left = np.split(targets[: offsets[kernel.sets]] - kernel.sets, offsets[1 : kernel.sets])
        rest = fewest_hitting(size, left) if kernel.sets else 0
        assert kernel.taken.sum() + rest == fewest_hitting(size, sets)


@pytest.mark.parametrize(
    "rule", [None, "EFFICIENCY", "PACKING", "FRACTIONAL", "COMPONENTS", "ALL_RULES"]
)
def test_each_rule_of_the_search_alone(rule, times):
    for size, sets in families(60 * times, smallest=2):
        rules = getattr(parts, rule) if rule else 0
        part = parts.HittingSet(incidence(size, sets), len(sets), rules)
        optimum = fewest_hitting(size, sets)
        check_search(part, optimum, cost_for(sets))
        value, flags = part.guess(0, 20_000)
        assert value == cost_for(sets)(flags) <= optimum + 1


@pytest.mark.parametrize("patience", [0, depth_first.PATIENCE])
def test_components_with_any_patience(patience, monkeypatch, times):
    monkeypatch.setattr(depth_first, "PATIENCE", patience)
    for seed in range(5 * times):
        pieces = [*families(4, seed, smallest=3)]
        sets = together(pieces)
        optimum = sum(fewest_hitting(*piece) for piece in pieces)
        check_search(parts.HittingSet(incidence(80, sets), len(sets)), optimum, cost_for(sets))


@pytest.mark.parametrize(("blocks", "budget"), [(1, 1), (3, 1), (16, None)])
def test_the_whole_without_a_first_solution(blocks, budget, no_local_search):
    pieces = [*families(12, blocks, smallest=3)]
    found = hit([members.tolist() for members in together(pieces)], 1, blocks, budget=budget)
    assert found["nodes"] and found["optimal"]
    assert found["value"] == sum(fewest_hitting(*piece) for piece in pieces)


def test_distributed_rounds_keep_the_optimum():
    pieces = [*families(150)]
    sets = [members.tolist() for members in together(pieces)]
    found = hit(sets, ranks=2, local_edges=0)
    assert found["value"] == sum(fewest_hitting(*piece) for piece in pieces)
    assert 0 < found["replicated_edges"] < sum(map(len, sets)) / 4


@pytest.mark.parametrize("local_edges", [0, 100_000])
def test_dominating_sets(local_edges):
    pieces, optimum = [*graphs(60, (1, 14), (1, 4))], 0
    for size, edges in pieces:
        closed = [{v, *edges[(edges == v).any(axis=1)].ravel()} for v in range(size)]
        optimum += fewest_hitting(size, closed)
    size, edges = side_by_side(pieces)
    found = solved(minimum_dominating_set, size, edges, local_edges=local_edges)
    chosen = found["solution"]
    assert found["value"] == found["bound"] == chosen.sum() == optimum
    assert len({*np.flatnonzero(chosen), *edges[chosen[edges].any(axis=1)].ravel()}) == size


@pytest.mark.parametrize(
    ("sets", "solution"),
    [
        ([], set()),
        ([["é", "b", "b"], ("é", "c"), {"d"}], {"é", "d"}),
        ([[-5, 0], [-5, 2**62], [-1]], {-5, -1}),
    ],
)
def test_elements_of_any_kind(sets, solution):
    assert hit(sets)["solution"] == solution


@pytest.mark.parametrize(
    ("sets", "words"),
    [
        ([[1], []], "empty"),
        (["ab"], "must be a collection"),
        ([[1, "a"]], "all strings"),
        ([[1], [2], [3], ["a"]], "all strings"),
        ([[1.5]], "integers"),
        ([[""]], "name of an element"),
        ([[-(2**63)]], "too low"),
    ],
)
def test_sets_that_make_no_sense_are_refused(sets, words):
    with pytest.raises(InputError, match=words):
        hit(sets)
