import operator

import numpy as np
import pandas as pd
import pytest

from planaria import Columns, Context
from support import run, sweep


@pytest.mark.parametrize("count", [0, 1, 3, 50])
def test_local_operators_equal_their_list_forms(count):
    def job(ctx):
        numbers = ctx.generate(count, lambda i: i * i).filter(lambda x: x % 3 != 1)
        return (
            numbers.flat_map(lambda x: [x] * (x % 4))
            .map(str)
            .map_batches(lambda batch: (item for item in batch))
            .all_gather()
        )

    squares = [i * i for i in range(count) if i * i % 3 != 1]
    assert sweep(job, 2, blocks=5) == [str(x) for x in squares for _ in range(x % 4)]


def test_sources_and_union_survive_failures():
    frame = pd.DataFrame({"name": ["a", "b", "c"], "size": [1.5, 2.5, 3.5]})

    def job(ctx):
        rows = ctx.from_pandas(frame).filter(lambda row: row.size > 2)
        kinds = rows.map_batches(lambda batch: [isinstance(batch, Columns)]).all_gather()
        mixed = rows.union(ctx.from_numpy(np.arange(3)), ctx.distribute(range(10, 13)))
        return kinds, mixed.all_gather()

    assert sweep(job, 2, blocks=3) == (
        [True, True],
        [0, 10, ("b", 2.5), 1, 11, ("c", 3.5), 2, 12],
    )


def test_a_sample_is_the_same_after_a_failure_and_differs_between_operators():
    def job(ctx):
        numbers = ctx.from_numpy(np.arange(4000))
        return [numbers.bernoulli_sample(0.25).all_gather() for _ in range(2)]

    first, second = sweep(job, 2, blocks=4)
    assert first != second and all(880 < len(sample) < 1120 for sample in (first, second))
    assert run(job, 2, blocks=4, seed=1).value[0] != first


def test_explain_shows_stages_and_recovery_points():
    with Context(blocks=2, recovery_interval=2) as ctx:
        sums = ctx.generate(9).map(lambda i: (i, i)).reduce_pair(operator.add).reduce_pair(max)
        lines = sums.explain().splitlines()
    assert lines[0] == "2 blocks on 1 rank"
    assert lines[1].startswith("stage 1: generate(9) > map > ")
    assert lines[1].endswith("[exchange, recovers through its inputs]")
    assert lines[2].startswith("stage 2 (from 1)") and lines[2].endswith("recovery point]")
    assert len(lines) == 4
