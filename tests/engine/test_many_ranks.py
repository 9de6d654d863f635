"""What a rank sends grows slowly with the number of ranks, and no failure changes a result."""

import itertools
import operator
import random

import numpy as np
import pytest
from engine.hosts import launch

from planaria import Context, NotDeterministic
from planaria.checkpoint.host import common
from planaria.comm import Communicator, RankFailure
from planaria.comm.inprocess import run_ranks
from planaria.framework.operators.ordered import prefix_sum, tree_scan
from support import Kill, run, sweep


@pytest.fixture
def low_limits(monkeypatch):
    monkeypatch.setattr(Communicator, "direct_limit", 1)
    monkeypatch.setattr(Communicator, "grid_limit", 1)


def to_all(comm):
    size = lambda rank: 5000 if (rank + comm.rank) % 5 == 0 else 1  # noqa: E731
    got = comm.exchange(
        {rank: np.full(size(rank), 100 * comm.rank + rank) for rank in comm.members}
    )
    assert list(got) == list(comm.members)
    assert all(a.tolist() == size(rank) * [100 * rank + comm.rank] for rank, a in got.items())


@pytest.mark.parametrize("ranks", [6, 7, 9, 10, 13])
def test_the_grid_delivers_small_and_large_messages_whoever_dies(low_limits, ranks):
    def job(comm):
        try:
            to_all(comm)
        except RankFailure as failure:
            to_all(comm)
            return failure.dead

    assert set(run_ranks(job, ranks).results.values()) == {None}
    for rank, share in itertools.product(range(0, ranks, 3), (0, 0.5, 1)):
        done = run_ranks(job, ranks, [Kill(rank, 1, delivered=share)])
        assert done.killed == [rank] and set(done.results.values()) == {(rank,)}


def test_a_dense_exchange_takes_about_two_root_p_messages_and_a_sparse_one_log_p():
    def job(comm):
        assert comm.exchange(dict.fromkeys(comm.members, comm.rank)) == {r: r for r in comm.members}
        dense = comm.messages_sent
        comm.exchange({(comm.rank + 1) % 100: 0})
        return dense, comm.messages_sent - dense

    assert set(run_ranks(job, 100).results.values()) == {(18, 8)}


def test_a_shuffle_over_the_grid_survives_any_kill(low_limits):
    def job(ctx):
        rows = ctx.from_numpy({"key": np.arange(600) % 97, "value": 1 / np.arange(1, 601)})
        return rows.reduce_by_key("key", "sum").sort("key").all_gather()

    expected = np.bincount(np.arange(600) % 97, 1 / np.arange(1, 601))
    assert [row[1] for row in sweep(job, 6, step=3, blocks=6)] == pytest.approx(expected)


def test_witnesses_keep_the_digests_of_a_large_job(low_limits):
    def job(ctx):
        kept = ctx.generate(400).filter(lambda _: random.random() < 0.5).cache()
        return kept.size(), kept.size()

    with pytest.raises(NotDeterministic):
        run(job, 6, [Kill(2, 3), Kill(3, 3)], domains=[0, 0, 1, 1, 2, 2], blocks=6)


@pytest.mark.parametrize("blocks", [3, 7, 19])
def test_prefix_sums_over_a_tree(monkeypatch, blocks):
    for module in (prefix_sum, tree_scan):
        monkeypatch.setattr(module, "FLAT_BLOCKS", 2)
    monkeypatch.setattr(tree_scan, "_FAN", 3)
    letters = list("a tree's order matters")

    def job(ctx):
        words = ctx.distribute(letters).filter(str.isalpha).prefix_sum(operator.add, ">")
        return words.all_gather(), ctx.from_numpy(np.arange(30)).ex_prefix_sum().all_gather()

    words, sums = sweep(job, 2, step=3, blocks=blocks)
    assert words == list(itertools.accumulate(filter(str.isalpha, letters), initial=">"))[1:]
    assert sums == [n * (n - 1) // 2 for n in range(30)]


def test_a_prefix_sum_sends_no_list_of_all_blocks():
    def job(comm):
        with Context(comm=comm) as ctx:
            assert ctx.generate(ctx.blocks, bool).prefix_sum().max() == ctx.blocks - 1
        return comm.bytes_sent

    few, many = (max(run_ranks(job, ranks).results.values()) for ranks in (20, 80))
    assert many < 2 * few


def test_the_ranks_of_a_host_share_what_is_replicated(tmp_path, monkeypatch):
    monkeypatch.setattr(common, "LEAST_BYTES", 1 << 16)

    def job(ctx):
        table = ctx.broadcast(np.arange(100_000))
        total = ctx.shards(int).summarize(lambda _: np.ones(50_000), operator.add)
        picked = ctx.shards(int).map(lambda b, ones: int(table.value[b] + ones[b]), total).gather()
        assert not table.value.flags.owndata
        return picked, sorted(path.stat().st_size // 100_000 for path in tmp_path.rglob("*.common"))

    def once(ctx):
        found = job(ctx)
        return found if ctx.rank == 0 else None

    done = launch(once, tmp_path, "aaabb", blocks=4)
    assert done.results[0] == ([4, 5, 6, 7], [4, 4, 8, 8])
