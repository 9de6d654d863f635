"""The keyed operators against plain Python and pandas."""

import doctest
from collections import defaultdict
from operator import add, itemgetter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planaria.framework import Columns, Context
from planaria.framework.operators.keyed import external
from planaria.framework.operators.keyed.group import LargeGroup
from support import ROOT, run

first = itemgetter(0)
layouts = st.fixed_dictionaries(
    {
        "ranks": st.integers(1, 3),
        "blocks": st.integers(1, 6),
        "memory": st.sampled_from([None, 8_000]),
    }
)
small_pairs = st.lists(st.tuples(st.integers(0, 9), st.text("abé", max_size=3)), max_size=50)


def grouped(pairs):
    groups = defaultdict(list)
    for key, value in pairs:
        groups[key].append(value)
    return groups


def distribute(ctx, pairs, kind):
    """Rows ``(k, v)`` as lists, as columns, or as both in every block."""
    columns = Columns(k=np.array([k for k, _ in pairs], int), v=[v for _, v in pairs])
    dia = ctx.distribute(columns)
    if kind == "mixed":
        return dia.map_blocks(lambda _, bs: (p for b in bs for p in (list(b[:2]), b[2:])))
    return dia if kind == "columns" else dia.map(lambda row: row)


@settings(max_examples=30)
@given(small_pairs, small_pairs, st.sampled_from(["lists", "columns", "mixed"]), layouts)
def test_every_operator_equals_its_model(pairs, others, kind, layout):
    def job(ctx):
        dia, other = distribute(ctx, pairs, kind), distribute(ctx, others, "columns")
        concatenate = lambda a, b: (a[0], a[1] + b[1])  # noqa: E731
        texts = lambda key, rows: (key, "".join(row.v for row in rows))  # noqa: E731
        reduced = [
            dia.reduce_pair(add),
            dia.reduce_pair("sum"),
            dia.reduce_by_key(first, concatenate),
            dia.reduce_by_key("k", concatenate),
            dia.reduce_by_key("k", "sum"),
            dia.group_by_key(first, texts),
            dia.group_by_key("k", texts),
        ]
        return {
            "reduced": [sorted(each.all_gather()) for each in reduced],
            "indexed": [
                dia.reduce_to_index(first, concatenate, 11).all_gather(),
                dia.group_to_index("k", texts, 11).all_gather(),
            ],
            "counts": dia.reduce_to_index("k", "count", 11).all_gather(),
            "distinct": [sorted(dia.distinct(key).all_gather()) for key in (None, ["v", "k"])],
            "firsts": [sorted(dia.distinct(key).all_gather()) for key in (first, "k")],
            "pairs": sorted(dia.inner_join(other, first, "k").all_gather()),
            "rows": sorted(dia.inner_join(other, "v", "v").all_gather()),
        }

    groups = grouped(pairs)
    texts = {key: (key, "".join(values)) for key, values in groups.items()}
    assert run(job, **layout).value == {
        "reduced": [sorted(texts.values())] * 7,
        "indexed": [[texts.get(index) for index in range(11)]] * 2,
        "counts": [(index, len(groups.get(index, ()))) for index in range(11)],
        "distinct": [sorted(set(pairs))] * 2,
        "firsts": [sorted((key, values[0]) for key, values in groups.items())] * 2,
        "pairs": sorted((a, b) for a in pairs for b in others if a[0] == b[0]),
        "rows": sorted((*a, b[0]) for a in pairs for b in others if a[1] == b[1]),
    }


@pytest.fixture(scope="module")
def frame():
    random = np.random.default_rng(1)
    size = 3000
    return pd.DataFrame(
        {
            "small": random.integers(-5, 5, size).astype(np.int8),
            "wide": random.integers(-(2**63), 2**63, 400)[random.integers(0, 400, size)],
            "real": random.choice([0.0, -0.0, 0.5, np.nan, 1e300], size),
            "text": [f"{'long ' * (n % 4)}é{n}" for n in random.integers(0, 50, size)],
            "day": np.datetime64("2020-01-01", "s") + random.integers(0, 9, size).astype("m8[D]"),
            "n": random.integers(-100, 100, size).astype(np.int8),
            "x": random.random(size),
            "tag": [f"t{n}" for n in random.integers(0, 1000, size)],
        }
    )


def assert_same_rows(actual, expected, keys):
    actual, expected = (f.sort_values(keys, ignore_index=True) for f in (actual, expected))
    pd.testing.assert_frame_equal(actual, expected, check_dtype=False)


