"""A block that comes out differently when it is made again never goes unnoticed."""

import dataclasses
import datetime
import decimal
import operator
import os
import pickle
import random
import warnings

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from engine.hosts import copy_without, launch, value_of
from hypothesis import given
from hypothesis import strategies as st

from planaria import Columns, Context, NotDeterministic
from planaria.framework.engine.digests import Hasher
from support import Kill, run, sweep


def halved(ctx):
    return ctx.generate(4000).filter(lambda item: random.random() < 0.5)


def indexed(ctx):
    pairs = halved(ctx).cache().zip_with_index()
    return pairs.size(), [index for index, _ in pairs.all_gather()]


def resent(ctx):
    moved = halved(ctx).rebalance()
    return moved.size(), range(len(moved.all_gather()))


def shuffled(ctx):
    sums = halved(ctx).map(lambda item: (item % 50, 1)).reduce_pair(operator.add)
    return sums.map(operator.itemgetter(1)).sum(), range(sum(n for _, n in sums.all_gather()))


@pytest.mark.parametrize(("job", "victims"), [(indexed, [1]), (resent, [1]), (shuffled, [1, 2])])
def test_under_any_kill_the_job_is_consistent_or_names_the_operator(job, victims):
    raised = 0
    for exchange in range(1, run(job, 4).report["exchanges"]):
        try:
            size, indices = run(job, 4, [Kill(rank, exchange) for rank in victims]).value
        except NotDeterministic as error:
            raised += 1
            line = halved.__code__.co_firstlineno + 1
            assert str(error).startswith(f"filter ({__file__}, line {line})")
            assert "is not deterministic" in str(error)
            assert "ctx.random()" in str(error)
        else:
            assert list(indices) == list(range(size))
    assert raised


def test_a_relaunch_keeps_a_surviving_cache_and_checks_a_lost_one(tmp_path):
    exchanges = launch(indexed, tmp_path / "calm", "abc").comms[0].exchanges
    launch(indexed, tmp_path / "first", "abc", [Kill(rank, exchanges - 2) for rank in range(3)])
    root = copy_without(tmp_path / "first", tmp_path / "second", "b")
    size, indices = value_of(launch(indexed, tmp_path / "first", "abc", resume=True))
    assert indices == list(range(size))
    with pytest.raises(NotDeterministic, match="filter"):
        launch(indexed, root, "ac", resume=True)


def test_a_resumed_job_checks_what_it_makes_again(tmp_path):
    def job(ctx, again):
        kept = halved(ctx)
        kept.size()
        ctx.generate(3).checkpoint()
        return again and kept.size()

    run(lambda ctx: job(ctx, False), checkpoint_dir=tmp_path)
    with pytest.raises(NotDeterministic):
        run(lambda ctx: job(ctx, True), checkpoint_dir=tmp_path, resume=True)


def test_a_split_that_reads_random_tags_twice_is_refused_unless_they_are_cached():
    def job(ctx, cache):
        tagged = ctx.generate(1000).map(lambda item: (item, random.random() < 0.8))
        tagged = tagged.cache() if cache else tagged
        return tagged.filter(lambda p: p[1]).size() + tagged.filter(lambda p: not p[1]).size()

    assert run(lambda ctx: job(ctx, True)).value == 1000
    with pytest.raises(NotDeterministic, match=r"map \("):
        run(lambda ctx: job(ctx, False))


def test_the_last_reading_is_checked_too():
    def job(ctx):
        kept = halved(ctx)
        kept.size()
        last = kept.summarize(lambda block, batches: sum(map(len, batches)), max)
        del kept
        return last.value()

    with pytest.raises(NotDeterministic):
        run(job)


def test_monte_carlo_code_that_reads_each_block_once_survives_any_kill():
    def job(ctx):
        return ctx.generate(4000, lambda _: random.random()).sum()

    for exchange in (1, 2, 3):
        assert 1800 < run(job, 3, [Kill(1, exchange)]).value < 2200


def test_one_last_bit_in_a_long_array_is_noticed():
    def noisy(batch):
        batch = batch / 3
        batch[12_345] = np.nextafter(batch[12_345], 0) if os.environ["ROUNDS"] else batch[12_345]
        return batch

    def job(ctx):
        os.environ["ROUNDS"] = ""
        thirds = ctx.from_numpy(np.arange(1.0, 100_001)).map_batches(noisy).cache()
        thirds.sum()
        ctx.once(lambda: os.environ.update(ROUNDS="otherwise"))
        return thirds.sum()

    with pytest.MonkeyPatch.context() as patch, pytest.raises(NotDeterministic):
        patch.setenv("ROUNDS", "")
        run(job, 2, [Kill(1, 5)], blocks=2)


READERS = {
    "lines": (lambda dia, path: dia.write_lines(path), lambda ctx, path: ctx.read_lines(path)),
    "csv": (
        lambda dia, path: dia.write_lines(path, header="n"),
        lambda ctx, path: ctx.read_csv(path),
    ),
    "records": (
        lambda dia, path: dia.write_binary(path, raw=True),
        lambda ctx, path: ctx.read_binary(path, "<i8"),
    ),
    "parquet": (
        lambda dia, path: pq.write_table(
            pa.table({"n": dia.all_gather()}),
            path,
            10_000,
            compression="none",
            use_dictionary=False,
        ),
        lambda ctx, path: ctx.read_parquet(path).map_batches(lambda rows: rows),
    ),
    "binary": (lambda dia, path: dia.write_binary(path), lambda ctx, path: ctx.read_binary(path)),
}


