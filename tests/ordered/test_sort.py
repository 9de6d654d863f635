"""What sort and merge promise beyond the order of plain numbers."""

import math
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
import pytest
from ordered.cases import block_sizes

from planaria import Columns, Context
from planaria.framework.operators.ordered import runs
from support import Kill, run

NAN = math.nan


@pytest.fixture
def ctx():
    with Context(blocks=5) as ctx:
        yield ctx


def kinds(dia):
    return set(dia.map_batches(lambda batch: [type(batch)]).all_gather())


KEYS = {
    "equal": lambda n: np.zeros(n, int),
    "two values": lambda n: np.arange(n) % 2,
    "one frequent": lambda n: np.where(np.arange(n) % 10, 5, np.arange(n)),
    "sorted": np.arange,
    "descending": lambda n: -np.arange(n),
    "random": lambda n: np.random.default_rng(0).random(n),
    "all NaN": lambda n: np.full(n, NAN),
}


@pytest.mark.parametrize("keys", KEYS)
@pytest.mark.parametrize("blocks", [4, 24])
def test_blocks_are_balanced_and_equal_keys_keep_their_order(keys, blocks):
    size = 48_000
    key = KEYS[keys](size)
    with Context(blocks=blocks) as ctx:
        result = ctx.from_numpy({"key": key, "place": np.arange(size)}).sort("key")
        assert max(block_sizes(result)) <= 1.1 * size / blocks
        assert np.array_equal(result.to_numpy("place"), np.argsort(key, kind="stable"))


@pytest.mark.parametrize("keys", KEYS)
def test_a_thinned_sample_still_balances(keys, monkeypatch):
    monkeypatch.setattr("planaria.framework.operators.ordered.splitters.POOLED_AT_LEAST", 0)
    test_blocks_are_balanced_and_equal_keys_keep_their_order(keys, blocks=16)


def test_equal_objects_in_one_block_are_spread(ctx):
    lopsided = ctx.generate_blocks(lambda index: [["same"] * 5000] if index == 3 else [])
    assert max(block_sizes(lopsided.sort())) <= 1100


@dataclass(eq=False)
class Opaque:
    rank: int
    place: int

    def __eq__(self, other):
        raise AssertionError("items were compared")

    __lt__ = __gt__ = __eq__


@dataclass(eq=False)
class OnlyLess:
    value: int

    def __lt__(self, other):
        return self.value < other.value


@pytest.mark.parametrize("reverse", [False, True])
def test_only_keys_are_compared_and_only_by_less_than(reverse):
    def key(item):
        return OnlyLess(item.rank)

    with Context(blocks=3, memory=1 << 16) as ctx:
        things = ctx.generate(400, lambda i: Opaque(i % 3, i))
        once = things.sort(key, reverse)
        places = once.merge(once, key, reverse).map(lambda item: item.place).all_gather()
        assert (things.min(key).place, things.max("rank").place) == (0, 2)
    assert places == sorted([*range(400)] * 2, key=lambda i: i % 3, reverse=reverse)


@pytest.mark.parametrize("form", [list, np.array, lambda values: Columns(x=values)])
def test_nan_is_last_and_zeros_are_equal(ctx, form):
    dia = ctx.distribute(form([NAN, 0.0, math.inf, -0.0, -NAN, -1.0, 0.0] * 3)).sort()
    expected = [-1.0] * 3 + [0.0, -0.0, 0.0] * 3 + [math.inf] * 3 + [NAN] * 6
    assert list(map(repr, np.ravel(dia.all_gather()).tolist())) == list(map(repr, expected))


def test_nan_inside_tuples_lets_later_fields_decide(ctx):
    rows = [((NAN, 2), "c"), ((1.0, 9), "a"), ((np.float32(NAN), 1), "b")]
    assert ctx.distribute(rows).sort(itemgetter(0)).map(itemgetter(1)).all_gather() == [*"abc"]


def test_missing_values_in_named_columns_are_last(ctx):
    table = Columns(name=["b", None, "a", None, "c"], place=range(5))
    assert ctx.distribute(table).sort("name").to_numpy("place").tolist() == [2, 0, 4, 1, 3]


def test_text_and_lists_of_strings_sort_together(ctx):
    words = ["é", "z", "", "a\0", "a", "\U0001f600", "\uffff", "ab"] * 9
    mixed = ctx.distribute(Columns(word=words)).union(ctx.distribute([{"word": w} for w in words]))
    assert mixed.sort("word").map(itemgetter("word")).all_gather() == sorted(words * 2)


