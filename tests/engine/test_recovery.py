import gc
import itertools
import operator
import sys
import tracemalloc
import types
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planaria.framework.engine.ownership import Ownership
from support import Kill, run, sweep

# Functions are captured by value, but a module that can be imported is shared.
probe = sys.modules["recovery_probe"] = types.ModuleType("recovery_probe")


def counted(label):
    def count(index, batches):
        sys.modules["recovery_probe"].calls[label, index] += 1
        return batches

    return count


@pytest.fixture
def calls():
    probe.calls = Counter()
    return probe.calls


def shuffled(dia, salt):
    return dia.map(lambda pair: ((pair[0] * 7 + salt) % 23, pair[1] * 0.9)).reduce_pair(
        operator.add
    )


def rounds(ctx, count=3, checkpoint_at=None):
    pairs = ctx.generate(120, lambda i: (i, 1 / (i + 1)))
    for salt in range(count):
        pairs = shuffled(pairs, salt)
        if salt == checkpoint_at:
            pairs.checkpoint()
    return pairs.all_gather()


def rounds_in_plain_python(count=3):
    pairs = {i: 1 / (i + 1) for i in range(120)}
    for salt in range(count):
        pairs, before = Counter(), pairs
        for key, value in before.items():
            pairs[(key * 7 + salt) % 23] += value * 0.9
    return pytest.approx(dict(pairs))


def test_every_rank_at_every_exchange_with_messages_half_delivered():
    assert dict(sweep(rounds, 3, delivered=(0, 0.5, 1), blocks=7)) == rounds_in_plain_python()


def test_the_same_bits_on_any_number_of_ranks():
    values = [run(rounds, ranks, blocks=6).value for ranks in (1, 2, 3, 7, 14)]
    assert all(value == values[0] for value in values)


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "ways"),
    [
        ({"recovery_interval": 2}, ["log"]),
        ({"recovery_interval": 100}, ["log"]),
        ({"tolerate": 0}, ["sources", "log"]),
        ({"memory": 8000}, ["log"]),
        ({"simulate": True}, ["log"]),
    ],
    ids=str,
)
def test_sweep_with_other_settings(options, ways):
    step = 17 if "memory" in options else 1
    assert dict(sweep(rounds, 3, ways, step=step, blocks=5, **options)) == rounds_in_plain_python()


def test_a_second_kill_at_any_later_exchange_recovery_included():
    clean = run(rounds, 4, blocks=6)
    seen = Counter()
    for first in range(1, clean.report["exchanges"] + 1):
        once = [run(rounds, 4, [Kill(1, first)], blocks=6, tolerate=t) for t in (1, 2)]
        exchanges = min(outcome.report["exchanges"] for outcome in once)
        for second in range(first, exchanges + 1):
            kills = [Kill(1, first), Kill(0, second)]
            outcome = run(rounds, 4, kills, blocks=6)
            assert outcome.value == clean.value
            seen[tuple(outcome.ways)] += 1
            twice = run(rounds, 4, kills, blocks=6, tolerate=2)
            assert (twice.value, twice.ways) == (clean.value, ["log", "log"])
    assert seen["log", "log"] and seen["sources", "sources"]


def test_ranks_die_one_by_one_down_to_the_last():
    job = lambda ctx: rounds(ctx, 14)  # noqa: E731
    outcome = run(job, 6, [Kill(rank, 4 + 3 * rank) for rank in range(5)])
    assert (outcome.value, outcome.ways) == (run(job, 6).value, ["log"] * 5)
    assert outcome.report["survivors"] == 1


def test_a_whole_domain_is_one_failure():
    kills = [Kill(rank, 4) for rank in (0, 3)]
    outcome = run(rounds, 6, kills, domains=[0, 1, 2, 0, 1, 2])
    assert (outcome.value, outcome.ways) == (run(rounds, 6).value, ["log", "log"])
    assert run(rounds, 6, kills).ways == ["sources", "sources"]


def test_without_logging_a_failure_goes_back_to_the_sources():
    outcome = run(rounds, 3, [Kill(1, 4)], tolerate=0)
    assert outcome.ways == ["sources"] and outcome.report["bytes"]["backed_up"] == 0


