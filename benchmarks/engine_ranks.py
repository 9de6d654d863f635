"""A job with one hash shuffle per round, which prints each round's time and last exchange."""

import json
import sys
import time
from functools import partial

import numpy as np

import planaria

ROWS, ROUNDS = int(sys.argv[1]), int(sys.argv[2])


def first_rows(blocks: int, block: int) -> list[planaria.Columns]:
    keys = np.arange(ROWS * block // blocks, ROWS * (block + 1) // blocks)
    return [planaria.Columns(key=keys, value=1 / (keys + 1))]


def next_rows(rows: planaria.Columns) -> planaria.Columns:
    return planaria.Columns(key=(rows["key"] * 48271 + 1) % (2**31 - 1), value=rows["value"] * 0.99)


with planaria.Context() as ctx:
    rows = ctx.generate_blocks(partial(first_rows, ctx.blocks))
    rounds = []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        rows = rows.map_batches(next_rows).reduce_by_key("key", {"value": "sum"}).cache()
        total = rows.map_batches(lambda batch: batch["value"]).sum()
        rounds.append((time.perf_counter() - start, ctx.report()["exchanges"]))
    ctx.print(json.dumps({"rounds": rounds, "total": total}))
