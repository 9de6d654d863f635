import operator

import pytest
from hypothesis import given
from hypothesis import strategies as st

from planaria.framework.operators.keyed import counting
from support import run

KEYS = st.sampled_from(["", "a", "b", "é", "\ud800", "a\0b", "a\n", 1, None, ("a",)])
STEPS = st.sampled_from([1, 1, 1, -2, 0, 10**30, True, 0.5])
UNIFORM = st.builds(lambda keys, step: [(key, step) for key in keys], st.lists(KEYS), STEPS)
WORDS = st.lists(st.text("abé\ud800", max_size=2).map(lambda word: (word, 1)))


def sums(batches):
    totals = {}
    for key, value in (pair for batch in batches for pair in batch):
        totals[key] = totals[key] + value if key in totals else value
    return [(key, total, type(total)) for key, total in totals.items()]


@pytest.mark.parametrize("arrow_bytes", [0, 1 << 20])
@given(st.lists(WORDS | UNIFORM | st.lists(st.tuples(KEYS, STEPS))), st.sampled_from([None, 64]))
def test_counting_keeps_sums_types_and_order(monkeypatch, arrow_bytes, batches, budget):
    monkeypatch.setattr(counting, "ARROW_BYTES", arrow_bytes)
    assert sums(counting.counted(batches, budget)) == sums(batches)


@pytest.mark.parametrize(
    ("fn", "adds"),
    [
        (operator.add, True),
        (lambda x, y: x + y, True),
        (lambda x, y: x * y, False),
        (lambda x, y: x + x, False),
        (lambda x, y: x + y + 1, False),
        (max, False),
    ],
)
def test_only_an_addition_takes_the_short_cut(monkeypatch, fn, adds):
    taken, original = [], counting._sums
    monkeypatch.setattr(counting, "_sums", lambda *args: taken.append(1) or original(*args))

    def job(ctx):
        return ctx.distribute(list("abca")).map(lambda word: (word, 3)).reduce_pair(fn).all_gather()

    assert dict(run(job, ranks=1, blocks=1).value) == {"a": fn(3, 3), "b": 3, "c": 3}
    assert bool(taken) == adds
