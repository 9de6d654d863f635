"""The table operators on other inputs than tables, and their errors."""

from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from planaria import Context, col


@pytest.fixture
def ctx():
    with Context(blocks=3) as context:
        yield context


@pytest.mark.parametrize(
    "define",
    [
        lambda t: t.filter(col("prize") > 1),
        lambda t: t.select("prize"),
        lambda t: t.with_columns(a=col("prize") + 1),
        lambda t: t.drop("prize"),
        lambda t: t.rename(a="prize"),
        lambda t: t.explode("prize"),
        lambda t: t.join(t, "price", "prize"),
        lambda t: t.aggregate("prize"),
        lambda t: t.aggregate("shop", a=("prize", "median")),
        lambda t: t.select("price").sort("prize"),
    ],
)
def test_a_wrong_name_fails_at_once(ctx, define):
    with pytest.raises(KeyError, match="Did you mean 'price'"):
        define(ctx.from_numpy({"shop": ["a"], "price": [1]}))


@pytest.mark.parametrize(
    ("define", "message"),
    [
        (lambda t: t.filter(col("price") + 1), "must be true or false"),
        (lambda t: t.filter(col("shop") > 1), "cannot be computed from large_string and int64"),
        (lambda t: t.select(a=pc.cumulative_sum(col("price"))), "does not follow from each row"),
        (lambda t: t.select(col("price")), "Give an expression a name"),
        (lambda t: t.with_columns(a=len), "map or map_batches"),
        (lambda t: t.rename(shop="price"), "two columns named 'shop'"),
        (lambda t: t.drop("shop", "price"), "no column"),
        (lambda t: t.explode("shop"), "needs lists or maps"),
        (lambda t: t.join(t, "shop", "price"), "could never be equal"),
        (lambda t: t.join(t, "shop", how="full"), "how is one of"),
        (lambda t: t.join(t), "needs a key"),
        (lambda t: t.aggregate(None, a=("shop", "sum")), "'shop' holds large_string"),
        (lambda t: t.aggregate(None, a="sum"), r"'count' or \(column, how\)"),
        (lambda t: t.sort(["shop", "price"], reverse=[True]), "key of 1 column"),
        (lambda t: t.map_batches(len, format="numpy"), "format is one of"),
    ],
)
def test_mistakes_are_named(ctx, define, message):
    with pytest.raises((TypeError, ValueError), match=message):
        define(ctx.from_numpy({"shop": ["a"], "price": [1]}))


def test_decimals_are_limited_by_value_not_by_type(ctx):
    values = [Decimal("9999999999999.99"), Decimal("-0.01"), None]
    rows = ctx.from_arrow(pa.table({"m": pa.array(values, pa.decimal128(15, 2))}))
    product = rows.select(p=col("m") * (1 - col("m")) * (1 + col("m") * 0))
    total = product.aggregate(None, total=("p", "sum")).to_arrow()
    cents = [999999999999999, -1]
    exact = sum(cent * (100 - cent) * 100 for cent in cents)
    assert total.schema.types == [pa.decimal128(38, 6)]
    assert total["total"].to_pylist() == [Decimal(f"{exact}E-6")]
    with pytest.raises(OverflowError, match="does not fit in 38 digits"):
        rows.select(p=col("m") * col("m") * col("m")).size()


@pytest.mark.parametrize(
    "values", [pa.array([2**62] * 2), pa.array([Decimal(9 * 10**37)] * 2, pa.decimal128(38, 0))]
)
def test_a_sum_never_wraps_around(ctx, values):
    rows = ctx.from_arrow(pa.table({"n": values}))
    with pytest.raises(OverflowError, match="column 'n'"):
        rows.aggregate(None, total=("n", "sum")).size()


