"""The log outlives the ranks: a job that starts again does one stage again, at most."""

import operator
import shutil
from collections import Counter

import numpy as np
import pytest
from engine.hosts import bytes_under, copy_without, count, launch, probe, value_of

from planaria import Columns
from planaria.checkpoint.host import arena, index
from planaria.framework.engine import backups
from support import Kill, run

BLOCKS, ROUNDS, KEYS = 6, 3, 12_000


@pytest.fixture(autouse=True)
def small_files(monkeypatch):
    monkeypatch.setattr(arena, "FILE_BYTES", 1 << 18)


def step(number):
    def advance(block, batches):
        count(number, block)
        return [Columns(key=(b["key"] * 7 + 1) % KEYS, value=b["value"] + 1) for b in batches]

    return advance


def total(number):
    def part(block, batches):
        count(number + 0.5, block)
        return sum(int((b["key"] * b["value"]).sum()) for b in batches)

    return part


def shuffles(ctx, rounds=ROUNDS, actions=True):
    rows = ctx.from_numpy({"key": np.arange(KEYS), "value": np.arange(KEYS)})
    totals = []
    for number in range(rounds):
        rows = rows.map_blocks(step(number)).reduce_by_key("key", "sum")
        if actions or number == rounds - 1:
            totals.append(rows.summarize(total(number), operator.add).value())
    return totals


def expected(rounds=ROUNDS):
    keys, totals = np.arange(KEYS), []
    for number in range(rounds):
        keys = (keys * 7 + 1) % KEYS
        totals.append(int(keys @ (np.arange(KEYS) + number + 1)))
    return totals


def everyone(ranks, exchange):
    return [Kill(rank, exchange) for rank in range(ranks)]


