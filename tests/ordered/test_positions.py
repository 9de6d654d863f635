"""Edge cases of the operators that work by position."""

import operator
from collections import Counter
from itertools import accumulate, combinations

import numpy as np
import pytest
from ordered.cases import block_sizes
from scipy import stats

from planaria import Columns, Context
from planaria.framework.operators.ordered.sample import share_out


@pytest.fixture
def ctx():
    with Context(blocks=4) as ctx:
        yield ctx


def test_rebalance_and_concat_even_out_the_blocks(ctx):
    few = ctx.generate(1000).filter(lambda i: i < 10)
    assert block_sizes(few.rebalance()) == [2, 3, 2, 3]
    assert block_sizes(few.concat(ctx.generate(0), ctx.generate(30))) == [10] * 4


def test_every_subset_is_equally_likely():
    with Context(blocks=2) as ctx:
        uneven = ctx.generate_blocks(lambda index: [[0, 1, 2], [3]] if index == 0 else [[4]])
        drawn = Counter(tuple(uneven.sample(2, seed).all_gather()) for seed in range(300))
    assert set(drawn) == set(combinations(range(5), 2))
    assert stats.chisquare(list(drawn.values())).pvalue > 0.001


def test_shares_are_hypergeometric_at_any_size():
    rng = np.random.default_rng(0)
    drawn = np.bincount([share_out(rng, 6, [4, 9])[0] for _ in range(3000)])
    assert stats.chisquare(drawn, 3000 * stats.hypergeom(13, 4, 6).pmf(range(5))).pvalue > 0.001
    small, large = share_out(rng, 10**6, [10**12, 3 * 10**12])
    assert small + large == 10**6 and abs(small - 250_000) < 3000


def test_unseeded_samples_differ_from_each_other(ctx):
    numbers = ctx.generate(1000)
    assert numbers.sample(9).all_gather() != numbers.sample(9).all_gather()


@pytest.mark.parametrize("dtype", ["bool", "int8", "uint8", "int32", "uint64", "float32"])
def test_prefix_sums_of_narrow_types_are_wide(ctx, dtype):
    values = np.full(400, 100).astype(dtype)
    expected = list(accumulate(values.tolist()))
    assert ctx.from_numpy(values).prefix_sum().all_gather() == expected
    assert ctx.from_numpy(values).ex_prefix_sum().all_gather() == [0, *expected[:-1]]


@pytest.mark.parametrize(
    "values",
    [[2**62] * 2, [2**62] * 2 + [0] * 30, [-(2**62)] * 3 + [0] * 30, np.full(9, 2**63, "u8")],
)
def test_an_overflowing_prefix_sum_is_an_error(ctx, values):
    with pytest.raises(OverflowError, match="does not fit in a 64-bit integer"):
        ctx.from_numpy(np.array(values)).prefix_sum().size()
    exact = ctx.from_numpy(np.array(values).astype(object)).prefix_sum()
    assert exact.all_gather() == list(accumulate(map(int, values)))


def test_large_values_whose_totals_fit_are_no_error(ctx):
    values = [2**63 - 1, -(2**63), 2**63 - 1, -(2**63) + 2] * 3
    assert ctx.from_numpy(np.array(values)).prefix_sum().all_gather() == list(accumulate(values))
    assert ctx.from_numpy(np.full(2, 2**62)).ex_prefix_sum().all_gather() == [0, 2**62]


def test_prefix_sums_of_columns(ctx):
    table = ctx.from_numpy({"name": list("abcdef"), "x": np.arange(6), "y": np.full(6, 0.5)})
    assert table.prefix_sum(column=["x", "y"]).all_gather()[-1] == ("f", 15, 3.0)
    assert table.ex_prefix_sum(column="x", into="start").all_gather()[-1] == ("f", 5, 0.5, 10)
    assert table.prefix_sum(operator.mul, 4, column="y").to_numpy("y")[-1] == 4 / 64
    with pytest.raises(TypeError, match="name the columns to add"):
        table.prefix_sum().size()
    dicts = ctx.generate(6, lambda i: {"x": i}).prefix_sum(column="x", into="y")
    assert dicts.all_gather()[-1] == {"x": 5, "y": 15}


def test_prefix_sums_of_rows_times_and_ufuncs(ctx):
    rows = np.arange(24).reshape(12, 2)
    assert np.array_equal(ctx.from_numpy(rows).prefix_sum().to_numpy(), rows.cumsum(axis=0))
    waits, start = np.arange(9).astype("m8[s]"), np.timedelta64(1, "m")
    assert np.array_equal(
        ctx.from_numpy(waits).prefix_sum(initial=start).to_numpy(), start + waits.cumsum()
    )
    assert ctx.from_numpy(waits).ex_prefix_sum().all_gather()[-1] == np.timedelta64(28, "s")
    small = np.array([24, 36, 30, 9, 7], np.uint8)
    assert ctx.from_numpy(small).prefix_sum(np.gcd).all_gather() == [24, 12, 6, 3, 1]
    assert ctx.from_numpy(small).ex_prefix_sum(max, -1).all_gather() == [-1, 24, 36, 36, 36]


