"""Each operator on random tables with nulls: calmly, with little memory, and with kills."""

from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tables.oracle import VALUES, answer, assert_rows, rows_of, sql, tables

from planaria import col
from planaria.framework.operators.tables import hot_keys, join
from support import sweep

MEMORY = st.sampled_from([None, None, 6_000])
KEYS = st.lists(st.sampled_from(list(VALUES)), min_size=1, max_size=3, unique=True)
CONDITIONS = {
    "small > 0 and word <> 'a'": (col("small") > 0) & (col("word") != "a"),
    "flag or real < 1": col("flag") | (col("real") < 1),
    "not (money >= 0.07)": ~(col("money") >= 0.07),
    "money = vast": col("money") == col("vast"),
    "vast > 1 or whole is null": (col("vast") > 1) | col("whole").is_null(),
    "coded in ('a', '')": col("coded").isin(["a", ""]),
    "coded is not null and coded < word": col("coded").is_valid() & (col("coded") < col("word")),
    "word like '%text%'": pc.match_like(col("word"), "%text%"),
    "day <= time": col("day") <= col("time"),
    "small <> 0 and 200 // small > 1": (col("small") != 0) & (200 / col("small") > 1),
}
EXPRESSIONS = {
    "money * (1 - money)": col("money") * (1 - col("money")),
    "vast * 3 + money": col("vast") * 3 + col("money"),
    "-money * small": -col("money") * col("small"),
    "real * money": col("real") * col("money"),
    "vast / 8": col("vast") / 8,
    "coalesce(money, vast, 5)": pc.coalesce(col("money"), col("vast"), Decimal(5)),
    "case when flag then money when not flag then 0 end": pc.if_else(col("flag"), col("money"), 0),
    "upper(coded)": pc.utf8_upper(col("coded")),
    "year(day)": pc.year(col("day")),
    "cast(small as bigint) * whole": col("small").cast(pa.int64()) * col("whole"),
    "'x'": "x",
}
NUMBERS = ["small", "whole", "real", "money"]
REDUCTIONS = {
    "sum": ("sum({})", [*NUMBERS, "vast"]),
    "mean": ("avg({})", NUMBERS),
    "min": ("min({})", list(VALUES)),
    "max": ("max({})", list(VALUES)),
    "count": ("count({})", list(VALUES)),
    "count_distinct": ("count(distinct {})", list(VALUES)),
    "std": ("stddev_samp({})", ["small", "real", "money"]),
    "var": ("var_samp({})", ["small", "real", "money"]),
    "median": ("median({}::double)", NUMBERS),
    "first": ("first({0} order by id) filter ({0} is not null)", list(VALUES)),
    "last": ("last({0} order by id) filter ({0} is not null)", list(VALUES)),
    "any": ("bool_or({})", ["flag"]),
    "all": ("bool_and({})", ["flag"]),
    "list": ("list({0} order by id) filter ({0} is not null)", list(VALUES)),
}
REQUESTS = st.sampled_from([(c, how) for how, (_, names) in REDUCTIONS.items() for c in names])
JOIN_KEYS = [(name, name) for name in VALUES] + [
    *[("small", "whole"), ("whole", "money"), ("money", "vast"), ("real", "small")],
    *[("word", "coded"), ("day", "time")],
]


@pytest.mark.parametrize("text", CONDITIONS)
@settings(max_examples=6)
@given(table=tables())
def test_filter(text, table):
    found = answer(lambda ctx: ctx.from_arrow(table).filter(CONDITIONS[text]))
    assert_rows(found, sql(f"from t where {text}", t=table), ordered=True)


@pytest.mark.parametrize("text", EXPRESSIONS)
@settings(max_examples=6)
@given(table=tables())
def test_expression(text, table):
    found = answer(lambda ctx: ctx.from_arrow(table).select("id", value=EXPRESSIONS[text]))
    assert_rows(found, sql(f"select id, {text} as value from t", t=table), ordered=True)


def aggregate_sql(by, asked):
    results = [f"{REDUCTIONS[how][0].format(c)} as {name}" for name, (c, how) in asked.items()]
    return f"select {', '.join([*by, 'count(*) as n', *results])} from t group by all"


@pytest.mark.parametrize("how", REDUCTIONS)
@settings(max_examples=8)
@given(table=tables(), by=st.just([]) | KEYS, other=REQUESTS, memory=MEMORY, data=st.data())
def test_aggregate(how, table, by, other, memory, data):
    asked = {"a": (data.draw(st.sampled_from(REDUCTIONS[how][1])), how), "b": other}
    found = answer(
        lambda ctx: ctx.from_arrow(table).aggregate(by or None, n="count", **asked), memory=memory
    )
    assert_rows(found, sql(aggregate_sql(by, asked), t=table))


def joined(ctx, left, right, keys, how):
    other = ctx.from_arrow(right).rename(**{f"r_{name}": name for name in right.schema.names})
    on = [[a for a, _ in keys], [f"r_{b}" for _, b in keys]] if how != "cross" else []
    return ctx.from_arrow(left).join(other, *on, how=how)