def test_records_whose_types_differ_by_block(ctx):
    records = [{"k": 1, "v": None}, {"k": 1.0, "v": 2}, {"k": None, "v": 0.5}]
    rows = ctx.distribute(records).filter(~(col("v") < 0) | col("v").is_null())
    found = rows.aggregate("k", n="count", total=("v", "sum")).sort("k")
    assert found.all_gather() == [(1.0, 2, 2.0), (None, 1, 0.5)]
    assert ctx.distribute(records).schema().types == [pa.float64()] * 2


def test_an_input_with_no_items_at_all(ctx):
    nothing, rows = ctx.distribute([]), ctx.distribute([{"k": 1}])
    assert nothing.aggregate(None, n="count", top=("v", "max")).all_gather() == [(0, None)]
    assert rows.join(nothing, "k", how="anti").all_gather() == [(1,)]
    assert nothing.select("a").to_arrow().num_rows == 0


def test_objects_pass_beside_the_columns_in_use(ctx):
    rows = ctx.distribute([{"n": 1, "thing": 1j}]).with_columns(m=col("n") + 1)
    assert rows.all_gather() == [(1, 1j, 2)]


def test_structs_and_maps(ctx):
    tags = pa.array([[("a", 1), ("b", 2)], None], pa.map_(pa.string(), pa.int64()))
    rows = ctx.from_arrow(pa.table({"user": [{"id": 7}, None], "tags": tags}))
    found = rows.explode("tags").select(id=col("user", "id"), tag=col("tags", "key"))
    assert found.all_gather() == [(7, "a"), (7, "b")]


@pytest.mark.parametrize("memory", [None, 2000])
@pytest.mark.parametrize("how", ["inner", "left", "right", "outer", "semi", "anti"])
def test_key_functions_give_pairs(how, memory):
    left = list(enumerate([1, 2.0, None, (1, "a"), (None, 1), "1", 1, frozenset([1, 9])]))
    right = list(enumerate([True, Decimal(2), None, (1.0, "a"), (None, 1), 5, frozenset([9, 1])]))
    pairs = [(a, b) for a in left for b in right if a[1] == b[1] and a[0] not in (2, 4)]
    lone_left = [(a, None) for a in left if a not in [pair[0] for pair in pairs]]
    lone_right = [(None, b) for b in right if b not in [pair[1] for pair in pairs]]
    wanted = {
        "inner": pairs,
        "left": pairs + lone_left,
        "right": pairs + lone_right,
        "outer": pairs + lone_left + lone_right,
        "semi": {a for a, _ in pairs},
        "anti": [a for a, _ in lone_left],
    }[how]
    with Context(blocks=3, memory=memory) as ctx:
        joined = ctx.distribute(left).join(ctx.distribute(right), lambda item: item[1], how=how)
        found = joined.all_gather()
    assert (len(found), set(found)) == (len(wanted), set(wanted))


def test_other_libraries(ctx):
    import duckdb
    import polars as pl

    table = pa.table({"id": [2**53 + 1, None, 3] * 3, "word": ["a", None, "c"] * 3})
    for source in (pl.from_arrow(table), duckdb.connect().from_arrow(table), table.to_reader()):
        assert ctx.from_arrow(source).to_arrow().to_pydict() == table.to_pydict()
    changes = {
        "arrow": lambda rows: rows.append_column("next", pc.add(rows["id"], 1)),
        "pandas": lambda frame: frame.assign(next=frame["id"] + 1),
        "polars": lambda frame: frame.with_columns(next=pl.col("id") + 1),
    }
    for form, change in changes.items():
        found = ctx.from_arrow(table).map_batches(change, format=form).to_arrow().to_pydict()
        assert found == table.to_pydict() | {"next": [2**53 + 2, None, 4] * 3}


def test_many_groups_in_long_batches(ctx):
    keys = np.random.default_rng(0).integers(0, 30_000, 90_000) * 2**40
    found = ctx.from_numpy({"k": keys}).aggregate("k", n="count").sort("k").to_arrow()
    wanted = np.unique(keys, return_counts=True)
    assert [column.to_pylist() for column in found.columns] == [part.tolist() for part in wanted]
