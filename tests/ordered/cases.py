"""One small job for each operator and action, with the answer that plain Python gives.

As a script, it runs the named cases on real ranks and kills one rank in each.
"""

import contextlib
import operator
import os
import signal
import sys
from itertools import accumulate, zip_longest
from pathlib import Path

import numpy as np

from planaria import Columns, Context

NUMBERS = [number * 37 % 11 for number in range(41)]
OTHERS = [number * 5 % 7 for number in range(29)]
ROWS = [(f"k{number % 3}", number, position) for position, number in enumerate(NUMBERS)]


def scatter(ctx, batch):
    """The batch in uneven blocks, some of them empty, behind a recovery point."""
    blocks = ctx.blocks
    cuts = [len(batch) * (block - block % 2) ** 2 // blocks**2 for block in range(blocks)]
    cuts.append(len(batch))

    def send(index, batches):
        block = (index + 1) % blocks
        middle = (cuts[block] + cuts[block + 1]) // 2
        return [(block, batch[cuts[block] : middle]), (block, batch[middle : cuts[block + 1]])]

    return ctx.generate(0).exchange(send, lambda index, pieces: (p.load() for p in pieces))


def block_sizes(dia):
    return dia.shards(lambda index, batches: sum(map(len, batches))).gather()


def table():
    return Columns(dict(zip(["name", "number", "position"], zip(*ROWS, strict=True), strict=True)))


def windows(values, size, step=1):
    return [values[start : start + size] for start in range(0, len(values), step)]


# Each case gets a function that makes a DIA of a batch.
OPERATORS = {
    "sort": (lambda of: of(NUMBERS).sort(lambda n: n % 3), sorted(NUMBERS, key=lambda n: n % 3)),
    "sort columns": (
        lambda of: of(table()).sort(["name", "number"], reverse=True),
        sorted(ROWS, key=lambda row: row[:2], reverse=True),
    ),
    "merge": (
        lambda of: of(sorted(NUMBERS)).merge(of(np.sort(OTHERS))),
        sorted(NUMBERS + OTHERS),
    ),
    "concat": (lambda of: of(NUMBERS).concat(of(OTHERS)), NUMBERS + OTHERS),
    "rebalance": (lambda of: of(table()).rebalance(), ROWS),
    "sample": (lambda of: of(NUMBERS).sample(9, seed=1), None),
    "prefix_sum": (lambda of: of(np.array(NUMBERS)).prefix_sum(), list(accumulate(NUMBERS))),
    "ex_prefix_sum": (lambda of: of(NUMBERS).ex_prefix_sum(), [0, *accumulate(NUMBERS[:-1])]),
    "zip": (
        lambda of: of(np.array(OTHERS)).zip(of(np.array(NUMBERS)), mode="pad", fill=-1),
        list(zip_longest(OTHERS, NUMBERS, fillvalue=-1)),
    ),
    "zip_with_index": (lambda of: of(NUMBERS).zip_with_index(), list(enumerate(NUMBERS))),
    "window": (lambda of: of(NUMBERS).window(12), windows(NUMBERS, 12)[:-11]),
    "flat_window": (
        lambda of: of(NUMBERS).flat_window(4, reversed, disjoint=True),
        [number for window in windows(NUMBERS, 4, 4) for number in reversed(window)],
    ),
    "zip_window": (
        lambda of: of(NUMBERS).zip_window(of(OTHERS), (3, 2), operator.add, mode="cut"),
        list(map(operator.add, windows(NUMBERS, 3, 3), windows(OTHERS, 2, 2))),
    ),
}
ACTIONS = {
    "size": (lambda of: of(NUMBERS).size(), len(NUMBERS)),
    "sum": (lambda of: of(table()).sum("number"), sum(NUMBERS)),
    "min": (lambda of: of(table()).min("name"), min(ROWS, key=lambda row: row[0])),
    "max": (lambda of: of(table()).max("number"), max(ROWS, key=lambda row: row[1])),
    "all_reduce": (
        lambda of: of(NUMBERS).map(str).all_reduce(operator.add),
        "".join(map(str, NUMBERS)),
    ),
    "take": (lambda of: of(NUMBERS).take(17), NUMBERS[:17]),
    "all_gather": (lambda of: of(table()).all_gather(), ROWS),
    "gather": (lambda of: of(NUMBERS).gather(sorted), sorted(NUMBERS)),
    "to_numpy": (lambda of: of(table()).to_numpy("number").tolist(), NUMBERS),
    "to_pandas": (lambda of: of(table()).to_pandas()["number"].tolist(), NUMBERS),
    "actions": (
        lambda of: of(NUMBERS).actions().size().max().count_distinct().run(),
        (len(NUMBERS), max(NUMBERS), len(set(NUMBERS))),
    ),
}
CASES = OPERATORS | ACTIONS


def compute(ctx, name, watch=lambda dia: dia):
    """The case's result. `watch` is put after an operator, and before an action."""
    if name in OPERATORS:
        return watch(OPERATORS[name][0](lambda batch: scatter(ctx, batch))).all_gather()
    return ACTIONS[name][0](lambda batch: watch(scatter(ctx, batch)))


def killing_once(marker):
    """Kills the one rank that is first to pass on a batch with items."""

    def pass_on(index, batches):
        for batch in filter(len, batches):
            yield batch
            with contextlib.suppress(FileExistsError):
                marker.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)

    return lambda dia: dia.map_blocks(pass_on)


if __name__ == "__main__":
    folder, *names = sys.argv[1:]
    with Context() as ctx:
        ctx.print([compute(ctx, name, killing_once(Path(folder, name))) for name in names])
