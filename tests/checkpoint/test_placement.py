"""Where replicas go, and how likely they are all to die."""

import math
from collections import Counter
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planaria.checkpoint import expected_failures_until_loss, loss_probability, share_out
from planaria.checkpoint.permutation import permute
from planaria.checkpoint.placement import Placement, group_count

quick = settings(max_examples=150)


def holder_sets(ranks, replicas):
    placement = Placement(8 * ranks, 2 * ranks, range(ranks), range(ranks), replicas, seed=5)
    return {tuple(sorted(placement.holders(group))) for group in range(placement.groups)}


def test_without_permutation_the_placement_is_figure_8_1():
    placement = Placement(16, group_count(16, 1024, 4, None), range(4), range(4), 2)
    copies = [[[] for _ in range(4)] for _ in range(2)]
    for block in range(16):
        for copy, rank in enumerate(placement.holders(placement.group_of(block))):
            copies[copy][rank].append(block)
    assert copies == [
        [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11], [12, 13, 14, 15]],
        [[8, 9, 10, 11], [12, 13, 14, 15], [0, 1, 2, 3], [4, 5, 6, 7]],
    ]


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 16, 17, 1000])
def test_permute_is_a_bijection(size):
    for key in (0, 1, 2**64 - 1):
        assert sorted(permute(index, size, key) for index in range(size)) == list(range(size))


def test_the_seed_chooses_the_permutation():
    def homes(seed):
        placement = Placement(512, 512, range(8), range(8), 1, seed)
        return [placement.holders(group)[0] for group in range(64)]

    assert homes(1) == homes(1) != homes(2)
    assert set(homes(1)) == set(range(8))


@quick
@given(st.lists(st.integers(0, 6), min_size=1, max_size=24), st.integers(1, 6), st.data())
def test_replicas_are_in_distinct_domains_and_survivors_keep_theirs(domains, replicas, data):
    alive = set(range(len(domains)))
    seed = data.draw(st.none() | st.integers(0, 99))
    placement = Placement(100, 30, alive, domains, replicas, seed)
    previous = [set() for _ in range(30)]
    for victim in data.draw(st.permutations(sorted(alive)))[:8]:
        expected = min(replicas, len({domains[rank] for rank in alive}))
        for group in range(30):
            holders = placement.holders(group)
            assert len({domains[rank] for rank in holders}) == len(holders) == expected
            assert previous[group] & alive <= set(holders) <= alive
            previous[group] = set(holders)
        alive.remove(victim)
        placement = placement.shrunk(alive)


@pytest.mark.parametrize(
    "domains",
    [range(7), range(10), [r // 4 for r in range(20)], [r % 5 for r in range(20)]],
    ids=["7 ranks", "10 ranks", "hosts by block", "hosts round robin"],
)
@pytest.mark.parametrize("replicas", [2, 3, 4])
def test_every_rank_holds_the_same_number_of_groups(domains, replicas):
    ranks = len(domains)
    placement = Placement(10**6, 6 * ranks, range(ranks), domains, replicas, seed=0)
    load = Counter(rank for group in range(6 * ranks) for rank in placement.holders(group))
    assert load == dict.fromkeys(range(ranks), 6 * replicas)


@pytest.mark.parametrize("ranks", range(1, 13))
def test_loss_probability_agrees_with_enumeration(ranks):
    for replicas in range(1, ranks + 2):
        sets = [set(holders) for holders in holder_sets(ranks, replicas)]
        expectation = Fraction(0)
        for failures in range(ranks + 1):
            cases = map(set, combinations(range(ranks), failures))
            losses = sum(any(holders <= dead for holders in sets) for dead in cases)
            exact = Fraction(losses, math.comb(ranks, failures))
            assert loss_probability(ranks, replicas, failures) == float(exact)
            expectation += 1 - exact
        assert expected_failures_until_loss(ranks, replicas) == float(expectation)


@pytest.mark.parametrize("ranks, replicas", [(6144, 4), (2050, 4), (1999, 3)])
def test_loss_probability_agrees_with_a_simulation_of_the_placement(ranks, replicas):
    sets = np.array(list(holder_sets(ranks, replicas)))
    random, trials = np.random.default_rng(0), 2000
    # A random order of deaths; data is lost when the last holder of some set has had its turn.
    until = np.array([random.permutation(ranks)[sets].max(axis=1).min() + 1 for _ in range(trials)])
    mean = expected_failures_until_loss(ranks, replicas)
    assert abs(until.mean() - mean) < 4 * until.std() / math.sqrt(trials)
    for failures in (round(mean / 2), round(mean), round(mean * 1.5)):
        exact = loss_probability(ranks, replicas, failures)
        assert 0.01 < exact < 0.99
        assert abs((until <= failures).mean() - exact) < 4 * math.sqrt(exact * (1 - exact) / trials)


def test_the_alternating_sum_does_not_cancel_at_either_end():
    assert loss_probability(6144, 4, 4) == 1536 / math.comb(6144, 4)
    assert loss_probability(6144, 4, 3 * 1536 + 1) == 1.0
    assert loss_probability(6143, 4, 4) == 6143 / math.comb(6143, 4)


@pytest.mark.parametrize("arguments", [(0, 1, 0), (4, 0, 1), (4, 2, -1), (4, 2, 5)])
def test_loss_probability_refuses_nonsense(arguments):
    with pytest.raises(ValueError, match="must"):
        loss_probability(*arguments)


@quick
@given(st.sets(st.integers(0, 60)), st.sets(st.integers(0, 20), min_size=1))
def test_share_out_is_an_even_partition(ids, ranks):
    shares = {
        rank: [i for run in runs for i in run] for rank, runs in share_out(ids, ranks).items()
    }
    assert [i for rank in sorted(ranks) for i in shares[rank]] == sorted(ids)
    assert max(map(len, shares.values())) - min(map(len, shares.values())) <= 1
