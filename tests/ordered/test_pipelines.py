"""Random pipelines over all operators equal a model on plain lists, whatever fails.

Every DIA here holds pairs ``(k, v)`` of small integers, as tuples, as `Columns` or as a mixture.
"""

import operator
from collections import Counter
from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate, zip_longest
from random import Random

import numpy as np
import pytest

from planaria import Columns
from planaria.framework import DIA
from support import Kill, bits, run

STEPS = []
first, second = operator.itemgetter(0), operator.itemgetter(1)


@dataclass
class Both:
    """A DIA and what it should hold. Where no order is promised, `rows` may have another."""

    dia: DIA
    rows: list
    ordered: bool = True


class Pipeline:
    def __init__(self, ctx, seed):
        self.ctx, self.rng = ctx, Random(seed)
        self.pool, self.seen = [], []

    def source(self):
        size = self.rng.choice([0, 1, 2, self.ctx.blocks - 1, 25, 60, 60])
        keys = self.rng.choice([1, 4, 50])
        rows = [(self.rng.randrange(keys), self.rng.randrange(-9, 10)) for _ in range(size)]
        dia = self.rng.choice(
            [
                lambda: self.ctx.distribute(rows),
                lambda: self.ctx.generate(size, rows.__getitem__),
                lambda: self.ctx.from_numpy(to_columns(rows)),
                lambda: self.ctx.from_pandas(to_columns(rows).to_pandas()),
            ]
        )()
        return Both(dia, rows)

    def pick(self, ordered=False):
        """Mostly the newest DIA, which makes chains; otherwise any, which makes branches."""
        both = self.pool[-1] if self.rng.random() < 0.6 else self.rng.choice(self.pool)
        if both.ordered or not ordered:
            return both
        if self.coin():
            return Both(both.dia.sort(), sorted(both.rows))
        return Both(both.dia, self.check(both))

    def pick_other(self, ordered=False):
        return self.source() if self.rng.random() < 0.3 else self.pick(ordered)

    def coin(self):
        return self.rng.random() < 0.5

    def check(self, both):
        rows = both.dia.all_gather()
        assert rows == both.rows if both.ordered else Counter(rows) == Counter(both.rows)
        self.seen.append(rows)
        return [tuple(row) for row in rows]

    def grow(self, steps):
        self.pool.append(self.source())
        for step in steps:
            both = step(self)
            if len(both.rows) <= 400:
                self.pool.append(both)
            if len(self.pool) > 3:
                # Dropping handles frees logs, which the other branches must not miss.
                self.pool.pop(self.rng.randrange(len(self.pool) - 1))
        for both in self.pool:
            self.check(both)
        return self.seen


def to_columns(rows):
    if isinstance(rows, Columns):
        return rows
    pairs = np.array(rows, np.int64).reshape(-1, 2)
    return Columns(k=pairs[:, 0], v=pairs[:, 1])


def columns(both):
    return both.dia.map_batches(to_columns)


def tuples(both):
    return both.dia.map(tuple)


def values(both):
    return columns(both).map_batches(lambda batch: batch["v"])


def as_pairs(dia):
    """Rename the first and the last column."""
    return dia.map_batches(
        lambda b: b if isinstance(b, list) else Columns(k=b[b.names[0]], v=b[b.names[-1]])
    )


def groups(rows, key=first):
    found = {}
    for row in rows:
        found.setdefault(key(row), []).append(row)
    return found


def compose(left, right):
    """Composition of affine maps modulo 11: associative, but not commutative."""
    return left[0] * right[0] % 11, (left[1] * right[0] + right[1]) % 11


def digest(rows):
    """A pair that depends on every item and on their order."""
    return len(rows), sum(place * (k + 3 * v) for place, (k, v) in enumerate(rows, 1)) % 101


def step(function):
    STEPS.append(function)
    return function