@pytest.mark.parametrize(
    ("actions", "options", "step"),
    [
        (True, {}, 7),
        (False, {}, 7),
        *(
            pytest.param(actions, options, 1, marks=pytest.mark.long)
            for actions, options in [(True, {}), (False, {}), (False, {"memory": "200K"})]
        ),
    ],
)
def test_stop_everything_at_every_write_then_erase_any_host(
    tmp_path, monkeypatch, actions, options, step
):
    """Whatever stage was under way, only blocks of the erased host are done again in it."""
    stops, append = [], index.Index.append

    def snapshot(self, entries):
        append(self, entries)
        stops.append(
            (copy_without(tmp_path / "live", tmp_path / str(len(stops)), ""), +probe.calls)
        )

    def job(ctx):
        return shuffles(ctx, actions=actions)

    with monkeypatch.context() as patch:
        patch.setattr(index.Index, "append", snapshot)
        launch(job, tmp_path / "live", "abc", blocks=BLOCKS, **options)
    assert len(stops) > 40
    for number, (folder, before) in list(enumerate(stops))[::step]:
        for lost in "abc":
            root = copy_without(folder, tmp_path / f"{number}{lost}", lost)
            hosts = "abc".replace(lost, "d" if number % 2 else "")
            again = launch(job, root, hosts, blocks=BLOCKS, resume=True, **options)
            assert value_of(again) == expected()[0 if actions else -1 :]
            redone = before.keys() & probe.calls.keys()
            stages = sorted({stage for stage, _ in before})
            assert set(probe.calls.values()) <= {1}
            assert {stage for stage, _ in redone} <= set(stages[-2:]), (number, lost)
            # A block whose function has run, but whose output is not yet noted, is unfinished.
            assert len([b for _, b in redone if "abc"[b // 2] != lost]) <= 1, (number, lost)
            shutil.rmtree(root)


@pytest.mark.parametrize("hosts", ["aaaa", "aabb"])
def test_all_ranks_die_at_any_exchange_and_nothing_finished_is_done_again(tmp_path, hosts):
    calm = launch(shuffles, tmp_path / "calm", hosts, blocks=8)
    for exchange in range(1, calm.comms[0].exchanges + 1):
        root = tmp_path / str(exchange)
        launch(shuffles, root, hosts, everyone(4, exchange), blocks=8)
        before = probe.calls
        assert value_of(launch(shuffles, root, hosts[1:], resume=True)) == expected()
        assert set((before + probe.calls).values()) == {1}
        assert bytes_under(root) < 200_000, "a closed job keeps nothing but its journal"


def test_a_relaunch_dies_at_any_exchange_and_loses_a_second_host(tmp_path):
    launch(shuffles, tmp_path / "first", "abcd", everyone(4, 8), blocks=8)
    root = copy_without(tmp_path / "first", tmp_path / "calm", "a")
    exchanges = launch(shuffles, root, "bcd", resume=True).comms[0].exchanges
    deep = []
    for exchange in range(1, exchanges + 1):
        root = copy_without(tmp_path / "first", tmp_path / str(exchange), "a")
        launch(shuffles, root, "bcd", everyone(3, exchange), resume=True)
        second = copy_without(root, tmp_path / f"{exchange}-second", "b")
        assert value_of(launch(shuffles, root, "bcd", resume=True)) == expected()
        assert min(probe.calls, default=(2,))[0] >= 2
        assert value_of(launch(shuffles, second, "cd", resume=True)) == expected()
        deep.append(min(probe.calls, default=(2,))[0] < 2)
    # The second host counts as lost at once with the first only until the copies are restored.
    assert deep == sorted(deep, reverse=True) and deep[0] and not deep[-3]


def test_a_rank_dies_in_place_at_any_exchange_of_a_relaunch(tmp_path):
    launch(shuffles, tmp_path / "first", "abcd", everyone(4, 8), blocks=8)
    root = copy_without(tmp_path / "first", tmp_path / "calm", "")
    for exchange in range(1, launch(shuffles, root, "abcd", resume=True).comms[0].exchanges + 1):
        root = copy_without(tmp_path / "first", tmp_path / str(exchange), "")
        again = launch(shuffles, root, "abcd", [Kill(0, exchange)], resume=True)
        assert value_of(again) == expected() and min(probe.calls)[0] >= 2


def test_on_one_machine_survivors_use_the_files_of_dead_ranks(tmp_path):
    for exchange in range(1, 10):
        kills = [Kill(rank, exchange) for rank in (0, 1, 2)]
        done = launch(shuffles, tmp_path / str(exchange), "aaaa", kills, blocks=8)
        assert value_of(done) == expected() and set(probe.calls.values()) == {1}
        assert {failure.recovered_by for failure in done.comms[3].failures} == {"log"}


def test_beyond_tolerate_a_durable_checkpoint_is_read_in_place(tmp_path):
    options = {"blocks": 8, "checkpoint_seconds": 0}
    calm = run(lambda ctx: shuffles(ctx, 6), 4, checkpoint_dir=tmp_path / "calm", **options)
    ways = Counter()
    for exchange in range(calm.report["exchanges"] - 12, calm.report["exchanges"] - 4):
        probe.calls.clear()
        kills = [Kill(1, exchange), Kill(2, exchange)]
        folder = tmp_path / str(exchange)
        done = run(lambda ctx: shuffles(ctx, 6), 4, kills, checkpoint_dir=folder, **options)
        assert done.value == expected(6) and probe.calls.total() <= 2 * 6 * 8 + 8
        ways.update(done.ways)
    assert ways["checkpoint"] and not ways["sources"]


def test_only_the_lost_hosts_share_crosses_the_network(tmp_path):
    def job(ctx):
        inbox = ctx.shards(int).exchange(lambda i: {d: np.full(10_000, i) for d in range(8)})
        return inbox.reduce(len, operator.add), inbox.reduce(len, operator.add)

    launch(job, tmp_path / "first", "abcdefgh", everyone(8, 4), blocks=8)
    root = copy_without(tmp_path / "first", tmp_path / "second", "c")
    again = launch(job, root, "xhgfedba", resume=True)
    assert value_of(again) == (64, 64)
    # The host had eight segments to its block and seven from it, and perhaps some backups.
    assert 15 <= sum(comm.bytes_sent for comm in again.comms) / 80_000 < 19


def cache_loop(ctx, rounds=30):
    def advance(number):
        return lambda block, batches: (count(number, block), [b * 0.5 + number for b in batches])[1]

    state = ctx.generate_blocks(lambda block: [np.full(500, float(block))])
    peak = 0
    for number in range(rounds):
        state = state.map_blocks(advance(number)).cache()
        result = state.sum()
        peak = max(peak, ctx._engine.storage.held)
    assert peak < 6 * ctx.blocks * 4096, "old generations are not held"
    return result


@pytest.mark.parametrize("exchange", range(50, 64, 3))
def test_a_loop_without_shuffles_replays_a_few_rounds_of_the_lost_blocks(tmp_path, exchange):
    calm = run(cache_loop, 3, blocks=6).value
    most = 2 * (backups.LONGEST_CHAIN + 2)
    probe.calls.clear()
    assert run(cache_loop, 3, [Kill(1, exchange)], blocks=6).value == calm
    assert probe.calls.total() <= 180 + most

    launch(cache_loop, tmp_path / "first", "abc", everyone(3, exchange), blocks=6)
    before = probe.calls
    root = copy_without(tmp_path / "first", tmp_path / "second", "b")
    assert value_of(launch(cache_loop, root, "ac", resume=True)) == calm
    redone = before.keys() & probe.calls.keys()
    assert len(redone) <= most and {block for _, block in redone} <= {2, 3}


def test_a_costly_cache_is_backed_up_at_once_and_leaves_the_count_of_exchanges(monkeypatch):
    calm = run(cache_loop, 3, blocks=6)
    monkeypatch.setattr(backups, "LEAST_SECONDS", 0)
    monkeypatch.setattr(backups, "_WORTH", 0)
    probe.calls.clear()
    done = run(cache_loop, 3, [Kill(1, 14)], blocks=6)
    assert done.value == calm.value and probe.calls.total() == 180 + 2
    assert probe.calls[6, 2] == 2, "exchange 14 is still the one that ends round 6"


def test_a_durable_checkpoint_holds_the_state_of_a_loop_without_shuffles(tmp_path):
    options = {"blocks": 6, "checkpoint_dir": tmp_path, "checkpoint_seconds": 0}
    calm = run(lambda ctx: cache_loop(ctx, 7), 3, blocks=6).value
    run(lambda ctx: cache_loop(ctx, 5), 3, **options)
    probe.calls.clear()
    assert run(lambda ctx: cache_loop(ctx, 7), 2, resume=True, **options).value == calm
    assert {number for number, _ in probe.calls} == {4, 5, 6}  # written as round 4 began


def test_a_lazy_chain_of_caches_holds_only_its_end():
    def job(ctx):
        state = ctx.generate_blocks(lambda block: [np.zeros(10_000)])
        for _ in range(20):
            state = state.map_batches(lambda batch: batch + 1).cache()
        peak = state.summarize(lambda *_: count_held(), max).value()
        return state.sum(), peak

    def count_held():
        from planaria.framework.engine.storage.storage import current_storage

        return current_storage.get().held

    result, peak = run(job, 1, blocks=2).value
    assert result == 400_000 and peak < 3 * 80_000


def test_finished_parts_of_an_output_are_kept(tmp_path):
    def job(ctx):
        lines = ctx.generate(60).map_blocks(lambda block, batches: count(block) or batches)
        return lines.write_lines(tmp_path / "out.txt")

    launch(job, tmp_path / "first", "abc", everyone(3, 4), blocks=6)
    assert len(probe.calls) == 6 and not (tmp_path / "out.txt").exists()
    root = copy_without(tmp_path / "first", tmp_path / "second", "c")
    assert value_of(launch(job, root, "ab", resume=True)) == 60
    assert sorted(probe.calls) == [(4,), (5,)]
    assert (tmp_path / "out.txt").read_text().split() == list(map(str, range(60)))


def large_history(ctx, rounds=40):
    state = ctx.generate_blocks(lambda block: [np.zeros(4)])
    for number in range(rounds):
        model = ctx.broadcast(np.full(1 << 14, float(number)))
        state = state.map_batches(lambda batch, model=model: batch + model.value[0]).rebalance()
        wide = state.summarize(
            lambda block, b, n=number: count(n) or np.ones(1 << 14), operator.add
        )
        state = state.map_blocks(lambda block, b, w: [x + w[0] for x in b], wide)
        assert wide.value()[-1] == ctx.blocks
    return state.sum()


def test_old_broadcasts_and_results_go_to_disk_and_still_serve_a_replay(tmp_path):
    options = {"blocks": 3, "memory": "4M"}
    calm = run(large_history, 3, **options)
    assert calm.value == 12 * (sum(range(40)) + 40 * 3)
    late = calm.report["exchanges"] - 3
    deep = run(large_history, 3, [Kill(0, late), Kill(1, late)], **options)
    assert (deep.value, deep.ways) == (calm.value, ["sources"] * 2)

    launch(large_history, tmp_path / "first", "abc", everyone(3, late), **options)
    assert bytes_under(tmp_path / "first/a/memory") < 1 << 20 < bytes_under(tmp_path / "first/a")
    root = copy_without(tmp_path / "first", tmp_path / "second", "a")
    assert value_of(launch(large_history, root, "dbc", resume=True, **options)) == calm.value
    assert min(probe.calls, default=(39,)) >= (39,)


def test_a_replay_does_not_write_the_history_again(tmp_path):
    def job(ctx):
        state = ctx.generate_blocks(lambda block: [np.zeros(4)])
        for number in range(40):
            model = ctx.broadcast(np.full(1 << 14, float(number)))
            state = state.map_batches(lambda batch, model=model: batch + model.value[0]).cache()
            state.summarize(lambda block, _, n=number: np.full(1 << 14, n), np.maximum).value()
        return state.sum(), ctx._engine.files.spilled

    options = {"blocks": 1, "memory": "4M"}
    calm = launch(job, tmp_path / "calm", "a", **options)
    launch(job, tmp_path / "first", "a", everyone(1, calm.comms[0].exchanges - 2), **options)
    total, written = value_of(launch(job, tmp_path / "first", "a", resume=True, **options))
    assert total == value_of(calm)[0] == 4 * 780 and written < value_of(calm)[1] / 10


def test_a_second_context_does_not_make_the_first_run_again(tmp_path):
    def job(ctx):
        first = shuffles(ctx)
        ctx.close()
        with type(ctx)(comm=ctx._comm, blocks=3, resume=True) as second:
            return first, second.generate(10).sum()

    calm = launch(job, tmp_path / "calm", "ab", blocks=4)
    launch(job, tmp_path / "first", "ab", everyone(2, calm.comms[0].exchanges - 1), blocks=4)
    assert value_of(launch(job, tmp_path / "first", "ab", resume=True)) == (expected(), 45)
    assert not probe.calls