def counting_job(ctx):
    pairs = ctx.generate(400, lambda i: (i, 1)).map_blocks(counted("before"))
    pairs = pairs.reduce_pair(operator.add).map_blocks(counted("after")).cache()
    return pairs.size(), pairs.size()


@pytest.mark.parametrize("exchange", [3, 4, 5])
def test_only_the_lost_blocks_are_computed_again(calls, exchange):
    """Exchange 2 is the shuffle; 3 ends the first action, 4 and 5 are the second."""
    outcome = run(counting_job, 4, [Kill(2, exchange)], blocks=8)
    assert (outcome.value, outcome.ways) == ((400, 400), ["log"])
    assert calls == {("before", b): 1 for b in range(8)} | {
        ("after", b): 2 if b in (4, 5) else 1 for b in range(8)
    }


def test_survivors_keep_their_work_when_a_shuffle_fails(calls):
    run(counting_job, 4, [Kill(2, 2)], blocks=8)
    assert [calls["before", b] for b in range(8)] == [1, 1, 1, 1, 2, 2, 1, 1]


def test_what_survivors_delivered_in_a_failed_shuffle_does_not_travel_again():
    def job(ctx):
        inbox = ctx.shards(int).exchange(lambda i: {d: np.full(10_000, i) for d in range(8)})
        assert inbox.reduce(len, operator.add) == 64
        return ctx._comm.allreduce(ctx._comm.bytes_sent) / 80_000

    # Seven survivors send eight messages each; then only those from and to the lost block follow.
    assert 56 < run(job, 8, [Kill(3, 2)], blocks=8).value < 56 + 20


def test_a_dia_with_two_branches_stays_recoverable_for_the_later_one(calls):
    def job(ctx):
        source = ctx.generate(100, lambda i: (i, i)).map_blocks(counted("source"))
        trunk = source.reduce_pair(operator.add).cache()
        early, late = shuffled(shuffled(trunk, 1), 2), shuffled(trunk, 3)
        del source, trunk
        return early.size(), late.size()

    first_action = 5
    outcome = run(job, 3, [Kill(0, first_action + 1)], blocks=6)
    assert (outcome.value, outcome.ways) == ((23, 23), ["log"])
    assert set(calls.values()) == {1}


def test_a_loop_variable_is_captured_when_the_operator_is_defined():
    def job(ctx):
        pairs, offset = ctx.generate(10, lambda i: (i, 0)), np.zeros(1, int)
        for step in range(4):
            offset += 1
            pairs = pairs.map(lambda p: (p[0], p[1] * 10 + step + int(offset[0])))  # noqa: B023
            pairs = pairs.reduce_pair(operator.add)
            pairs.size()
        return sorted(pairs.all_gather())

    expected = [(i, 1357) for i in range(10)]
    assert sweep(job, 2, blocks=3) == expected
    from_sources = run(job, 3, [Kill(0, 13), Kill(1, 13)])
    assert (from_sources.value, from_sources.ways) == (expected, ["sources"] * 2)


def rotate(ctx, shards, **options):
    blocks = ctx.blocks
    inbox = shards.exchange(lambda v, i: {(i + 1) % blocks: v + 1}, ctx.shards(int), **options)
    return inbox.map(lambda messages: next(iter(messages.values())))


@pytest.mark.parametrize("recovery_point", [True, pytest.param(False, marks=pytest.mark.long)])
def test_2000_lazy_iterations_need_no_recursion_and_keep_no_old_log(recovery_point):
    def job(ctx):
        shards = ctx.shards(lambda index: np.zeros(1000))
        for _ in range(2000):
            shards = rotate(ctx, shards, recovery_point=recovery_point)
        return shards.gather(lambda v: v[0]), ctx._engine.storage.held

    outcome = run(job, 3, [Kill(0, 1500)], blocks=3)
    assert outcome.value[0] == [2000] * 3 and outcome.ways == ["log"]
    assert outcome.value[1] < 9 * 3 * 8200