@step
def local(p):
    a, shift = p.pick(), p.rng.randrange(5)
    match p.rng.randrange(4):
        case 0:
            dia = a.dia.map(lambda row: ((row[0] + shift) % 7, row[1]))
            rows = [((k + shift) % 7, v) for k, v in a.rows]
        case 1:
            dia = a.dia.filter(lambda row: row[0] >= shift)
            rows = [row for row in a.rows if row[0] >= shift]
        case 2:
            dia = a.dia.flat_map(lambda row: [tuple(row)] * (row[1] % 3))
            rows = [row for row in a.rows for _ in range(row[1] % 3)]
        case _:
            dia = columns(a).map_batches(lambda batch: batch.assign(v=batch["v"] - shift))
            rows = [(k, v - shift) for k, v in a.rows]
    return Both(dia, rows, a.ordered)


@step
def keep(p):
    a = p.pick()
    return replace(a, dia=a.dia.cache() if p.coin() else a.dia.checkpoint())


@step
def union(p):
    a, b = p.pick(), p.pick_other()
    return Both(a.dia.union(b.dia), a.rows + b.rows, ordered=False)


@step
def sample(p):
    a, size, exact = p.pick(ordered=True), p.rng.randrange(30), p.coin()
    dia = a.dia.sample(size) if exact else a.dia.bernoulli_sample(0.6)
    rows, remaining = [tuple(row) for row in dia.all_gather()], iter(a.rows)
    assert all(row in remaining for row in rows)
    assert not exact or len(rows) == min(size, len(a.rows))
    return Both(dia, rows)


@step
def reduce_pair(p):
    a = p.pick()
    dia = as_pairs(columns(a).reduce_pair("sum")) if p.coin() else a.dia.reduce_pair(operator.add)
    return Both(dia, [(k, sum(map(second, g))) for k, g in groups(a.rows).items()], ordered=False)


@step
def reduce_by_key(p):
    a = p.pick(ordered=True)
    if p.coin():
        dia = columns(a).reduce_by_key("k", "last")
    else:
        dia = a.dia.reduce_by_key(first, lambda left, right: right)
    return Both(dia, [group[-1] for group in groups(a.rows).values()], ordered=False)


@step
def reduce_to_index(p):
    a, size = p.pick(ordered=True), p.rng.randint(1, 12)
    found = groups(a.rows, lambda row: row[0] % size)
    if p.coin():
        dia = a.dia.reduce_to_index(lambda row: row[0] % size, compose, size, neutral=(1, 0))
        return Both(dia, [reduce(compose, found.get(i, [(1, 0)])) for i in range(size)])
    folded = columns(a).map_batches(lambda batch: batch.assign(k=batch["k"] % size))
    rows = [(i, sum(map(second, found.get(i, [])))) for i in range(size)]
    dia = folded.reduce_to_index("k", {"v": "sum"}, size)
    # With no rows to show that they are integers, the sums are floats.
    return Both(dia if a.rows else dia.map_batches(lambda batch: to_columns(list(batch))), rows)


@step
def group_by_key(p):
    a = p.pick(ordered=True)
    dia, key = (columns(a), "k") if p.coin() else (a.dia, first)
    rows = [(k, digest(group)[1]) for k, group in groups(a.rows).items()]
    return Both(dia.group_by_key(key, lambda k, group: (k, digest(group)[1])), rows, ordered=False)


@step
def group_to_index(p):
    a, size = p.pick(ordered=True), p.rng.randint(1, 12)
    found = groups(a.rows, lambda row: row[1] % size)
    dia = a.dia.group_to_index(lambda row: row[1] % size, lambda _, g: digest(g), size, (0, 0))
    return Both(dia, [digest(found.get(i, [])) for i in range(size)])


@step
def inner_join(p):
    a, b = p.pick(), p.pick_other()
    if p.coin():
        joined = columns(a).inner_join(columns(b), "k", "k")
        dia = joined.map_batches(lambda j: Columns(k=j["v"], v=j["v_right"]))
    else:
        dia = a.dia.inner_join(b.dia, first, first).map(lambda pair: (pair[0][1], pair[1][1]))
    return Both(dia, [(v, w) for k, v in a.rows for j, w in b.rows if k == j], ordered=False)