@pytest.mark.parametrize("memory", [None, 400_000])
@pytest.mark.parametrize("key", ["small", "wide", "real", "text", "day", ["text", "small", "real"]])
def test_column_reductions_equal_pandas(frame, key, memory):
    asked = {
        f"{how}_{column}": (column, how)
        for column, hows in {
            "n": ["sum", "min", "max", "count", "mean", "any", "all"],
            "x": ["sum", "prod", "first", "last"],
            "tag": ["min", "max", "last"],
        }.items()
        for how in hows
    }
    job = lambda ctx: ctx.from_pandas(frame).reduce_by_key(key, asked).to_pandas()  # noqa: E731
    expected = frame.groupby(key, dropna=False).agg(**asked).reset_index()
    assert_same_rows(run(job, ranks=2, blocks=3, memory=memory).value, expected, key)


@pytest.mark.parametrize("memory", [None, 400_000])
def test_without_the_local_reduction_all_rows_travel_and_give_the_same(memory):
    rows = {"key": np.arange(9000) % 7, "value": np.arange(9000, dtype=np.int32)}
    asked = {"value": "sum", "n": "count", "mean": ("value", "mean"), "last": ("value", "last")}

    def reduced(**options):
        def job(ctx):
            return sorted(ctx.from_numpy(rows).reduce_by_key("key", asked, **options).all_gather())

        return run(job, ranks=2, blocks=3, memory=memory)

    usual, direct = reduced(), reduced(locally=False)
    groups = [range(key, 9000, 7) for key in range(7)]
    expected = [(g[0], sum(g), len(g), sum(g) / len(g), g[-1]) for g in groups]
    assert direct.value == usual.value == expected
    assert direct.report["bytes"]["shuffled"] > 9000 * 12 > usual.report["bytes"]["shuffled"]
    with pytest.raises(TypeError, match="locally=False needs"):
        run(lambda ctx: ctx.generate(3).reduce_by_key(abs, add, locally=False))


@pytest.mark.parametrize("memory", [None, 400_000])
@pytest.mark.parametrize("key", ["wide", ["text", "real", "day"]])
def test_column_join_equals_pandas(frame, key, memory):
    left, right = frame[:2000], frame[1500:]

    def job(ctx):
        return ctx.from_pandas(left).inner_join(ctx.from_pandas(right), key, key).to_pandas()

    expected = left.merge(right, on=key, suffixes=("", "_right"))
    assert_same_rows(run(job, ranks=2, memory=memory).value, expected, ["x", "x_right"])


def test_columns_are_never_turned_into_objects(frame, monkeypatch):
    def refuse(*_):
        raise AssertionError("per-item Python")

    def job(ctx):
        rows = ctx.from_pandas(frame)
        monkeypatch.setattr(Columns, "__iter__", refuse)
        monkeypatch.setattr("planaria.framework.columns.text.Text.tolist", refuse)
        monkeypatch.setattr("planaria.framework.operators.keyed.grouping._first_rows", refuse)
        monkeypatch.setattr("planaria.framework.operators.keyed.hashing.plain_all", refuse)
        key = ["text", "real"]
        sums = rows.reduce_by_key(key, {"n": np.add})
        return sums.inner_join(rows, key, key).distinct(["tag", "small"]).size()

    assert run(job, ranks=1).value == len(frame.drop_duplicates(["tag", "small"]))


def test_keys_meet_across_dtypes_and_kinds_of_batch():
    def job(ctx):
        ints = ctx.from_numpy({"k": np.array([1, 2, 2**53 + 1]), "a": [10, 20, 30]})
        floats = ctx.from_numpy({"j": np.array([2, 1.5, 2**53]), "b": ["x", "y", "z"]})
        gaps = ctx.from_numpy({"k": ["a", None, None], "v": [1, 2, 3]})
        texts = ctx.from_numpy({"k": ["a", "b", "b"], "v": [4, 5, 6]})
        return (
            ints.inner_join(floats, "k", "j").all_gather(),
            ints.inner_join(ctx.distribute([True, "1"]), "k", None).all_gather(),
            dict(gaps.union(texts).reduce_by_key("k", "sum").all_gather()),
        )

    for blocks in (1, 4):
        assert run(job, blocks=blocks).value == (
            [(2, 20, 2.0, "x")],
            [((1, 10), True)],
            {"a": 5, "b": 11, None: 5},
        )


