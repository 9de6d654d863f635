"""The store on the in-process communicator."""

import gc
import pickle
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planaria.checkpoint import DataLoss, RankFailure, Store
from planaria.comm.injection import Kill
from planaria.comm.inprocess import run_ranks

SUBMIT = 2  # exchanges in a submit


def flat(ranges):
    return [i for run in ranges for i in run]


def rows(ids, width=3, version=1):
    return np.add.outer(np.array(flat([ids]), np.int64) * 1000, np.arange(width) + 100 * version)


def held_ids(store):
    """The ids that really are in this rank's memory, whatever the placement claims."""
    version = store._latest
    return set(flat(version.catalog.ids(p.span for own in version.held.values() for p in own)))


def damage(store, block):
    """Flip a bit in this rank's replica of a block, if it has one."""
    (position,) = store._latest.catalog.positions(range(block, block + 1))
    for pieces in store._latest.held.values():
        for index, piece in enumerate(pieces):
            if position in piece.span:
                pieces[index] = piece.copy()
                pieces[index].frames[-1][-1] ^= 1
                return True
    return False


def persist(call, *arguments):
    while True:
        try:
            return call(*arguments)
        except RankFailure:
            pass


def agreed(run):
    first, *others = run.results.values()
    assert all(other == first for other in others)
    return first


@st.composite
def scenarios(draw):
    ranks = draw(st.integers(1, 7))
    runs = draw(st.lists(st.tuples(st.integers(0, 2), st.integers(1, 9)), max_size=10))
    owners, start = {}, draw(st.sampled_from([0, 2**40]))
    for gap, length in runs:
        owner = draw(st.integers(0, ranks - 1))
        owners.update(dict.fromkeys(range(start + gap, start + gap + length), owner))
        start += gap + length
    some = st.lists(st.sampled_from(list(owners)), max_size=6) if owners else st.just([])
    return {
        "domains": draw(st.lists(st.integers(0, 6), min_size=ranks, max_size=ranks)),
        "options": {
            "replicas": draw(st.integers(1, 4)),
            "range_bytes": draw(st.sampled_from([None, 1, 100, 256 * 1024])),
            "seed": draw(st.integers(0, 3)),
        },
        "owners": owners,
        "width": draw(st.sampled_from([None, 0, 1, 8, 5000])),
        "dead": draw(st.sets(st.integers(0, ranks - 1), max_size=ranks - 1)),
        "requests": [draw(some | st.just(list(owners))) for _ in range(ranks)],
    }


@settings(max_examples=200)
@given(scenarios())
def test_load_gives_what_was_submitted_or_names_exactly_what_is_gone(scenario):
    owners, width, dead = scenario["owners"], scenario["width"], scenario["dead"]
    domains, held = scenario["domains"], {}

    def value(block):
        return f"block {block}", np.arange(block % 7 * (block % 5) ** 5)

    def job(comm):
        store = Store(comm, **scenario["options"])
        own = [block for block, owner in owners.items() if owner == comm.rank][::-1]
        if width is None:
            store.submit({block: value(block) for block in own})
        else:
            store.submit(rows(own, width), own)
        held[comm.rank] = held_ids(store)
        persist(comm.barrier)
        wanted = scenario["requests"][comm.rank]
        try:
            loaded = store.load(wanted)
        except DataLoss as loss:
            return flat(loss.ranges), flat(store.lost())
        if width is None:
            np.testing.assert_equal(loaded, {block: value(block) for block in wanted})
        else:
            np.testing.assert_array_equal(loaded, rows(wanted, width), strict=True)
        return [], flat(store.lost())

    kills = [Kill(rank, SUBMIT + 1, delivered=0) for rank in dead]
    run = run_ranks(job, len(domains), kills=kills, domains=domains)
    assert set(run.killed) == dead
    copies = min(scenario["options"]["replicas"], len(set(domains)))
    for block in owners:
        homes = [domains[rank] for rank in held if block in held[rank]]
        assert len(homes) == len(set(homes)) == copies
    gone = set(owners).difference(*(held[rank] for rank in run.results))
    asked = {block for rank in run.results for block in scenario["requests"][rank]}
    assert agreed(run) == (sorted(gone & asked), sorted(gone))


def test_a_kill_at_every_step_leaves_one_version_whole():
    def job(comm):
        store = Store(comm, replicas=3, range_bytes=100)
        store.submit(rows(range(10 * comm.rank, 10 * comm.rank + 10)))
        interrupted = []
        steps = {
            "submit": lambda: store.submit(rows(range(8), version=2) if comm.rank == 1 else {}),
            "load": lambda: store.load(range(5)),
            "repair": store.repair,
        }
        for name, step in steps.items():
            try:
                step()
            except RankFailure:
                interrupted.append(name)
        expected = rows(range(40)) if store.version == 1 else rows(range(8), version=2)
        assert (store.version == 1) == ("submit" in interrupted)
        np.testing.assert_array_equal(persist(store.load, range(len(expected))), expected)
        return interrupted

    seen, last = set(), run_ranks(job, 4).comms[0].exchanges
    for victim in range(4):
        for exchange in range(SUBMIT + 1, last + 1):
            for delivered in (0, 0.5, 1):
                run = run_ranks(job, 4, kills=[Kill(victim, exchange, delivered=delivered)])
                assert run.killed == [victim]
                seen.update(agreed(run))
    assert seen == {"submit", "load", "repair"}