@step
def distinct(p):
    a = p.pick(ordered=True)
    if p.coin():
        return Both(a.dia.distinct(), list(set(a.rows)), ordered=False)
    return Both(columns(a).distinct("k"), [g[0] for g in groups(a.rows).values()], ordered=False)


@step
def sort(p):
    a, reverse = p.pick(ordered=True), p.coin()
    dia, key, model_key = p.rng.choice(
        [
            (a.dia, None, None),
            (a.dia, second, second),
            (columns(a), "k", first),
            (columns(a), ["v", "k"], lambda row: row[::-1]),
        ]
    )
    return Both(dia.sort(key, reverse), sorted(a.rows, key=model_key, reverse=reverse))


@step
def merge(p):
    inputs, reverse = [p.pick_other(ordered=True) for _ in range(p.rng.randint(2, 3))], p.coin()
    form, key = (columns, "k") if p.coin() else (tuples, first)
    dia, *others = (form(both).sort(key, reverse) for both in inputs)
    rows = sorted((row for both in inputs for row in both.rows), key=first, reverse=reverse)
    return Both(dia.merge(others, key, reverse), rows)


@step
def concat(p):
    a, b = p.pick(), p.pick_other()
    return Both(a.dia.concat(b.dia), a.rows + b.rows, a.ordered and b.ordered)


@step
def rebalance(p):
    a = p.pick()
    return replace(a, dia=a.dia.rebalance())


@step
def prefix_sum(p):
    a, exclusive = p.pick(ordered=True), p.coin()
    if p.coin():
        dia = a.dia.ex_prefix_sum(compose, (2, 1)) if exclusive else a.dia.prefix_sum(compose)
        rows = accumulate(a.rows, compose, initial=(2, 1) if exclusive else None)
        return Both(dia, list(rows)[: len(a.rows)])
    fn = p.rng.choice([operator.add, max, min, operator.xor])
    dia = (columns(a).ex_prefix_sum if exclusive else columns(a).prefix_sum)(fn, 3, column="v")
    sums = list(accumulate(map(second, a.rows), fn, initial=3))[0 if exclusive else 1 :]
    return Both(dia, [(k, total) for (k, _), total in zip(a.rows, sums, strict=False)])


@step
def zip_(p):
    a, b = p.pick(ordered=True), p.pick_other(ordered=True)
    mode = "equal" if len(a.rows) == len(b.rows) else p.rng.choice(["cut", "pad"])
    left, right = (
        values(both) if p.rng.random() < 0.7 else both.dia.map(second) for both in (a, b)
    )
    rows = list(zip_longest(map(second, a.rows), map(second, b.rows), fillvalue=-1))
    length = min(len(a.rows), len(b.rows)) if mode == "cut" else len(rows)
    return Both(as_pairs(left.zip(right, mode=mode, fill=-1)), rows[:length])


@step
def zip_with_index(p):
    a = p.pick(ordered=True)
    dia = p.rng.choice([columns(a), values(a), a.dia.map(second)]).zip_with_index()
    return Both(as_pairs(dia), list(enumerate(map(second, a.rows))))


@step
def window(p):
    a, k = p.pick(ordered=True), p.rng.choice([1, 2, 3, 7, 30])
    options = {"disjoint": p.coin(), "partial": p.coin()}
    windows = [a.rows[i : i + k] for i in range(0, len(a.rows), k if options["disjoint"] else 1)]
    windows = [w for w in windows if len(w) == k or options["partial"]]
    match p.rng.randrange(4):
        case 0:
            return Both(a.dia.window(k, digest, **options), list(map(digest, windows)))
        case 1:
            dia = a.dia.flat_window(k, lambda w: [digest(w)] * (w[0][1] % 3), **options)
            return Both(dia, [digest(w) for w in windows for _ in range(w[0][1] % 3)])
        case 2:
            dia = values(a).window(
                k, lambda w: Columns(k=w[-1], v=w.max(axis=0)), vectorized=True, **options
            )
            return Both(dia, [(w[-1][1], max(map(second, w))) for w in windows])
    dia = columns(a).flat_window(k, lambda w: w[-1][w[0]["v"] > 0], vectorized=True, **options)
    return Both(dia, [w[-1] for w in windows if w[0][1] > 0])