def test_arrays_as_items_keys_and_values():
    edges = np.array([[1, 2], [3, 4], [1, 2], [1, 5]])

    def job(ctx):
        dia, points = ctx.from_numpy(edges), ctx.from_numpy({"k": edges[:, 0], "p": edges})
        centres = points.reduce_to_index("k", {"p": "mean", "n": "count"}, 4).all_gather()
        return (
            sorted(dia.distinct().to_numpy().tolist()),
            sorted(dia.reduce_pair(np.bitwise_or).all_gather()),
            sorted(points.group_by_key("k", lambda k, g: (k, int(g["p"].sum()))).all_gather()),
            [[k, *p, n] for k, p, n in centres],
        )

    distinct, ors, sums, centres = run(job).value
    assert (distinct, ors, sums) == ([[1, 2], [1, 5], [3, 4]], [(1, 7), (3, 4)], [(1, 12), (3, 7)])
    nan = np.nan
    np.testing.assert_equal(
        centres, [[0, nan, nan, 0], [1, 1, 3, 3], [2, nan, nan, 0], [3, 3, 4, 1]]
    )


def test_a_ufunc_on_pairs_acts_on_the_entries_of_arrays():
    pairs = [("a", np.array([1, 5])), ("a", np.array([3, 2]))]
    [(_, largest)] = run(lambda c: c.distribute(pairs).reduce_pair(np.maximum).all_gather()).value
    assert largest.tolist() == [3, 5]


def test_a_join_without_matches_keeps_its_columns():
    def job(ctx):
        left = ctx.from_numpy({"k": np.arange(50), "a": np.ones(50)})
        right = ctx.from_numpy({"k": np.arange(50, 99), "b": np.ones(49)})
        frame = left.inner_join(right, "k", "k").to_pandas()
        return len(frame), list(frame.columns)

    assert run(job, ranks=2).value == (0, ["k", "a", "b"])


@pytest.mark.parametrize("blocks", [1, 2])
def test_integer_sums_and_products_never_wrap_silently(blocks):
    def job(ctx):
        def reduced(how, *values):
            rows = ctx.from_numpy({"k": [0] * len(values), "v": list(values)})
            return rows.reduce_by_key("k", how).all_gather()[0].v

        for how, values in {"sum": (2**62, 2**62), "prod": (2**32, -(2**32))}.items():
            with pytest.raises(OverflowError, match="column 'v' does not fit in 64 bits"):
                reduced(how, *values)
        return reduced("sum", 2**62, 2**62 - 1), reduced(np.add, 2**62, 2**62)

    assert run(job, ranks=2, blocks=blocks).value == (2**63 - 1, -(2**63))


def test_neutral_values():
    def job(ctx):
        rows = ctx.from_numpy({"i": [2, 2], "v": [5, 3], "s": ["x", "y"]})
        lists = ctx.generate(0).reduce_to_index(None, add, 8, neutral=[])
        with pytest.raises(ValueError, match=r"index 0, .* column 'v' has no neutral value"):
            rows.reduce_to_index("i", {"v": "min"}, 3).size()
        return (
            rows.reduce_to_index("i", "min", 3, {"v": np.inf, "s": "-"}).all_gather(),
            rows.reduce_to_index("i", "sum", 3).all_gather(),
            lists.map(lambda own: own.append(1) or len(own)).all_gather(),
        )

    assert run(job, blocks=4).value == (
        [(0, np.inf, "-"), (1, np.inf, "-"), (2, 3, "x")],
        [(0, 0, ""), (1, 0, ""), (2, 8, "xy")],
        [1] * 8,
    )


def test_only_keys_are_compared():
    class Value:
        __hash__ = None

        def __eq__(self, other):
            raise AssertionError("a value was compared")

        __lt__ = __ne__ = __eq__

    def job(ctx):
        dia = ctx.generate(200, lambda i: (i % 20, Value()))
        results = [
            dia.reduce_pair(lambda a, b: a),
            dia.reduce_to_index(first, lambda a, b: a, 20),
            dia.group_to_index(first, lambda i, members: members[0], 20),
            dia.distinct(first),
            dia.inner_join(dia, first, first),
        ]
        return [result.size() for result in results]

    assert run(job, ranks=2, memory=50_000).value == [20, 20, 20, 20, 2000]