def join_sql(keys, how):
    on = " on " + " and ".join(f"{a} = r_{b}" for a, b in keys) if how != "cross" else ""
    right = "(select columns('(.*)') as 'r_\\1' from r)"
    return f"select * from l {how.replace('outer', 'full')} join {right}{on}"


@pytest.mark.parametrize("way", ["broadcast", "shuffle", "hot", "spill"])
@pytest.mark.parametrize("how", ["inner", "left", "right", "outer", "semi", "anti", "cross"])
@settings(max_examples=6)
@given(
    left=tables(16),
    right=tables(16),
    keys=st.lists(
        st.sampled_from(JOIN_KEYS), min_size=1, max_size=2, unique_by=lambda pair: pair[1]
    ).filter(lambda keys: len({a for a, _ in keys}) == len(keys)),
)
def test_join(how, way, left, right, keys, monkeypatch):
    if way != "broadcast":
        monkeypatch.setattr(join, "BROADCAST_BYTES", -1)
    if way in ("hot", "spill"):
        monkeypatch.setattr(hot_keys, "SAMPLES_PER_BLOCK", 6)
    memory = 10_000 if way == "spill" else None
    found = answer(lambda ctx: joined(ctx, left, right, keys, how), memory=memory)
    assert_rows(found, sql(join_sql(keys, how), l=left, r=right))


@settings(max_examples=40)
@given(
    left=tables(12),
    right=tables(12),
    how=st.sampled_from(["inner", "left", "right", "outer", "semi", "anti"]),
    text=st.sampled_from(list(CONDITIONS)),
)
def test_filters_move_past_joins_only_where_that_changes_nothing(left, right, how, text):
    condition, keys = CONDITIONS[text], [("small", "small")]
    if how not in ("semi", "anti"):
        condition = (condition & col("r_word").is_null()) | ((col("id") > 4) & col("r_flag"))
        text = f"(({text}) and r_word is null) or (id > 4 and r_flag)"
    if "//" in text and how not in ("semi", "anti"):
        return
    found = answer(lambda ctx: joined(ctx, left, right, keys, how).filter(condition))
    assert_rows(found, sql(f"{join_sql(keys, how)} where {text}", l=left, r=right))


@settings(max_examples=40)
@given(tables(), KEYS, st.sampled_from([None, 0, 1, 4, 100]), MEMORY, st.data())
def test_sort_and_limit(table, keys, count, memory, data):
    flags = [data.draw(st.booleans()) for _ in keys]

    def job(ctx):
        rows = ctx.from_arrow(table).filter(col("id") != 2).sort(keys, reverse=flags)
        return rows if count is None else rows.limit(count)

    ways = ["desc nulls first" if flag else "nulls last" for flag in flags]
    order = ", ".join(f"{key} {way}" for key, way in zip(keys, ways, strict=True))
    query = f"from t where id <> 2 order by {order}, id limit {100 if count is None else count}"
    assert_rows(answer(job, memory=memory), sql(query, t=table), ordered=True)


@settings(max_examples=15)
@given(st.lists(st.none() | st.lists(st.none() | st.integers(0, 9), max_size=9)), MEMORY)
def test_explode(lists, memory):
    table = pa.table({"tags": pa.array(lists, pa.list_(pa.int64())), "id": range(len(lists))})
    found = answer(lambda ctx: ctx.from_arrow(table).explode("tags"), memory=memory)
    assert_rows(found, sql("select unnest(tags) as tags, id from t", t=table), ordered=True)


def test_nans_are_one_key_and_nulls_another():
    table = pa.table({"k": [float("nan"), None, -float("nan"), 0.0, None, -0.0], "v": range(6)})
    asked = {"a": ("v", "median"), "b": ("k", "max"), "c": ("k", "count_distinct")}
    found = answer(lambda ctx: ctx.from_arrow(table).aggregate("k", n="count", **asked))
    assert_rows(found, sql(aggregate_sql(["k"], asked), t=table))


@pytest.mark.parametrize(("memory", "step"), [(None, 2), (8_000, 9)])
@settings(max_examples=1)
@given(left=tables(40).filter(lambda t: len(t) > 5), right=tables(9).filter(lambda t: len(t) > 5))
def test_kills_change_no_bit(memory, step, left, right):
    asked = {"a": ("r_real", "std"), "b": ("money", "sum"), "c": ("word", "count_distinct")}
    keys = [("small", "small")]

    def job(ctx):
        groups = joined(ctx, left, right, keys, "outer").aggregate("flag", n="count", **asked)
        table = groups.sort("flag").limit(3).to_arrow()
        return table.schema.names, rows_of(table)

    found = sweep(job, ranks=2, blocks=2, memory=memory, step=step)
    everything = sql(join_sql(keys, "outer"), l=left, r=right)
    assert_rows(found, sql(aggregate_sql(["flag"], asked), t=everything))