def test_zip_refuses_different_lengths(ctx):
    with pytest.raises(ValueError, match=r"have 5 and 6 items\. Pass mode='cut'"):
        ctx.generate(5).zip(ctx.generate(6)).size()
    with pytest.raises(ValueError, match="have 0 and 1 items"):
        ctx.generate(0).zip(ctx.generate(1)).take(1)
    with pytest.raises(ValueError, match="have 3 and 2 windows"):
        ctx.generate(5).zip_window(ctx.generate(6), (2, 3)).size()


def test_zip_puts_columns_side_by_side(ctx):
    left = ctx.from_numpy({"x": np.arange(3, dtype="i4"), "name": list("abc")})
    right = ctx.from_numpy({"x": np.arange(5.0), "x_2": np.arange(5)})
    padded = left.zip(right, ctx.from_numpy(np.arange(4)), mode="pad", fill={"x": -1, "name": "?"})
    assert list(padded.to_pandas().columns) == ["x", "name", "x_2_2", "x_2", "value"]
    assert padded.all_gather()[3:] == [(-1, "?", 3.0, 3, 3), (-1, "?", 4.0, 4, None)]
    assert padded.to_numpy("x").dtype == np.int32


def test_zip_of_columns_and_objects_gives_pairs(ctx):
    table = ctx.from_numpy({"x": np.arange(2), "y": np.arange(2)})
    assert table.zip(ctx.distribute("ab")).all_gather() == [((0, 0), "a"), ((1, 1), "b")]


def test_cut_and_pad_follow_the_blocks_of_the_input_that_sets_the_length(ctx):
    short, long = ctx.generate(8), ctx.generate(400)
    assert block_sizes(long.zip(short, mode="cut")) == [2] * 4
    assert block_sizes(short.zip(long, mode="pad")) == [100] * 4


def test_vectorized_windows_over_text_and_rows(ctx):
    words = ctx.distribute(Columns(word=[*"aabccc"]))
    repeats = words.window(2, lambda w: w[0]["word"] == w[1]["word"], vectorized=True)
    assert repeats.all_gather() == [True, False, False, True, True]
    rows = np.arange(20.0).reshape(10, 2)
    means = ctx.from_numpy(rows).window(3, lambda w: w.mean(axis=0), vectorized=True)
    assert np.array_equal(means.to_numpy(), rows[1:-1])


def test_a_vectorized_window_must_give_one_result_each(ctx):
    numbers = ctx.from_numpy(np.arange(40))
    with pytest.raises(ValueError, match=r"gave 3 results for \d+ windows"):
        numbers.window(3, lambda w: w.sum(axis=1), vectorized=True).size()
    with pytest.raises(TypeError, match="Reduce along axis 0"):
        numbers.window(3, np.sum, vectorized=True).size()


@pytest.mark.parametrize(
    "use",
    [
        lambda dia, fn: dia.window(2, fn),
        lambda dia, fn: dia.flat_window(2, fn),
        lambda dia, fn: dia.sort(fn),
        lambda dia, fn: dia.prefix_sum(fn),
        lambda dia, fn: dia.zip_window(dia, (1, 1), fn),
    ],
)
def test_stop_iteration_in_a_function_loses_no_items_silently(ctx, use):
    with pytest.raises((RuntimeError, StopIteration)):
        use(ctx.generate(20), lambda *_: next(iter(()))).size()


@pytest.mark.parametrize(
    ("define", "message"),
    [
        (lambda dia: dia.window(0, sum), "size must be at least 1"),
        (lambda dia: dia.window(2, vectorized=True), "needs a function"),
        (lambda dia: dia.window(2, "sum"), "takes a function"),
        (lambda dia: dia.sample(0.1), "size must be a whole number"),
        (lambda dia: dia.zip([1, 2]), "takes DIAs, not list"),
        (lambda dia: dia.zip(dia, mode="longest"), "'equal', 'cut' or 'pad'"),
        (lambda dia: dia.zip_window(dia, 2), "needs 2 sizes"),
        (lambda dia: dia.prefix_sum(into="total"), "needs one column"),
    ],
)
def test_bad_arguments_are_refused_at_once(ctx, define, message):
    with pytest.raises((TypeError, ValueError), match=message):
        define(ctx.generate(3))


def test_no_operator_runs_before_an_action_or_reads_its_input_twice(ctx, tmp_path):
    log = tmp_path / "calls"

    def note(item):
        with log.open("a") as file:
            file.write(".")
        return item

    def noted():
        return ctx.generate(8, note)

    results = [
        noted().sort(),
        noted().merge(noted()),
        noted().concat(noted()),
        noted().rebalance(),
        noted().sample(3),
        noted().prefix_sum(),
        noted().zip(noted()),
        noted().zip_with_index(),
        noted().window(2),
    ]
    assert not log.exists()
    for result in results:
        result.size()
    assert len(log.read_text()) == 12 * 8