# A CSV file is parsed once and cached, so only a kill has it read again.
@pytest.mark.parametrize(
    ("kind", "kills"),
    [(kind, [Kill(1, 20)]) for kind in READERS] + [(kind, []) for kind in READERS if kind != "csv"],
)
def test_an_input_that_changed_with_its_size_and_time_kept(tmp_path, kind, kills):
    (write, read), numbers = READERS[kind], np.arange(100_000, 120_000)
    path, other = str(tmp_path / "input"), str(tmp_path / "other")
    run(lambda ctx: write(ctx.from_numpy(numbers), path), 1, blocks=2)
    numbers[15_001] += 1
    run(lambda ctx: write(ctx.from_numpy(numbers), other), 1, blocks=2)

    def swap():
        before = os.stat(path)
        os.replace(other, path)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def job(ctx):
        items = read(ctx, path).cache() if kills else read(ctx, path)
        items.size()
        ctx.once(swap)
        return [items.size() for _ in range(10)]

    with pytest.raises(
        NotDeterministic,
        match=r"read_\w+ \(.*is not deterministic.*(has read other bytes|cache came out)",
    ):
        run(job, 2, kills, blocks=2)


def test_each_block_and_operator_has_its_own_stream_under_any_kill():
    def job(ctx):
        rng, seeded = ctx.random(), ctx.random(7)
        draws = ctx.generate(12, lambda _: rng.random()).cache()
        pairs = draws.map(lambda first: (first, rng.random(), seeded.random())).rebalance()
        return pairs.all_gather()

    with warnings.catch_warnings(action="error"):
        triples = sweep(job, 3, blocks=6)
    assert len({number for triple in triples for number in triple}) == 36
    assert run(job, 2, blocks=6).value == triples
    other = run(job, 2, blocks=6, seed=1).value
    assert all(a[0] != b[0] and a[2] == b[2] for a, b in zip(triples, other, strict=True))
    with Context() as ctx, pytest.raises(AttributeError, match="only in an operator's function"):
        ctx.random().random()


def test_a_captured_generator_is_warned_of_at_its_line():
    with Context() as ctx:
        for rng in (np.random.default_rng(0), np.random.RandomState(0), random.Random(0)):
            with pytest.warns(RuntimeWarning, match="every block draws the same") as caught:
                ctx.generate(4).map(lambda _, rng=rng: rng.random())
            assert caught[0].filename == __file__


@pytest.mark.parametrize("memory", [None, "1M"])
@pytest.mark.parametrize(
    "apply",
    [
        lambda numbers, fn: numbers.map(fn),
        lambda numbers, fn: numbers.filter(fn),
        lambda numbers, fn: numbers.map_batches(np.array).filter(fn),
        lambda numbers, fn: numbers.flat_map(lambda item: (fn(item) for _ in "ab")),
        lambda numbers, fn: numbers.ctx.generate(5000, fn),
    ],
)
def test_an_exception_shows_its_item(apply, memory):
    with Context(memory=memory) as ctx, pytest.raises(ZeroDivisionError) as caught:
        apply(ctx.generate(5000), lambda item: 1 / (item - 3721)).map(abs).size()
    assert str(caught.value.__cause__).partition("\n")[0].endswith("at the item 3721")
    assert not vars(caught.value)


def digest(value):
    hasher = Hasher()
    hasher.add(value)
    return hasher.value()


@dataclasses.dataclass
class Point:
    x: object


atoms = (
    st.none() | st.integers() | st.floats() | st.text() | st.binary() | st.decimals() | st.dates()
)
values = st.recursive(
    atoms,
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner),
    max_leaves=12,
)


@given(values)
def test_a_copy_has_the_same_digest_whatever_it_shares(value):
    copy = pickle.loads(pickle.dumps(value))
    assert digest([value, value]) == digest([copy, value])


def test_what_is_no_part_of_a_value_is_no_part_of_its_digest():
    padded = np.dtype([("a", "u1"), ("b", "f8"), ("c", np.longdouble)], align=True)
    clean, dirty = np.zeros(5, padded), np.full(5 * padded.itemsize, 7, np.uint8).view(padded)
    dirty["a"] = dirty["b"] = dirty["c"] = 0
    hidden = pa.array(np.array([1, 99, 3]), mask=np.array([False, True, False]))
    matrix = np.arange(6).reshape(2, 3)
    for left, right in [
        (clean, dirty),
        (matrix, np.asfortranarray(matrix)),
        ({0, 8, 16}, {16, 8, 0}),
        (object(), object()),
        (hidden, pa.array([1, None, 3])),
        (pa.array(["a", "bc", None, "d"])[1:], pa.array(["bc", None, "d"])),
    ]:
        assert digest(left) == digest(right)


def test_other_values_have_other_digests():
    numbers = list(range(1000))
    arrow = lambda rows: Columns.from_arrow(pa.table({"x": [None, *rows]}), exact=True)  # noqa: E731
    samples = [
        *(numbers, numbers[1:], [*numbers[:-1], 0], [n + 0.5 for n in numbers]),
        *(Point(1), Point(2), {"a": 1}, {"a": 2}, {1}, {2}, decimal.Decimal(3), datetime.date.min),
        *(arrow(numbers), arrow([*numbers[:500], 7, *numbers[501:]])),
        *(Columns(word=["a", "bc"]), Columns(word=["ab", "c"])),
    ]
    assert len(set(map(digest, samples))) == len(samples)