@pytest.mark.parametrize("second", range(1, 8))
def test_repair_moves_only_what_was_lost_even_if_it_is_interrupted(second):
    def job(comm):
        store = Store(comm, replicas=3, range_bytes=48)
        store.submit(rows(range(20 * comm.rank, 20 * comm.rank + 20)))
        before = held_ids(store)
        persist(comm.barrier)
        rebuilt = persist(store.repair)
        while len(comm.members) > 4:
            persist(comm.barrier)
        rebuilt += store.repair()
        after = held_ids(store)
        assert before <= after
        assert rebuilt == 24 * len(after - before)
        assert store.repair() == 0
        return sorted(after)

    run = run_ranks(job, 6, kills=[Kill(0, SUBMIT + 1), Kill(2, SUBMIT + 2 + second)])
    assert sorted(run.killed) == [0, 2]
    assert sorted(flat(run.results.values())) == sorted(3 * list(range(120)))


def test_repair_saves_the_rest_and_keeps_naming_the_loss():
    def job(comm):
        store = Store(comm, replicas=2, range_bytes=None)
        store.submit(rows(range(4 * comm.rank, 4 * comm.rank + 4)))
        persist(comm.barrier)
        for _ in range(2):
            with pytest.raises(DataLoss, match="ids 0-3, 12-15") as loss:
                store.repair()
            assert loss.value.ranges == store.lost() == [range(4), range(12, 16)]
        assert pickle.loads(pickle.dumps(loss.value)).ranges == loss.value.ranges
        with pytest.raises(DataLoss, match=r"ids 3\."):
            store.load(range(3, 6))
        return sorted(held_ids(store))

    run = run_ranks(job, 6, kills=[Kill(rank, SUBMIT + 1) for rank in (0, 1, 3)])
    assert sorted(flat(run.results.values())) == sorted(2 * [*range(4, 12), *range(16, 24)])


@pytest.mark.parametrize("objects", [False, True])
@pytest.mark.parametrize("damaged", [{0}, {1, 2}, {0, 2}, {0, 1, 2}], ids=str)
def test_a_damaged_replica_is_passed_over_and_mended(objects, damaged):
    def job(comm):
        store = Store(comm, replicas=3, range_bytes=None)
        store.submit({comm.rank: rows([comm.rank])} if objects else rows([comm.rank]))
        if comm.rank in damaged:
            assert damage(store, 1)
        if len(damaged) == 3:
            with pytest.raises(DataLoss) as loss:
                store.load(range(3) if comm.rank == 0 else ())
            assert loss.value.ranges == [range(1, 2)]
            return
        loaded = store.load(range(3))
        np.testing.assert_array_equal(np.vstack([loaded[i] for i in range(3)]), rows(range(3)))
        assert (store.repair() > 0) == (comm.rank in damaged)
        assert store.repair() == 0

    assert len(run_ranks(job, 3).results) == 3


@pytest.mark.parametrize("width", [2, 100_000])
def test_changing_submitted_or_loaded_data_does_not_reach_the_store(width):
    def job(comm):
        for wrap in (lambda array: array, lambda array: {comm.rank: array[0]}):
            store, own = Store(comm, replicas=2), rows([comm.rank], width)
            store.submit(wrap(own))
            own[:] = -1
            for _ in range(2):
                loaded = store.load(range(3))
                comm.barrier()
                for block in range(3):
                    np.testing.assert_array_equal(loaded[block], rows([block], width)[0])
                    loaded[block][:] = -2
            assert store.repair() == 0

    assert len(run_ranks(job, 3).results) == 3


@pytest.mark.parametrize(
    "array",
    [
        np.arange(24.0).reshape(4, 6).T,
        np.arange(12, dtype=">i2")[::2],
        np.arange(6).astype("datetime64[s]"),
        np.array(list("abcdef")),
        np.array([(i, i / 2) for i in range(6)], dtype=[("id", "u1"), ("x", "f8")]),
        np.arange(24).reshape(6, 2, 2) % 3 == 0,
    ],
    ids=lambda array: str(array.dtype),
)
def test_arrays_keep_their_type_and_are_numbered_in_rank_order(array):
    def job(comm):
        store = Store(comm, range_bytes=8)
        store.submit([array[:4], {}, array[4:]][comm.rank])
        np.testing.assert_array_equal(store.load(range(5, -1, -1)), array[::-1], strict=True)
        assert store.load(()).shape == (0, *array.shape[1:])

    assert len(run_ranks(job, 3).results) == 3