@pytest.mark.parametrize("kind", ["lists", "columns"])
def test_a_very_frequent_key_is_never_held_whole(kind, monkeypatch):
    pairs = [(0 if i % 10 else i, str(i)) for i in range(4000)]
    groups, lengths = grouped(pairs), []
    append = external.Run.append
    monkeypatch.setattr(external.Run, "append", lambda r, b: (lengths.append(len(b)), append(r, b)))

    def describe(key, rows):
        if isinstance(rows, LargeGroup):
            assert list(rows["v"]) == [row.v for row in reversed(rows)][::-1]
            assert list(rows[::-700]) == list(rows)[::-700]
        return key, isinstance(rows, LargeGroup), len(rows), rows[-1].v, [row.v for row in rows]

    def job(ctx):
        dia = distribute(ctx, pairs, kind)
        few = distribute(ctx, [(0, "a"), (0, "b"), (10, "c")], kind)
        return (
            sorted(dia.group_by_key("k", describe).all_gather()),
            sorted(few.inner_join(dia, "k", "k").all_gather()),
            dia.inner_join(few, first, first).map_batches(lambda b: [len(b)]).all_gather(),
        )

    described, joined, batches = run(job, ranks=2, blocks=2, memory=200_000).value
    assert described == [(k, k == 0, len(v), v[-1], v) for k, v in sorted(groups.items())]
    assert joined == sorted([(0, a, v) for a in "ab" for v in groups[0]] + [(10, "c", "10")])
    assert sum(batches) == len(joined)
    assert max(batches + lengths) < len(groups[0]) / 4


def test_frequent_keys_with_one_hash_stay_apart():
    keys = [-1, 2**64 - 1]

    def job(ctx):
        dia = ctx.generate(600, lambda i: keys[i % 2])
        sizes = dia.group_by_key(None, lambda key, same: (key, len(same), type(same).__name__))
        return sorted(sizes.all_gather()), dia.inner_join(ctx.distribute([-1]), None, None).size()

    assert run(job, ranks=1, memory=50_000).value == ([(k, 300, "LargeGroup") for k in keys], 300)


@pytest.mark.parametrize("count", [0, 1, 100, 5000, 40_000, 300_000])
def test_count_distinct_is_within_three_standard_errors(count):
    keys = np.tile(np.arange(count), 2)
    estimate = run(lambda ctx: ctx.from_numpy(keys).count_distinct(), ranks=2).value
    assert abs(estimate - count) <= 3 * 0.0081 * count


def test_count_distinct_depends_only_on_the_set_of_keys():
    words = [f"word {number}" for number in range(3000)]

    def job(ctx):
        rows = ctx.from_numpy({"w": words * 2})
        return [
            ctx.distribute(words[::-1]).count_distinct(precision=8),
            rows.distinct("w").count_distinct("w", 8),
            rows.actions().size().count_distinct("w", 8).run()[1],
        ]

    assert len({n for blocks in (1, 5) for n in run(job, blocks=blocks).value}) == 1


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda d: d.reduce_by_key("k", "median"), "'median' is not a reduction"),
        (lambda d: d.reduce_by_key("k", np.sqrt), "sqrt is no reduction"),
        (lambda d: d.reduce_by_key("k", {"k": "sum"}), "part of the key"),
        (lambda d: d.reduce_by_key("k", {"nope": "sum"}), "no column 'nope'; the columns are k, v"),
        (lambda d: d.reduce_by_key("k", "mean"), "'v' holds text"),
        (lambda d: d.reduce_by_key(first, "sum"), "if the key names columns"),
        (lambda d: d.reduce_by_key(0, add), "key must be a function"),
        (lambda d: d.map(first).reduce_by_key("k", "sum"), "int have no columns"),
        (lambda d: d.map(lambda row: row.v).reduce_pair(add), "takes .key, value. pairs, not 'ab'"),
        (lambda d: d.reduce_to_index("k", "count", 2), r"index 2 is not .* from 0 to size-1 \(1\)"),
        (lambda d: d.group_to_index(lambda row: -1, max, 2), "index -1 is not"),
        (lambda d: d.reduce_to_index(lambda row: 0.5, max, 2), "index 0.5 is not"),
        (lambda d: d.reduce_to_index("v", max, 2), "whole number, not 'ab'"),
        (lambda d: d.reduce_to_index("k", "sum", 3, {"w": 0}), "neutral names 'w'"),
        (lambda d: d.inner_join([1], "k", "k"), "takes DIAs"),
        (lambda d: d.inner_join(d, "k", ["k", "v"]), "differ in length"),
        (lambda d: d.inner_join(d, "k", "k", suffix=""), "two columns 'v'"),
        (lambda d: d.count_distinct(precision=30), "at most 20"),
        (lambda d: d.distinct(lambda row: next(iter(()))), "StopIteration"),
    ],
)
def test_mistakes_are_named_on_every_rank(mistake, message):
    def job(ctx):
        with pytest.raises(Exception, match=message):
            mistake(ctx.from_numpy({"k": [1, 2], "v": ["ab", "cd"]})).size()

    run(job, ranks=2)


def test_the_example_in_the_manual():
    page = str(ROOT / "docs" / "columns-and-keys.md")
    with Context() as ctx:
        result = doctest.testfile(page, module_relative=False, globs={"ctx": ctx}, verbose=False)
    assert result.attempted
    assert not result.failed