def test_memory_is_flat_over_iterations():
    def job(ctx):
        shards, marks = ctx.shards(lambda index: np.zeros(50_000)), []
        for step in range(300):
            shards = rotate(ctx, shards).cache()
            shards.reduce(len, operator.add)
            if step in (99, 299):
                gc.collect()
                marks.append(tracemalloc.get_traced_memory()[0])
        return marks

    tracemalloc.start()
    try:
        early, late = run(job, 1, blocks=2).value
    finally:
        tracemalloc.stop()
    # An iteration moves 800 kB. What stays is its description, for recovery from the sources.
    assert (late - early) / 200 < 4000


def test_a_long_chain_of_local_operators_with_branches():
    def job(ctx):
        numbers = ctx.generate(4)
        for _ in range(1500):
            numbers = numbers.map(lambda x: x + 1)
        for _ in range(40):
            numbers = numbers.map_blocks(lambda index, left, right: left, numbers)
        return numbers.all_gather()

    assert run(job, 2, [Kill(0, 2)], blocks=2).value == [1500, 1501, 1502, 1503]


def test_a_checkpoint_recovers_what_the_log_cannot(calls):
    def job(ctx):
        pairs = ctx.generate(120, lambda i: (i, 1 / (i + 1))).map_blocks(counted("source"))
        pairs = shuffled(pairs, 0).checkpoint()
        assert ctx._engine.log.numbers() == [pairs._hold.node.id], "the log behind it is freed"
        return shuffled(shuffled(pairs, 1), 2).all_gather()

    clean = run(job, 5)
    last_shuffle = clean.report["exchanges"] - 2
    calls.clear()
    outcome = run(job, 5, [Kill(0, last_shuffle), Kill(1, last_shuffle)])
    assert (outcome.value, outcome.ways) == (clean.value, ["store", "store"])
    assert set(calls.values()) == {1}
    assert dict(outcome.value) == rounds_in_plain_python()

    everything = [Kill(rank, last_shuffle) for rank in range(4)]
    outcome = run(job, 5, everything, replicas=2)
    assert (outcome.value, outcome.ways) == (clean.value, ["sources"] * 4)


def test_sweep_over_a_checkpoint():
    job = lambda ctx: rounds(ctx, checkpoint_at=1)  # noqa: E731
    assert dict(sweep(job, 3, ["log", "store"], (0.5, 1), blocks=5)) == rounds_in_plain_python()


def test_only_self_messages_are_backed_up():
    def job(ctx):
        return ctx.generate(40_000, lambda i: (i, i)).reduce_pair(operator.add).size()

    moved = run(job, 8).report["bytes"]
    assert 0.8 / 8 < moved["backed_up"] / moved["shuffled"] < 1.2 / 8


@settings(max_examples=60)
@given(st.data())
def test_holders_cover_enough_domains_before_and_after_failures(data):
    ranks = data.draw(st.integers(1, 8))
    domains = data.draw(st.lists(st.integers(0, 3), min_size=ranks, max_size=ranks))
    members = sorted(data.draw(st.sets(st.integers(0, ranks - 1), min_size=1)))
    blocks, copies = data.draw(st.integers(1, 10)), data.draw(st.integers(2, 4))
    before = Ownership.even(blocks, range(ranks), domains)
    layout = before.shrunk(members)
    assert all(
        new == old for new, old in zip(layout.owners, before.owners, strict=True) if old in members
    )
    for source, destination in itertools.product(range(blocks), repeat=2):
        backups = layout.backups(source, copies, shuffled=True)
        ends = {layout.owners[source], layout.owners[destination]}
        holders = [*ends, *(rank for rank, mask in backups if mask >> destination & 1)]
        assert len(set(holders)) == len(holders) >= min(copies, len(members))
        assert set(holders) <= set(members) and len(holders) <= copies + 1
        assert len({domains[h] for h in holders}) >= min(copies, len({domains[m] for m in members}))


def test_lost_blocks_are_spread_over_several_survivors():
    layout = Ownership.even(32, range(8), range(8)).shrunk(range(1, 8))
    assert len(set(layout.owners[:4])) == 4
