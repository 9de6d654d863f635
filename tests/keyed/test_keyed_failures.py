"""Every keyed operator under failures. As a script, this runs them all for the real kills."""

import json
from functools import reduce
from operator import add

import numpy as np
import pytest

from planaria.comm import world
from planaria.framework import Columns, Context
from planaria.framework.operators.keyed import external
from support import ROOT, Kill, mpirun, run, sweep

PAIRS = [(i * i % 7, f"{i},") for i in range(40)]
TEXTS = {k: "".join(v for key, v in PAIRS if key == k) for k, _ in PAIRS}
INDEXED = [TEXTS.get(index, "") for index in range(7)]


def objects(ctx):
    return ctx.distribute(PAIRS)


def columns(ctx):
    return ctx.distribute(Columns(k=[k for k, _ in PAIRS], v=[v for _, v in PAIRS]))


def key(pair):
    return pair[0]


def value(pair):
    return pair[1]


def join_pairs(left, right):
    return left[0], left[1] + right[1]


def join_group(key, pairs):
    return reduce(join_pairs, pairs)


# name: (the job's DIA, its items, whether their order is promised)
CASES = {
    "reduce_pair": (lambda c: objects(c).reduce_pair(add), TEXTS.items(), False),
    "reduce_by_key": (lambda c: objects(c).reduce_by_key(key, join_pairs), TEXTS.items(), False),
    "reduce_columns": (lambda c: columns(c).reduce_by_key("k", "sum"), TEXTS.items(), False),
    "reduce_to_index": (
        lambda c: objects(c).reduce_to_index(key, join_pairs, 7, (0, "")).map(value),
        INDEXED,
        True,
    ),
    "reduce_columns_to_index": (
        lambda c: columns(c).reduce_to_index("k", "sum", 7),
        list(enumerate(INDEXED)),
        True,
    ),
    "group_by_key": (lambda c: columns(c).group_by_key("k", join_group), TEXTS.items(), False),
    "group_to_index": (
        lambda c: objects(c).group_to_index(key, join_group, 7, (0, "")).map(value),
        INDEXED,
        True,
    ),
    "inner_join": (
        lambda c: objects(c).inner_join(c.generate(3), key, None),
        [(pair, pair[0]) for pair in PAIRS if pair[0] < 3],
        False,
    ),
    "join_columns": (
        lambda c: columns(c).inner_join(columns(c), "k", "k"),
        [(k, v, w) for k, v in PAIRS for j, w in PAIRS if j == k],
        False,
    ),
    "distinct": (lambda c: columns(c).distinct("k"), dict(PAIRS[::-1]).items(), False),
    "count_distinct": (lambda c: c.distribute([objects(c).count_distinct(key)]), [4], True),
}


def check(name, result):
    _, expected, ordered = CASES[name]
    assert result == expected if ordered else sorted(result) == sorted(expected)


@pytest.mark.parametrize("name", CASES)
def test_every_rank_killed_at_every_exchange(name):
    check(name, sweep(lambda ctx: CASES[name][0](ctx).all_gather(), blocks=5))


@pytest.mark.parametrize("name", ["reduce_pair", "reduce_columns", "group_by_key", "inner_join"])
@pytest.mark.parametrize("step", [11, pytest.param(1, marks=pytest.mark.long)])
def test_every_kill_while_working_externally(name, step):
    def job(ctx):
        return CASES[name][0](ctx).all_gather()

    check(name, sweep(job, 2, step=step, blocks=2, memory=4000))


@pytest.mark.parametrize("kind", [pytest.param("lists", marks=pytest.mark.long), "columns"])
def test_reduce_of_five_times_the_memory_survives_a_kill_bit_for_bit(kind, monkeypatch):
    divided, divide = [], external._divide
    monkeypatch.setattr(external, "_divide", lambda *args: divided.append(1) or divide(*args))
    memory, ranks = 200_000, 2
    size = 5 * memory * ranks // (16 if kind == "columns" else 120)
    random = np.random.default_rng(2)
    keys = np.where(random.random(size) < 0.3, 0, random.integers(0, size, size))
    values = random.standard_normal(size)

    def job(ctx):
        rows = ctx.from_numpy({"k": keys, "v": values})
        sums = rows.reduce_pair("sum" if kind == "columns" else add)
        return sums.map_batches(lambda batch: np.array(list(batch))).to_numpy()

    options = {"ranks": ranks, "blocks": 4, "memory": memory}
    clean, failed = run(job, **options), run(job, kills=[Kill(0, 2)], **options)
    assert failed.ways == ["log"]
    assert divided, "the reduction did not work externally"
    assert failed.value.tobytes() == clean.value.tobytes()
    sums = failed.value[np.argsort(failed.value[:, 0])]
    assert sums[:, 0].tolist() == np.unique(keys).tolist()
    np.testing.assert_allclose(sums[:, 1], np.bincount(keys, values)[np.unique(keys)], atol=1e-9)


@pytest.mark.long
def test_a_real_kill_inside_each_operator():
    done = mpirun(len(CASES) + 1, __file__, env={"PYTHONPATH": str(ROOT / "tests")})
    report = done.json
    assert report["survivors"] == 1
    assert report["failures"] == [
        {"rank": rank, "exchange": exchange, "recovered_by": "log"}
        for rank, exchange in enumerate(report["aimed_at"])
    ]
    assert report["passed"] == list(CASES)


def kill_one_rank_in_each_operator():
    aimed_at, passed = [], []
    with Context(blocks=len(CASES) + 1) as ctx:
        for victim, (name, (make, _, _)) in enumerate(CASES.items()):
            # The next exchange is the operator's own, since its input needs none.
            aimed_at.append(world().exchanges + 1)
            world().arm([Kill(victim, aimed_at[-1])])
            check(name, make(ctx).all_gather())
            passed.append(name)
        ctx.print(json.dumps({**ctx.report(), "aimed_at": aimed_at, "passed": passed}))


if __name__ == "__main__":
    kill_one_rank_in_each_operator()