@step
def zip_window(p):
    a, b = p.pick(ordered=True), p.pick_other(ordered=True)
    sizes = p.rng.randint(1, 4), p.rng.randint(1, 9)
    lefts, rights = (
        [both.rows[i : i + k] for i in range(0, len(both.rows), k)]
        for both, k in zip((a, b), sizes, strict=True)
    )
    mode = "equal" if len(lefts) == len(rights) else p.rng.choice(["cut", "pad"])
    pairs = (
        zip(lefts, rights, strict=False)
        if mode == "cut"
        else zip_longest(lefts, rights, fillvalue=[])
    )
    if p.coin():
        dia = a.dia.zip_window(b.dia, sizes, lambda x, y: digest(x + y), mode=mode)
        return Both(dia, [digest(x + y) for x, y in pairs])

    def totals(x, y):
        total = sum(x) - sum(y)
        return Columns(k=np.full(len(total), len(x)), v=total)

    dia = values(a).zip_window(values(b), sizes, totals, mode=mode, vectorized=True)
    return Both(dia, [(len(x), sum(map(second, x)) - sum(map(second, y))) for x, y in pairs])


@step
def actions(p):
    a, n = p.pick(ordered=True), p.rng.randrange(8)
    expected = {
        "size": ((), {}, len(a.rows)),
        "take": ((n,), {}, a.rows[:n]),
        "sum": (("v",), {}, sum(map(second, a.rows))),
        "min": (("k",), {"default": None}, min(a.rows, key=first, default=None)),
        "max": ((second,), {"default": None}, max(a.rows, key=second, default=None)),
        "all_reduce": ((compose, (2, 1)), {}, reduce(compose, a.rows, (2, 1))),
    }
    together = columns(a).actions()
    for name, (args, options, _) in expected.items():
        together = getattr(together, name)(*args, **options)
    assert list(together.run()) == [value for *_, value in expected.values()]
    name, (args, options, value) = p.rng.choice(list(expected.items()))
    assert getattr(columns(a), name)(*args, **options) == value
    assert a.dia.gather(digest) == digest(a.rows)
    keys = len(groups(a.rows))
    assert abs(a.dia.count_distinct(first) - keys) <= 1 + keys // 20
    return a


def check_pipeline(seed):
    rng = Random(seed)
    ranks = 1 + seed % 9
    # The seed names one step, so that a short range of seeds covers them all.
    steps = [*rng.choices(STEPS, k=rng.randint(2, 5)), STEPS[seed % len(STEPS)]]
    rng.shuffle(steps)
    options = {
        "blocks": rng.choice([1, 2, 3, 5, 8, 13]),
        "memory": rng.choice([None, None, 1 << 16]),
        "recovery_interval": rng.choice([1, 1, 2, 3]),
        "tolerate": rng.choice([0, 1, 1, 1, 2]),
    }

    def job(ctx):
        return Pipeline(ctx, seed).grow(steps)

    clean = run(job, ranks, **options)
    victims = rng.sample(range(ranks), min(ranks - 1, rng.randint(1, 3)))
    kills = [
        Kill(rank, rng.randint(1, clean.report["exchanges"]), delivered=rng.random())
        for rank in victims
    ]
    # With nobody to kill, show instead that the number of ranks does not matter.
    other = run(job, ranks, kills, **options) if kills else run(job, 2, **options)
    assert bits(other.value) == bits(clean.value)


@pytest.mark.parametrize("seed", range(63))
def test_random_pipeline(seed):
    check_pipeline(seed)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(63, 1000))
def test_many_random_pipelines(seed):
    check_pipeline(seed)
