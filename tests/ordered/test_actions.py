"""Edge cases of the actions."""

import math
import operator
from collections import namedtuple
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from planaria import Columns, Context
from support import run


@pytest.fixture
def ctx():
    with Context(blocks=4) as ctx:
        yield ctx


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int32", "uint32", "int64", "uint64"])
@pytest.mark.parametrize("end", ["min", "max"])
def test_integer_sums_are_exact(ctx, dtype, end):
    value = getattr(np.iinfo(dtype), end)
    array = np.full(1001, value, dtype)
    assert ctx.from_numpy(array).sum() == 1001 * value
    assert ctx.from_numpy(array).all_reduce(np.add) == 1001 * value
    assert ctx.distribute(list(array)).sum() == 1001 * value
    assert ctx.from_numpy({"x": array, "y": array > 0}).sum() == (1001 * value, 1001 * (value > 0))
    assert ctx.from_numpy(array.reshape(143, 7)).sum().tolist() == [143 * value] * 7
    assert ctx.distribute(list(array.reshape(143, 7))).sum().tolist() == [143 * value] * 7


def test_sums_of_other_things(ctx):
    assert ctx.from_numpy(np.full(2**12, 2**24 + 2, np.float32)).sum() == 2**12 * (2**24 + 2)
    assert ctx.generate(9, lambda i: Fraction(1, 9)).sum() == 1
    assert ctx.from_numpy(np.ones(9, "m8[h]")).sum() == np.timedelta64(9, "h")
    assert ctx.generate(9, lambda i: {"x": i, "y": 1}).sum(["y", "x"]) == (9, 36)
    with pytest.raises(TypeError, match="name the columns to add"):
        ctx.distribute(Columns(word=["a"], count=[1])).sum()


def test_no_items(ctx):
    nothing = ctx.generate(0)
    assert (nothing.size(), nothing.sum(), nothing.take(3), nothing.gather(len)) == (0, 0, [], 0)
    assert nothing.max(default=None) is None
    assert nothing.all_reduce(operator.mul, 1) == 1
    assert nothing.to_numpy().shape == (0,)
    assert list(nothing.to_pandas(["a", "b"]).columns) == ["a", "b"]
    for action in (nothing.min, nothing.max, lambda: nothing.all_reduce(max)):
        with pytest.raises(ValueError, match="needs at least one item"):
            action()


@pytest.mark.parametrize("form", [list, np.array])
def test_nan_is_the_largest_value_wherever_it_stands(ctx, form):
    for place in range(9):
        dia = ctx.distribute(form([math.nan if i == place else i + 1.0 for i in range(9)]))
        assert math.isnan(dia.max())
        assert dia.min() == (2 if place == 0 else 1)


def test_take_stops_reading(ctx):
    def endless(index):
        yield [index] * 3
        raise AssertionError("read too far")

    assert ctx.generate_blocks(endless).take(3) == [0, 0, 0]


def test_gather_calls_its_function_on_one_rank(tmp_path):
    def note(items):
        with (tmp_path / "calls").open("a") as file:
            file.write(".")
        return items[::-1]

    assert run(lambda ctx: ctx.generate(3).gather(note), ranks=3).value == [2, 1, 0]
    assert (tmp_path / "calls").read_text() == "."


def test_actions_share_one_pass_and_do_not_disturb_each_other(ctx, tmp_path):
    def note(i):
        with (tmp_path / "calls").open("a") as file:
            file.write(".")
        return [i]

    together = ctx.generate(8, note).actions().take(2).all_reduce(operator.iadd).min().size()
    assert together.run() == ([[0], [1]], list(range(8)), [0], 8)
    assert (tmp_path / "calls").read_text() == "." * 8


def test_to_numpy_changes_no_value(ctx):
    assert ctx.distribute([2**63 + 1, -1]).to_numpy().tolist() == [2**63 + 1, -1]
    assert ctx.distribute([("a", 1), ("b", 2)]).to_numpy().tolist() == [["a", 1], ["b", 2]]
    assert ctx.distribute([[1], [2, 3]]).to_numpy().tolist() == [[1], [2, 3]]
    table = ctx.from_numpy({"word": ["a", "b"], "point": np.eye(2, dtype="f4")}).to_numpy()
    assert table["word"].tolist() == ["a", "b"] and np.array_equal(table["point"], np.eye(2))
    assert ctx.from_numpy(np.arange(1)).to_numpy().flags.writeable


def test_to_pandas_keeps_names_and_types(ctx):
    frame = pd.DataFrame({"word": list("abcde"), "x": np.arange(5, dtype="i2"), "y": np.ones(5)})
    table = ctx.from_pandas(frame)
    pd.testing.assert_frame_equal(table.to_pandas(), frame)
    pd.testing.assert_frame_equal(table.to_pandas(["y", "word"]), frame[["y", "word"]])
    record = namedtuple("record", frame.columns)
    for convert in (lambda row: row, lambda row: record(*row), lambda row: record(*row)._asdict()):
        pd.testing.assert_frame_equal(table.map(convert).to_pandas(), frame, check_dtype=False)