def test_batches_keep_their_kind(ctx):
    records = np.array([(2, 1.5), (1, 2.5), (2, 0.5)] * 4, [("a", "i4"), ("b", "f4")])
    assert np.array_equal(
        ctx.from_numpy(records).sort(["b", "a"]).to_numpy(), np.sort(records, order="b")
    )
    assert np.array_equal(ctx.from_numpy(records).sort().to_numpy(), np.sort(records))
    rows = np.random.default_rng(0).integers(3, size=(40, 2))
    assert ctx.from_numpy(rows).sort().to_numpy().tolist() == sorted(rows.tolist())
    assert kinds(ctx.from_numpy({"x": np.arange(9)}).sort(lambda row: -row.x)) == {Columns}


def test_records_with_missing_times(ctx):
    records = np.array([("NaT", 1), ("2020-01-01", 2), ("NaT", 0)] * 5, "M8[D], i4")
    assert ctx.from_numpy(records).sort().to_numpy("f1").tolist() == [2] * 5 + [0] * 5 + [1] * 5


def test_an_empty_table_keeps_its_columns(ctx):
    empty = ctx.from_numpy({"x": np.arange(9), "y": np.ones(9)}).filter(lambda row: False)
    result = empty.sort("x").rebalance().prefix_sum(column="x", into="z").zip_with_index()
    assert list(result.to_pandas().columns) == ["index", "x", "y", "z"]


@pytest.mark.long
@pytest.mark.parametrize("columnar", [False, True])
def test_five_times_the_memory_with_a_kill(columnar, tmp_path, monkeypatch):
    memory, ranks = 1 << 17, 2
    size = 5 * memory * ranks // (16 if columnar else 100)
    keys = np.random.default_rng(4).integers(size // 50, size=size)
    monkeypatch.setattr(runs, "FAN_IN", 4)
    spooled = []
    spool = runs._spooled
    monkeypatch.setattr(runs, "_spooled", lambda batches: spooled.append(1) or spool(batches))

    def job(ctx):
        rows = ctx.from_numpy({"key": keys, "place": np.arange(size)})
        result = rows.sort("key") if columnar else rows.map(tuple).sort(itemgetter(0))
        assert result.size() == size
        marks.append(ctx.report()["exchanges"])
        return result.to_numpy("place") if columnar else result.to_numpy()[:, 1]

    marks = []
    options = {"blocks": 3, "memory": memory, "spill_dir": tmp_path}
    clean = run(job, ranks, **options)
    assert len(spooled) > 3 * runs.FAN_IN**2, "the blocks were not merged in several passes"
    killed = run(job, ranks, [Kill(0, marks[0])], **options)
    assert killed.ways == ["log"]
    for outcome in (clean, killed):
        assert np.array_equal(outcome.value, np.argsort(keys, kind="stable"))
    assert not list(tmp_path.iterdir())


def test_more_blocks_than_one_merge_takes():
    keys = np.random.default_rng(5).integers(20, size=3000)
    with Context(blocks=runs.FAN_IN + 3, memory=1 << 16) as ctx:
        result = ctx.from_numpy({"key": keys, "place": np.arange(3000)}).sort("key", reverse=True)
        assert np.array_equal(result.to_numpy("place"), np.argsort(-keys, kind="stable"))


def test_merge_of_equal_keys_is_balanced(ctx):
    left, right = (ctx.generate(2000, lambda i, side=side: (0, side, i)) for side in "lr")
    merged = left.merge(right, itemgetter(0))
    assert max(block_sizes(merged)) <= 880
    assert merged.all_gather() == left.all_gather() + right.all_gather()


@pytest.mark.parametrize("batches", [[[[1, 3, 2]]], [[[1, 3], [], [2]]], [[[1, 3]], [], [[2]]]])
@pytest.mark.parametrize("form", [list, np.array])
def test_merge_refuses_an_unsorted_input(ctx, batches, form):
    unsorted = ctx.generate_blocks(lambda i: map(form, batches[i] if i < len(batches) else []))
    with pytest.raises(ValueError, match="Input 2 of merge is not sorted: key 3 comes before 2"):
        ctx.generate(9).merge(unsorted).size()


def test_bad_keys_are_named(ctx):
    with pytest.raises(TypeError, match="key must be a function, a column name"):
        ctx.generate(9).sort(True)
    with pytest.raises(KeyError, match="no column 'y'; the columns are x"):
        ctx.from_numpy({"x": np.arange(9)}).sort("y").size()
    with pytest.raises(TypeError, match="Items of type int have no column 'y'"):
        ctx.generate(9).sort("y").size()
    with pytest.raises(TypeError, match="'<' not supported"):
        ctx.distribute([1, "a"]).sort().size()