def test_objects_go_through_cloudpickle_with_their_buffers_outside():
    store, big = Store(), np.arange(100_000)
    store.submit({5: (lambda x: x + 1, big)})
    ((piece,),) = store._latest.held.values()
    assert len(piece.frames[0]) < 2000 and len(piece.frames[1]) == big.nbytes
    assert store.load([5])[5][0](1) == 2


@pytest.mark.parametrize(
    "arguments, error, message",
    [
        (({1: threading.Lock()},), TypeError, "rank 1: block 1 cannot be pickled"),
        (({"one": 1},), TypeError, "rank 1: a block id is an integer"),
        (({-1: 1},), ValueError, "between 0 and"),
        (({2**70: 1},), ValueError, "between 0 and"),
        (({0: 1},), ValueError, "id 0 was submitted twice, by rank 0 and by rank 1"),
        (([1, 2],), TypeError, "not list"),
        (({1: 1}, [1]), TypeError, "ids= is for arrays"),
        ((np.zeros(2),), ValueError, "rank 0 submitted objects, but rank 1 rows of float64"),
        ((np.zeros(2), [7]), ValueError, "2 rows, but ids names 1"),
        ((np.array([None]),), TypeError, "no Python objects"),
    ],
)
def test_one_ranks_bad_submit_is_raised_on_all_and_changes_nothing(arguments, error, message):
    def job(comm):
        store = Store(comm)
        store.submit({comm.rank: "kept"})
        with pytest.raises(error, match=message):
            store.submit(*arguments) if comm.rank == 1 else store.submit({comm.rank: "new"})
        return store.version, store.load([2])

    assert agreed(run_ranks(job, 3)) == (1, {2: "kept"})


def test_other_mistakes_are_raised_on_all():
    def job(comm):
        store = Store(comm)
        with pytest.raises(LookupError, match="empty"):
            store.load([0])
        with pytest.raises(ValueError, match="same replicas"):
            Store(comm, seed=comm.rank).submit({})
        with pytest.raises(ValueError, match="all ranks name the ids"):
            store.submit(np.zeros(1), [5] if comm.rank else None)
        store.submit({3 * comm.rank: 0})
        with pytest.raises(KeyError, match="rank 1: ids 1-2, 4 are not"):
            store.load(range(5) if comm.rank else [0])
        with pytest.raises(TypeError, match="rank 0: ids must be a range"):
            store.load([0] if comm.rank else 0)
        return store.load([3])

    assert agreed(run_ranks(job, 2)) == {3: 0}
    for options in ({"replicas": 0}, {"range_bytes": 0}):
        with pytest.raises(ValueError, match="must be"):
            Store(**options)


def test_permutation_spreads_a_dead_ranks_blocks_over_all_survivors():
    def senders(range_bytes):
        def job(comm):
            store = Store(comm, replicas=2, range_bytes=range_bytes)
            store.submit(rows(range(512 * comm.rank, 512 * comm.rank + 512), 8))
            persist(comm.barrier)
            before, share = store.sent_bytes, store.inherited()
            np.testing.assert_array_equal(store.load(share), rows(flat(share), 8))
            return store.sent_bytes - before, flat(share)

        sent, shares = zip(
            *run_ranks(job, 8, kills=[Kill(3, SUBMIT + 1)]).results.values(), strict=True
        )
        assert sorted(flat(shares)) == list(range(3 * 512, 4 * 512))
        return sent

    plain, permuted = senders(None), senders(128)
    assert sum(map(bool, plain)) == 1 and all(permuted)
    assert max(permuted) < max(plain) / 2


def test_a_submit_frees_the_previous_version():
    def job(comm):
        store = Store(comm)
        for _ in range(3):
            store.submit(np.zeros((2**14, 64), np.uint8))
        return store

    run_ranks(lambda comm: Store(comm).submit({comm.rank: 0}), 2)
    tracemalloc.start()
    try:
        run = run_ranks(job, 6)
        gc.collect()
        at_rest, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert {store.nbytes for store in run.results.values()} == {4 * 2**20}
    assert at_rest <= 1.1 * 6 * 4 * 2**20


@pytest.mark.parametrize("width", [700, 3000])
def test_large_rows_arrive_right_whatever_their_cuts_order_and_damage(width):
    """Frames land in the result by their size alone, which small and missing ones mislead."""
    cuts = [0, 1, 14, 15, 33, 60]
    asked = [[range(60)], [range(40, 60), range(3, 45), 7], [range(2, 58)], (), [59, 0]]

    def job(comm):
        store = Store(comm, replicas=2, range_bytes=12 * 8 * width)
        store.submit(rows(range(cuts[comm.rank], cuts[comm.rank + 1]), width))
        wanted = [run if isinstance(run, range) else [run] for run in asked[comm.rank]]
        for damaged in ([], range(2, 60, 12)):
            for block in damaged if comm.rank == 1 else ():
                damage(store, block)
            loaded = store.load(asked[comm.rank])
            np.testing.assert_array_equal(loaded, rows(flat(wanted), width))
            loaded[:] = -1

    assert len(run_ranks(job, 5).results) == 5
